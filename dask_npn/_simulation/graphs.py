"""The true precision matrices of the models that are given by one.

Every model numbers its variables in, or close to, a depth-first order. The Cholesky factor is
then about as sparse as the graph, and sampling has few variables to remember.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

# Models 1 to 4 are those of Xue and Zou (2012), who give them for 100 variables.
_PAPER_SIZE = 100
_PAPER_HUBS = 16
_PAPER_EDGE_PROBABILITY = 0.01
_PAPER_WEIGHT = 0.2
_SPOKES = 5
_CHAIN_CORRELATION = 0.5

_Nodes = NDArray[np.intp]


def _symmetric(
    diagonal: NDArray[np.float64], first: _Nodes, second: _Nodes, weights: ArrayLike
) -> sparse.csr_array:
    """The matrix with that diagonal, and the weights at (first, second) and (second, first)."""
    p = diagonal.size
    values = np.broadcast_to(weights, first.shape)
    half = sparse.csr_array((values, (first, second)), shape=(p, p))
    return sparse.csr_array(half + half.T + sparse.diags_array(diagonal))


def _depth_first_positions(p: int, first: _Nodes, second: _Nodes) -> _Nodes:
    """When a depth-first search of the graph with the edges (first, second) reaches each node."""
    # SciPy's search covers one component per call, at O(p) each.
    graph = _symmetric(np.zeros(p), first, second, 1.0)
    starts = graph.indptr.tolist()
    neighbours = graph.indices.tolist()
    positions = [-1] * p
    stack = list(reversed(range(p)))
    n_visited = 0
    while stack:
        node = stack.pop()
        if positions[node] < 0:
            positions[node] = n_visited
            n_visited += 1
            stack += neighbours[starts[node] : starts[node + 1]]
    return np.array(positions, dtype=np.intp)


def _local_shuffle(p: int, rng: np.random.Generator) -> _Nodes:
    """Permute within runs of 100: a uniform relabelling at the paper's size."""
    return np.lexsort((rng.random(p), np.arange(p) // _PAPER_SIZE))


def _banded(bands: tuple[float, ...], p: int, rng: np.random.Generator) -> sparse.csr_array:
    """theta_ii = 1, and theta_ij = bands[|i - j| - 1] as far as the bands go."""
    by_distance = (1.0, *bands)
    offsets = [k for k in range(-len(bands), len(bands) + 1) if abs(k) < p]
    values = [by_distance[abs(k)] for k in offsets]
    return sparse.diags_array(values, offsets=offsets, shape=(p, p), format="csr")


def _chain(p: int, rng: np.random.Generator) -> sparse.csr_array:
    """The inverse of the correlations r^|i - j| of a first-order autoregression."""
    r = _CHAIN_CORRELATION
    diagonal = np.full(p, (1 + r**2) / (1 - r**2))
    diagonal[[0, -1]] = 1 / (1 - r**2)
    return _symmetric(diagonal, np.arange(p - 1), np.arange(1, p), -r / (1 - r**2))


def _hubs(p: int, rng: np.random.Generator) -> sparse.csr_array:
    """Disjoint stars, 16 in each run of 100 variables. Before the shuffle, spokes follow hubs."""
    n_stars = max(1, p * _PAPER_HUBS // _PAPER_SIZE)
    run, star_in_run = np.divmod(np.arange(n_stars), _PAPER_HUBS)
    hubs = np.repeat(run * _PAPER_SIZE + star_in_run * (_SPOKES + 1), _SPOKES)
    spokes = hubs + np.tile(np.arange(1, _SPOKES + 1), n_stars)
    exists = spokes < p
    label = _local_shuffle(p, rng)
    return _symmetric(np.ones(p), label[hubs[exists]], label[spokes[exists]], _PAPER_WEIGHT)


def _random(p: int, rng: np.random.Generator) -> sparse.csr_array:
    """Each pair is an edge with the probability that keeps the paper's mean degree."""
    n_pairs = p * (p - 1) // 2
    n_edges = rng.binomial(n_pairs, _PAPER_EDGE_PROBABILITY * (_PAPER_SIZE - 1) / (p - 1))
    chosen = rng.choice(n_pairs, n_edges, replace=False)

    # The pairs are numbered along the rows of the lower triangle.
    row_starts = np.arange(p) * (np.arange(p) - 1) // 2
    first = np.searchsorted(row_starts, chosen, side="right") - 1
    second = chosen - row_starts[first]
    label = _local_shuffle(p, rng)[_depth_first_positions(p, first, second)]
    return _symmetric(np.ones(p), label[first], label[second], _PAPER_WEIGHT)


def _scale_free(p: int, rng: np.random.Generator) -> sparse.csr_array:
    """A tree grown by preferential attachment, with theta_ij = -0.8 / sqrt(d_i d_j)."""
    # A node is listed once per edge, so a uniform pick from the list is in proportion to degree.
    ends = [1, 0]
    picks = rng.integers(2 * np.arange(1, p - 1))
    for node, pick in enumerate(picks.tolist(), start=2):
        ends += (node, ends[pick])

    child, parent = np.array(ends, dtype=np.intp).reshape(-1, 2).T
    degree = np.bincount(ends)
    weights = -0.8 / np.sqrt(degree[child] * degree[parent])
    label = _depth_first_positions(p, child, parent)
    return _symmetric(np.ones(p), label[child], label[parent], weights)


MODELS: dict[str, Callable[[int, np.random.Generator], sparse.csr_array]] = {
    "1": partial(_banded, (0.5,)),
    "2": partial(_banded, (0.4, 0.2, 0.2)),
    "3": _hubs,
    "4": _random,
    "chain": _chain,
    "scale-free": _scale_free,
}
