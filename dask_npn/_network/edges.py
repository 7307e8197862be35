"""The edges of a sparse precision matrix, as arrays and as a table."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

if TYPE_CHECKING:
    from dask_npn._network.network import Network


class Edges(NamedTuple):
    """Edges with source < target, strongest first."""

    source: np.ndarray
    target: np.ndarray
    partial_correlation: np.ndarray
    precision: np.ndarray

    @property
    def sign(self) -> np.ndarray:
        """Known even where the partial correlation is not."""
        return np.where(self.precision < 0, 1, -1)

    @property
    def strength(self) -> np.ndarray:
        """A weight in (0, 1] for grouping and drawing; an unknown one is the weakest known."""
        size = np.clip(np.abs(self.partial_correlation), 1e-12, 1)
        return np.nan_to_num(size, nan=np.nanmin(size, initial=1))

    def among(self, chosen: np.ndarray, n_variables: int) -> "Edges":
        """The edges between the chosen variables, numbered by their place in `chosen`."""
        place = np.full(n_variables, -1)
        place[chosen] = np.arange(len(chosen))
        renamed = self._replace(source=place[self.source], target=place[self.target])
        return renamed.take((renamed.source >= 0) & (renamed.target >= 0))

    def take(self, which: np.ndarray | slice) -> "Edges":
        return Edges(*(column[which] for column in self))


def list_edges(precision: sparse.csr_array) -> Edges:
    """Order by the size of the partial correlation, unknown ones last, ties in input order."""
    rows = np.repeat(np.arange(precision.shape[0], dtype=np.int64), np.diff(precision.indptr))
    upper = precision.indices > rows
    return _ordered(precision, rows[upper], precision.indices[upper], precision.data[upper])


def edges_of(precision: sparse.csr_array, variable: int) -> Edges:
    """The edges of one variable, which is the source of them all."""
    row = slice(precision.indptr[variable], precision.indptr[variable + 1])
    other = precision.indices[row] != variable
    source = np.full(other.sum(), variable, np.int64)
    return _ordered(precision, source, precision.indices[row][other], precision.data[row][other])


def _ordered(
    precision: sparse.csr_array, source: np.ndarray, target: np.ndarray, values: np.ndarray
) -> Edges:
    diagonal = precision.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
    partial = -values / (scale[source] * scale[target])
    order = np.argsort(-np.abs(partial), kind="stable")
    return Edges(source, target.astype(np.int64), partial, values).take(order)


def values_at(matrix: sparse.csr_array, edges: Edges) -> np.ndarray:
    # SciPy returns a sparse array, not an empty vector, for no pairs.
    return matrix[edges.source, edges.target] if len(edges.source) else np.empty(0)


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
        table["frequency"] = values_at(frequency, edges)
    return table


def signed_table(network: "Network", names: pd.Index | None = None) -> pd.DataFrame:
    """The edge table with the `sign` and `weight` that graph programs look for."""
    edges = list_edges(network.precision)
    table = edge_table(edges, network.variables if names is None else names, network.frequency)
    return table.assign(sign=edges.sign, weight=np.abs(edges.partial_correlation))


def edge_matrix(edges: Edges, values: np.ndarray, n_variables: int) -> sparse.csr_array:
    """The symmetric matrix that holds one value per edge, and no diagonal."""
    pairs = (np.r_[edges.source, edges.target], np.r_[edges.target, edges.source])
    return sparse.csr_array((np.r_[values, values], pairs), shape=(n_variables, n_variables))
