"""The edges of a sparse precision matrix, as arrays."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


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


def symmetric_matrix(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int
) -> sparse.csr_array:
    """From the entries of one triangle."""
    off = rows != columns
    pairs = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    return sparse.csr_array((np.r_[values, values[off]], pairs), shape=(size, size))


def edge_matrix(edges: Edges, values: np.ndarray, n_variables: int) -> sparse.csr_array:
    return symmetric_matrix(edges.source, edges.target, values, n_variables)
