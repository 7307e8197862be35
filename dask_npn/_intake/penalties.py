"""Reading and checking a table of prior weights on pairs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.lists import VariableLookup
from dask_npn._io.annotations.names import as_text
from dask_npn._io.side_tables import load_table
from dask_npn._messages import Message, Option, compose, listing, warn
from dask_npn._solvers.penalties import Penalties

_OPTION = Option("penalties")
_HEADINGS = ("source", "target", "weight")
_MOST_PAIRS = 20_000_000  # once symbols and tables stand for their variables


def read_penalties(table: Any, X: xr.DataArray) -> Penalties:
    """The weights that a DataFrame or a file gives to pairs of the variables of X.

    A pair has no direction. A name that stands for several variables, as a gene does for its
    probes, gives the weight to all of their pairs. Rows that apply to no pair are counted in one
    warning.
    """
    rows = _Rows(table)
    lookup = VariableLookup.of(X)
    variables = [lookup.matches(name) for name in rows.names]
    n_matches = np.array([len(found) for found in variables], np.int64)
    n_pairs = n_matches[rows.source] * n_matches[rows.target]
    if n_pairs.sum() > _MOST_PAIRS:
        raise InputError(
            compose(
                "{option} stands for {count:,} pairs of variables, and the limit is {limit:,}. "
                "List only the pairs whose weight is not 1. To allow only the links between two "
                "groups of variables, use {targets} and {predictors}.",
                option=_OPTION,
                count=n_pairs.sum(),
                limit=_MOST_PAIRS,
                targets=Option("targets"),
                predictors=Option("predictors"),
            )
        )

    matches = pd.DataFrame(
        {
            "name": np.repeat(np.arange(len(variables)), n_matches),
            "variable": np.concatenate([np.empty(0, np.int64), *variables]),
        }
    )
    pairs = (
        pd.DataFrame({"row": np.arange(len(n_pairs)), "source": rows.source, "target": rows.target})
        .merge(matches.set_axis(["source", "first"], axis=1), on="source")
        .merge(matches.set_axis(["target", "second"], axis=1), on="target")
    )
    pairs = pairs[pairs["first"] != pairs["second"]]
    row = pairs["row"].to_numpy()
    first = pairs["first"].to_numpy()
    second = pairs["second"].to_numpy()
    once = rows.distinct(row, first, second)

    is_unused = np.bincount(row, minlength=len(n_pairs)) == 0
    if is_unused.any():
        n_self = int(np.count_nonzero(is_unused & (n_pairs > 0)))
        warn(_about_unused(rows.names[n_matches == 0], int(is_unused.sum()), n_self, len(n_pairs)))
    return Penalties.of(X.shape[1], first[once], second[once], rows.weights[row[once]])


class _Rows:
    """The rows of the table, each with two names and a sound weight.

    `source` and `target` are positions in `names`.
    """

    def __init__(self, table: Any) -> None:
        self._is_file = not isinstance(table, pd.DataFrame)
        self._table = load_table(table, "penalties", text=("source", "target"))
        headings = list(self._table.columns)
        if any(headings.count(heading) != 1 for heading in _HEADINGS):
            raise InputError(
                compose(
                    "{option} needs one column each named 'source', 'target' and 'weight', and has "
                    "{found}. Unlisted pairs have the weight 1; less favours a pair, and inf "
                    "forbids it.",
                    option=_OPTION,
                    found=listing(headings) or "none",
                )
            )
        ends = [self._names_in("source"), self._names_in("target")]
        codes, names = pd.factorize(np.concatenate(ends))
        self.names = np.asarray(names)
        self.source, self.target = np.split(codes, 2)
        self.weights = self._weights()
        self.distinct(np.arange(len(self._table)), self.source, self.target)

    def distinct(self, row: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """One place for each of these pairs. Rows that disagree about a pair are refused."""
        low = np.minimum(first, second)
        high = np.maximum(first, second)
        order = np.lexsort((row, high, low))
        is_repeat = np.zeros(len(order), bool)
        is_repeat[1:] = (np.diff(low[order]) == 0) & (np.diff(high[order]) == 0)

        repeats = np.flatnonzero(is_repeat)
        earlier = row[order[repeats - 1]]
        later = row[order[repeats]]
        conflicts = np.flatnonzero(self.weights[earlier] != self.weights[later])
        if len(conflicts):
            one = earlier[conflicts[0]]
            other = later[conflicts[0]]
            raise InputError(
                compose(
                    "{option} gives one pair two weights: {weight:g} in {one}, and "
                    "{other_weight:g} in {other}. A pair has no direction. Keep one of the rows.",
                    option=_OPTION,
                    weight=self.weights[one],
                    one=self._describe(one),
                    other_weight=self.weights[other],
                    other=self._describe(other),
                )
            )
        return order[~is_repeat]

    def _names_in(self, heading: str) -> np.ndarray:
        column = self._table[heading]
        names = as_text(column).to_numpy(dtype=object)
        is_missing = column.isna().to_numpy() | (names == "")
        self._refuse(is_missing, f"no {heading}", "Name both variables, or remove the row.")
        return names

    def _weights(self) -> np.ndarray:
        column = self._table["weight"].astype(object)
        weights = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        remedy = "Give a number from 0 on, or inf to forbid the pair."
        is_blank = column.isna().to_numpy() | (as_text(column).str.strip() == "")
        self._refuse(is_blank, "a missing weight", remedy)
        self._refuse(np.isnan(weights), "a weight that is no number", remedy)
        self._refuse(weights < 0, "a negative weight", remedy)
        return weights + 0.0  # which turns -0.0 into 0.0

    def _refuse(self, is_wrong: np.ndarray, fault: str, remedy: str) -> None:
        wrong = np.flatnonzero(is_wrong)
        if not len(wrong):
            return
        raise InputError(
            compose(
                "{option} has {fault} in {row}{others}. {remedy}",
                option=_OPTION,
                fault=fault,
                row=self._describe(wrong[0]),
                others=f", and in {len(wrong) - 1:,} more" if len(wrong) > 1 else "",
                remedy=remedy,
            )
        )

    def _describe(self, row: int) -> str:
        """A row as its user would find it, with its cells."""
        cells = listing([self._table[heading].iloc[row] for heading in _HEADINGS])
        if self._is_file:
            return f"row {row + 1} below the heading ({cells})"
        return f"row {self._table.index[row]} ({cells})"


def _about_unused(absent: np.ndarray, n_unused: int, n_self: int, n_rows: int) -> Message:
    reasons = []
    if len(absent):
        reasons.append(f"{len(absent):,} name(s) are not in the data ({listing(absent)})")
    if n_self:
        reasons.append(f"{n_self:,} row(s) pair a variable with itself")
    return compose(
        "{n_unused:,} of the {n_rows:,} rows of {option} were not used: {reasons}.",
        n_unused=n_unused,
        n_rows=n_rows,
        option=_OPTION,
        reasons=", and ".join(reasons),
    )
