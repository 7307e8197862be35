"""Modules by the Louvain method (Blondel et al. 2008), compiled so that any size is practical."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dask_npn._jit import jit


def find_modules(weights: sparse.csr_array, resolution: float, seed: int) -> np.ndarray:
    """Connected modules numbered from 0 by falling size, and -1 for a variable with no edge."""
    rng = np.random.default_rng(seed)
    labels = np.arange(weights.shape[0])
    graph = weights
    while graph.nnz:
        size = graph.shape[0]
        moved = _move_nodes(
            graph.indptr.astype(np.int64),
            graph.indices.astype(np.int64),
            graph.data,
            rng.permutation(size),
            float(resolution),
        )
        # Moving a node can cut its old module in two; the parts are better off apart.
        pairs = graph.tocoo()
        inside = moved[pairs.row] == moved[pairs.col]
        within = sparse.csr_array(
            (pairs.data[inside], (pairs.row[inside], pairs.col[inside])), shape=graph.shape
        )
        count, parts = connected_components(within, directed=False)
        if count == size:
            break
        labels = parts[labels]
        merged = (pairs.data, (parts[pairs.row], parts[pairs.col]))
        graph = sparse.csr_array(merged, shape=(count, count))

    linked = np.diff(weights.indptr) > 0
    _, first, members, sizes = np.unique(
        labels[linked], return_index=True, return_inverse=True, return_counts=True
    )
    result = np.full(len(labels), -1, np.int64)
    result[linked] = np.argsort(np.lexsort((first, -sizes)))[members]
    return result


@jit
def _move_nodes(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, order: np.ndarray, resolution: float
) -> np.ndarray:
    """Move nodes to the neighbouring module that gains most, revisiting those beside a move."""
    size = len(order)
    strength = np.zeros(size)
    for node in range(size):
        for k in range(indptr[node], indptr[node + 1]):
            strength[node] += data[k]
    penalty = resolution / strength.sum()
    module = np.arange(size)
    total = strength.copy()
    link = np.zeros(size)
    queue, queued = order.copy(), np.ones(size, np.bool_)
    head, waiting = 0, size
    while waiting:
        node = queue[head]
        head, waiting, queued[node] = (head + 1) % size, waiting - 1, False
        start, stop = indptr[node], indptr[node + 1]
        for k in range(start, stop):
            if indices[k] != node:
                link[module[indices[k]]] += data[k]
        own = best = module[node]
        total[own] -= strength[node]
        # The margin keeps rounding from moving a node back and forth.
        gain = link[own] - (penalty * total[own] - 1e-9) * strength[node]
        for k in range(start, stop):
            other = module[indices[k]]
            offer = link[other] - penalty * total[other] * strength[node]
            if offer > gain:
                best, gain = other, offer
        for k in range(start, stop):
            neighbor = indices[k]
            link[module[neighbor]] = 0.0
            if best != own and module[neighbor] != best and not queued[neighbor]:
                queue[(head + waiting) % size] = neighbor
                waiting, queued[neighbor] = waiting + 1, True
        total[best] += strength[node]
        module[node] = best
    return module
