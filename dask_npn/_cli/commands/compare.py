"""The command ``compare``."""

import functools
import logging
from typing import Any

import dask_npn as npn
from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.labels import labels_of, with_labels
from dask_npn._cli.inputs.testing import model_and_data
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.files import check_table_output, save_table, write_file
from dask_npn._cli.outputs.stores import check_checkpoint_store
from dask_npn._cli.process.warning_record import CURRENT_RECORD
from dask_npn._errors import InputError
from dask_npn._intake.covariates import per_sample

logger = logging.getLogger(__name__)


def run(options: Options) -> dict[str, Any]:
    if "groups" not in options:
        raise InputError("--groups is required: the sample annotation that holds the two labels.")
    check_table_output(options)
    model, data = model_and_data(options)
    per_sample(options["groups"], data, "groups")
    check_checkpoint_store(options)

    with computing(options):
        table = npn.compare(model, data, **picked(options, "groups", "fdr", "n_shuffles"))
    table.attrs = CURRENT_RECORD.get().spelled_in(table.attrs)
    logger.info("Found %d pairs that differ between the groups", len(table))

    save_table(with_labels(table, options, data), options["output"], options)
    if "report" in options:
        page = picked(options, "title") | {"labels": labels_of(options, data)}
        report = functools.partial(npn.report_differences, table, **page)
        write_file(options["report"], options, report)
    return {"comparison": {"n_differences": len(table), **table.attrs}}
