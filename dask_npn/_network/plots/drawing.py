"""Pictures of a network's nodes and edges."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dask_npn._network.description import headline
from dask_npn._network.graph.edges import Edges, edge_matrix, list_edges
from dask_npn._network.graph.labels import labels_at, texts, value_of_each
from dask_npn._network.graph.queries import nearest
from dask_npn._network.graph.result import Result
from dask_npn._network.plots import style
from dask_npn._network.plots.excerpt import strongest_groups
from dask_npn._network.plots.layout import place
from dask_npn._network.plots.node_labels import Label, place_labels, write_labels
from dask_npn._network.plots.style import LegendEntry, line_entry
from dask_npn._network.text import counted, short
from dask_npn._optional import require

GRAPH_SIZE = (9.0, 6.5)
# The layout takes time cubic in this, and a picture of more is not legible.
MAX_VARIABLES = 2000
# Of a picture with more nodes, only the hubs are named.
MOST_NAMED_NODES = 80
PLAIN_NODE = "#c9ced6"
_NAMED_HUBS = 15
_EDGES_PER_NODE = 6
_OTHER_GROUPS = "#9a9a9a"
_NO_GROUP = "#ffffff"


class _Excerpt(NamedTuple):
    """The part of a network that is drawn."""

    variables: np.ndarray  # their positions in the network
    edges: Edges  # with ends that count within `variables`
    title: str
    is_centred: bool  # on the first variable


def plot_graph(network: Result, groups: Any, max_variables: int, labels: Any, ax: Any) -> Any:
    groups = value_of_each(network, groups, "groups")
    if isinstance(labels, numbers.Integral | np.bool_):
        labels = bool(labels)
    else:
        labels = value_of_each(network, labels, "labels")

    size = len(network.variables)
    edges = list_edges(network.precision)
    connected = np.flatnonzero(network.diagnostics["degree"])
    title = headline(network)
    if size <= min(MOST_NAMED_NODES, max_variables):
        shown = np.arange(size)
    elif len(connected) <= max_variables:
        shown = connected
        if len(connected) < size:
            title += f"\nnot shown: {counted(size - len(connected), 'variable')} with no edge"
    else:
        shown = strongest_groups(edges, size, max_variables)
        title += f"\nshown: {len(shown):,} variables in groups joined by strong edges"

    excerpt = _Excerpt(shown, edges.among(shown, size), title, is_centred=False)
    return _draw(network, _with_fewer_edges(excerpt), groups, labels, ax)


def plot_neighborhood(
    network: Result, centre: int, radius: int, groups: Any, max_variables: int, ax: Any
) -> Any:
    groups = value_of_each(network, groups, "groups")
    size = len(network.variables)
    edges = list_edges(network.precision)
    start = np.array([centre])
    near = nearest(edge_matrix(edges, edges.strength, size), start, radius)

    name = short(labels_at(network, start)[0], 40)
    if radius == 1:
        title = f"{name}: {counted(len(near) - 1, 'neighbour')}"
    else:
        title = f"{name}: {counted(len(near) - 1, 'variable')} within {radius} edges"
    if len(near) > max_variables:
        title += f"\nshown: the {max_variables - 1:,} nearest and strongest"

    shown = near[:max_variables]
    excerpt = _Excerpt(shown, edges.among(shown, size), title, is_centred=True)
    return _draw(network, _with_fewer_edges(excerpt), groups, None, ax)


def most_edges(n_nodes: int) -> int:
    """How many edges a picture can hold and stay legible."""
    return _EDGES_PER_NODE * max(n_nodes, 50)


def _with_fewer_edges(excerpt: _Excerpt) -> _Excerpt:
    """Keep the edges at the centre, if there is one, and then the strongest."""
    edges = excerpt.edges
    limit = most_edges(len(excerpt.variables))
    if len(edges.source) <= limit:
        return excerpt
    kept = np.arange(limit)
    if excerpt.is_centred:
        misses_centre = (edges.source != 0) & (edges.target != 0)
        kept = np.sort(np.argsort(misses_centre, kind="stable")[:limit])
    note = f"drawn: {limit:,} of their {len(edges.source):,} edges, strongest first"
    return excerpt._replace(edges=edges.take(kept), title=f"{excerpt.title}\n{note}")


def _draw(
    network: Result,
    excerpt: _Excerpt,
    groups: pd.Series | None,
    labels: bool | pd.Series | None,
    ax: Any,
) -> Any:
    ax = style.new_axes(ax, GRAPH_SIZE)
    ax.set_axis_off()
    style.set_title(ax, excerpt.title)
    shown = excerpt.variables
    if not len(shown):
        return ax

    frame = ax.get_window_extent()
    aspect = 0.85 * frame.width / frame.height  # The legend takes the rest of the width.
    points = place(excerpt.edges, len(shown), aspect)

    areas = node_areas(network.diagnostics["degree"].to_numpy()[shown])
    outline_widths = np.full(len(shown), 0.5)
    if excerpt.is_centred:
        areas[0] = 260
        outline_widths[0] = 2
    colors, legend = _node_colors(None if groups is None else groups.iloc[shown])

    legend += draw_edges(ax, excerpt.edges, points, excerpt.edges.strength.max(initial=1e-12))
    draw_nodes(ax, points, areas, colors, outline_widths)
    style.add_legend(ax, legend, loc="upper left", bbox_to_anchor=(1, 1))

    if labels is not False:
        chosen = _chosen_labels(network, shown, areas, labels)
        placed = place_labels(ax, points, excerpt.edges, np.sqrt(areas) / 2, chosen)
        write_labels(ax, points, placed)
    return ax


def node_areas(degree: np.ndarray) -> np.ndarray:
    """In square points: smaller where there are many nodes, and larger for hubs."""
    usual = np.clip(5000 / len(degree), 10, 110)
    return usual * (0.7 + 1.1 * degree / max(degree.max(), 1))


def draw_nodes(
    ax: Any, points: np.ndarray, areas: np.ndarray, colors: Any, outline_widths: Any = 0.5
) -> None:
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=areas,
        c=colors,
        edgecolors=style.OUTLINE,
        linewidths=outline_widths,
        zorder=2,
    )
    ax.margins(0.07)


def draw_edges(ax: Any, edges: Edges, points: np.ndarray, strongest: float) -> list[LegendEntry]:
    """Draw lines that reach their full width at the strength `strongest`, and explain them."""
    edges = edges.take(slice(None, None, -1))  # The strongest end up on top.
    is_unknown = np.isnan(edges.partial_correlation)
    full_width = 3.2 if len(points) <= MOST_NAMED_NODES else 1.6
    lines = require("matplotlib.collections").LineCollection(
        np.stack([points[edges.source], points[edges.target]], axis=1),
        colors=np.where(edges.sign > 0, style.POSITIVE, style.NEGATIVE).tolist(),
        linewidths=np.where(is_unknown, 1, 0.4 + full_width * edges.strength / strongest),
        linestyles=np.where(is_unknown, ":", "-").tolist() or "-",
        alpha=0.75,
        zorder=1,
    )
    ax.add_collection(lines)

    legend = []
    if (edges.sign > 0).any():
        legend.append(line_entry("positive", color=style.POSITIVE, linewidth=2))
    if (edges.sign < 0).any():
        legend.append(line_entry("negative", color=style.NEGATIVE, linewidth=2))
    if is_unknown.any():
        legend.append(line_entry("strength unknown", color="#555555", linestyle=":"))
    return legend


def _node_colors(groups: pd.Series | None) -> tuple[str | list[str], list[LegendEntry]]:
    """A colour for each node, and their legend. Only the largest groups get their own."""
    if groups is None:
        return PLAIN_NODE, []
    names = [None if pd.isna(group) is True else str(group) for group in groups]
    sizes = pd.Series(names, dtype=object).value_counts(sort=False)
    largest = sizes.sort_values(ascending=False, kind="stable").index[: len(style.GROUP_COLORS)]
    # By name, so that a group keeps its colour when only the sizes differ between pictures.
    in_order = sorted(largest, key=_numbers_by_value)
    palette: dict[str | None, str] = dict(zip(in_order, style.GROUP_COLORS, strict=False))

    legend = [node_entry(short(name), palette[name]) for name in in_order]
    if len(sizes) > len(largest):
        others = counted(len(sizes) - len(largest), "other group")
        legend.append(node_entry(others, _OTHER_GROUPS))
    if None in names:
        palette[None] = _NO_GROUP
        legend.append(node_entry("no group", _NO_GROUP))
    return [palette.get(name, _OTHER_GROUPS) for name in names], legend


def _numbers_by_value(name: str) -> tuple[int, str]:
    """A sort key that puts "9" before "10"."""
    return len(name) if name.isdigit() else 0, name


def node_entry(text: str, color: str) -> LegendEntry:
    return line_entry(
        text,
        color=color,
        linestyle="",
        marker="o",
        markersize=9,
        markeredgecolor=style.OUTLINE,
        markeredgewidth=0.5,
    )


def _chosen_labels(
    network: Result, shown: np.ndarray, areas: np.ndarray, labels: bool | pd.Series | None
) -> list[Label]:
    """The labels to write, those of larger nodes first."""
    names = labels_at(network, shown)
    is_given = np.zeros(len(shown), bool)
    if isinstance(labels, pd.Series):
        is_given = labels.iloc[shown].notna().to_numpy()
        given_texts = texts(labels.iloc[shown])
        for node in np.flatnonzero(is_given):
            names[node] = given_texts[node]

    if labels is True or len(shown) <= MOST_NAMED_NODES:
        is_required = np.ones(len(shown), bool)
    elif is_given.sum() <= MOST_NAMED_NODES:
        is_required = is_given
    else:
        is_required = np.zeros(len(shown), bool)

    return [
        Label(node, names[node], is_optional=not is_required[node])
        for rank, node in enumerate(np.argsort(-areas, kind="stable"))
        if is_required[node] or rank < _NAMED_HUBS
    ]
