"""A user's list of pairs, as positions among the variables."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.lists import VariableLookup
from dask_npn._io.annotations.names import as_text
from dask_npn._io.side_tables import load_table
from dask_npn._messages import Option, compose, listing

ENDS = ("source", "target")


class NamedPairs(NamedTuple):
    """Every array has one entry for each row of the user's list."""

    source: pd.Index  # as it was written
    target: pd.Index
    i: np.ndarray  # the position of the source, or -1
    j: np.ndarray
    reason: np.ndarray  # why the row stands for no pair of two variables, or ""

    @property
    def is_found(self) -> np.ndarray:
        return self.reason == ""


def pair_table(pairs: Any, option: str = "pairs") -> pd.DataFrame:
    """A table with the columns `ENDS`, from a path, a DataFrame or a sequence of pairs."""
    if isinstance(pairs, str | os.PathLike | pd.DataFrame):
        table = load_table(pairs, option, text=ENDS)
    else:
        table = _from_sequence(pairs, option)
    if not set(ENDS) <= set(table.columns):
        if table.shape[1] != 2 or not isinstance(pairs, pd.DataFrame):
            raise InputError(
                compose(
                    "{option} needs the columns 'source' and 'target', but has {columns}. Give the "
                    "two columns of names those headings.",
                    option=Option(option),
                    columns=listing(table.columns) or "none",
                )
            )
        table = table.set_axis(ENDS, axis="columns")
    return table.reset_index(drop=True)


def locate_pairs(table: pd.DataFrame, X: xr.DataArray) -> NamedPairs:
    """A name may also be a symbol, if just one variable has it."""
    lookup = VariableLookup.of(X)
    source = as_text(table["source"])
    target = as_text(table["target"])
    i, source_reason = _locate(source, lookup)
    j, target_reason = _locate(target, lookup)
    reason = np.where(source_reason != "", source_reason, target_reason)
    reason[(i == j) & (i >= 0)] = "both names are of one variable"
    return NamedPairs(source, target, i, j, reason)


def _from_sequence(pairs: Any, option: str) -> pd.DataFrame:
    rows = list(pairs) if np.iterable(pairs) else [pairs]
    for row in rows:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2:
            raise InputError(
                compose(
                    "{option} must be a table, a path, a Network or a list of pairs such as "
                    "[('TP53', 'MDM2')], but it holds {row}.",
                    option=Option(option),
                    row=f"{row!r:.60}",
                )
            )
    return pd.DataFrame(list(map(tuple, rows)), columns=list(ENDS), dtype=object)


def _locate(names: pd.Index, lookup: VariableLookup) -> tuple[np.ndarray, np.ndarray]:
    positions = lookup.names.get_indexer(names)
    reasons = np.full(len(names), "", dtype=object)
    for row in np.flatnonzero(positions < 0):
        matches = lookup.matches(names[row])
        if len(matches) == 1:
            positions[row] = matches[0]
        elif len(matches):
            reasons[row] = f"{names[row]!r} stands for several: {listing(lookup.names[matches], 3)}"
        else:
            reasons[row] = f"{names[row]!r} is absent from the data"
    return positions, reasons
