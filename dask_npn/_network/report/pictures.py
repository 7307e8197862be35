"""The pictures of the report that Matplotlib draws."""

import base64
import io
from html import escape
from typing import Any

import numpy as np

from dask_npn._network.graph.result import Result
from dask_npn._network.plots import charts, differences, drawing
from dask_npn._network.plots.comparison import Comparison, Pairs
from dask_npn._optional import require


def without_matplotlib() -> str:
    """Markup that says why there are no pictures, or nothing if there can be some."""
    try:
        require("matplotlib.figure")
    except ImportError as error:
        return f"<p>This report has no charts. {escape(str(error))}</p>"
    return ""


def whole_network(network: Result, groups: Any) -> str:
    """A section with the whole graph, if it is small enough to name every node."""
    n_connected = np.count_nonzero(network.diagnostics["degree"])
    if not 0 < n_connected <= drawing.MOST_NAMED_NODES or without_matplotlib():
        return ""
    figure = _new_figure(drawing.GRAPH_SIZE)
    drawing.plot_graph(network, groups, drawing.MOST_NAMED_NODES, labels=True, ax=figure.subplots())
    picture = _embedded(figure, "The network. Wider lines are stronger edges.")
    return _overview("The whole network", picture)


def technical_charts(network: Result) -> str:
    excuse = without_matplotlib()
    if excuse:
        return excuse
    pictures = []
    if network.n_edges:
        figure = _new_figure(charts.SPARSITY_SIZE)
        charts.plot_sparsity(network, "modules", figure.subplots())
        pictures.append(_embedded(figure, "The sparsity pattern, by module"))

    figure = _new_figure(charts.CURVE_SIZE)
    charts.plot_degrees(network, figure.subplots())
    pictures.append(_embedded(figure, "The degrees"))

    for parameter in charts.tuned_parameters(network):
        figure = _new_figure(charts.CURVE_SIZE)
        charts.plot_tuning(network, parameter, figure.subplots())
        pictures.append(_embedded(figure, f"The choice of {parameter}"))
    return "".join(pictures)


def main_differences(comparison: Comparison, pairs: Pairs | None) -> str:
    """A section with the picture of `plot_differences`, if anything differs."""
    if not comparison.n_different:
        return ""
    picture = without_matplotlib()
    if not picture:
        figure = _new_figure(differences.figure_size(comparison, differences.MAX_ROWS))
        differences.draw_differences(comparison, pairs, differences.MAX_ROWS, figure)
        if pairs is None:
            caption = "A longer bar is stronger evidence of a difference."
        else:
            caption = "Each variable has the same place in every panel."
        picture = _embedded(figure, caption)
    return _overview("The clearest differences", picture)


def _overview(heading: str, picture: str) -> str:
    return (
        f'<section id="overview"><h2>{heading}</h2>'
        '<p class="aside scroll-hint">Scroll sideways to see the whole picture.</p>'
        f'<div class="scroll" tabindex="0">{picture}</div></section>'
    )


def _new_figure(size: tuple[float, float]) -> Any:
    # Not pyplot, which would keep the figure and may open a window.
    return require("matplotlib.figure").Figure(size, layout="constrained")


def _embedded(figure: Any, caption: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return (
        f'<figure><img alt="{escape(caption)}" src="{source}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
