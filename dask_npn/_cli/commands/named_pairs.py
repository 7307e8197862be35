"""The command ``test-pairs``."""

import logging
from typing import Any

import dask_npn as npn
from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.labels import with_labels
from dask_npn._cli.inputs.testing import model_and_data, pairs_at
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.files import check_table_output, save_table
from dask_npn._cli.outputs.stores import check_checkpoint_store
from dask_npn._cli.process.warning_record import CURRENT_RECORD
from dask_npn._errors import InputError

logger = logging.getLogger(__name__)


def run(options: Options) -> dict[str, Any]:
    if "pairs" not in options:
        raise InputError("--pairs is required: a table of source and target, or a saved network.")
    check_table_output(options)
    pairs = pairs_at(options["pairs"])
    model, data = model_and_data(options)
    check_checkpoint_store(options)

    with computing(options):
        table = npn.test_pairs(model, data, pairs, **picked(options, "given", "null"))
    logger.info("Tested %d of %d pairs", table["p_value"].count(), len(table))
    save_table(with_labels(table, options, data), options["output"], options)
    return {"tests": CURRENT_RECORD.get().spelled_in(table.attrs)}
