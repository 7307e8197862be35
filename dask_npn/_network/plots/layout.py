"""Where the nodes of a picture go. Lengths are in units of about one edge."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from dask_npn._network.graph.edges import Edges, edge_matrix

_GAP_BETWEEN_COMPONENTS = 1.3
_STRESS_ROUNDS = 200
_NUDGING_ROUNDS = 80
_MOST_NUDGED_NODES = 100
_SKYLINE_CELLS = 120


def place(edges: Edges, n_nodes: int, aspect: float) -> np.ndarray:
    """Positions of shape (n_nodes, 2), which fill a frame `aspect` times as wide as high.

    Each connected component is laid out by itself, and they are packed with the largest on top.
    """
    graph = edge_matrix(edges, np.ones(len(edges.source)), n_nodes)
    components = _components(graph)
    shapes = [_component_layout(graph[nodes][:, nodes]) for nodes in components]
    boxes = np.array([shape.max(axis=0) + _GAP_BETWEEN_COMPONENTS for shape in shapes])

    def frame_height(corners: np.ndarray) -> float:
        width, height = (corners + boxes).max(axis=0)
        return max(width / aspect, height)

    widths = np.geomspace(boxes[:, 0].max(), boxes[:, 0].sum() + 1e-6, 40)
    corners = min((_pack(boxes, width) for width in widths), key=frame_height)

    positions = np.empty((n_nodes, 2))
    for nodes, shape, corner in zip(components, shapes, corners, strict=True):
        positions[nodes] = shape + corner
    positions[:, 1] *= -1  # Packing counts downwards.
    return positions


def _components(graph: sparse.csr_array) -> list[np.ndarray]:
    """The nodes of each connected component, the largest first."""
    _, component = connected_components(graph, directed=False)
    ends = np.cumsum(np.bincount(component))
    members = np.split(np.argsort(component, kind="stable"), ends[:-1])
    return sorted(members, key=len, reverse=True)


def _component_layout(graph: sparse.csr_array) -> np.ndarray:
    """Positions for a connected graph, with its long axis level and its corner at the origin."""
    size = graph.shape[0]
    if size <= 2:
        return np.column_stack([np.arange(size), np.zeros(size)])

    distances = _path_lengths(graph)
    # Without some noise, nodes that have the same neighbours would stay on one spot.
    start = _classical_scaling(distances) + np.random.default_rng(0).normal(0, 0.05, (size, 2))
    points = _minimize_stress(distances, start)

    mean_degree = graph.nnz / size
    if size <= _MOST_NUDGED_NODES and mean_degree <= 8:
        pairs = graph.tocoo()
        upper = pairs.row < pairs.col
        points = _nudge_apart(points, pairs.row[upper], pairs.col[upper])

    principal_axes = np.linalg.svd(points, full_matrices=False).Vh
    points = points @ principal_axes.T
    width, height = np.ptp(points, axis=0)
    if height < 0.1 * width and size > 12:
        points = _coil(points)
    return points - points.min(axis=0)


def _path_lengths(graph: sparse.csr_array) -> np.ndarray:
    """Shortest paths, shape (k, k), where edge ij is sqrt(degree_i + degree_j + 1) / 2 long.

    Edges at hubs are thus longer, which leaves room for all the neighbours.
    """
    degree = np.diff(graph.indptr)
    pairs = graph.tocoo()
    lengths = np.sqrt((degree[pairs.row] + degree[pairs.col]) / 4 + 0.25)
    # SciPy's shortest paths take 32-bit indices only.
    indices = graph.indices.astype(np.int32)
    row_starts = graph.indptr.astype(np.int32)
    return shortest_path(sparse.csr_array((lengths, indices, row_starts), shape=graph.shape), "D")


def _classical_scaling(distances: np.ndarray) -> np.ndarray:
    """V sqrt(L), shape (k, 2), of the two leading eigenpairs of -J D² J / 2 (Torgerson 1952).

    D² holds the squared distances, and J centres its rows and columns.
    """
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    leading = [-1, -2]
    return vectors[:, leading] * np.sqrt(np.abs(values[leading]))


def _minimize_stress(distances: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Lower sum_ij w_ij (|x_i - x_j| - d_ij)², with w = 1 / d², from points of shape (k, 2).

    Each round of majorization solves L_w X_new = L_X X, where L_w is the Laplacian of w and L_X
    that of w_ij d_ij / |x_i - x_j| (Gansner, Koren and North 2004).
    """
    from scipy.spatial.distance import cdist  # Slow to import.

    size = len(points)
    squares = distances**2
    np.fill_diagonal(squares, np.inf)
    weights = 1 / squares
    laplacian = np.diag(weights.sum(axis=1)) - weights
    # The constant makes the Laplacian invertible, and keeps the points centred.
    inverse = np.linalg.inv(laplacian + 1 / size)
    weighted_distances = weights * distances
    for _ in range(_STRESS_ROUNDS):
        pull = weighted_distances / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _nudge_apart(points: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Move nodes away from each other, and off others' edges, which would look like their own."""
    nodes = np.arange(len(points))[:, None]
    is_foreign = (nodes != source) & (nodes != target)  # (nodes, edges)

    for _ in range(_NUDGING_ROUNDS):
        # The point of each edge that is nearest to each node, as a share of the edge's length.
        along = points[target] - points[source]
        from_source = points[:, None] - points[source]
        projection = (from_source * along).sum(axis=2) / ((along**2).sum(axis=1) + 1e-12)
        share = projection.clip(0, 1)[..., None]

        off_edges = _repulsion(from_source - share * along, reach=0.4)
        off_edges[~is_foreign] = 0
        off_nodes = _repulsion(points[:, None] - points, reach=1.0)
        step = off_edges.sum(axis=1) + off_nodes.sum(axis=1)
        # The edge gives way too, and most at its nearer end.
        np.subtract.at(step, source, (off_edges * (1 - share)).sum(axis=0))
        np.subtract.at(step, target, (off_edges * share).sum(axis=0))
        points = points + 0.15 * step
    return points


def _repulsion(offsets: np.ndarray, reach: float) -> np.ndarray:
    """(v / |v|) max(reach - |v|, 0) for each vector v along the last axis."""
    length = np.maximum(np.linalg.norm(offsets, axis=-1, keepdims=True), 1e-9)
    return offsets / length * np.maximum(reach - length, 0)


def _coil(points: np.ndarray) -> np.ndarray:
    """Wind a long thin layout, such as a chain's, along the spiral radius = pitch * angle.

    Its arc from half a turn to an angle is about pitch (angle² - pi²) / 2 long.
    """
    along = points[:, 0] - points[:, 0].min()
    across = points[:, 1]
    pitch = (np.ptp(across) + 1) / (2 * np.pi)
    angle = np.sqrt(2 * along / pitch + np.pi**2)
    radius = pitch * angle + across
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _pack(boxes: np.ndarray, width: float) -> np.ndarray:
    """The corner of each box (width, height): as low as it fits on the skyline of earlier ones."""
    cell_width = width / _SKYLINE_CELLS
    skyline = np.zeros(_SKYLINE_CELLS)
    corners = np.empty_like(boxes)
    for box, (box_width, box_height) in enumerate(boxes):
        n_cells = min(int(np.ceil(box_width / cell_width)), _SKYLINE_CELLS)
        floors = np.lib.stride_tricks.sliding_window_view(skyline, n_cells).max(axis=1)
        left = int(floors.argmin())
        corners[box] = left * cell_width, floors[left]
        skyline[left : left + n_cells] = floors[left] + box_height
    return corners
