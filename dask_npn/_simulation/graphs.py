"""The true precision matrices.

Every model numbers its variables in, or close to, a depth-first order. The Cholesky factor is
then about as sparse as the graph, and sampling has few variables to remember.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

_PAPER_SIZE = 100
_PAPER_HUBS = 16
_SPOKES = 5
_CHAIN_CORRELATION = 0.5

_Nodes = NDArray[np.intp]


def _precision(
    diagonal: NDArray[np.float64], first: _Nodes, second: _Nodes, weights: ArrayLike
) -> sparse.csr_array:
    values = np.broadcast_to(weights, first.shape)
    half = sparse.csr_array((values, (first, second)), shape=(diagonal.size, diagonal.size))
    return sparse.csr_array(half + half.T + sparse.diags_array(diagonal))


def _depth_first_positions(p: int, first: _Nodes, second: _Nodes) -> _Nodes:
    # SciPy's search covers one component per call, at O(p) each.
    graph = _precision(np.zeros(p), first, second, 1.0)
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    positions = [-1] * p
    stack = list(range(p - 1, -1, -1))
    visited = 0
    while stack:
        node = stack.pop()
        if positions[node] < 0:
            positions[node] = visited
            visited += 1
            stack += neighbours[starts[node] : starts[node + 1]]
    return np.array(positions, dtype=np.intp)


def _local_shuffle(p: int, rng: np.random.Generator) -> _Nodes:
    """Permute within runs of 100: a uniform relabelling at the paper's size."""
    return np.lexsort((rng.random(p), np.arange(p) // _PAPER_SIZE))


def _banded(bands: tuple[float, ...], p: int, rng: np.random.Generator) -> sparse.csr_array:
    offsets = [k for k in range(-len(bands), len(bands) + 1) if abs(k) < p]
    values = [bands[abs(k) - 1] if k else 1.0 for k in offsets]
    return sparse.diags_array(values, offsets=offsets, shape=(p, p), format="csr")


def _chain(p: int, rng: np.random.Generator) -> sparse.csr_array:
    r = _CHAIN_CORRELATION
    diagonal = np.full(p, (1 + r**2) / (1 - r**2))
    diagonal[[0, -1]] = 1 / (1 - r**2)
    return _precision(diagonal, np.arange(p - 1), np.arange(1, p), -r / (1 - r**2))


def _hubs(p: int, rng: np.random.Generator) -> sparse.csr_array:
    run, star = np.divmod(np.arange(max(1, p * _PAPER_HUBS // _PAPER_SIZE)), _PAPER_HUBS)
    hubs = np.repeat(run * _PAPER_SIZE + star * (_SPOKES + 1), _SPOKES)
    spokes = hubs + np.arange(hubs.size) % _SPOKES + 1
    label = _local_shuffle(p, rng)
    return _precision(np.ones(p), label[hubs[spokes < p]], label[spokes[spokes < p]], 0.2)


def _random(p: int, rng: np.random.Generator) -> sparse.csr_array:
    pairs = p * (p - 1) // 2
    count = rng.binomial(pairs, 0.01 * (_PAPER_SIZE - 1) / (p - 1))
    chosen = rng.choice(pairs, count, replace=False)
    row_starts = np.arange(p) * (np.arange(p) - 1) // 2
    first = np.searchsorted(row_starts, chosen, side="right") - 1
    second = chosen - row_starts[first]
    label = _local_shuffle(p, rng)[_depth_first_positions(p, first, second)]
    return _precision(np.ones(p), label[first], label[second], 0.2)


def _scale_free(p: int, rng: np.random.Generator) -> sparse.csr_array:
    # A node is listed once per edge, so a uniform pick from the list is in proportion to degree.
    ends = [1, 0]
    for node, pick in enumerate(rng.integers(2 * np.arange(1, p - 1)).tolist(), start=2):
        ends += (node, ends[pick])
    child, parent = np.array(ends, dtype=np.intp).reshape(-1, 2).T
    degree = np.bincount(ends)
    label = _depth_first_positions(p, child, parent)
    weights = -0.8 / np.sqrt(degree[child] * degree[parent])
    return _precision(np.ones(p), label[child], label[parent], weights)


MODELS: dict[str, Callable[[int, np.random.Generator], sparse.csr_array]] = {
    "1": partial(_banded, (0.5,)),
    "2": partial(_banded, (0.4, 0.2, 0.2)),
    "3": _hubs,
    "4": _random,
    "chain": _chain,
    "scale-free": _scale_free,
}
