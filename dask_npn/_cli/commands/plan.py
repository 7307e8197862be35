"""The command ``plan``."""

import dataclasses

from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.analysis import analysis_of
from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.inputs.estimator import estimator_of, for_data
from dask_npn._cli.inputs.precomputed import with_matrix_options
from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.facts import show

_SIZES = ("memory_limit", "memory", "disk", "worker_disk", "block_size")


def run(options: Options) -> None:
    options = with_matrix_options(options)
    analysis_of(options)  # refuses what `fit` would
    model = estimator_of(options)
    data = open_input(options)
    model = for_data(model, options, data)
    with computing(options):
        plan = model.plan(data)
    show(dataclasses.asdict(plan), options, sizes=_SIZES)
