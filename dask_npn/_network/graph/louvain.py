"""Modules by the Louvain method (Blondel et al. 2008), compiled so that any size is practical.

The method raises the modularity of a partition of a graph with weights A,

    Q = (1 / 2m) Σ_ij (A_ij - resolution k_i k_j / 2m) [i and j are in one module],

where k_i = Σ_j A_ij is the strength of node i, and 2m = Σ_i k_i. It moves single nodes between
modules while Q rises, then makes each module one node of a smaller graph, and starts again.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dask_npn._jit import jit

# Relative to a node's strength. It keeps rounding from moving the node back and forth.
_LEAST_GAIN = 1e-9


def find_modules(weights: sparse.csr_array, resolution: float, seed: int) -> np.ndarray:
    """Connected modules numbered from 0 by falling size, and -1 for a variable with no edge.

    `weights` is the symmetric p x p matrix A, and the result has shape (p,).
    """
    rng = np.random.default_rng(seed)
    graph = weights
    node_of_variable = np.arange(weights.shape[0])
    while graph.nnz:
        n_nodes = graph.shape[0]
        moved = _move_nodes(
            graph.indptr.astype(np.int64),
            graph.indices.astype(np.int64),
            graph.data,
            rng.permutation(n_nodes),
            float(resolution),
        )
        edges = graph.tocoo()
        n_modules, module = _connected_parts(edges, moved)
        if n_modules == n_nodes:
            break
        node_of_variable = module[node_of_variable]
        # Entries that fall on one pair of modules are summed.
        graph = sparse.csr_array(
            (edges.data, (module[edges.row], module[edges.col])), shape=(n_modules, n_modules)
        )

    has_edge = np.diff(weights.indptr) > 0
    numbers = np.full(weights.shape[0], -1, np.int64)
    numbers[has_edge] = _numbered_by_size(node_of_variable[has_edge])
    return numbers


def _connected_parts(edges: sparse.coo_array, module: np.ndarray) -> tuple[int, np.ndarray]:
    """The number of the modules' connected parts, and each node's part.

    Moving a node can cut its old module in two, and Q is higher with the parts apart.
    """
    is_inside = module[edges.row] == module[edges.col]
    inside = sparse.csr_array(
        (edges.data[is_inside], (edges.row[is_inside], edges.col[is_inside])), shape=edges.shape
    )
    return connected_components(inside, directed=False)


def _numbered_by_size(module: np.ndarray) -> np.ndarray:
    """The same partition with 0 for the largest module. Ties go by the first member."""
    _, first_member, codes, sizes = np.unique(
        module, return_index=True, return_inverse=True, return_counts=True
    )
    largest_first = np.lexsort((first_member, -sizes))
    return np.argsort(largest_first)[codes]


@jit
def _move_nodes(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, order: np.ndarray, resolution: float
) -> np.ndarray:
    """Move each node to the neighbouring module that gains most, until none moves.

    Putting a lone node i into the module c raises Q in proportion to

        gain(c) = Σ_{j in c} A_ij - resolution k_i K_c / 2m,

    where K_c is the summed strength of c. The first three arguments are A in CSR form. All nodes
    start alone and are visited in `order`, and a node is visited again after a neighbour moves.
    Returns each node's module, shape (n_nodes,).
    """
    n_nodes = len(order)
    strength = np.zeros(n_nodes)
    for node in range(n_nodes):
        for entry in range(indptr[node], indptr[node + 1]):
            strength[node] += data[entry]
    penalty = resolution / strength.sum()

    module = np.arange(n_nodes)
    module_strength = strength.copy()
    weight_to_module = np.zeros(n_nodes)  # of the node being visited; zero between visits

    queue = order.copy()  # a ring
    is_queued = np.ones(n_nodes, np.bool_)
    head = 0
    n_queued = n_nodes
    while n_queued:
        node = queue[head]
        head = (head + 1) % n_nodes
        n_queued -= 1
        is_queued[node] = False
        start = indptr[node]
        stop = indptr[node + 1]

        for entry in range(start, stop):
            if indices[entry] != node:
                weight_to_module[module[indices[entry]]] += data[entry]

        # Take the node out of its module, and find the best one to put it in.
        current = module[node]
        module_strength[current] -= strength[node]
        best = current
        cost_of_staying = penalty * module_strength[current] - _LEAST_GAIN
        best_gain = weight_to_module[current] - cost_of_staying * strength[node]
        for entry in range(start, stop):
            other = module[indices[entry]]
            gain = weight_to_module[other] - penalty * module_strength[other] * strength[node]
            if gain > best_gain:
                best = other
                best_gain = gain

        for entry in range(start, stop):
            neighbor = indices[entry]
            weight_to_module[module[neighbor]] = 0.0
            may_follow = best != current and module[neighbor] != best
            if may_follow and not is_queued[neighbor]:
                queue[(head + n_queued) % n_nodes] = neighbor
                n_queued += 1
                is_queued[neighbor] = True
        module_strength[best] += strength[node]
        module[node] = best
    return module
