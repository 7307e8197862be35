"""How central each variable is, by the measures of igraph."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from dask_npn import _arguments as check
from dask_npn._network.graph.edges import list_edges
from dask_npn._network.graph.queries import by_variable
from dask_npn._network.graph.result import Result
from dask_npn._optional import require


def _eigenvector(graph: Any) -> np.ndarray:
    """Within the largest connected component, and 0 elsewhere.

    The leading eigenvector of the whole graph often lies on a single strong pair.
    """
    centrality = np.zeros(graph.vcount())
    if graph.ecount():
        members = max(graph.connected_components(), key=len)
        component = graph.induced_subgraph(members)
        centrality[members] = component.eigenvector_centrality(weights="strength")
    return centrality


def _betweenness(graph: Any) -> np.ndarray:
    """As a share of all pairs of other variables."""
    n_others = graph.vcount() - 1
    n_pairs = max(n_others * (n_others - 1) // 2, 1)
    return np.array(graph.betweenness(weights="length")) / n_pairs


_MEASURES: dict[str, Callable[[Any], Any]] = {
    "degree": lambda graph: graph.degree(),
    "strength": lambda graph: graph.strength(weights="strength"),
    "betweenness": _betweenness,
    # The harmonic form is defined in a graph with several components too.
    "closeness": lambda graph: graph.harmonic_centrality(weights="length"),
    "eigenvector": _eigenvector,
    "pagerank": lambda graph: graph.pagerank(weights="strength"),
    "clustering": lambda graph: graph.transitivity_local_undirected(mode="zero"),
}


def centrality_table(result: Result, measures: str | Iterable[str] | None) -> pd.DataFrame:
    """A row for each variable, and a column for each measure."""
    if measures is None:
        measures = _MEASURES
    elif isinstance(measures, str) or not isinstance(measures, Iterable):
        measures = [measures]
    names = [check.one_of("measures", name, list(_MEASURES)) for name in measures]

    n_variables = len(result.variables)
    edges = list_edges(result.precision)
    graph = require("igraph").Graph(n_variables, np.column_stack([edges.source, edges.target]))
    graph.es["strength"] = edges.strength.tolist()
    graph.es["length"] = (1 / edges.strength).tolist()

    columns = {name: _MEASURES[name](graph) for name in names}
    table = pd.DataFrame(columns, index=pd.RangeIndex(n_variables))
    return by_variable(result, table, np.arange(n_variables))
