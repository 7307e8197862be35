"""What a user has to know about the solved columns and their edges, in words."""

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._estimators.diagnostics.advice import DIAGNOSTICS, TEST
from dask_npn._estimators.diagnostics.table import ColumnDiagnostics
from dask_npn._messages import Option, compose, listing
from dask_npn._network.graph.edges import list_edges
from dask_npn._selection.tuning import Choice
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.method import Method
from dask_npn._stages.profile import Profile

_LARGE_SHARE = 0.3  # of the edges
_FEW_EDGES = 5

_FAILED = (
    "The solvers failed on {count:,} column(s) {where} ({names}), or reached their limit of work. "
    "These are capped: solved exactly at a larger alpha. Variables that are nearly copies of each "
    "other can cause this, and so can an alpha that is too small."
)
_TIED = (
    "{count:,} column(s) have several equally good solutions {where} ({names}), so other variables "
    "could stand in for their neighbours. Few samples or tied values cause this; see {diagnostics}."
)
_CAPPED = (
    "{count:,} column(s) had no solution or too many neighbours {where}, and are capped: solved "
    "exactly at a larger alpha ({names}). Raise {alpha} or {max_degree}, or see {diagnostics}."
)
_NONPOSITIVE = (
    "{count:,} column(s) have a non-positive diagonal {where} ({names}), and so no partial "
    "correlations. Strong correlations cause this; AdaptiveDantzig at a larger alpha is the least "
    "affected."
)


def about_columns(
    names: pd.Index, columns: ColumnDiagnostics, where: str, nonpositive: np.ndarray | None = None
) -> list[str]:
    """One warning for each kind of trouble that some column had `where`, as "at alpha=0.2"."""
    failed = columns.marked("solver_failed")
    troubles = {
        _FAILED: failed,
        _TIED: columns.marked("tied"),
        _CAPPED: columns.capped & ~failed,
        _NONPOSITIVE: np.zeros_like(failed) if nonpositive is None else nonpositive,
    }
    return [
        compose(
            template,
            count=affected.sum(),
            where=where,
            names=listing(names[affected], 3),
            diagnostics=DIAGNOSTICS,
            alpha=Option("alpha"),
            max_degree=Option("max_degree"),
        )
        for template, affected in troubles.items()
        if affected.any()
    ]


def about_shrunk_refits(shrunk: pd.Index) -> list[str]:
    if not len(shrunk):
        return []
    return [
        f"The neighbours of {len(shrunk):,} variable(s) are too nearly dependent for least "
        f"squares, so their correlations were shrunk first: {listing(shrunk, 3)}. A larger alpha "
        "avoids this."
    ]


def about_chance(
    expected: float | None, given_fit: float | None, n_edges: int, can_test: bool
) -> list[str]:
    """Judged by `given_fit`, since chance can act only on what the fit leaves of each variable."""
    if given_fit is None or min(given_fit, n_edges) < max(_LARGE_SHARE * n_edges, _FEW_EDGES):
        return []
    remedy = "Test them with {test}, or raise {alpha}." if can_test else "Raise {alpha}."
    message = compose(
        "Chance alone would give about {expected:,.0f} edges with these settings, and {found:,} "
        "were found. {remedy}",
        expected=expected,
        found=n_edges,
        remedy=compose(remedy, test=TEST, alpha=Option("alpha")),
    )
    return [message]


def about_edges(precision: sparse.csr_array) -> list[str]:
    n_beyond = np.count_nonzero(np.abs(list_edges(precision).partial_correlation) > 1)
    if not n_beyond:
        return []
    message = compose(
        "{count:,} edge(s) have a partial correlation beyond 1 in size, because the estimate is "
        "not positive definite there. Read them as very strong, or use {refit}, which keeps them "
        "inside.",
        count=n_beyond,
        refit=Option("refit", True),
    )
    return [message]


def about_emptiness(profile: Profile, method: Method, columns: Columns, choice: Choice) -> str:
    reason = _reason_for_emptiness(profile, method, columns, choice)
    if not profile.n_samples:
        return compose("The graph is empty: {reason}.", reason=reason)
    return compose(
        "The graph is empty: {reason} ({auto} is {usual:.4g} here).",
        reason=reason,
        auto=Option("alpha", "auto"),
        usual=method.default_alpha(profile.chance),
    )


def _reason_for_emptiness(
    profile: Profile, method: Method, columns: Columns, choice: Choice
) -> str:
    if len(profile.usable) < 2:
        return "only one variable is not isolated. Check the data"
    if columns.degrees.any() and method.threshold:
        threshold = Option("threshold", method.threshold)
        return compose("no entry reaches {threshold}. Lower it or alpha", threshold=threshold)
    if columns.degrees.any():
        union = Option("symmetrize", "union")
        return compose(
            "no two variables chose each other. Use {union}, or lower alpha", union=union
        )
    if choice.alpha >= method.edgeless_alpha:
        return f"CLIME has no edges from alpha=0.5 on, and alpha is {choice.alpha:.4g}. Lower it"
    if choice.adaptive_alpha is not None:
        return (
            f"no correlation is strong enough for alpha={choice.alpha:.4g} and "
            f"adaptive_alpha={choice.adaptive_alpha:.4g}. Lower them, or add samples"
        )
    return f"no correlation is strong enough for alpha={choice.alpha:.4g}. Lower it, or add samples"


def about_no_discovery(profile: Profile, fdr: float) -> str:
    return (
        f"The graph is empty: none of {profile.n_pairs:,} pairs passes at a false discovery rate "
        f"of {fdr:g}. Fewer variables or more samples give the tests more power."
    )
