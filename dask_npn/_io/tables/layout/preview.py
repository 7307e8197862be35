"""What the first rows of a table show of each column."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.tables.options import Keyword
from dask_npn._messages import compose, listing


@dataclass
class Preview:
    headings: Sequence[str] | None
    numbers: np.ndarray  # how many cells of each column are numbers
    words: np.ndarray  # and how many are words
    cells: Callable[[int], list[str]]  # the text of a column
    values: Callable[[list[int]], np.ndarray]  # some columns, with NaN for what is no number
    described: Sequence[int] = ()  # columns that the format says are no data; the first has names
    other_headings: Mapping[int, Sequence[str]] = field(default_factory=dict)  # by row number
    first_row: Sequence[str] = ()  # of the file, whatever it is

    @property
    def width(self) -> int:
        return len(self.numbers)

    @property
    def headings_or_blanks(self) -> Sequence[str]:
        return self.headings or [""] * self.width

    def name(self, position: int) -> str:
        return column_name(self.headings, position)

    def names(self, which: np.ndarray) -> list[str]:
        """The names of the columns in a mask."""
        return [self.name(position) for position in np.flatnonzero(which).tolist()]

    def where(self, test: Callable[[str], object], among: np.ndarray) -> np.ndarray:
        """The mask of the columns `among` these whose heading passes a test."""
        headings = self.headings_or_blanks
        found = np.zeros_like(among)
        found[[k for k in np.flatnonzero(among).tolist() if test(headings[k])]] = True
        return found


def column_name(headings: Sequence[str] | None, position: int) -> str:
    """What messages, `annotations` and the result call a column."""
    return (headings[position] if headings else "") or f"column {position + 1}"


def no_column(name: object, headings: Sequence[str], option: str, origin: str) -> InputError:
    return InputError(
        compose(
            "{origin} has no column {name!r}. Its columns are {headings}. Correct {option}.",
            origin=origin,
            name=name,
            headings=listing(headings, 30),
            option=Keyword(option),
        )
    )


def stated_label(headings: Sequence[str], row_names: int | str, origin: str) -> int:
    """The position of the column that `row_names` gives."""
    if isinstance(row_names, str) and row_names in headings:
        return headings.index(row_names)
    if not isinstance(row_names, str) and row_names <= len(headings):
        return row_names - 1
    raise no_column(row_names, headings, "row_names", origin)


def is_whole(cells: Sequence[str]) -> bool:
    return all(cell.isdecimal() and len(cell) < 100 for cell in cells if cell)


def distinct_share(cells: Sequence[str]) -> float:
    return len(set(cells) - {""}) / max(1, len(cells))


def steps_of(cells: Sequence[str]) -> set[int]:
    """The differences between neighbours in a full column of whole numbers; else none."""
    if not all(cells) or not is_whole(cells):
        return set()
    return {int(after) - int(before) for before, after in pairwise(cells)}


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether a column holds the numbers that pandas or R gives to rows without names."""
    return bool(cells) and cells[0] in ("0", "1") and steps_of(cells) == {1}
