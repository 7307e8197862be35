"""The pictures of the report that Matplotlib draws."""

import base64
import io
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import numpy as np

from dask_npn._network.graph.result import Result
from dask_npn._network.plots import charts, drawing
from dask_npn._optional import require


def pictures(network: Result, groups: Any) -> tuple[str, str]:
    """The whole graph, if it is small enough to name every node, and the technical charts."""
    try:
        require("matplotlib.figure")
    except ImportError as error:
        return "", f"<p>This report has no charts. {escape(str(error))}</p>"
    overview, parts = "", []
    if 0 < np.count_nonzero(network.diagnostics["degree"]) <= drawing.ALL_LABELS:
        graph = partial(drawing.plot_graph, network, groups, drawing.ALL_LABELS, True)
        figure = _figure("The network. Wider lines are stronger edges.", drawing.GRAPH_SIZE, graph)
        overview = (
            '<section id="overview"><h2>The whole network</h2>'
            f'<div class="scroll" tabindex="0">{figure}</div></section>'
        )
    if network.n_edges:
        pattern = partial(charts.plot_sparsity, network, "modules")
        parts.append(_figure("The sparsity pattern, by module", charts.SPARSITY_SIZE, pattern))
    parts.append(_figure("The degrees", charts.CURVE_SIZE, partial(charts.plot_degrees, network)))
    for name in charts.tuned_parameters(network):
        curve = partial(charts.plot_tuning, network, name)
        parts.append(_figure(f"The choice of {name}", charts.CURVE_SIZE, curve))
    return overview, "".join(parts)


def _figure(caption: str, size: tuple[float, float], draw: Callable[..., Any]) -> str:
    # Not pyplot, which would keep the figure and may open a window.
    figure, buffer = require("matplotlib.figure").Figure(size, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<figure><img alt="{escape(caption)}" src="{source}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
