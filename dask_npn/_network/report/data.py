"""The network as data.js reads it: packed arrays, which load far faster than rows of a table."""

import base64
import json
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._network.graph.edges import Edges
from dask_npn._network.graph.labels import label_column, texts
from dask_npn._network.graph.queries import edge_values, hub_table
from dask_npn._network.graph.result import Result
from dask_npn._network.plots.drawing import GROUP_COLORS
from dask_npn._network.report.details import STATUSES

_HUBS = 100
_LONGEST_NOTE = 300


def page_data(
    network: Result, edges: Edges, max_edges: int, modules: np.ndarray, groups: pd.Series | None
) -> str:
    label, held = label_column(network), edges.take(slice(max_edges))
    inside = modules[edges.source][modules[edges.source] == modules[edges.target]]
    data = {
        "names": network.variables.tolist(),
        "label": label,
        "labels": None if label is None else texts(network.annotations[label]),
        "notes": [
            [name, _coded([text[:_LONGEST_NOTE] for text in texts(column)])]
            for name, column in network.annotations.items()
            if name != label
        ],
        "remarks": _coded(_remarks(network.diagnostics)),
        "groups": None if groups is None else _coded(texts(groups)),
        "colors": [_pale(color) for color in GROUP_COLORS[:-1]],  # The last is black.
        "degree": _packed(network.diagnostics["degree"].to_numpy(), "int32"),
        "module": _packed(modules, "int32"),
        "moduleEdges": _packed(np.bincount(inside, minlength=modules.max(initial=-1) + 1), "int32"),
        "hubs": network.variables.get_indexer(hub_table(network, _HUBS).index).tolist(),
        "source": _packed(held.source, "int32"),
        "target": _packed(held.target, "int32"),
        "sign": _packed(held.sign, "int8"),
        "columns": [
            [name, _column(column)]
            for name, column in edge_values(network, held).drop(columns="precision").items()
        ],
    }
    # No name can then close the script element.
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _pale(color: str) -> str:
    """Light enough to write on."""
    return "#" + bytes(round(0.6 * part + 102) for part in bytes.fromhex(color[1:])).hex()


def _remarks(diagnostics: pd.DataFrame) -> list[str]:
    table = diagnostics.reindex(columns=["status", "representative"])
    return [
        STATUSES.get(status, "") + (f" See {twin}." if twin and status == "duplicate" else "")
        for status, twin in zip(texts(table["status"]), texts(table["representative"]), strict=True)
    ]


def _column(column: pd.Series) -> dict[str, Any]:
    if column.dtype.kind == "b":
        return {"levels": ["no", "yes", ""], **_packed(column.to_numpy(float, na_value=2), "int8")}
    if column.dtype.kind not in "iuf":
        return _coded(texts(column))
    values = column.to_numpy(float, na_value=np.nan)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    # Seven digits do for the eye, but small p-values and large counts need the range.
    narrow = sizes.min(initial=1) > 1e-37 and sizes.max(initial=1) < 2**24
    return _packed(values, "float32" if narrow else "float64")


def _coded(values: list[str]) -> dict[str, Any]:
    levels: dict[str, int] = {}
    codes = np.array([levels.setdefault(value, len(levels)) for value in values])
    return {"levels": list(levels), **_packed(codes, "int8" if len(levels) < 128 else "int32")}


def _packed(values: np.ndarray, dtype: str) -> dict[str, str]:
    raw = values.astype(np.dtype(dtype).newbyteorder("<")).tobytes()
    return {"type": dtype, "bytes": base64.b64encode(raw).decode()}
