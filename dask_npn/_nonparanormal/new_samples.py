"""A table of new samples, matched to the variables of a fit, and answers in the table's form."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._correlation.rows import spans
from dask_npn._errors import InputError
from dask_npn._io.annotations.names import nearest, variable_names
from dask_npn._io.arrays.traverse import dense_pieces
from dask_npn._io.read import read
from dask_npn._messages import Option, compose, listing, warn

_CELLS_AT_A_TIME = 2**24


@dataclass(frozen=True)
class NewSamples:
    """Input that has every variable of a fit, and perhaps others.

    Attributes
    ----------
    given : any
        What the user passed.
    X : xarray.DataArray
        The same as samples x variables, which may be lazy.
    columns : (p,) int
        Where each variable of the fit is in `X`.
    """

    given: Any
    X: xr.DataArray
    columns: np.ndarray

    @classmethod
    def open(cls, given: Any, fitted_names: pd.Index) -> "NewSamples":
        X = read(given)
        names = X.indexes["variable"]
        can_have_names = isinstance(given, pd.DataFrame | xr.DataArray | str | os.PathLike)
        has_no_names = are_unnamed(names) and not can_have_names
        return cls(given, X, _match(names, fitted_names, has_no_names))

    @property
    def n_samples(self) -> int:
        return self.X.shape[0]

    def runs(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of samples of bounded size, each with the values of all the table's variables."""
        n, width = self.X.shape
        for samples in spans(n, max(1, _CELLS_AT_A_TIME // width)):
            values = np.empty((samples.stop - samples.start, width))
            for top, left, block in dense_pieces(self.X.data[samples]):
                values[top : top + block.shape[0], left : left + block.shape[1]] = block
            yield samples, values

    def fitted_rows(self, values: np.ndarray, allows_missing: bool) -> np.ndarray:
        """A run's values of the fit's variables, shape (p, m)."""
        rows = np.ascontiguousarray(values.T[self.columns])
        is_infinite = np.isinf(rows).any(axis=1)
        if is_infinite.any():
            raise InputError(
                f"Infinite values in {self._named(is_infinite)}. The logarithm of 0 is a common "
                "cause. Replace them by numbers, or by NaN."
            )
        has_gaps = np.isnan(rows).any(axis=1)
        if has_gaps.any() and not allows_missing:
            raise InputError(
                compose(
                    "Missing values (NaN) in {variables}, and the model has {option}. Fill them in "
                    "with impute first.",
                    variables=self._named(has_gaps),
                    option=Option("missing", "raise"),
                )
            )
        return rows

    def with_values(self, values: np.ndarray) -> np.ndarray | pd.DataFrame | xr.DataArray:
        """Other values for the whole table: an array for an array, and a frame for a frame."""
        if isinstance(self.given, np.ndarray):
            return values
        if isinstance(self.given, pd.DataFrame):
            return pd.DataFrame(values, self.given.index, self.given.columns, copy=False)
        return self.X.copy(deep=False, data=values)

    def _named(self, which: np.ndarray) -> str:
        names = self.X.indexes["variable"][self.columns[which]]
        return f"{len(names):,} variable(s): {listing(names)}"


def are_unnamed(names: pd.Index) -> bool:
    """Whether these are the names that the columns of a plain array get."""
    return bool(names.equals(variable_names(None, len(names))))


def _match(names: pd.Index, fitted_names: pd.Index, has_no_names: bool) -> np.ndarray:
    columns = names.get_indexer(fitted_names)
    had_no_names = are_unnamed(fitted_names)
    if (columns >= 0).all() and not has_no_names:
        return columns
    if not has_no_names and (not had_no_names or (columns >= 0).any()):
        absent = fitted_names[columns < 0]
        raise InputError(
            f"The new samples lack {len(absent):,} of the {len(fitted_names):,} fitted variables: "
            f"{listing(absent)}. {nearest(absent[0], names.difference(fitted_names))}They have "
            f"{listing(names)}. To treat a variable as unmeasured, add it as a column of NaN."
        )

    if len(names) != len(fitted_names):
        raise InputError(
            f"X has {len(names)} features, but Nonparanormal is expecting {len(fitted_names)} "
            "features as input. Columns are matched by name only if both tables have names."
        )
    if has_no_names != had_no_names:
        unnamed = "new" if has_no_names else "training"
        warn(
            f"The {unnamed} samples have no column names, so the columns were matched by position. "
            "Give both tables names, or neither."
        )
    return np.arange(len(names))
