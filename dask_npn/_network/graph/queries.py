"""Edges, neighbours, hubs and modules as tables."""

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._network.graph.edges import Edges, edge_matrix, edges_of, list_edges
from dask_npn._network.graph.labels import beside, label_column, shown_columns
from dask_npn._network.graph.result import Result, edge_columns, is_tested


def ranked_edges(result: Result, variable: int | None = None) -> Edges:
    """All edges or one variable's: the most significant first if tested, else the strongest."""
    precision = result.precision
    edges = list_edges(precision) if variable is None else edges_of(precision, variable)
    if not is_tested(result):
        return edges
    tests = edge_columns(result, edges).filter(["p_value", "q_value"])
    return edges.take(np.lexsort(tests.to_numpy(float, na_value=np.nan).T))


def edge_values(result: Result, edges: Edges, *, signed: bool = False) -> pd.DataFrame:
    """`signed` adds the `sign` and `weight` that graph programs look for."""
    table = edge_columns(result, edges)
    table.insert(0, "partial_correlation", edges.partial_correlation)
    # An interval belongs next to its estimate.
    table.insert(table.shape[1] if is_tested(result) else 1, "precision", edges.precision)
    if signed:
        table = table.assign(sign=edges.sign, weight=np.abs(edges.partial_correlation))
    return table


def edge_table(result: Result, *, signed: bool = False) -> pd.DataFrame:
    edges = ranked_edges(result)
    ends = {"source": edges.source, "target": edges.target}
    table = edge_values(result, edges, signed=signed)
    for place, (end, at) in enumerate(ends.items()):
        names = result.variables.take(at)
        table.insert(place, end, pd.Series(names, dtype=names.dtype))
    for name in shown_columns(result):
        for end, at in ends.items():
            table = beside(table, result.annotations[name].iloc[at].to_frame(f"{end}_{name}"))
        if name == label_column(result):
            table = table.iloc[:, [0, 1, -2, -1, *range(2, table.shape[1] - 2)]]
    return table


def neighbor_table(result: Result, variable: int) -> pd.DataFrame:
    edges = ranked_edges(result, variable)
    return _by_variable(result, edge_values(result, edges), edges.target)


def hub_table(result: Result, n: int) -> pd.DataFrame:
    edges, size = list_edges(result.precision), len(result.variables)
    ends = np.r_[edges.source, edges.target]
    sizes = np.tile(np.abs(edges.partial_correlation), 2)
    degree = np.bincount(ends, minlength=size)
    known = np.bincount(ends[~np.isnan(sizes)], minlength=size) > 0
    strength = np.where(known, np.bincount(ends, np.nan_to_num(sizes), size), np.nan)
    top = np.lexsort((-strength, -degree))[: min(n, np.count_nonzero(degree))]
    table = pd.DataFrame({"degree": degree[top], "strength": strength[top]})
    return _by_variable(result, table, top)


def _by_variable(result: Result, table: pd.DataFrame, places: np.ndarray) -> pd.DataFrame:
    annotations = result.annotations.iloc[places][shown_columns(result)]
    wide = beside(table.set_axis(result.variables[places]), annotations)
    if label_column(result) is not None:
        label = wide.columns[table.shape[1]]
        wide.insert(0, label, wide.pop(label))
    return wide


def strengths(result: Result) -> sparse.csr_array:
    edges = list_edges(result.precision)
    return edge_matrix(edges, edges.strength, len(result.variables))


def module_numbers(result: Result, resolution: float = 1.0, seed: int = 0) -> np.ndarray:
    from dask_npn._network.graph.modules import find_modules  # Numba is slow to import.

    return find_modules(strengths(result), resolution, seed)
