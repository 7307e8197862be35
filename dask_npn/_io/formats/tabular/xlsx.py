"""Excel workbooks."""

import contextlib
import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dask_npn._errors import InputError
from dask_npn._io.formats.layers import choose_layer
from dask_npn._io.formats.tabular.cell_rows import from_rows
from dask_npn._io.formats.tabular.xlsx_formulas import (
    Formulas,
    FormulaState,
    SheetCells,
    SheetRows,
    formula_state,
)
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.cells.numbers import Cells
from dask_npn._io.tables.cells.rows import HEAD_ROWS, Row, is_blank, take_head
from dask_npn._io.tables.limits import HEAD_BYTES, check_memory
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import listing, warn
from dask_npn._optional import require

_MAY_GROUP = re.compile(r"-?\d{1,3}\.\d{3}")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MAX_ROWS = 2**20  # of a sheet, in Excel
_MAX_PACKING = 200  # sheets of zeros reach a tenth of this


def from_xlsx(source: InputFile, request: TableRequest) -> Matrix:
    state = check_archive(source, request)
    with contextlib.ExitStack() as stack:
        book = stack.enter_context(open_workbook(source))
        sheet = book[choose_layer(request.layer, data_sheets(book, request.layer), source.name)]
        request = replace(request, layer=None)

        def with_formulas() -> SheetRows:
            again = stack.enter_context(open_workbook(source, formulas=True))
            return numbered_rows(again[sheet.title], source.name)

        formulas = Formulas(with_formulas, state, source.name)
        if state.awaits_calculation:
            formulas.doubt_zeros(numbered_rows(sheet, source.name))
        cells = SheetCells(request.options)
        dates: list[str] = []
        matrix = from_rows(_padded(_rows(sheet, formulas, cells, dates), request), cells, request)
    formulas.check_names(matrix)
    if dates:
        warn(
            f"{source.name} has dates where it should have names: {listing(dates)}. Spreadsheets "
            "do this to gene names such as MARCH1 and SEPT2. They were kept as they are shown."
        )
    return matrix


def check_archive(source: InputFile, request: TableRequest) -> FormulaState:
    """Refuse a workbook that would unpack without measure, and see what its formulas hold."""
    with source.open() as handle, zipfile.ZipFile(handle) as archive:
        for part in archive.infolist():
            if part.file_size > max(HEAD_BYTES, _MAX_PACKING * part.compress_size):
                raise InputError(
                    f"{source.name} has a part that unpacks to {part.file_size:,} bytes, over the "
                    f"limit of {_MAX_PACKING} times its size. Check it, and save the table as CSV."
                )
            # All text is loaded at once, and only the sheets are streamed.
            if "sharedStrings" in part.filename and 4 * part.file_size > HEAD_BYTES:
                check_memory(4 * part.file_size, "The text", request, "save the table as CSV")
        return formula_state(archive)


@contextlib.contextmanager
def open_workbook(source: InputFile, *, formulas: bool = False) -> Iterator[Any]:
    """Its cells hold the saved values of formulas, or else the `formulas` themselves."""
    openpyxl = require("openpyxl")
    with source.open() as handle:
        with warnings.catch_warnings():
            # These are about styles and extensions, which would be lost only on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(handle, read_only=True, data_only=not formulas)
        with contextlib.closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # many programs declare a wrong size
            yield book


def data_sheets(book: Any, layer: str | None) -> list[str]:
    """The sheets to choose among. Unless `layer` names one, sheets of notes do not count."""
    names = [sheet.title for sheet in book.worksheets]
    if layer is None and len(names) > 1:
        return [name for name in names if _holds_table(book[name])] or names
    return names


def _holds_table(sheet: Any) -> bool:
    """Whether a sheet has two rows with numbers, which a sheet of notes seldom has."""
    rows = itertools.islice(sheet.iter_rows(values_only=True), HEAD_ROWS)
    texts = ([str(value) for value in row if value is not None] for row in rows)
    cells = Cells()
    numeric = (row for row in texts if len(row) > 1 and cells.has_number(row))
    return sheet.sheet_state == "visible" and len(list(itertools.islice(numeric, 2))) == 2


def numbered_rows(sheet: Any, origin: str) -> SheetRows:
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MAX_ROWS:
            raise InputError(
                f"{origin} has more than Excel's limit of {_MAX_ROWS:,} rows. Check it."
            )
        yield number, row


def cell_text(cell: Any, dates: list[str] | None = None) -> str:
    """A cell as the sheet shows it, but with all of a number's digits.

    Given a list, a date that a spreadsheet may have made of a gene's name is kept as it is shown,
    and is added to the list.
    """
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime.date):
        month = _MONTHS[value.month - 1]
        forms = {"d-mmm": f"{value.day}-{month}", "mmm-yy": f"{month}-{value:%y}"}
        shown = forms.get(cell.number_format.replace("\\", ""))
        if shown and dates is not None:
            dates.append(shown)
            return shown
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return str(value)


def _rows(sheet: Any, formulas: Formulas, cells: Cells, dates: list[str]) -> Iterator[Row]:
    for number, row in numbered_rows(sheet, formulas.origin):
        texts = [cell_text(cell, dates) for cell in row]
        if cells.decimal is None and any(map(_may_group_thousands, row)):
            cells.delimiter = "\t"  # numbers stored as text are as doubtful as in a text file
        if cells.decimal == ",":
            texts = [
                text.replace(".", ",") if isinstance(cell.value, float) else text
                for cell, text in zip(row, texts, strict=True)
            ]
        formulas.mark(number, row, texts)
        if not is_blank(texts):
            yield number, texts


def _may_group_thousands(cell: Any) -> bool:
    return isinstance(cell.value, str) and bool(_MAY_GROUP.fullmatch(cell.value))


def _padded(rows: Iterator[Row], request: TableRequest) -> Iterator[Row]:
    """A sheet does not store the empty cells at the end of a row."""
    head = take_head(rows, request)
    width = max((len(row) for _, row in head), default=0)
    for number, row in itertools.chain(head, rows):
        yield number, row + [""] * (width - len(row))
