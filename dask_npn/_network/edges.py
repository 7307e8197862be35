"""The edges of a sparse precision matrix, as arrays and as a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse


class Edges(NamedTuple):
    """Edges with source < target, strongest first."""

    source: np.ndarray
    target: np.ndarray
    partial_correlation: np.ndarray
    precision: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Edges":
        return Edges(*(column[which] for column in self))


def list_edges(precision: sparse.csr_array) -> Edges:
    """Order by the size of the partial correlation, unknown ones last, ties in input order."""
    rows = np.repeat(np.arange(precision.shape[0]), np.diff(precision.indptr))
    upper = precision.indices > rows
    source, target, values = rows[upper], precision.indices[upper], precision.data[upper]
    diagonal = precision.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
    partial = -values / (scale[source] * scale[target])
    order = np.argsort(-np.abs(partial), kind="stable")
    return Edges(source, target.astype(source.dtype), partial, values).take(order)


def edge_table(
    edges: Edges, variables: pd.Index, frequency: sparse.csr_array | None
) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "source": variables.take(edges.source),
            "target": variables.take(edges.target),
            "partial_correlation": edges.partial_correlation,
            "precision": edges.precision,
        }
    )
    if frequency is not None:
        # SciPy returns a sparse array, not an empty vector, for no pairs.
        table["frequency"] = frequency[edges.source, edges.target] if len(table) else np.empty(0)
    return table


def edge_matrix(edges: Edges, values: np.ndarray, n_variables: int) -> sparse.csr_array:
    """The symmetric matrix that holds one value per edge, and no diagonal."""
    pairs = (np.r_[edges.source, edges.target], np.r_[edges.target, edges.source])
    return sparse.csr_array((np.r_[values, values], pairs), shape=(n_variables, n_variables))
