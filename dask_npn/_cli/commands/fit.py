"""The command ``fit``."""

from typing import Any

from dask_npn._cli.inputs.analysis import analysis_of
from dask_npn._cli.inputs.precomputed import with_matrix_options
from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.network_job import run_analysis


def run(options: Options) -> dict[str, Any]:
    options = with_matrix_options(options)
    return run_analysis(analysis_of(options), options)
