"""Formulas that no spreadsheet has calculated, which must not be read as blanks or zeros."""

import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.cells.numbers import Cells
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import listing, warn

_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMULA = re.compile(rb"[<:]f[ >]")
_FORMULA_WITHOUT_VALUE = re.compile(rb"f>\s{0,99}</(\w{1,9}:)?c>|<f [^<>]{0,99}/></c>")
_OVERLAP = 200  # bytes, more than either of those can match
_PLACEHOLDER = "#n/A"  # a spelling of missing that no sheet has

SheetRows = Iterator[tuple[int, Any]]


class FormulaState(NamedTuple):
    """What the program that wrote a workbook left for a spreadsheet to do."""

    awaits_calculation: bool  # it asks to be calculated; XlsxWriter then stores 0 for each formula
    # R's openxlsx stores no value at all. openpyxl cannot tell that from a calculated "".
    lacks_values: bool


def formula_state(archive: zipfile.ZipFile) -> FormulaState:
    has_formulas = False
    lacks_values = False
    for name in archive.namelist():
        if not name.startswith("xl/worksheets/"):
            continue
        with archive.open(name) as part:
            text = b""
            while piece := part.read(2**20):
                text = text[-_OVERLAP:] + piece
                if _FORMULA.search(text):
                    has_formulas = True
                    lacks_values = lacks_values or bool(_FORMULA_WITHOUT_VALUE.search(text))
    asks = bool(_RECALCULATE.search(archive.read("xl/workbook.xml")))
    return FormulaState(has_formulas and asks, lacks_values)


class _Uncalculated(str):
    """A formula without a value. It counts as missing, and is an error only in names or data."""

    place: str


def _no_value(place: str, origin: str) -> InputError:
    return InputError(
        f"Cell {place} of {origin} is a formula with no saved value. Open the workbook in a "
        "spreadsheet program, recalculate it and save it."
    )


class SheetCells(Cells):
    def numbers(self, row: list[str], request: TableRequest) -> np.ndarray:
        if _Uncalculated in map(type, row):
            first = next(cell for cell in row if isinstance(cell, _Uncalculated))
            raise _no_value(first.place, request.origin)
        return super().numbers(row, request)


class Formulas:
    """Tells formulas from blanks and zeros. `written` reads the sheet again, with its formulas."""

    def __init__(self, written: Callable[[], SheetRows], state: FormulaState, origin: str) -> None:
        self.written = written
        self.origin = origin
        self._written_rows: SheetRows | None = None
        self._no_values: tuple[int | None, ...] = (None,)
        self._types = ("n", "str") if state.lacks_values else ("n",)
        self._first_place = ""

    def doubt_zeros(self, rows: SheetRows) -> None:
        """A program can be told a formula's value, so one that is not 0 may vouch for the rest."""
        zeros: list[str] = []
        has_other_values = False
        for (_, written), (_, row) in zip(self.written(), rows, strict=True):
            for cell in (row[k] for k, cell in enumerate(written) if cell.data_type == "f"):
                has_other_values = has_other_values or bool(cell.value)
                if cell.value == 0 and len(zeros) < 5:
                    zeros.append(cell.coordinate)
        if not has_other_values:
            self._no_values = (None, 0)
        elif zeros:
            warn(
                f"{self.origin} was written by a program, and formulas such as {listing(zeros)} "
                "have the value 0, which may mean that they were never calculated. To be sure, "
                "open it in a spreadsheet program, recalculate it and save it."
            )

    def mark(self, number: int, row: Any, texts: list[str]) -> None:
        """Put a placeholder among a row's `texts` for each formula without a value."""
        empty = [k for k, cell in enumerate(row) if cell.value in self._no_values]
        # A cell that the sheet does not store has no row.
        stored = [k for k in empty if hasattr(row[k], "row") and row[k].data_type in self._types]
        if not stored:
            return
        self._written_rows = self._written_rows or self.written()
        written = next(cells for other, cells in self._written_rows if other == number)
        for position in stored:
            if written[position].data_type == "f":
                placeholder = _Uncalculated(_PLACEHOLDER)
                placeholder.place = row[position].coordinate
                texts[position] = placeholder
                self._first_place = self._first_place or placeholder.place

    def check_names(self, matrix: Matrix) -> None:
        if self._first_place and _PLACEHOLDER in (*(matrix.rows or ()), *(matrix.columns or ())):
            raise _no_value(self._first_place, self.origin)
