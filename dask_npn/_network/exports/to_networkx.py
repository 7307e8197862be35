"""A network as a NetworkX graph."""

from typing import Any

import numpy as np
import pandas as pd

from dask_npn._network.graph.labels import beside
from dask_npn._network.graph.queries import edge_values, ranked_edges
from dask_npn._network.graph.result import Result
from dask_npn._optional import require


def to_networkx(network: Result) -> Any:
    graph = require("networkx").Graph()
    nodes, edges = beside(network.diagnostics, network.annotations), ranked_edges(network)
    graph.add_nodes_from(zip(network.variables.tolist(), _records(nodes), strict=True))
    sources, targets = (network.variables[end].tolist() for end in edges[:2])
    values = _records(edge_values(network, edges, signed=True))
    graph.add_edges_from(zip(sources, targets, values, strict=True))
    return graph


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Unknown values are left out: NetworkX's writers refuse None, and NaN spreads."""
    records: list[dict[Any, Any]] = [{} for _ in range(len(table))]
    for label, column in table.items():
        known = np.flatnonzero(column.notna())
        for row, value in zip(known.tolist(), column.iloc[known].tolist(), strict=True):
            records[row][label] = value
    return records
