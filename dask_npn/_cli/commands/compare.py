"""The command ``compare``."""

import logging
from typing import Any

import dask_npn as npn
from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.inputs.estimator import estimator_of, for_data
from dask_npn._cli.inputs.labels import check_label, with_labels
from dask_npn._cli.inputs.stores import refuse_correlation
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.files import check_table_output, save_table
from dask_npn._cli.outputs.stores import check_checkpoint_store
from dask_npn._errors import InputError
from dask_npn._intake.covariates import per_sample

logger = logging.getLogger(__name__)


def run(options: Options) -> dict[str, Any]:
    if "groups" not in options:
        raise InputError("--groups is required: the sample annotation that holds the two labels.")
    check_table_output(options)
    refuse_correlation(options)
    model = estimator_of(options)
    data = open_input(options)
    model = for_data(model, options, data)
    per_sample(options["groups"], data, "groups")
    check_label(options, data)
    check_checkpoint_store(options)

    with computing(options):
        table = npn.compare(model, data, **picked(options, "groups", "fdr", "n_shuffles"))
    logger.info("Found %d pairs that differ between the groups", len(table))
    save_table(with_labels(table, options, data), options["output"], options)
    return {"comparison": {"n_differences": len(table), **table.attrs}}
