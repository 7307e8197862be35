"""Formulas that no spreadsheet has calculated, which must not be read as blanks or zeros."""

import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.cells import Cells
from dask_npn._messages import listing, warn

_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMULA = re.compile(rb"[<:]f[ >]")
_PLACEHOLDER = "#n/A"  # a spelling of missing that no sheet has

SheetRows = Iterator[tuple[int, Any]]


class _Uncalculated(str):
    """A formula without a value. It counts as missing, and is an error only in names or data."""

    place: str


def _no_value(place: str, origin: str) -> InputError:
    return InputError(
        f"Cell {place} of {origin} is a formula with no saved value. Open the workbook in a "
        "spreadsheet program, recalculate it and save it."
    )


class SheetCells(Cells):
    def numbers(self, row: list[str], origin: str) -> np.ndarray:
        if _Uncalculated in map(type, row):
            raise _no_value(next(c.place for c in row if isinstance(c, _Uncalculated)), origin)
        return super().numbers(row, origin)


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether a program left formulas for Excel to calculate. XlsxWriter stores 0 for those."""
    if not _RECALCULATE.search(archive.read("xl/workbook.xml")):
        return False
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as part:
                end = b""
                while piece := part.read(2**20):
                    if _FORMULA.search(end + piece):
                        return True
                    end = piece[-2:]
    return False


class Formulas:
    """Tells formulas from blanks and zeros. `written` reads the sheet again, with its formulas."""

    def __init__(self, written: Callable[[], SheetRows], origin: str) -> None:
        self.written, self.origin = written, origin
        self._rows: SheetRows | None = None
        self._no_value: tuple[int | None, ...] = (None,)
        self._first = ""

    def doubt_zeros(self, rows: SheetRows) -> None:
        """A program can be told a formula's value, so one that is not 0 may vouch for the rest."""
        zeros: list[str] = []
        others = False
        for (_, written), (_, row) in zip(self.written(), rows, strict=True):
            for cell in (row[k] for k, cell in enumerate(written) if cell.data_type == "f"):
                others = others or bool(cell.value)
                if cell.value == 0 and len(zeros) < 5:
                    zeros.append(cell.coordinate)
        if not others:
            self._no_value = (None, 0)
        elif zeros:
            warn(
                f"{self.origin} was written by a program, and formulas such as {listing(zeros)} "
                "have the value 0, which may mean that they were never calculated. To be sure, "
                "open it in a spreadsheet program, recalculate it and save it."
            )

    def mark(self, number: int, row: Any, texts: list[str]) -> None:
        """Put a placeholder among a row's `texts` for each formula without a value."""
        empty = [k for k, cell in enumerate(row) if cell.value in self._no_value]
        # A cell that the sheet does not store has no place.
        if stored := [k for k in empty if hasattr(row[k], "row") and row[k].data_type == "n"]:
            self._rows = self._rows or self.written()
            written = next(cells for at, cells in self._rows if at == number)
            for k in (k for k in stored if written[k].data_type == "f"):
                texts[k] = cell = _Uncalculated(_PLACEHOLDER)
                cell.place = row[k].coordinate
                self._first = self._first or cell.place

    def check_names(self, matrix: Matrix) -> None:
        if self._first and _PLACEHOLDER in (*(matrix.rows or ()), *(matrix.columns or ())):
            raise _no_value(self._first, self.origin)
