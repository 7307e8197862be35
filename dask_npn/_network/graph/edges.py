"""The edges of a sparse precision matrix, as arrays."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_LEAST_STRENGTH = 1e-12


class Edges(NamedTuple):
    """Some edges of a network. Each field has one entry for each edge."""

    source: np.ndarray  # positions among the variables
    target: np.ndarray
    partial_correlation: np.ndarray  # NaN where a diagonal entry is not positive
    precision: np.ndarray

    @property
    def sign(self) -> np.ndarray:
        """1 or -1. It is known even where the partial correlation is not."""
        return np.where(self.precision < 0, 1, -1)

    @property
    def strength(self) -> np.ndarray:
        """A weight in (0, 1] for grouping and drawing; an unknown one is the weakest known."""
        strength = np.clip(np.abs(self.partial_correlation), _LEAST_STRENGTH, 1)
        weakest = np.nanmin(strength, initial=1)
        return np.nan_to_num(strength, nan=weakest)

    def among(self, chosen: np.ndarray, n_variables: int) -> "Edges":
        """The edges between the chosen variables, numbered by their position in `chosen`."""
        new_position = np.full(n_variables, -1)
        new_position[chosen] = np.arange(len(chosen))
        source = new_position[self.source]
        target = new_position[self.target]
        renumbered = self._replace(source=source, target=target)
        return renumbered.take((source >= 0) & (target >= 0))

    def take(self, which: np.ndarray | slice) -> "Edges":
        """The edges at some positions, or those that a mask selects."""
        return Edges._make(field[which] for field in self)


def list_edges(precision: sparse.csr_array) -> Edges:
    """All edges, with source < target, the strongest first."""
    entries_per_row = np.diff(precision.indptr)
    rows = np.repeat(np.arange(precision.shape[0], dtype=np.int64), entries_per_row)
    is_upper = precision.indices > rows
    return _strongest_first(
        precision.diagonal(), rows[is_upper], precision.indices[is_upper], precision.data[is_upper]
    )


def edges_of(precision: sparse.csr_array, variable: int) -> Edges:
    """The edges of one variable, which is the source of them all, the strongest first."""
    row = slice(precision.indptr[variable], precision.indptr[variable + 1])
    is_edge = precision.indices[row] != variable
    target = precision.indices[row][is_edge]
    source = np.full(len(target), variable, np.int64)
    return _strongest_first(precision.diagonal(), source, target, precision.data[row][is_edge])


def _strongest_first(
    diagonal: np.ndarray, source: np.ndarray, target: np.ndarray, entries: np.ndarray
) -> Edges:
    """Order entries of a precision matrix Θ by their partial correlation, -Θ_ij / √(Θ_ii Θ_jj).

    The largest in size come first, unknown ones last, and ties keep the order given.
    """
    root_diagonal = np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
    partial_correlation = -entries / (root_diagonal[source] * root_diagonal[target])
    edges = Edges(source, target.astype(np.int64), partial_correlation, entries)
    return edges.take(np.argsort(-np.abs(partial_correlation), kind="stable"))


def symmetric_matrix(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int
) -> sparse.csr_array:
    """A symmetric size x size matrix, from the entries of one triangle."""
    is_mirrored = rows != columns
    all_rows = np.concatenate([rows, columns[is_mirrored]])
    all_columns = np.concatenate([columns, rows[is_mirrored]])
    all_values = np.concatenate([values, values[is_mirrored]])
    return sparse.csr_array((all_values, (all_rows, all_columns)), shape=(size, size))


def edge_matrix(edges: Edges, values: np.ndarray, n_variables: int) -> sparse.csr_array:
    """The adjacency matrix that has one of these values at each edge."""
    return symmetric_matrix(edges.source, edges.target, values, n_variables)
