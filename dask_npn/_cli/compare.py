"""The command ``compare``."""

import logging
from typing import Any

import dask_npn as npn
from dask_npn._cli.arguments import Options
from dask_npn._cli.compute import computing
from dask_npn._cli.data import open_input, refuse_correlation
from dask_npn._cli.labels import check_label, with_labels
from dask_npn._cli.model import Analysis
from dask_npn._cli.targets import check_file, check_store, write_file
from dask_npn._errors import InputError
from dask_npn._intake.covariates import per_sample
from dask_npn._network.exports.files import table_format, write_table

logger = logging.getLogger(__name__)


def compare(options: Options) -> dict[str, Any]:
    if "groups" not in options:
        raise InputError("--groups is required: the sample annotation that holds the two labels.")
    table_format(options["output"])
    # From a store the same table comes again quickly, and so shows whether the file is ours.
    check_file(options, may_exist="store" in options)
    refuse_correlation(options)
    analysis, data = Analysis.of(options), open_input(options)
    model = analysis.checked(data).model  # before the wait for a cluster
    per_sample(options["groups"], data, "groups")
    check_label(options, data)
    check_store(options)
    given = {key: options[key] for key in ("fdr", "n_shuffles") if key in options}
    with computing(options):
        found = npn.compare(model, data, options["groups"], **given)
    logger.info("Found %d pairs that differ between the groups", len(found))
    table, escape = with_labels(found, options, data), options.get("escape_formulas", True)
    write_file(options, lambda path: write_table(table, path, escape))
    return {"comparison": {"n_differences": len(found), **found.attrs}}
