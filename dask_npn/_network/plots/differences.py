"""The picture of the differences that `compare` found."""

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dask_npn import _arguments as check
from dask_npn._network.description import percent
from dask_npn._network.graph.edges import Edges
from dask_npn._network.plots import drawing, style
from dask_npn._network.plots.comparison import (
    Comparison,
    Labels,
    Pairs,
    Panel,
    pairs_of,
    read_comparison,
)
from dask_npn._network.plots.layout import place
from dask_npn._network.plots.node_labels import Label, place_labels, write_labels
from dask_npn._network.text import counted, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 40
_SMALLEST_Q = 1e-300


def plot_differences(
    table: pd.DataFrame,
    *,
    labels: Labels = None,
    max_rows: int = MAX_ROWS,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw the pairs that differ, with a panel for each group and one layout for all.

    A line is red where the pair's partial correlation is positive and blue where it is negative,
    and its width has the same scale in every panel. A trait has a panel for a low value and one
    for a high value. A table of sets is drawn as a bar for each set, which shows its q-value.

    Parameters
    ----------
    table : pandas.DataFrame
        What `compare` returned, or some of its rows. A row differs if its q-value is at most
        ``table.attrs["fdr"]``, or at most 0.05 if the table has no such entry.
    labels : mapping or pandas.Series, optional
        The text to show in place of each variable's name, such as its gene symbol.
    max_rows : int
        Of more pairs or sets, draw those with the smallest p-values, and say so in the title.
        At most 1,000.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in; by default a new one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> table = pd.DataFrame({"source": ["a"], "target": ["b"], "p_value": 1e-6, "q_value": 0.001})
    >>> table = table.assign(partial_correlation_treated=0.5, partial_correlation_control=0.0)
    >>> figure = plot_differences(table, figure=Figure())
    >>> [ax.get_title() for ax in figure.axes]
    ['treated', 'control']
    """
    check.count("max_rows", max_rows, 1, drawing.MAX_VARIABLES // 2)
    comparison = read_comparison(table)
    pairs = None if comparison.is_of_sets else pairs_of(comparison, labels)
    if figure is None:
        figure = style.new_figure(figure_size(comparison, max_rows))
    draw_differences(comparison, pairs, max_rows, figure)
    return figure


def figure_size(comparison: Comparison, max_rows: int) -> tuple[float, float]:
    """The width and the height in inches."""
    if comparison.is_of_sets:
        return 9.0, 1.8 + 0.24 * min(len(comparison.table), max_rows)
    n_rows, n_columns = _grid(len(comparison.panels))
    n_pairs = min(comparison.n_different, max_rows)
    side = float(np.clip(math.sqrt(n_pairs), 3.3, 6))
    return side * n_columns, side * n_rows + 1


def draw_differences(
    comparison: Comparison, pairs: Pairs | None, max_rows: int, figure: Any
) -> None:
    """`pairs` is None for a table of sets."""
    noun = "Sets whose links" if pairs is None else "Pairs that"
    title = (
        f"{noun} {short(comparison.verb, 50)}: {comparison.n_different:,}, at a false discovery "
        f"rate of {percent(comparison.fdr)}"
    )
    n_drawable = len(comparison.table) if pairs is None else comparison.n_different
    if n_drawable > max_rows:
        title += f"\nshown: the {max_rows:,} with the smallest p-values, of {n_drawable:,}"
    figure.suptitle(title, fontsize=style.TITLE_SIZE, parse_math=False)

    rows = comparison.table.iloc[: min(n_drawable, max_rows)]
    if pairs is None:
        _draw_sets(figure.subplots(), rows, comparison.fdr)
    else:
        _draw_panels(figure, comparison.panels, rows, pairs)


def _grid(n_panels: int) -> tuple[int, int]:
    """The numbers of rows and of columns."""
    n_columns = n_panels if n_panels <= 3 else math.ceil(math.sqrt(n_panels))
    return math.ceil(n_panels / n_columns), n_columns


def _draw_panels(figure: Any, panels: list[Panel], rows: pd.DataFrame, pairs: Pairs) -> None:
    n_rows, n_columns = _grid(len(panels))
    axes = []
    for number, panel in enumerate(panels, start=1):
        ax = figure.add_subplot(n_rows, n_columns, number, xticks=[], yticks=[])
        ax.spines[:].set_color("#dddddd")
        size = "" if panel.n_samples is None else f" ({counted(panel.n_samples, 'sample')})"
        style.set_title(ax, short(panel.title, 40) + size)
        axes.append(ax)
    if rows.empty:
        return

    ends = np.column_stack([pairs.source, pairs.target])[: len(rows)]
    shown, nodes = np.unique(ends, return_inverse=True)
    source, target = nodes.reshape(-1, 2).T
    edges_by_panel = []
    for panel in panels:
        correlation = rows[panel.column].to_numpy(float, na_value=np.nan)
        edges_by_panel.append(Edges(source, target, correlation, precision=-correlation))

    points = place(edges_by_panel[0], len(shown), aspect=1.0)
    areas = 0.6 * drawing.node_areas(pairs.degree[shown])
    strongest = max(edges.strength.max() for edges in edges_by_panel)
    legend = {}
    for ax, edges in zip(axes, edges_by_panel, strict=True):
        for entry in drawing.draw_edges(ax, edges, points, strongest):
            legend[entry.text] = entry
        drawing.draw_nodes(ax, points, areas, drawing.PLAIN_NODE)
        ax.margins(0.12)
    style.add_legend(figure, list(legend.values()), loc="lower center", ncols=len(legend))
    _leave_room_below(figure)

    labels = _node_labels(pairs, shown, areas)
    placed = place_labels(axes[0], points, edges_by_panel[0], np.sqrt(areas) / 2, labels)
    for ax in axes:
        write_labels(ax, points, placed)


def _leave_room_below(figure: Any) -> None:
    """The caption lies above the legend, and makes the layout leave room for both."""
    figure.supxlabel("Wider lines are stronger partial correlations.\n\n", fontsize=9)


def _node_labels(pairs: Pairs, shown: np.ndarray, areas: np.ndarray) -> list[Label]:
    """Those of larger nodes first. A label that several nodes share gets the name as well."""
    texts = [pairs.labels[variable] or pairs.names[variable] for variable in shown]
    uses = Counter(texts)
    is_crowded = len(shown) > drawing.MOST_NAMED_NODES
    labels = []
    for node in np.argsort(-areas, kind="stable"):
        text = texts[node]
        if uses[text] > 1:
            text = f"{text} ({pairs.names[shown[node]]})"
        labels.append(Label(node, text, is_optional=is_crowded))
    return labels


def _draw_sets(ax: Any, rows: pd.DataFrame, fdr: float) -> None:
    q_values = rows["q_value"].to_numpy(float, na_value=np.nan)
    lengths = -np.log10(np.maximum(q_values, _SMALLEST_Q))
    colors = np.where(q_values <= fdr, style.INK, drawing.PLAIN_NODE)
    ax.barh(range(len(rows)), np.nan_to_num(lengths), color=colors.tolist())
    for row in np.flatnonzero(np.isnan(q_values)):
        ax.text(0, row, " not tested", va="center", fontsize=8)
    ax.axvline(-math.log10(fdr), color=style.POSITIVE, linestyle="--")

    names = [short(str(name), 50) for name in rows["set"]]
    ax.set_yticks(range(len(rows)), names, fontsize=9, parse_math=False)
    ax.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    ax.set_xlim(left=0)
    ax.set_xlabel(f"-log10 of the q-value; the dashed line is at a q-value of {fdr:g}")
    style.hide_frame(ax)
