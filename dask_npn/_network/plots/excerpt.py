"""Which part of a large graph a picture shows."""

import numpy as np

from dask_npn._network.graph.edges import Edges


def strongest_groups(edges: Edges, n_variables: int, limit: int) -> np.ndarray:
    """At most `limit` variables, in the largest groups that the strongest edges form.

    The strongest edges alone are mostly separate pairs, and all edges are a hairball. So edges
    join groups, strongest first, for as long as no group exceeds a quarter of the limit.
    """
    group = _join_groups(edges, n_variables, largest=max(limit // 4, 2), limit=limit)
    sizes = np.bincount(group, minlength=n_variables)

    # Of two groups of one size, the one with the stronger edge comes first.
    first_edge = np.full(n_variables, len(edges.source))
    inner_edges = np.flatnonzero(group[edges.source] == group[edges.target])
    np.minimum.at(first_edge, group[edges.source[inner_edges]], inner_edges)
    ranked = np.lexsort((first_edge, -sizes))

    fits = np.cumsum(sizes[ranked]) <= limit
    chosen = ranked[fits & (sizes[ranked] > 1)]
    return np.flatnonzero(np.isin(group, chosen))


def _join_groups(edges: Edges, n_variables: int, largest: int, limit: int) -> np.ndarray:
    """Each variable's group, by Kruskal's algorithm with groups of at most `largest` variables.

    It ends once full groups fill `limit`. Ending at the first edge that is refused would show a
    single group where strengths are tied.
    """
    parent = list(range(n_variables))
    size = [1] * n_variables

    def root_of(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    n_full = 0
    for source, target in zip(edges.source.tolist(), edges.target.tolist(), strict=True):
        root = root_of(source)
        other = root_of(target)
        if root == other or size[root] + size[other] > largest:
            continue
        parent[other] = root
        size[root] += size[other]
        if size[root] == largest:
            n_full += 1
            if (n_full + 1) * largest > limit:
                break
    return np.array([root_of(node) for node in range(n_variables)])
