"""Which variables a picture shows, and where they go."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from dask_npn._network.graph.edges import Edges, edge_matrix

_GAP = 1.3
_ROUNDS = 200
_CLEARED_SIZE = 100


def strongest_groups(edges: Edges, n_variables: int, limit: int) -> np.ndarray:
    """At most `limit` variables, in the largest groups that the strongest edges form.

    The strongest edges alone are mostly separate pairs, and all edges are a hairball. So edges
    join groups, strongest first, for as long as no group exceeds a quarter of the limit.
    """
    largest = max(limit // 4, 2)
    leader, size = list(range(n_variables)), [1] * n_variables

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    # Stopping at the first edge that is refused would show one group where weights are tied.
    full: list[int] = []
    for source, target in zip(edges.source.tolist(), edges.target.tolist(), strict=True):
        a, b = find(source), find(target)
        if a != b and size[a] + size[b] <= largest:
            leader[b], size[a] = a, size[a] + size[b]
            if size[a] == largest:
                full.append(a)
                if (len(full) + 1) * largest > limit:
                    break
    group = np.array([find(node) for node in range(n_variables)])
    sizes = np.bincount(group, minlength=n_variables)
    strongest = np.full(n_variables, len(edges.source))
    inside = np.flatnonzero(group[edges.source] == group[edges.target])
    np.minimum.at(strongest, group[edges.source[inside]], inside)
    ranked = np.lexsort((strongest, -sizes))
    chosen = ranked[(np.cumsum(sizes[ranked]) <= limit) & (sizes[ranked] > 1)]
    return np.flatnonzero(np.isin(group, chosen))


def nearest(strengths: sparse.csr_array, start: np.ndarray, radius: int) -> np.ndarray:
    """The variables within `radius` edges of `start`: nearer ones first, then stronger ones."""
    seen = np.zeros(strengths.shape[0], bool)
    seen[start] = True
    shells = [start]
    for _ in range(radius):
        rows = strengths[shells[-1]]
        reached = rows.indices[np.argsort(-rows.data, kind="stable")]
        reached = reached[~seen[reached]]
        if not len(reached):
            break
        shells.append(reached[np.sort(np.unique(reached, return_index=True)[1])])
        seen[shells[-1]] = True
    return np.concatenate(shells)


def place(edges: Edges, n_nodes: int, aspect: float) -> np.ndarray:
    """Positions in units of about one edge, with the components packed in rows."""
    graph = edge_matrix(edges, np.ones(len(edges.source)), n_nodes)
    component = connected_components(graph, directed=False)[1]
    order = np.argsort(component, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(component))[:-1])
    members.sort(key=len, reverse=True)
    shapes = [_stress_layout(graph[nodes][:, nodes]) for nodes in members]
    boxes = np.array([shape.max(axis=0) + _GAP for shape in shapes])
    widths = np.geomspace(boxes[:, 0].max(), boxes[:, 0].sum() + 1e-6, 40)
    corners = min(
        (_pack(boxes, width) for width in widths),
        key=lambda packed: ((packed + boxes).max(axis=0) / (aspect, 1)).max(),
    )
    positions = np.empty((n_nodes, 2))
    for nodes, shape, corner in zip(members, shapes, corners, strict=True):
        positions[nodes] = shape + corner
    return positions * (1, -1)


def _stress_layout(graph: sparse.csr_array) -> np.ndarray:
    """Stress majorization from classical scaling: distances on the page follow the graph's."""
    from scipy.spatial.distance import cdist  # Slow to import.

    size = graph.shape[0]
    if size <= 2:
        return np.c_[np.arange(size), np.zeros(size)]
    # Edges at hubs are longer, to leave room for all the neighbours.
    degree, pairs = np.diff(graph.indptr), graph.tocoo()
    lengths = np.sqrt((degree[pairs.row] + degree[pairs.col]) / 4 + 0.25)
    structure = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    distance = shortest_path(sparse.csr_array((lengths, *structure), shape=graph.shape), "D")
    squares = distance**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    weight = 1 / (squares + np.diag(np.full(size, np.inf)))
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / size)
    wanted = weight * distance
    for _ in range(_ROUNDS):
        pull = wanted / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    if size <= _CLEARED_SIZE and graph.nnz <= 8 * size:
        upper = pairs.row < pairs.col
        points = _clear(points, pairs.row[upper], pairs.col[upper])
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    if np.ptp(points[:, 1]) < 0.1 * np.ptp(points[:, 0]) and size > 12:
        points = _coil(points)
    return points - points.min(axis=0)


def _clear(points: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Nudge nodes apart, and off the edges of others, which would look like their own."""
    nodes = np.arange(len(points))[:, None]
    foreign = (nodes != source) & (nodes != target)

    def push(away: np.ndarray, room: float) -> np.ndarray:
        length = np.maximum(np.linalg.norm(away, axis=2, keepdims=True), 1e-9)
        return away / length * np.maximum(room - length, 0)

    for _ in range(80):
        along, offset = points[target] - points[source], points[:, None] - points[source]
        share = ((offset * along).sum(axis=2) / ((along**2).sum(axis=1) + 1e-12)).clip(0, 1)
        off_edges = push(offset - share[..., None] * along, 0.4) * foreign[..., None]
        step = off_edges.sum(axis=1) + push(points[:, None] - points, 1.0).sum(axis=1)
        np.subtract.at(step, source, (off_edges * (1 - share[..., None])).sum(axis=0))
        np.subtract.at(step, target, (off_edges * share[..., None]).sum(axis=0))
        points = points + 0.15 * step
    return points


def _coil(points: np.ndarray) -> np.ndarray:
    """Wind a long thin layout, such as a chain's, into a spiral."""
    along, across = points[:, 0] - points[:, 0].min(), points[:, 1]
    pitch = (np.ptp(across) + 1) / (2 * np.pi)
    angle = np.sqrt(2 * along / pitch + np.pi**2)
    return (pitch * angle + across)[:, None] * np.c_[np.cos(angle), np.sin(angle)]


def _pack(boxes: np.ndarray, width: float) -> np.ndarray:
    """The corner of each box: as high as it fits on the skyline of the earlier ones."""
    cell = width / 120
    skyline, corners = np.zeros(120), np.empty_like(boxes)
    for k, (wide, high) in enumerate(boxes):
        span = min(int(np.ceil(wide / cell)), 120)
        tops = np.lib.stride_tricks.sliding_window_view(skyline, span).max(axis=1)
        left = int(tops.argmin())
        corners[k] = left * cell, tops[left]
        skyline[left : left + span] = tops[left] + high
    return corners
