"""How a network shows itself in a terminal and in a notebook."""

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from dask_npn._network.description import claim, facts, fit_warnings, headline
from dask_npn._network.graph.edges import Edges, list_edges
from dask_npn._network.graph.labels import labels_at
from dask_npn._network.graph.queries import ranked_edges
from dask_npn._network.graph.result import Result, edge_columns, estimate_name
from dask_npn._network.text import encodable, short

_SHOWN_EDGES = 5
_SHOWN_WARNINGS = 3
_LONGEST_WARNING = 400
_HEADING_WIDTH = 12
_TEXT_WIDTH = 100
_WRAPPED_ROWS = ("covariates", "in doubt", "direct", "warning")


def as_text(network: Result) -> str:
    """The facts and the first warnings, in two columns."""
    lines = [f"<Network: {headline(network)}>"]
    for heading, text in _summary(network, list_edges(network.precision)):
        wrapped = textwrap.wrap(text, _TEXT_WIDTH) if text and heading in _WRAPPED_ROWS else [text]
        for number, line in enumerate(wrapped):
            margin = heading if number == 0 else ""
            lines.append(f"  {margin:<{_HEADING_WIDTH}} {line}")
    return encodable("\n".join(lines))


def as_html(network: Result) -> str:
    """The same as tables, with the first edges."""
    edges = ranked_edges(network)
    tables = html_table(_summary(network, edges))
    if network.n_edges:
        tables += _edges_as_html(network, edges.take(slice(_SHOWN_EDGES)))
    tables = tables.replace("<td>", '<td style="text-align:left">')
    return encodable(f"<div><strong>Network: {headline(network)}</strong>{tables}</div>")


def html_table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> str:
    """A table whose cells are text, whatever they hold."""

    def html_row(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{html_row('th', header)}</thead>" if header else ""
    body = "".join(html_row("td", row) for row in rows)
    # The classes keep a notebook's MathJax from reading dollar signs in names.
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'


def _summary(network: Result, edges: Edges) -> list[tuple[str, str]]:
    rows = list(facts(network, edges).items())
    warnings = fit_warnings(network)
    # The remedy comes last, so a warning that is too long loses its middle.
    rows += [("warning", short(text, _LONGEST_WARNING)) for text in warnings[:_SHOWN_WARNINGS]]
    if len(warnings) > _SHOWN_WARNINGS:
        rows.append(("", f"and {len(warnings) - _SHOWN_WARNINGS} more in metadata['warnings']"))
    return rows


def _edges_as_html(network: Result, edges: Edges) -> str:
    ends = np.union1d(edges.source, edges.target)
    label_of = dict(zip(ends, labels_at(network, ends), strict=True))
    estimate_heading = estimate_name(network).replace("_", " ")
    columns = {
        "source": [label_of[end] for end in edges.source],
        "target": [label_of[end] for end in edges.target],
        estimate_heading: [f"{value:+.3f}" for value in edges.partial_correlation],
    }

    headings = {
        "q_value": f"q-value ({claim(network.metadata)})",
        "q_direct": "q-value (direct)",
        "frequency": "frequency",
    }
    for name, values in edge_columns(network, edges).filter(list(headings)).items():
        numbers = values.to_numpy(float, na_value=np.nan)
        columns[headings[name]] = [f"{number:.2g}" for number in numbers]
    return html_table(zip(*columns.values(), strict=True), header=list(columns))
