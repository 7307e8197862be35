"""Matching the rows of a side table with the samples or the variables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import plain
from dask_npn._io.annotations.names import as_text, nearest
from dask_npn._io.orientation import Axis, Labels, names_rows
from dask_npn._io.side_tables.loading import SideSource
from dask_npn._io.side_tables.names import ABSENT, find_changed_rows, find_rows, first_rows
from dask_npn._io.side_tables.table import SideTable
from dask_npn._messages import Message, Option, compose, listing, warn
from dask_npn._storage.locations import StorageOptions

_UNNAMED = ("unnamed", "Unnamed: 0")
_NAMES_EXAMINED = 300


@dataclass
class _Match:
    table: SideTable
    heading: str | None  # of the column with the names; None stands for the index
    keys: pd.Index  # that column
    rows: np.ndarray  # for each name its row, or ABSENT
    is_changed: bool = False  # the names are spelled otherwise there

    @property
    def n_found(self) -> int:
        return int((self.rows != ABSENT).sum())

    @property
    def place(self) -> str:
        column = "its index" if self.heading is None else f"its column {self.heading!r}"
        return f"{column} in the sheet {self.table.sheet!r}" if self.table.sheet else column


def matched(
    table: Any,
    names: pd.Index | int,
    dim: str,
    option: str,
    *,
    written: pd.Index | None = None,
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """The rows of a table, or of the file at a path, in the order of the samples or variables.

    The names may be in its index or in any column. Every sample needs a row, but variables need
    not. `written` gives the names as they were before they were made unique. If there are no names,
    `names` is their number, and the rows are taken in order. Missing text is blank.
    """
    source = table if isinstance(table, SideSource) else SideSource(table, option, storage_options)
    side = next((side for side in source.tables() if len(side.frame)), None)
    if side is None:
        raise InputError(_about(option, "has no rows. Check the step that made it."))
    if dim == "variable" and written is None and not isinstance(names, int):
        names = len(names) if _are_made_up(names, side) else names

    key = None
    if isinstance(names, int):
        _check_order(side.frame, names, dim, option)
        rows = np.arange(names)
    else:
        match = _best_match(source, [names] if written is None else [names, written], dim)
        _check_absent(match, names, dim, option)
        _check_choice(match, names, option)
        _check_repeats(match, dim, option)
        side, key, rows = match.table, match.heading, match.rows

    aligned = {}
    for heading, column in side.columns.items():
        if heading != key:
            values = pd.api.extensions.take(plain(column), rows, allow_fill=True)
            values = side.typed(heading, values, option)
            # pandas 3 would make text a type of its own, which refuses lone surrogates.
            aligned[heading] = pd.Series(values, dtype=values.dtype)
    return pd.DataFrame(aligned, pd.RangeIndex(len(rows)))


def axis_by_samples(source: SideSource, rows: Labels, columns: Labels) -> Axis | None:
    """Where the variables are, if a sample table lists the data's rows, or else their columns."""
    if not len(columns) or not any(len(side.frame) for side in source.tables()):
        return None
    row_names = as_text(rows[:_NAMES_EXAMINED])
    of_rows = _best_match(source, [row_names], "sample")
    if of_rows.n_found == len(row_names):
        return "columns"
    # Some columns may be annotations, or other measures of the samples.
    of_columns = _best_match(source, [as_text(columns)], "sample")
    most = min(len(of_columns.keys), len(columns)) / 2
    are_rows_listed = 2 * of_rows.n_found > len(row_names)
    return "rows" if of_columns.n_found > max(1, most) and not are_rows_listed else None


def _about(option: str, problem: str) -> Message:
    return compose("The table given as {option} {problem}", option=Option(option), problem=problem)


def _are_made_up(names: pd.Index, side: SideTable) -> bool:
    """Whether the names are x0, x1 and so on, and the table does not use them."""
    if not names.str.fullmatch(r"x\d+").all():
        return False
    return not any(names.isin(keys).any() for _, keys in _key_columns(side))


def _check_order(frame: pd.DataFrame, count: int, dim: str, option: str) -> None:
    is_shuffled = frame.index.dtype.kind == "i" and not frame.index.is_monotonic_increasing
    if len(frame) != count or is_shuffled:
        cause = "its index is shuffled" if is_shuffled else f"it has {len(frame):,} rows"
        problem = (
            f"can only be taken in order, since the {count:,} {dim}s have no names, but {cause}. "
            f"Name the {dim}s, or give it one row for each, in their order."
        )
        raise InputError(_about(option, problem))


