"""A side table in memory, whose cells may still be text that stands for numbers."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import by_heading, plain
from dask_npn._io.annotations.names import as_text
from dask_npn._io.orientation import names_rows
from dask_npn._io.tables.cells.annotations import typed_column
from dask_npn._io.tables.cells.numbers import Cells, MarkEvidence
from dask_npn._io.tables.cells.rows import HEAD_ROWS, count_filled, fitted, is_blank
from dask_npn._messages import Option, compose, listing, warn

_QIIME_TYPES = "#q2:types"
_MOST_TITLES = 50


@dataclass(frozen=True)
class SideTable:
    frame: pd.DataFrame
    # If the cells are a file's text: what parted them. A worksheet counts as ",", since its
    # numbers have decimal points.
    delimiter: str | None = None
    categorical: Collection[str] = ()  # the columns that the file declares to be no numbers
    sheet: str = ""

    @classmethod
    def from_rows(cls, rows: Iterable[list[str]], delimiter: str, origin: str) -> Self:
        filled = [[cell.strip() for cell in row] for row in rows if not is_blank(row)]
        header, *body = filled[_header_position(filled) :] or [[]]
        types = next((row for row in body if row[0] == _QIIME_TYPES), [])
        body = [row for row in body if not _is_comment(row, len(header))]
        if set(map(len, body)) == {len(header) + 1} and any(row[-1] for row in body):
            header = ["", *header]  # as R writes it
        for row in body:
            if any(row[len(header) :]):
                raise InputError(
                    f"The row of {origin} that starts {listing(row[:2])} has more cells than the "
                    "header. Quote any text that holds the delimiter."
                )
        cells = [fitted(row, len(header)) for row in body]
        frame = pd.DataFrame(cells, columns=header, dtype=object)
        # Spreadsheets leave empty, unheaded columns around a table.
        used = [k for k, name in enumerate(header) if name or any(row[k] for row in cells)]
        declared = zip(header, types, strict=False)
        categorical = {name for name, kind in declared if kind.lower() == "categorical"}
        return cls(frame.iloc[:, used], delimiter, categorical)

    @cached_property
    def columns(self) -> dict[str, pd.Series]:
        return by_heading(self.frame)

    @property
    def has_index(self) -> bool:
        index = self.frame.index
        return index.name is not None or not index.equals(pd.RangeIndex(len(index)))

    def turned(self) -> Self:
        """The table of a sheet that has its samples in columns."""
        frame = self.frame
        if not self.has_index and len(frame.columns):
            frame = frame.set_axis(as_text(frame.iloc[:, 0]).rename(frame.columns[0])).iloc[:, 1:]
        return replace(self, frame=frame.T.rename_axis(index=frame.index.name or "id"))

    @cached_property
    def _proven_mark(self) -> str | None:
        first_cells = self.frame.iloc[:HEAD_ROWS].to_numpy().ravel().tolist()
        return MarkEvidence.of(first_cells).proven

    def typed(self, heading: str, values: np.ndarray, option: str) -> np.ndarray:
        """Some values of a column, as numbers if they are a file's text for those."""
        if values.dtype != object:
            return values
        values = plain(values)
        if self.delimiter is None:
            return values
        evidence = MarkEvidence.of(values)
        decimal = self._shown_mark(evidence)
        guessed = min(evidence.ambiguous, default=".")
        column = typed_column(values, decimal or guessed, as_text=heading in self.categorical)
        is_doubtful = guessed == "," or self.delimiter == ";"
        if decimal is None and is_doubtful and column.dtype != object:
            warn(
                compose(
                    "The table given as {option} has {cell!r} in its column {heading!r}, which was "
                    "read as a decimal fraction. If {mark!r} marks thousands, remove those marks.",
                    option=Option(option),
                    cell=evidence.ambiguous[guessed],
                    heading=heading,
                    mark=guessed,
                )
            )
        return column

    def _shown_mark(self, column: MarkEvidence) -> str | None:
        """A column's decimal mark, if its cells, the delimiter or the other columns show it."""
        if column.proofs[","] and (self.sheet or self.delimiter != ","):
            return ","
        if column.proofs["."] or self.delimiter == "," or not column.ambiguous:
            return "."
        return self._proven_mark


def _is_comment(row: list[str], width: int) -> bool:
    return row[0].startswith("#q2:") or (row[0].startswith("#") and len(row) != width)


def _header_position(rows: list[list[str]]) -> int:
    """The first row that is neither a comment nor a title. QIIME starts its header with "#"."""
    candidates = (
        position
        for position, row in enumerate(rows)
        if not row[0].startswith("#") or (names_rows(row[0]) and count_filled(row) > 1)
    )
    positions = list(itertools.islice(candidates, _MOST_TITLES))
    widest = 0  # of the rows above
    for position in positions:
        row = rows[position]
        filled = count_filled(row)
        if filled > widest and names_rows(next(filter(None, row))) and filled > 1:
            return position
        is_below_titles = widest <= 1 and not (widest and Cells().has_number(row))
        if is_below_titles and filled > 2:
            return position
        widest = max(widest, filled)
    return positions[0] if positions else 0
