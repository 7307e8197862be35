"""The command ``simulate``."""

import logging

import dask_npn as npn
from dask_npn._cli.options.flag import Options
from dask_npn._cli.options.flags.data import SIMULATION
from dask_npn._cli.outputs.stores import check_output

logger = logging.getLogger(__name__)


def run(options: Options) -> None:
    check_output(options, "data")
    arguments = SIMULATION.pick(options)
    seed = arguments.pop("seed", 0)
    simulation = npn.simulate(
        **arguments,
        random_state=seed,
        target=options["output"],
        overwrite=options.get("overwrite", False),
    )
    logger.info("Wrote %d samples of %d variables to %s", *simulation.data.shape, options["output"])
