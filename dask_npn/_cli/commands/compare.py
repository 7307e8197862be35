"""The command ``compare``."""

import functools
import logging
from typing import Any

import dask_npn as npn
from dask_npn._analyses.earlier_networks import opened
from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.labels import labels_of, with_labels
from dask_npn._cli.inputs.testing import model_and_data, pairs_at
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.files import check_table_output, save_table, write_file
from dask_npn._cli.outputs.stores import check_checkpoint_store
from dask_npn._cli.process.warning_record import CURRENT_RECORD
from dask_npn._errors import InputError
from dask_npn._intake.covariates import per_sample

logger = logging.getLogger(__name__)


def run(options: Options) -> dict[str, Any]:
    if "groups" not in options and "trait" not in options:
        raise InputError(
            "--groups is required: the annotation of the samples that labels the groups. For a "
            "number such as age, give --trait in its place."
        )
    check_table_output(options)
    arguments = _arguments(options)
    model, data = model_and_data(options)
    for key, annotation in picked(options, "groups", "trait").items():
        per_sample(annotation, data, key, gaps=True)  # before the wait for a cluster
    check_checkpoint_store(options)

    with computing(options):
        table = npn.compare(model, data, **arguments)
    table.attrs = CURRENT_RECORD.get().spelled_in(table.attrs)
    n_differences = int((table["q_value"] <= table.attrs["fdr"]).sum())
    logger.info("Found %d %s that differ", n_differences, "sets" if "sets" in options else "pairs")

    labelled = table if "sets" in options else with_labels(table, options, data)
    save_table(labelled, options["output"], options)
    if "report" in options:
        labels = labels_of(options, data)
        title = picked(options, "title")
        report = functools.partial(npn.report_differences, table, labels=labels, **title)
        write_file(options["report"], options, report)
    return {"comparison": {"n_differences": n_differences, **table.attrs}}


def _arguments(options: Options) -> dict[str, Any]:
    arguments = picked(options, "groups", "trait", "fdr", "n_shuffles")
    if "pairs" in options:
        arguments["pairs"] = pairs_at(options["pairs"])
    if "sets" in options:
        arguments["sets"] = opened(options["sets"])
    return arguments
