"""The things that `score` compares, brought to one form: a sparse matrix with names."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from dask_npn._errors import InputError
from dask_npn._messages import warn
from dask_npn._network.graph.checks import as_names
from dask_npn._network.network import Network
from dask_npn._simulation.simulation import Simulation


@dataclass(frozen=True)
class Operand:
    """An estimate or a truth. If it is no precision matrix, only its pattern of zeros counts."""

    matrix: sparse.csr_array
    names: pd.Index | None
    is_precision: bool = True


def is_edge_list(value: Any) -> bool:
    """Whether the value lists pairs of names. A 2 x 2 array does only if it holds no numbers."""
    if isinstance(value, pd.DataFrame):
        return not _is_labelled_matrix(value)
    if isinstance(value, np.ndarray):
        if value.shape == (2, 2):
            return value.dtype.kind in "OUT"  # objects or text
        return value.shape[1:] == (2,)
    is_matrix = sparse.issparse(value) or hasattr(value, "shape")
    return isinstance(value, Iterable) and not is_matrix and not isinstance(value, str)


def as_operand(value: Any, role: str) -> Operand:
    """Anything but an edge list. `role` is "estimate" or "truth", for messages."""
    if isinstance(value, str | os.PathLike):
        raise InputError(
            f"The {role} cannot be a path. Open a saved network with load, or an edge list with "
            "pandas.read_csv."
        )
    value = getattr(value, "network_", value)
    if isinstance(value, Network | Simulation):
        return Operand(value.precision, value.variables)
    if hasattr(value, "fit"):
        if not hasattr(value, "precision_"):
            raise InputError(f"The {role} has not been fitted. Call its fit method first.")
        return _from_matrix(value.precision_, getattr(value, "feature_names_in_", None), role)
    if isinstance(value, xr.DataArray) and value.ndim == 2:
        value = value.to_pandas()
    if isinstance(value, pd.DataFrame):
        if not _is_labelled_matrix(value):
            raise InputError(
                f"The {role} is a table whose rows and columns have different labels, so it is "
                "not a matrix of variables. Only the truth can be an edge list."
            )
        names = None if isinstance(value.columns, pd.RangeIndex) else value.columns
        rows = as_names(value.index).get_indexer(as_names(value.columns))
        return _from_matrix(value.to_numpy()[rows], names, role)
    return _from_matrix(value, None, role)


def _is_labelled_matrix(table: pd.DataFrame) -> bool:
    # A header read from a file is text even where the same labels in its rows are numbers.
    square = table.shape[0] == table.shape[1]
    return square and set(map(str, table.index)) == set(map(str, table.columns))


def _from_matrix(value: Any, names: Iterable[str] | None, role: str) -> Operand:
    array = value if sparse.issparse(value) else np.asarray(value)
    if array.dtype.kind not in "biuf" or array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(
            f"The {role} must be a Network, a fitted estimator, a Simulation or a square real "
            f"matrix, not {type(value).__name__} of shape {array.shape} and type {array.dtype}."
        )
    matrix = sparse.csr_array(array, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise InputError(f"The {role} holds NaN or infinite values. Use 0 where there is no edge.")
    is_precision = array.dtype.kind != "b" and bool(matrix.diagonal().any())
    return Operand(matrix, None if names is None else as_names(names), is_precision)


def in_order_of(truth: Operand, estimate: Operand) -> sparse.csr_array:
    """The estimate's matrix in the truth's order: by name if both have names."""
    n_estimated = estimate.matrix.shape[0]
    n_true = truth.matrix.shape[0]
    remedy = "To compare them on the estimate's variables, give the truth as an edge list."
    if n_estimated != n_true:
        raise InputError(
            f"The estimate has {n_estimated:,} variables and the truth {n_true:,}. {remedy}"
        )
    if truth.names is None or estimate.names is None or truth.names.equals(estimate.names):
        return estimate.matrix
    order = estimate.names.get_indexer(truth.names)
    if (order < 0).any():
        raise InputError(
            f"The estimate has no variable {truth.names[order < 0][0]!r}, which the truth has. "
            f"{remedy} To compare them by position, give one as a plain matrix."
        )
    return estimate.matrix[order][:, order]


def from_edge_list(edges: Any, estimate: Operand) -> tuple[Operand, int]:
    """The adjacency on the estimate's variables, and how many distinct pairs fall outside them."""
    p = estimate.matrix.shape[0]
    names = pd.Index([f"x{k}" for k in range(p)]) if estimate.names is None else estimate.names
    pairs = _name_pairs(edges)
    ends = names.get_indexer(pairs.ravel()).reshape(-1, 2)
    is_known = (ends >= 0).all(axis=1)
    n_ignored = len({frozenset(pair) for pair in pairs[~is_known]})
    if n_ignored:
        example = pairs[ends < 0][0]
        if not is_known.any():
            raise InputError(
                f"No pair of the edge list joins two variables of the estimate. It names "
                f"{example!r}, where the estimate's names look like {names[0]!r}."
            )
        warn(
            f"Pairs of the edge list that name a variable not in the estimate, such as "
            f"{example!r}, are left out of the score: {n_ignored:,} in all."
        )
    sources, targets = ends[is_known].T
    matrix = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(p, p))
    return Operand(matrix, names, is_precision=False), n_ignored


def _name_pairs(edges: Any) -> np.ndarray:
    """The edge list as text, shape (pairs, 2)."""
    if isinstance(edges, pd.DataFrame):
        if {"source", "target"} <= set(edges.columns):
            edges = edges[["source", "target"]]
        elif edges.shape[1] != 2:
            raise InputError(
                "A table given as the truth needs columns 'source' and 'target', or just two "
                "columns, or the same labels on its rows as on its columns."
            )
        edges = edges.to_numpy(dtype=object)
    rows = [tuple(row) if np.iterable(row) and not isinstance(row, str) else () for row in edges]
    if any(len(row) != 2 for row in rows):
        raise InputError(
            "Every item of an edge list must be a pair of names. Give a matrix as a NumPy array."
        )
    flat = [name for row in rows for name in row]
    if pd.isna(np.array(flat, dtype=object)).any():
        raise InputError(
            "The edge list has missing names. Drop those rows; or, if a variable is really "
            "called NA, read the file with keep_default_na=False."
        )
    return np.array([str(name) for name in flat], dtype=object).reshape(-1, 2)
