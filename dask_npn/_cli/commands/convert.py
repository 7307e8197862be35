"""The command ``convert``."""

import contextlib
import logging

from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.inputs.stores import refuse_correlation
from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.stores import check_output
from dask_npn._io.convert import write_data
from dask_npn._runtime.scratch import Scratch, temporary_folder

logger = logging.getLogger(__name__)


def run(options: Options) -> None:
    check_output(options, "data")
    refuse_correlation(options)
    with contextlib.closing(Scratch(temporary_folder())) as scratch:
        data = open_input(options, scratch.folder.url)
        write_data(data, options["output"], overwrite=options.get("overwrite", False))
    logger.info("Wrote %d samples of %d variables to %s", *data.shape, options["output"])
