"""Rank-based graphical models (Xue and Zou 2012) for very many variables.

Only the names in ``__all__`` are public. They are imported on first use, so that a worker
or ``dask-npn --help`` does not pay for scikit-learn, pandas or xarray.
"""

import importlib
import logging
import sys
from typing import TYPE_CHECKING, Any

from dask_npn._errors import (
    DataWarning,
    FitWarning,
    InputError,
    ResourceError,
    SolverError,
    StoreError,
)
from dask_npn._pickles import FINDER as _FINDER
from dask_npn._version import __version__

if TYPE_CHECKING:
    from dask_npn._analyses.bootstrap import bootstrap
    from dask_npn._analyses.compare import compare
    from dask_npn._analyses.correlation import correlation
    from dask_npn._analyses.normality import normality
    from dask_npn._analyses.significance import significance
    from dask_npn._estimators.graphical_lasso import GraphicalLasso
    from dask_npn._estimators.nodewise import (
        CLIME,
        AdaptiveCLIME,
        AdaptiveDantzig,
        Dantzig,
        NeighborhoodLasso,
    )
    from dask_npn._io.convert import convert
    from dask_npn._io.read import read
    from dask_npn._io.select import select_variables
    from dask_npn._network.network import Network, load
    from dask_npn._runtime.planning.plan import Plan
    from dask_npn._selection.selectors import EBIC, CrossValidation, StARS
    from dask_npn._simulation.score import score
    from dask_npn._simulation.simulate import Simulation, simulate

_HOMES = {
    "CLIME": "_estimators.nodewise",
    "EBIC": "_selection.selectors",
    "AdaptiveCLIME": "_estimators.nodewise",
    "AdaptiveDantzig": "_estimators.nodewise",
    "CrossValidation": "_selection.selectors",
    "Dantzig": "_estimators.nodewise",
    "GraphicalLasso": "_estimators.graphical_lasso",
    "NeighborhoodLasso": "_estimators.nodewise",
    "Network": "_network.network",
    "Plan": "_runtime.planning.plan",
    "Simulation": "_simulation.simulate",
    "StARS": "_selection.selectors",
    "bootstrap": "_analyses.bootstrap",
    "compare": "_analyses.compare",
    "convert": "_io.convert",
    "correlation": "_analyses.correlation",
    "load": "_network.network",
    "normality": "_analyses.normality",
    "read": "_io.read",
    "score": "_simulation.score",
    "select_variables": "_io.select",
    "significance": "_analyses.significance",
    "simulate": "_simulation.simulate",
}

__all__ = [
    "CLIME",
    "EBIC",
    "AdaptiveCLIME",
    "AdaptiveDantzig",
    "CrossValidation",
    "Dantzig",
    "DataWarning",
    "FitWarning",
    "GraphicalLasso",
    "InputError",
    "NeighborhoodLasso",
    "Network",
    "Plan",
    "ResourceError",
    "Simulation",
    "SolverError",
    "StARS",
    "StoreError",
    "__version__",
    "bootstrap",
    "compare",
    "convert",
    "correlation",
    "load",
    "normality",
    "read",
    "score",
    "select_variables",
    "significance",
    "simulate",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())
sys.meta_path.insert(0, _FINDER)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
