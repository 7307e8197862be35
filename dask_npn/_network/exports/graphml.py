"""A network as the lines of a GraphML file."""

import math
import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd

from dask_npn._errors import InputError
from dask_npn._network.description import notes_for_export
from dask_npn._network.exports.columns import node_table, with_claims, with_copy_of_selected
from dask_npn._network.graph.queries import edge_values, ranked_edges
from dask_npn._network.graph.result import Result
from dask_npn._network.text import encodable

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ENTITIES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_TYPE_OF_KIND = {"b": "boolean", "i": "long", "u": "long", "f": "double"}
_KEY_PREFIXES = {"graph": "g", "node": "n", "edge": "e"}
_ROWS_AT_ONCE = 50_000


def graphml_lines(network: Result) -> Iterator[str]:
    """Streamed, because a NetworkX graph of a million variables takes gigabytes."""
    names = [_xml_name(name) for name in network.variables.tolist()]
    edges = ranked_edges(network)
    graph_data = pd.DataFrame([notes_for_export(network, edges)], dtype=object)
    node_data = node_table(network)
    edge_data = with_claims(edge_values(network, edges, signed=True), network, edges)
    edge_data = with_copy_of_selected(edge_data)

    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield from _key_lines(graph_data, "graph")
    yield from _key_lines(node_data, "node")
    yield from _key_lines(edge_data, "edge")
    yield '<graph edgedefault="undirected">\n'
    # Cytoscape gives data to the element that it read last, so the graph's must come first.
    for data in _data_elements(graph_data, "graph"):
        yield f"{data}\n"
    for name, data in zip(names, _data_elements(node_data, "node"), strict=True):
        yield f'<node id="{name}">{data}</node>\n'
    for source, target, data in zip(
        edges.source.tolist(), edges.target.tolist(), _data_elements(edge_data, "edge"), strict=True
    ):
        yield f'<edge source="{names[source]}" target="{names[target]}">{data}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _key_lines(table: pd.DataFrame, owner: str) -> Iterator[str]:
    """Declare each column's heading and type."""
    for number, (heading, dtype) in enumerate(table.dtypes.items()):
        key = f"{_KEY_PREFIXES[owner]}{number}"
        name = _xml_text(str(heading))
        value_type = _TYPE_OF_KIND.get(dtype.kind, "string")
        yield f'<key id="{key}" for="{owner}" attr.name="{name}" attr.type="{value_type}"/>\n'


def _data_elements(table: pd.DataFrame, owner: str) -> Iterator[str]:
    """For each row, the elements that hold its values."""
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[start : start + _ROWS_AT_ONCE]
        columns = [
            _column_elements(column, key=f"{_KEY_PREFIXES[owner]}{number}")
            for number, (_, column) in enumerate(rows.items())
        ]
        for elements in zip(*columns, strict=True):
            yield "".join(elements)


def _column_elements(column: pd.Series, key: str) -> list[str]:
    """A missing value has no element."""
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return [
        "" if is_missing else f'<data key="{key}">{_xml_value(value)}</data>'
        for value, is_missing in cells
    ]


def _xml_value(value: Any) -> str:
    """Spelled as Java reads it."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, int | float):
        return str(value)
    return _xml_text(str(value))


def _xml_text(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", encodable(text)), _ENTITIES)


def _xml_name(name: str) -> str:
    """Names are keys, so none may be changed to fit."""
    if _NOT_XML.search(name):
        raise InputError(
            f"GraphML cannot hold the control character in {name!r}. Rename the variable, or "
            "export to CSV or Parquet."
        )
    return _xml_text(name)
