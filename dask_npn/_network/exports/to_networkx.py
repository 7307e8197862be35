"""A network as a NetworkX graph."""

from typing import Any

import numpy as np
import pandas as pd

from dask_npn._network.description import notes_for_export
from dask_npn._network.exports.columns import with_claims
from dask_npn._network.graph.labels import beside
from dask_npn._network.graph.queries import edge_values, ranked_edges
from dask_npn._network.graph.result import Result
from dask_npn._optional import require


def to_networkx(network: Result) -> Any:
    """An undirected graph whose nodes are the variables' names."""
    edges = ranked_edges(network)
    graph = require("networkx").Graph()
    graph.graph.update(notes_for_export(network, edges))

    node_data = beside(network.diagnostics, network.annotations)
    graph.add_nodes_from(zip(network.variables.tolist(), _records(node_data), strict=True))

    sources = network.variables[edges.source].tolist()
    targets = network.variables[edges.target].tolist()
    edge_data = with_claims(edge_values(network, edges, signed=True), network, edges)
    graph.add_edges_from(zip(sources, targets, _records(edge_data), strict=True))
    return graph


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Each row's known values. NetworkX's writers refuse None, and NaN spreads."""
    records: list[dict[Any, Any]] = [{} for _ in range(len(table))]
    for heading, column in table.items():
        known = np.flatnonzero(column.notna())
        for row, value in zip(known.tolist(), column.iloc[known].tolist(), strict=True):
            records[row][heading] = value
    return records
