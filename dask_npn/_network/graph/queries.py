"""Edges, neighbours, hubs and modules as tables."""

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._network.graph.edges import Edges, edge_matrix, edges_of, list_edges
from dask_npn._network.graph.labels import beside, label_column, shown_columns
from dask_npn._network.graph.result import Result, edge_columns, estimate_name, is_tested


def ranked_edges(result: Result, variable: int | None = None) -> Edges:
    """All edges or one variable's: the most significant first if tested, else the strongest."""
    if variable is None:
        edges = list_edges(result.precision)
    else:
        edges = edges_of(result.precision, variable)
    if not is_tested(result):
        return edges
    # lexsort is stable, and sorts by its last key first: by q-value, p-value and then strength.
    keys = edge_columns(result, edges).filter(["p_value", "q_value"])
    return edges.take(np.lexsort(keys.to_numpy(float, na_value=np.nan).T))


def edge_values(result: Result, edges: Edges, *, signed: bool = False) -> pd.DataFrame:
    """A row for each of these edges, without its names.

    `signed` adds the `sign` and `weight` that graph programs look for.
    """
    estimate = estimate_name(result)
    table = edge_columns(result, edges).drop(columns=estimate, errors="ignore")
    table.insert(0, estimate, edges.partial_correlation)
    if estimate == "partial_correlation":
        # After a test it comes last, so that the interval stands next to the estimate.
        position = len(table.columns) if is_tested(result) else 1
        table.insert(position, "precision", edges.precision)
    if signed:
        table = table.assign(sign=edges.sign, weight=np.abs(edges.partial_correlation))
    return table


def edge_table(result: Result, edges: Edges, *, signed: bool = False) -> pd.DataFrame:
    """The edges' names, their ends' labels, their values, and their ends' other annotations."""
    ends = {"source": edges.source, "target": edges.target}
    table = edge_values(result, edges, signed=signed)
    for position, (end, variables) in enumerate(ends.items()):
        names = result.variables.take(variables)
        table.insert(position, end, pd.Series(names, dtype=names.dtype))

    for heading in shown_columns(result):
        for position, (end, variables) in enumerate(ends.items(), start=len(ends)):
            annotation = result.annotations[heading].iloc[variables]
            table = beside(table, annotation.to_frame(f"{end}_{heading}"))
            if heading == label_column(result):
                _move_column(table, table.columns[-1], position)
    return table


def neighbor_table(result: Result, variable: int) -> pd.DataFrame:
    """The edges of one variable, indexed by neighbour."""
    edges = ranked_edges(result, variable)
    return by_variable(result, edge_values(result, edges), edges.target)


def hub_table(result: Result, n: int) -> pd.DataFrame:
    """The `n` variables of highest degree. Their strength breaks ties."""
    degree, strength = degrees_and_strengths(result)
    ranking = np.lexsort((-strength, -degree))
    hubs = ranking[: min(n, np.count_nonzero(degree))]
    table = pd.DataFrame({"degree": degree[hubs], "strength": strength[hubs]})
    return by_variable(result, table, hubs)


def degrees_and_strengths(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's number of edges, and the sum of their absolute partial correlations.

    The sum leaves out those that are not known, and is NaN if none is.
    """
    n_variables = len(result.variables)
    edges = list_edges(result.precision)
    ends = np.concatenate([edges.source, edges.target])
    weights = np.tile(np.abs(edges.partial_correlation), 2)

    degree = np.bincount(ends, minlength=n_variables)
    n_known = np.bincount(ends[~np.isnan(weights)], minlength=n_variables)
    total = np.bincount(ends, weights=np.nan_to_num(weights), minlength=n_variables)
    return degree, np.where(n_known > 0, total, np.nan)


def by_variable(result: Result, table: pd.DataFrame, variables: np.ndarray) -> pd.DataFrame:
    """Index the rows by these variables, with their label first and other annotations last."""
    annotations = result.annotations.iloc[variables][shown_columns(result)]
    annotated = beside(table.set_axis(result.variables[variables]), annotations)
    if label_column(result) is not None:
        first_annotation = annotated.columns[len(table.columns)]
        _move_column(annotated, first_annotation, 0)
    return annotated


def _move_column(table: pd.DataFrame, heading: str, position: int) -> None:
    table.insert(position, heading, table.pop(heading))


def strengths(result: Result) -> sparse.csr_array:
    """The adjacency matrix, with each edge's `Edges.strength`."""
    edges = list_edges(result.precision)
    return edge_matrix(edges, edges.strength, len(result.variables))


def nearest(strengths: sparse.csr_array, start: np.ndarray, radius: int) -> np.ndarray:
    """The variables within `radius` edges of `start`: nearer ones first, then stronger ones."""
    is_reached = np.zeros(strengths.shape[0], bool)
    is_reached[start] = True
    shells = [start]
    for _ in range(radius):
        outgoing = strengths[shells[-1]]
        neighbors = outgoing.indices[np.argsort(-outgoing.data, kind="stable")]
        shell = pd.unique(neighbors[~is_reached[neighbors]])
        if not len(shell):
            break
        is_reached[shell] = True
        shells.append(shell)
    return np.concatenate(shells)


def module_numbers(result: Result, resolution: float = 1.0, seed: int = 0) -> np.ndarray:
    """Each variable's module: 0 for the largest, and -1 for a variable with no edge."""
    from dask_npn._network.graph.louvain import find_modules  # Numba is slow to import.

    return find_modules(strengths(result), resolution, seed)
