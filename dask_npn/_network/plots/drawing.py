"""Pictures of nodes and edges."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._network.display import headline
from dask_npn._network.graph.edges import Edges, edge_matrix, list_edges
from dask_npn._network.graph.labels import labels_at, texts, value_of_each
from dask_npn._network.graph.result import Result
from dask_npn._network.plots.layout import nearest, place, strongest_groups
from dask_npn._network.text import counted, short
from dask_npn._optional import require

POSITIVE, NEGATIVE = "#c8443c", "#2f6db5"
GRAPH_SIZE = (9.0, 6.5)
# The layout takes time cubic in this, and a picture of more is not legible.
MAX_VARIABLES = 2000
GROUP_COLORS = (
    *("#e69f00", "#009e73", "#9467bd", "#56b4e9", "#f0e442"),
    *("#cc79a7", "#8c564b", "#a6d854", "#222222"),
)
_OTHER, _UNGROUPED, _PLAIN = "#9a9a9a", "#ffffff", "#c9ced6"
ALL_LABELS, _SOME_LABELS = 80, 15
_EDGES_PER_VARIABLE = 6
_FONT_SIZE = 8


def new_axes(ax: Any, size: tuple[float, float]) -> Any:
    if ax is not None:
        return ax
    return require("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]


def plot_graph(network: Result, groups: Any, max_variables: int, labels: Any, ax: Any) -> Any:
    size, edges = len(network.variables), list_edges(network.precision)
    groups = value_of_each(network, groups, "groups")
    if isinstance(labels, numbers.Integral | np.bool_):
        labels = bool(labels)
    else:
        labels = value_of_each(network, labels, "labels")
    linked = np.flatnonzero(network.diagnostics["degree"])
    title = headline(network)
    if size <= min(ALL_LABELS, max_variables):
        shown = np.arange(size)
    elif len(linked) <= max_variables:
        shown = linked
        if len(linked) < size:
            title += f"\nnot shown: {counted(size - len(linked), 'variable')} with no edge"
    else:
        shown = strongest_groups(edges, size, max_variables)
        title += f"\nshown: {len(shown):,} variables in groups joined by strong edges"
    return _draw(network, edges, shown, groups, labels, title, ax, centred=False)


def plot_neighborhood(
    network: Result, centre: int, radius: int, groups: Any, max_variables: int, ax: Any
) -> Any:
    edges = list_edges(network.precision)
    groups = value_of_each(network, groups, "groups")
    strengths = edge_matrix(edges, edges.strength, len(network.variables))
    near = nearest(strengths, np.array([centre]), radius)
    title = f"{short(labels_at(network, np.array([centre]))[0], 40)}: "
    if radius == 1:
        title += counted(len(near) - 1, "neighbour")
    else:
        title += f"{counted(len(near) - 1, 'variable')} within {radius} edges"
    if len(near) > max_variables:
        title += f"\nshown: the {max_variables - 1:,} nearest and strongest"
    return _draw(network, edges, near[:max_variables], groups, None, title, ax, centred=True)


def _draw(
    network: Result,
    all_edges: Edges,
    shown: np.ndarray,
    groups: pd.Series | None,
    labels: bool | pd.Series | None,
    title: str,
    ax: Any,
    *,
    centred: bool,
) -> Any:
    ax = new_axes(ax, GRAPH_SIZE)
    ax.set_axis_off()
    edges = all_edges.among(shown, len(network.variables))
    if len(edges.source) > (limit := _EDGES_PER_VARIABLE * max(len(shown), 50)):
        title += f"\ndrawn: {limit:,} of their {len(edges.source):,} edges, strongest first"
        at_centre = centred & ((edges.source == 0) | (edges.target == 0))
        edges = edges.take(np.sort(np.argsort(~at_centre, kind="stable")[:limit]))
    ax.set_title(title, fontsize=11, parse_math=False)
    if not len(shown):
        return ax

    box = ax.get_window_extent()
    points = place(edges, len(shown), 0.85 * box.width / box.height)
    degree = network.diagnostics["degree"].to_numpy()[shown]
    area = np.clip(5000 / len(shown), 10, 110) * (0.7 + 1.1 * degree / max(degree.max(), 1))
    rims = np.full(len(shown), 0.5)
    if centred:
        area[0], rims[0] = 260, 2
    colors, keys = _node_colors(None if groups is None else groups.iloc[shown])
    keys += _draw_edges(ax, edges, points, 3.2 if len(shown) <= ALL_LABELS else 1.6)
    ax.scatter(*points.T, s=area, c=colors, edgecolors="#333333", linewidths=rims, zorder=2)
    ax.margins(0.07)
    if keys:
        legend = ax.legend(
            [handle for handle, _ in keys],
            ["key"] * len(keys),  # Matplotlib 3.9 would drop a label that starts with "_".
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=9,
        )
        for text, (_, name) in zip(legend.get_texts(), keys, strict=True):
            text.set(text=name, parse_math=False)
    if labels is not False:
        order = np.argsort(-area, kind="stable")
        names, named = labels_at(network, shown), order
        own = optional = np.zeros(len(shown), bool)
        if isinstance(labels, pd.Series):
            own = labels.iloc[shown].notna().to_numpy()
            given = zip(own, texts(labels.iloc[shown]), names, strict=True)
            names = [text if is_given else name for is_given, text, name in given]
        if labels is not True and len(shown) > ALL_LABELS:
            few = own[order] & (own.sum() <= ALL_LABELS)
            named = order[few | (np.arange(len(order)) < _SOME_LABELS)]
            optional = ~(own & (own.sum() <= ALL_LABELS))
        _label(ax, points, edges, np.sqrt(area) / 2, names, named, optional)
    return ax


def _draw_edges(ax: Any, edges: Edges, points: np.ndarray, widest: float) -> list[tuple[Any, str]]:
    edges = edges.take(slice(None, None, -1))  # The strongest end up on top.
    unknown, strength = np.isnan(edges.partial_correlation), edges.strength
    lines = require("matplotlib.collections").LineCollection(
        np.stack([points[edges.source], points[edges.target]], axis=1),
        colors=np.where(edges.sign > 0, POSITIVE, NEGATIVE).tolist(),
        linewidths=np.where(unknown, 1, 0.4 + widest * strength / strength.max(initial=1e-12)),
        linestyles=[":" if dotted else "-" for dotted in unknown] or "-",
        alpha=0.75,
        zorder=1,
    )
    ax.add_collection(lines)
    line = require("matplotlib.lines").Line2D
    keys = [
        (line([], [], color=POSITIVE, linewidth=2), "positive", edges.sign > 0),
        (line([], [], color=NEGATIVE, linewidth=2), "negative", edges.sign < 0),
        (line([], [], color="#555555", linestyle=":"), "strength unknown", unknown),
    ]
    return [(handle, text) for handle, text, present in keys if present.any()]


def _node_colors(groups: pd.Series | None) -> tuple[Any, list[tuple[Any, str]]]:
    if groups is None:
        return _PLAIN, []
    text = [None if pd.isna(group) is True else str(group) for group in groups]
    counts = pd.Series(text, dtype=object).value_counts(sort=False)
    largest = counts.sort_values(ascending=False, kind="stable").index[: len(GROUP_COLORS)]
    # By name, so that a group keeps its colour when only the counts differ between pictures.
    ordered = sorted(largest, key=lambda name: (len(name) if name.isdigit() else 0, name))
    palette: dict[str | None, str] = dict(zip(ordered, GROUP_COLORS, strict=False))
    entries = [(short(str(name)), color) for name, color in palette.items()]
    if len(counts) > len(largest):
        entries.append((counted(len(counts) - len(largest), "other group"), _OTHER))
    if None in text:
        palette[None] = _UNGROUPED
        entries.append(("no group", _UNGROUPED))
    line = require("matplotlib.lines").Line2D
    style = {"linestyle": "", "marker": "o", "markersize": 9, "mec": "#333333", "mew": 0.5}
    keys = [(line([], [], color=color, **style), name) for name, color in entries]
    return [palette.get(group, _OTHER) for group in text], keys


def _label(
    ax: Any,
    points: np.ndarray,
    edges: Edges,
    radii: np.ndarray,
    names: list[str],
    order: np.ndarray,
    optional: np.ndarray,
) -> None:
    """Put each name on the side of its node where it covers least. Units are points.

    An optional name never covers another: it is left out if no side is free.
    """
    ax.figure.draw_without_rendering()
    centres = ax.transData.transform(points) * 72 / ax.figure.dpi
    frame = ax.get_window_extent().get_points() * 72 / ax.figure.dpi
    taken = np.c_[centres - radii[:, None], centres + radii[:, None]]
    share = np.linspace(0, 1, 30)[:, None, None]
    ink = (share * centres[edges.source] + (1 - share) * centres[edges.target]).reshape(-1, 2)
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    halo = [require("matplotlib.patheffects").withStroke(linewidth=2.2, foreground="white")]
    font = require("matplotlib.font_manager").FontProperties(size=_FONT_SIZE)
    measure = require("matplotlib.textpath").text_to_path.get_text_width_height_descent
    for node in order:
        name = short(names[node])
        half = np.array([measure(name, font, ismath=False)[0] / 2 + 2, 0.6 * _FONT_SIZE])
        offsets = sides * (half + (radii[node] + 1) / np.linalg.norm(sides, axis=1)[:, None])
        low, high = centres[node] + offsets - half, centres[node] + offsets + half
        shared = np.minimum(high[:, None], taken[:, 2:]) - np.maximum(low[:, None], taken[:, :2])
        inside = (np.minimum(high, frame[1]) - np.maximum(low, frame[0])).clip(0).prod(axis=1)
        cost = shared.clip(0).prod(axis=2).sum(axis=1) + (4 * half.prod() - inside) / 2
        close = ink[(np.abs(ink - centres[node]) < 2 * half + radii[node]).all(axis=1)]
        cost += 0.5 * ((close > low[:, None]) & (close < high[:, None])).all(axis=2).sum(axis=1)
        if optional[node]:
            cost[(shared[:, len(points) :] > 0).all(axis=2).any(axis=1)] = np.inf
            if np.isinf(cost).all():
                continue
        best = int(cost.round(3).argmin())
        taken = np.r_[taken, [np.r_[low[best], high[best]]]]
        ax.annotate(
            name,
            points[node],
            xytext=offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            color="#111111",
            path_effects=halo,
            parse_math=False,
            in_layout=False,
        )
