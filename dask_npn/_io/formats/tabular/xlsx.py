"""Excel workbooks."""

import contextlib
import dataclasses
import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from dask_npn._errors import InputError
from dask_npn._io.formats.layers import choose_layer
from dask_npn._io.formats.tabular.cell_rows import from_rows
from dask_npn._io.formats.tabular.xlsx_formulas import (
    Formulas,
    SheetCells,
    SheetRows,
    awaits_calculation,
)
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.cells import Cells
from dask_npn._io.tables.header import HEAD_ROWS, Row, has_number, is_blank, take_head
from dask_npn._io.tables.limits import HEAD_BYTES, check_memory
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import listing, warn
from dask_npn._optional import require

_GROUPED = re.compile(r"-?\d{1,3}\.\d{3}")
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_MAX_ROWS = 2**20  # of a sheet, in Excel
_MAX_PACKING = 200  # sheets of zeros reach a tenth of this


def _check_archive(archive: zipfile.ZipFile, request: TableRequest) -> None:
    for part in archive.infolist():
        if part.file_size > max(HEAD_BYTES, _MAX_PACKING * part.compress_size):
            raise InputError(
                f"{request.origin} has a part that unpacks to {part.file_size:,} bytes, over the "
                f"limit of {_MAX_PACKING} times its size. Check it, and save the table as CSV."
            )
        # All text is loaded at once, and only the sheets are streamed.
        if "sharedStrings" in part.filename and 4 * part.file_size > HEAD_BYTES:
            check_memory(4 * part.file_size, "The text", request, "save the table as CSV")


def _open(handle: IO[bytes], *, values: bool) -> contextlib.closing[Any]:
    with warnings.catch_warnings():
        # These are about styles and extensions, which would be lost only on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = require("openpyxl").load_workbook(handle, read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # many programs declare a wrong size
    return contextlib.closing(book)


def _text(cell: Any, dates: list[str]) -> str:
    """A cell as the sheet shows it, but with all of a number's digits."""
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime.date):
        month = _MONTHS[3 * value.month - 3 : 3 * value.month]
        shown = {"d-mmm": f"{value.day}-{month}", "mmm-yy": f"{month}-{value:%y}"}
        if text := shown.get(cell.number_format.replace("\\", "")):
            dates.append(text)
        return text or str(value).removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return str(value)


def _numbered(sheet: Any, origin: str) -> SheetRows:
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MAX_ROWS:
            raise InputError(
                f"{origin} has more than Excel's limit of {_MAX_ROWS:,} rows. Check it."
            )
        yield number, row


def _rows(sheet: Any, formulas: Formulas, cells: Cells, dates: list[str]) -> Iterator[Row]:
    for number, row in _numbered(sheet, formulas.origin):
        texts = [_text(cell, dates) for cell in row]
        if cells.decimal is None and any(
            isinstance(cell.value, str) and _GROUPED.fullmatch(cell.value) for cell in row
        ):
            cells.delimiter = "\t"  # numbers stored as text are as doubtful as in a text file
        if cells.decimal == ",":
            texts = [
                text.replace(".", ",") if isinstance(cell.value, float) else text
                for cell, text in zip(row, texts, strict=True)
            ]
        formulas.mark(number, row, texts)
        yield number, texts


def _holds_table(sheet: Any) -> bool:
    """Whether a sheet has two rows with numbers, which a sheet of notes seldom has."""
    rows = itertools.islice(sheet.iter_rows(values_only=True), HEAD_ROWS)
    texts = ([str(value) for value in row if value is not None] for row in rows)
    numeric = (row for row in texts if len(row) > 1 and has_number(row, Cells()))
    return sheet.sheet_state == "visible" and len(list(itertools.islice(numeric, 2))) == 2


def from_xlsx(source: InputFile, request: TableRequest) -> Matrix:
    options = request.options
    with source.open() as handle, zipfile.ZipFile(handle) as archive:
        _check_archive(archive, request)
        stale = awaits_calculation(archive)
    with contextlib.ExitStack() as stack:
        book = stack.enter_context(_open(stack.enter_context(source.open()), values=True))
        names = [sheet.title for sheet in book.worksheets]
        if request.layer is None and len(names) > 1:
            names = [name for name in names if _holds_table(book[name])] or names
        sheet = book[choose_layer(request.layer, names, source.name)]
        request = dataclasses.replace(request, layer=None)

        def written() -> SheetRows:
            again = stack.enter_context(_open(stack.enter_context(source.open()), values=False))
            return _numbered(again[sheet.title], source.name)

        formulas = Formulas(written, source.name)
        if stale:
            formulas.doubt_zeros(_numbered(sheet, source.name))
        cells = SheetCells(options.decimal, options.missing_values)
        dates: list[str] = []
        rows = (row for row in _rows(sheet, formulas, cells, dates) if not is_blank(row[1]))
        head = take_head(rows, request)
        # A sheet does not store the empty cells at the end of a row.
        width = max((len(row) for _, row in head), default=0)
        padded = ((at, row + [""] * (width - len(row))) for at, row in itertools.chain(head, rows))
        matrix = from_rows(padded, cells, request, request.folder)
    formulas.check_names(matrix)
    if dates:
        warn(
            f"{source.name} has dates where it should have names: {listing(dates)}. Spreadsheets "
            "do this to gene names such as MARCH1 and SEPT2. They were kept as they are shown."
        )
    return matrix