def _key_columns(side: SideTable) -> Iterator[tuple[str | None, pd.Index]]:
    """The columns that may hold the names, likeliest first. None stands for the index."""
    columns: dict[str | None, Any] = {None: side.frame.index} if side.has_index else {}
    for heading, column in side.columns.items():
        has_fractions = column.dtype.kind == "f" and (column.dropna() % 1).any()
        if not has_fractions:
            columns[heading] = column

    def unlikeliness(heading: str | None) -> int:
        # Row numbers that pandas or R left behind can pass for numeric identifiers.
        is_unnamed = side.frame.index.name is None if heading is None else heading in _UNNAMED
        if is_unnamed and all(map(str.isdigit, as_text(columns[heading]))):
            return 2
        return 0 if heading is None or is_unnamed or names_rows(heading) else 1

    for key in sorted(columns, key=unlikeliness):
        yield key, as_text(columns[key])


def _match_table(side: SideTable, spellings: list[pd.Index], dim: str) -> _Match:
    """The column that holds the most names."""
    names = spellings[0]
    index = as_text(side.frame.index)
    are_numbers = all(map(str.isdigit, names))
    matches: list[_Match] = []
    for heading, keys in _key_columns(side):
        matches.append(_Match(side, heading, keys, find_rows(keys, spellings)))
        best = max(matches, key=lambda match: match.n_found)
        # Any column that counts, such as the order of a run, holds all names that are numbers.
        is_declared = are_numbers and names_rows(best.heading or "")
        if best.n_found == len(names) or (is_declared and 2 * best.n_found > len(names)):
            return best
    if not matches or names.equals(index):  # AnnData numbers what has no names
        matches.append(_Match(side, None, index, find_rows(index, spellings)))
    best = max(matches, key=lambda match: match.n_found)
    if dim == "sample" and best.n_found < len(names):
        for match in matches:
            rows = find_changed_rows(match.keys, names, numbers=names_rows(match.heading or ""))
            if rows is not None:
                return _Match(side, match.heading, match.keys, rows, is_changed=True)
    return best


def _best_match(source: SideSource, spellings: list[pd.Index], dim: str) -> _Match:
    """The first worksheet that has the names, in a column or else in its header."""
    names = spellings[0]
    matches = []
    for side in source.tables():
        if not len(side.frame):
            continue
        matches.append(_match_table(side, spellings, dim))
        headings = as_text(side.frame.columns)
        if dim == "sample" and not matches[-1].n_found and _lists_any(headings, names):
            matches.append(_match_table(side.turned(), spellings, dim))
        if matches[-1].n_found > (len(names) / 2 if dim == "sample" else 0):
            break
    return max(matches, key=lambda match: match.n_found)


def _lists_any(keys: pd.Index, names: pd.Index) -> bool:
    return names.isin(keys).any() or find_changed_rows(keys, names, numbers=False) is not None


def _check_absent(match: _Match, names: pd.Index, dim: str, option: str) -> None:
    absent = names[match.rows == ABSENT].unique()
    if absent.empty:
        return
    if dim == "variable" and match.n_found:
        problem = f"has no row for {len(absent):,} of {len(names):,} variables: {listing(absent)}."
        warn(_about(option, problem))
        return
    problem = (
        f"has no row for {len(absent):,} {dim}(s): {listing(absent)}. "
        f"{nearest(absent[0], match.keys.difference(names))}The best match is {match.place}, "
        f"which has {listing(match.keys, 3)}. Add the rows, or correct the names."
    )
    raise InputError(_about(option, problem))


def _check_choice(match: _Match, names: pd.Index, option: str) -> None:
    """Say so if the names were spelled otherwise, or if another column would have served too."""
    if match.is_changed:
        keys = match.keys[match.rows]
        first = int(np.argmax(keys != names))
        problem = (
            f"spells the names otherwise, in {match.place}. Each had only one match, such as "
            f"{listing([keys[first]])} for {listing([names[first]])}, which was used."
        )
        warn(_about(option, problem))
    if match.heading is None or names_rows(match.heading):
        return
    for rival, keys in _key_columns(match.table):
        if rival in (None, match.heading, *_UNNAMED) or names[0] not in keys:
            continue
        if names.isin(keys).all() and not keys.equals(match.keys):
            problem = (
                f"was matched by {match.place}, but its column {rival!r} holds every name too, in "
                "another order. To use that one, put it first or make it the index."
            )
            warn(_about(option, problem))


def _check_repeats(match: _Match, dim: str, option: str) -> None:
    """Rows with the same name must agree."""
    firsts = first_rows(match.keys)
    repeats = np.flatnonzero((firsts != np.arange(len(firsts))) & np.isin(firsts, match.rows))
    differs = np.zeros(len(repeats), bool)
    for column in match.table.columns.values():
        differs |= as_text(column.iloc[repeats]) != as_text(column.iloc[firsts[repeats]])
    clashing = match.keys[repeats[differs]].unique()
    if clashing.empty:
        return
    problem = f"has rows that differ for one {dim}, in {match.place}: {listing(clashing)}."
    if dim == "sample":
        raise InputError(_about(option, f"{problem} Keep one row for each sample."))
    warn(_about(option, f"{problem} The first row of each was used."))
