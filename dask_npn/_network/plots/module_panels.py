"""A picture of modules, each in a panel of its own."""

import math
import textwrap
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import symbol_column
from dask_npn._network.graph.edges import Edges, edge_matrix, list_edges
from dask_npn._network.graph.labels import label_column, labels_at, real_labels
from dask_npn._network.graph.queries import nearest
from dask_npn._network.graph.result import Result
from dask_npn._network.plots import drawing, style
from dask_npn._network.plots.layout import place
from dask_npn._network.plots.module_tables import NOTABLE_Q, checked_enrichment, module_title
from dask_npn._network.plots.node_labels import Label, place_labels, write_labels
from dask_npn._network.text import counted, short

MAX_PANELS = 36
_PANEL_SIZE = (3.0, 2.7)
_MOST_NODES = 150
_MOST_NAMED_NODES = 20
_NAMED_OUTSIDERS = 6
_TITLE_WIDTH = 36
_IN_SET = style.GROUP_COLORS[0]


class _Panel(NamedTuple):
    title: str
    variables: np.ndarray  # the positions in the network of those that are drawn
    edges: Edges  # with ends that count within `variables`
    is_in_set: np.ndarray  # for each of `variables`


def plot_modules(
    network: Result,
    members: Mapping[Hashable, np.ndarray],
    enrichment: pd.DataFrame | None,
    max_modules: int,
    figure: Any,
) -> Any:
    """`members` holds the positions of each module's variables."""
    if not members:
        raise InputError("There is no module to draw. A module needs at least one edge.")
    best = {} if enrichment is None else _best_rows(enrichment, members)
    by_size = sorted(members, key=lambda module: -len(members[module]))
    modules = list(dict.fromkeys([*best, *by_size]))[:max_modules]
    edges = list_edges(network.precision)
    panels = [_panel(network, edges, name, members[name], best.get(name)) for name in modules]

    n_columns = math.ceil(math.sqrt(len(panels)))
    n_rows = math.ceil(len(panels) / n_columns)
    if figure is None:
        width, height = _PANEL_SIZE
        figure = style.new_figure((max(width * n_columns, 6), height * n_rows + 0.7))
    title = f"{len(panels):,} of {counted(len(members), 'module')}"
    figure.suptitle(title, fontsize=style.TITLE_SIZE)
    axes = [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(len(panels))]
    _draw(network, panels, axes, figure)
    return figure


def _best_rows(enrichment: Any, members: Mapping[Hashable, np.ndarray]) -> dict[Hashable, Any]:
    """The most significant row of each module that has a notable one, the best first."""
    table = checked_enrichment(enrichment)
    rows = table[table["q_value"] <= NOTABLE_Q].drop_duplicates("module")
    best = {row["module"]: row for row in rows.to_dict("records")}
    for module, row in best.items():
        if module not in members or row.get("module_size") not in (None, len(members[module])):
            raise InputError(
                f"The enrichment is of other modules: its module {str(module)!r} is not among "
                "these, or has another size. Give both calls the same modules and min_size."
            )
    return best


def _panel(
    network: Result, edges: Edges, module: Hashable, members: np.ndarray, row: Any
) -> _Panel:
    """`row` is the module's best set, or None."""
    name = module_title(module)
    size = counted(len(members), "variable")
    genes = set()
    if row is not None:
        name = str(row["set"])
        size = f"{row['overlap']:,} of {size} in the set"
        genes = set(str(row.get("genes", "")).split(";")) - {""}

    shown = _core(edges.among(members, len(network.variables)), members)
    if len(shown) < len(members):
        size += f"; {len(shown):,} drawn"
    lines = textwrap.wrap(short(name, 2 * _TITLE_WIDTH), _TITLE_WIDTH)
    inner = edges.among(shown, len(network.variables))
    return _Panel(
        title="\n".join([*lines, size]),
        variables=shown,
        edges=inner.take(slice(drawing.most_edges(len(shown)))),
        is_in_set=_is_among(network, shown, genes),
    )


def _core(edges: Edges, members: np.ndarray) -> np.ndarray:
    """All members or, of too many, those nearest to the best connected one."""
    if len(members) <= _MOST_NODES:
        return members
    strengths = edge_matrix(edges, edges.strength, len(members))
    hub = np.array([strengths.sum(axis=0).argmax()])
    near = nearest(strengths, hub, _MOST_NODES)
    return members[pd.unique(np.concatenate([near, np.arange(len(members))]))[:_MOST_NODES]]


def _is_among(network: Result, variables: np.ndarray, genes: set[str]) -> np.ndarray:
    """An enrichment calls a variable by its name, its symbol or its label."""
    is_among = network.variables[variables].isin(genes)
    for heading in symbol_column(network.annotations.columns), label_column(network):
        if heading is not None:
            names = real_labels(network.annotations[heading].iloc[variables])
            is_among |= np.array([name in genes for name in names])
    return is_among


def _draw(network: Result, panels: list[_Panel], axes: list[Any], figure: Any) -> None:
    strongest = max(panel.edges.strength.max(initial=1e-12) for panel in panels)
    legend = {}
    if any(panel.is_in_set.any() for panel in panels):
        for text, color in ("in the set", _IN_SET), ("not in the set", drawing.PLAIN_NODE):
            legend[text] = drawing.node_entry(text, color)

    drawn = []
    for panel, ax in zip(panels, axes, strict=True):
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_color("#dddddd")
        ax.set_title(panel.title, fontsize=9, parse_math=False)
        n_nodes = len(panel.variables)
        points = place(panel.edges, n_nodes, aspect=1.3)
        areas = np.full(n_nodes, np.clip(1200 / n_nodes, 16, 70))
        entries = drawing.draw_edges(ax, panel.edges, points, strongest)
        legend |= {entry.text: entry for entry in entries}
        colors = np.where(panel.is_in_set, _IN_SET, drawing.PLAIN_NODE).tolist()
        drawing.draw_nodes(ax, points, areas, colors)
        ax.margins(0.17 if n_nodes <= _MOST_NAMED_NODES else 0.08)
        drawn.append((points, np.sqrt(areas) / 2))
    style.add_legend(figure, list(legend.values()), loc="outside lower center", ncols=len(legend))

    # Labels come last, since they depend on the final size of the axes.
    for panel, ax, (points, radii) in zip(panels, axes, drawn, strict=True):
        placed = place_labels(ax, points, panel.edges, radii, _labels(network, panel))
        write_labels(ax, points, placed)


def _labels(network: Result, panel: _Panel) -> list[Label]:
    """Every name of a small module. Of a large one, the best connected that its set lacks."""
    names = labels_at(network, panel.variables)
    if len(names) <= _MOST_NAMED_NODES:
        return [Label(node, name, is_optional=False) for node, name in enumerate(names)]
    ends = np.concatenate([panel.edges.source, panel.edges.target])
    by_degree = np.argsort(-np.bincount(ends, minlength=len(names)), kind="stable")
    outsiders = by_degree[~panel.is_in_set[by_degree]][:_NAMED_OUTSIDERS]
    return [Label(node, names[node], is_optional=True) for node in outsiders]
