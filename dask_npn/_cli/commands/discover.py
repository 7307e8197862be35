"""The command ``discover``."""

from typing import Any

from dask_npn._cli.inputs.analysis import Analysis
from dask_npn._cli.inputs.stores import refuse_correlation
from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.network_job import run_analysis


def run(options: Options) -> dict[str, Any]:
    refuse_correlation(options)
    analysis = Analysis("discover", {"fdr": options.get("fdr", 0.05)})
    return run_analysis(analysis, {"whiten": True} | options)
