"""From a network to a sequence of regressions: each variable's parents are earlier neighbours."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse


class Ancestry(NamedTuple):
    order: np.ndarray  # (p,): the variables, with every parent before its children
    parents: sparse.csr_array  # (p, p): row j has an entry for each parent of j


def ancestry(strengths: sparse.csr_array, tie_order: np.ndarray, most_parents: int) -> Ancestry:
    """Direct the edges of a network, keeping each variable's `most_parents` strongest.

    `strengths` is symmetric and positive, with nothing on its diagonal. Variables that are alike
    in the network come in the sequence of `tie_order`.
    """
    degree = np.diff(strengths.indptr)
    by_degree = tie_order[np.argsort(-degree[tie_order], kind="stable")]
    order = _maximum_cardinality_order(strengths, by_degree)
    place = np.argsort(order)

    edges = strengths.tocoo()
    is_earlier = place[edges.col] < place[edges.row]
    child = edges.row[is_earlier]
    parent = edges.col[is_earlier]
    strongest_first = np.lexsort((-edges.data[is_earlier], child))
    child = child[strongest_first]
    parent = parent[strongest_first]

    n_stronger = np.arange(len(child)) - np.searchsorted(child, child)
    kept = n_stronger < most_parents
    ones = np.ones(np.count_nonzero(kept))
    return Ancestry(order, sparse.csr_array((ones, (child[kept], parent[kept])), strengths.shape))


def _maximum_cardinality_order(graph: sparse.csr_array, preferred: np.ndarray) -> np.ndarray:
    """Next comes the variable with most neighbours placed, and of those the first `preferred`.

    Regressions in this order lose nothing of a chain, a tree or any other chordal graph. Source:
    Tarjan and Yannakakis (1984), maximum cardinality search.
    """
    renumbered = graph[preferred][:, preferred]
    starts = renumbered.indptr.tolist()
    neighbours = renumbered.indices.tolist()
    n_placed_neighbours = [0] * len(preferred)
    is_placed = [False] * len(preferred)

    order = []
    queue = [(0, variable) for variable in range(len(preferred))]
    while queue:
        _, variable = heapq.heappop(queue)
        if is_placed[variable]:
            continue
        is_placed[variable] = True
        order.append(variable)
        for neighbour in neighbours[starts[variable] : starts[variable + 1]]:
            if not is_placed[neighbour]:
                n_placed_neighbours[neighbour] += 1
                heapq.heappush(queue, (-n_placed_neighbours[neighbour], neighbour))
    return preferred[order]
