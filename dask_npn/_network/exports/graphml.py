"""A network as the lines of a GraphML file."""

import math
import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd

from dask_npn._errors import InputError
from dask_npn._network.graph.labels import beside
from dask_npn._network.graph.queries import edge_values, ranked_edges
from dask_npn._network.graph.result import Result
from dask_npn._network.text import encodable

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ENTITIES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_GRAPHML_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}


def graphml_lines(network: Result) -> Iterator[str]:
    """Streamed, because a NetworkX graph of a million variables takes gigabytes."""
    own = pd.Series(network.variables, network.variables, object)
    nodes = beside(network.diagnostics.assign(name=own), network.annotations)
    names = [_xml_name(name) for name in network.variables.tolist()]
    ranked = ranked_edges(network)
    edges = edge_values(network, ranked, signed=True)
    ends = zip(ranked.source.tolist(), ranked.target.tolist(), strict=True)
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for owner, table in (("node", nodes), ("edge", edges)):
        for k, (label, dtype) in enumerate(table.dtypes.items()):
            kind = _GRAPHML_TYPES.get(dtype.kind, "string")
            yield (
                f'<key id="{owner[0]}{k}" for="{owner}" attr.name="{_xml(str(label))}" '
                f'attr.type="{kind}"/>\n'
            )
    yield '<graph edgedefault="undirected">\n'
    for name, data in zip(names, _data_elements(nodes, "n"), strict=True):
        yield f'<node id="{name}">{data}</node>\n'
    for (source, target), data in zip(ends, _data_elements(edges, "e"), strict=True):
        yield f'<edge source="{names[source]}" target="{names[target]}">{data}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _data_elements(table: pd.DataFrame, prefix: str) -> Iterator[str]:
    for start in range(0, len(table), 50_000):
        columns = [
            [
                "" if absent else f'<data key="{prefix}{k}">{_xml_value(value)}</data>'
                for value, absent in zip(column.tolist(), column.isna().tolist(), strict=True)
            ]
            for k, (_, column) in enumerate(table.iloc[start : start + 50_000].items())
        ]
        yield from map("".join, zip(*columns, strict=True))


def _xml_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return str(value) if isinstance(value, int | float) else _xml(str(value))


def _xml(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", encodable(text)), _ENTITIES)


def _xml_name(text: str) -> str:
    if _NOT_XML.search(text):
        raise InputError(
            f"GraphML cannot hold the control character in {text!r}. Rename the variable, or "
            "export to CSV or Parquet."
        )
    return _xml(text)
