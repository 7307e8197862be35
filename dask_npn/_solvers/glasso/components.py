"""The connected components of the graph |R_ij| > alpha w_ij.

The graphical lasso's solution is block diagonal over exactly these (Witten, Friedman and Simon
2011; Mazumder and Hastie 2012): between them |W - R| = |R| <= alpha w holds with W = 0.

Components are kept as each variable's *leader*, which is the first variable of its component.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.penalties import Penalties
from dask_npn._solvers.sets import WorkingSets

_ROWS_AT_ONCE = 64
_PAIRS_AT_ONCE = 2**16


def merge(leaders: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The leaders once each `left[i]` is linked to `right[i]`."""
    apart = leaders[left] != leaders[right]
    if not apart.any():
        return leaders
    ends = (leaders[left[apart]], leaders[right[apart]])
    links = sparse.coo_array((np.ones(apart.sum(), bool), ends), (len(leaders), len(leaders)))
    _, labels = connected_components(links, directed=False)
    _, first_with_label = np.unique(labels, return_index=True)
    return first_with_label[labels[leaders]]


def members(leaders: np.ndarray) -> list[np.ndarray]:
    """The variables of each component, in rising order."""
    order = np.argsort(leaders, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(leaders[order])) + 1)


def leaders_of(block: np.ndarray, alpha: float, weights: Penalties | None) -> np.ndarray:
    """The components of a dense matrix."""
    size = len(block)
    leaders = np.arange(size)
    for first in range(0, size, _ROWS_AT_ONCE):
        if not leaders.any():  # all are joined already
            break
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, size))
        linked = np.abs(block[first : first + _ROWS_AT_ONCE]) > alpha
        if weights is not None:
            listed = weights.rows_of(rows)
            entries = block[listed.rows, listed.columns]
            linked[listed.rows - first, listed.columns] = np.abs(entries) > alpha * listed.weights
        row, column = np.nonzero(linked & (leaders[rows, None] != leaders))
        leaders = merge(leaders, rows[row], column)
    return leaders


def links(
    R: CorrelationMatrix, variables: np.ndarray, alpha: float, weights: Penalties | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In parts, the links of `variables` with later ones, at least. `weights` has their rows."""
    if weights is None:
        yield from R.links(variables, alpha)
        return
    for left, right in R.links(variables, alpha):
        is_unlisted = weights.lookup(left, right) == 1
        yield left[is_unlisted], right[is_unlisted]

    may_link = np.isfinite(weights.weights) & R.usable[weights.columns]
    listed = weights.subset(may_link & (weights.rows < weights.columns))
    for first in range(0, len(listed.pairs), _PAIRS_AT_ONCE):
        part = listed.subset(slice(first, first + _PAIRS_AT_ONCE))
        pairs = WorkingSets.around(part.rows, np.arange(len(part.pairs)), part.columns)
        R.fill(pairs)
        correlations = pairs.blocks.reshape(-1, 2, 2)[:, 1, 0]
        linked = np.abs(correlations) > alpha * part.weights
        yield part.rows[linked], part.columns[linked]
