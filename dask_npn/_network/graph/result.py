"""What a fit found, as plain data. Stores, exports, plots and the report build on this."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._errors import InputError
from dask_npn._network.graph.checks import as_annotations, as_diagnostics, as_names, as_symmetric
from dask_npn._network.graph.edges import Edges, list_edges, symmetric_matrix
from dask_npn._network.graph.pairs import as_pairs, ends_of, keys_of, rows_at

Matrix: TypeAlias = sparse.sparray | sparse.spmatrix | np.ndarray


class Result:
    """The attributes of a `Network`, which documents them."""

    def __init__(
        self,
        precision: Matrix,
        variables: Iterable[str],
        diagnostics: pd.DataFrame | None = None,
        *,
        frequency: Matrix | None = None,
        tuning: pd.DataFrame | None = None,
        metadata: Mapping[str, Any] | None = None,
        annotations: pd.DataFrame | None = None,
        edge_annotations: pd.DataFrame | None = None,
    ) -> None:
        self.variables = as_names(variables)
        self.precision = as_symmetric(precision, len(self.variables), "precision")
        self.diagnostics = as_diagnostics(diagnostics, self.variables, self.precision)
        self.annotations = as_annotations(annotations, self.variables)
        self.tuning = None if tuning is None else tuning.reset_index(drop=True)
        self.metadata = dict(metadata or {})
        self._pairs = as_pairs(edge_annotations, self.variables)
        if frequency is not None:
            if "frequency" in self._pairs:
                raise InputError("frequency is also a column of edge_annotations. Give it once.")
            self.frequency = frequency

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_pairs" not in state:  # Pickled by 0.1.0.
            self.annotations = as_annotations(None, self.variables)
            self._pairs = as_pairs(None, self.variables)
            self.frequency = vars(self).pop("frequency")

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        n_off_diagonal = self.precision.nnz - np.count_nonzero(self.precision.diagonal())
        return int(n_off_diagonal) // 2

    @property
    def frequency(self) -> sparse.csr_array | None:
        """After resampling, the share of resamples that selected each pair."""
        if "frequency" not in self._pairs:
            return None
        # The matrix is kept, because callers index it in loops.
        if "_frequency" not in vars(self):
            source, target = ends_of(self._pairs)
            shares = self._pairs["frequency"].to_numpy(float, na_value=0)
            matrix = symmetric_matrix(source, target, shares, len(self.variables))
            matrix.eliminate_zeros()
            self._frequency = matrix
        return self._frequency

    @frequency.setter
    def frequency(self, matrix: Matrix | None) -> None:
        vars(self).pop("_frequency", None)
        self._pairs = self._pairs.drop(columns="frequency", errors="ignore")
        if matrix is None:
            return
        upper = sparse.triu(as_symmetric(matrix, len(self.variables), "frequency"), format="coo")
        shares = pd.Series(upper.data, index=keys_of(upper.row, upper.col))

        # An edge that no resample selected has a frequency of 0, and not a missing one.
        edges = list_edges(self.precision)
        keys = self._pairs.index.union(shares.index).union(keys_of(edges.source, edges.target))
        shares = shares.reindex(keys, fill_value=0)
        self._pairs = rows_at(self._pairs, keys).assign(frequency=shares)


def edge_columns(result: Result, edges: Edges) -> pd.DataFrame:
    """The further columns of these edges, such as `q_value`, in their order."""
    keys = keys_of(edges.source, edges.target)
    return rows_at(result._pairs, keys).reset_index(drop=True)


def annotated_pairs(result: Result) -> pd.DataFrame:
    """The further columns of all pairs, edges or not, indexed by the keys of `pairs.py`."""
    return result._pairs


def is_tested(result: Result) -> bool:
    """Whether the edges have q-values."""
    return "q_value" in result._pairs


def estimate_name(result: Result) -> str:
    """What the matrix holds: partial correlations, or plain ones after a test given nothing."""
    test = result.metadata.get("significance") or {}
    return "correlation" if test.get("given") == "nothing" else "partial_correlation"


def has_status(result: Result, *statuses: str) -> pd.Series:
    """Whether each variable has one of these statuses. A network made by hand may have none."""
    if "status" not in result.diagnostics:
        return pd.Series(False, index=result.variables)
    return result.diagnostics["status"].isin(statuses)


def requested(result: Result) -> pd.Series:
    """Whether each variable's edges were looked for."""
    return ~has_status(result, "not-requested")


def flagged(result: Result) -> pd.Series:
    """Whether each variable was asked for and not simply solved."""
    if "status" not in result.diagnostics:
        return pd.Series(False, index=result.variables)
    return ~has_status(result, "optimal", "not-requested")
