"""Names beside the nodes of a picture. Lengths are in points, of which an inch has 72."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dask_npn._network.graph.edges import Edges
from dask_npn._network.text import short
from dask_npn._optional import require

_FONT_SIZE = 8
_DOTS_PER_EDGE = 30
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


class Label(NamedTuple):
    node: int
    text: str
    is_optional: bool  # It is then left out, rather than cover another label.


class PlacedLabel(NamedTuple):
    node: int
    text: str
    offset: np.ndarray  # from the node to the middle of the text


class _Boxes(NamedTuple):
    """Rectangles by their lower left and upper right corners, each of shape (k, 2)."""

    low: np.ndarray
    high: np.ndarray

    def overlaps(self, others: "_Boxes") -> np.ndarray:
        """The area that each of these shares with each of the others."""
        low = np.maximum(self.low[:, None], others.low)
        high = np.minimum(self.high[:, None], others.high)
        return (high - low).clip(0).prod(axis=2)

    def count_inside(self, dots: np.ndarray) -> np.ndarray:
        is_inside = (dots > self.low[:, None]) & (dots < self.high[:, None])
        return is_inside.all(axis=2).sum(axis=1)

    def adding(self, low: np.ndarray, high: np.ndarray) -> "_Boxes":
        return _Boxes(np.vstack([self.low, low]), np.vstack([self.high, high]))


def place_labels(
    ax: Any, points: np.ndarray, edges: Edges, radii: np.ndarray, labels: Iterable[Label]
) -> list[PlacedLabel]:
    """Put each label in turn on the side of its node where it covers least.

    A side costs the area of the nodes and labels that it covers, half of its area outside the
    axes, and a half for each dot that it covers of those that trace the edges.
    """
    ax.figure.draw_without_rendering()  # This settles the size of the axes.
    centres = ax.transData.transform(points) * 72 / ax.figure.dpi
    corners = ax.get_window_extent().get_points() * 72 / ax.figure.dpi
    frame = _Boxes(corners[:1], corners[1:])
    taken = _Boxes(centres - radii[:, None], centres + radii[:, None])  # nodes, and then labels
    share = np.linspace(0, 1, _DOTS_PER_EDGE)[:, None, None]
    dots = (share * centres[edges.source] + (1 - share) * centres[edges.target]).reshape(-1, 2)

    placed = []
    for label in labels:
        text = short(label.text)
        centre = centres[label.node]
        radius = radii[label.node]
        half_size = np.array([_text_width(text) / 2 + 2, 0.6 * _FONT_SIZE])
        offsets = _SIDES * (half_size + (radius + 1) / np.linalg.norm(_SIDES, axis=1)[:, None])
        sides = _Boxes(centre + offsets - half_size, centre + offsets + half_size)

        covered = sides.overlaps(taken)
        outside = 4 * half_size.prod() - sides.overlaps(frame)[:, 0]
        near_dots = dots[(np.abs(dots - centre) < 2 * half_size + radius).all(axis=1)]
        cost = covered.sum(axis=1) + outside / 2 + sides.count_inside(near_dots) / 2
        if label.is_optional:
            covers_a_label = covered[:, len(points) :].any(axis=1)
            if covers_a_label.all():
                continue
            cost[covers_a_label] = np.inf

        best = int(cost.round(3).argmin())
        taken = taken.adding(sides.low[best], sides.high[best])
        placed.append(PlacedLabel(label.node, text, offsets[best]))
    return placed


def write_labels(ax: Any, points: np.ndarray, labels: Iterable[PlacedLabel]) -> None:
    halo = require("matplotlib.patheffects").withStroke(linewidth=2.2, foreground="white")
    for label in labels:
        ax.annotate(
            label.text,
            points[label.node],
            xytext=label.offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            color="#111111",
            path_effects=[halo],
            parse_math=False,
            in_layout=False,
            snap=False,  # Snapping to pixels garbles a name without curves, such as FTL.
        )


def _text_width(text: str) -> float:
    font = require("matplotlib.font_manager").FontProperties(size=_FONT_SIZE)
    measure = require("matplotlib.textpath").text_to_path.get_text_width_height_descent
    width, _, _ = measure(text, font, ismath=False)
    return width
