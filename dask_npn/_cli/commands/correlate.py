"""The command ``correlate``."""

import logging

from dask.utils import format_bytes

from dask_npn._analyses.correlation_store import CorrelationWriter
from dask_npn._cli.compute.place import computing, run_settings
from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.inputs.estimator import adjustments
from dask_npn._cli.inputs.names import name_lists
from dask_npn._cli.inputs.stores import refuse_correlation
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.stores import check_checkpoint_store, check_output
from dask_npn._errors import ResourceError
from dask_npn._runtime.scratch import free_space
from dask_npn._storage.folder import Folder

logger = logging.getLogger(__name__)


def run(options: Options) -> None:
    check_output(options, "correlation")
    refuse_correlation(options)
    data = open_input(options)
    writer = CorrelationWriter(
        data,
        options.get("correlation", "spearman"),
        **picked(options, "missing", "min_overlap"),
        **run_settings(options),
        **adjustments(options) | name_lists(options, data),
    )
    _check_room(options["output"], n_variables=data.shape[1])
    check_checkpoint_store(options)
    with computing(options):
        writer.write(options["output"], overwrite=options.get("overwrite", False))
    logger.info("Wrote the correlations of %d variables to %s", data.shape[1], options["output"])


def _check_room(target: str, n_variables: int) -> None:
    size = 8 * n_variables**2
    free = free_space(Folder.at(target))
    if free is not None and size > free:
        raise ResourceError(
            f"The correlations of {n_variables:,} variables take {format_bytes(size)}, and the "
            f"disk of {target} has {format_bytes(free)} free. Select fewer variables, or choose "
            "another disk. `dask-npn fit` does not need this matrix."
        )
    logger.info("The matrix will take %s", format_bytes(size))
