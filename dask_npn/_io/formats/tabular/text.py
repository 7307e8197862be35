"""Delimited text to rows of cells: its encoding, delimiter and quotes."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator
from typing import IO

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import decode
from dask_npn._io.formats.tabular import geo, mwtab
from dask_npn._io.formats.tabular.cell_rows import from_rows
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.cells import NUMBER, WORD, Cells
from dask_npn._io.tables.header import Line, Row, is_comment, take_head
from dask_npn._io.tables.limits import check_head, without_huge_cells
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import Message

MAX_LINE = 2**28  # characters
MAX_COLUMNS = 10_000_000
_MAX_LINES_IN_CELL = 20
_LONG_LINE = 2**22

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    (b"\xd0\xcf\x11\xe0",): "an .xls or password-protected workbook",
    (b"RDX", b"RDA", b"X\n\0\0"): "an R data file",
    (b"%%MatrixMarket",): "a Matrix Market file",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "a web page or XML",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data",
    (b"%PDF",): "a PDF document",
}
_DELIMITERS = ("\t", ";", ",", "|", "whitespace", " ")
_TOKEN = re.compile(r'"((?:[^"\\]++|\\.|"")*)"(?!\S)|(\S+)')
_DELIMITER_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def _encoding(start: bytes, origin: str) -> str | None:
    """The wide encoding that the first bytes show, or None for UTF-8 and its 8-bit relatives."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    found = next((name for magic, name in _OTHER_FORMATS.items() if start.startswith(magic)), None)
    if not found and b"\0" in start:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > 0.4 * len(start) > 10 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        found = "damaged text or a binary file of an unknown format (it has NUL bytes)"
    if found:
        raise InputError(
            f"{origin} is {found}. Save the table as CSV, .xlsx, Parquet, .npy, .h5ad or Zarr, or "
            "load it yourself and pass the array."
        )
    return None


def _lines(text: IO[str], encoding: str | None, request: TableRequest) -> Iterator[Line]:
    origin = request.origin
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise InputError(
                    f"Row {number:,} of {origin} is longer than the limit of {MAX_LINE:,} "
                    "characters. Check that it is a table, and save it as Zarr or .npy."
                )
            if len(line) > _LONG_LINE:
                check_head(16 * len(line), request)  # as cells, and several at a time
            if not line.isascii():
                line = line if encoding else decode(line.encode("utf-8", "surrogateescape"))
                line = line.lstrip("\ufeff")
            yield number, line.rstrip("\n\x1a")
    except UnicodeError as error:
        start = f"{origin} is not valid {encoding} ({error}). Pass the right "
        raise InputError(Message(start, Keyword("encoding"), ".")) from None


def _split(line: str, delimiter: str) -> list[str] | None:
    """The cells of a line, or None if a quote is still open at its end."""
    if '"' not in line:
        return line.split(None if delimiter == "whitespace" else delimiter)
    if delimiter == "whitespace":
        return [bare or re.sub(r'["\\]"', '"', quoted) for quoted, bare in _TOKEN.findall(line)]
    # R escapes a quote with a backslash, and padding after a closing quote is not strict CSV.
    attempts = [(line, True), (line.replace('\\"', '""'), True), (line, False)]
    for text, strict in attempts:
        try:
            options = {"delimiter": delimiter, "skipinitialspace": delimiter != " "}
            return next(csv.reader([text], strict=strict, **options))  # type: ignore[arg-type]
        except csv.Error as error:
            if "end of data" in str(error) and '\\"' not in text:
                return None
    return [cell.strip('"') for cell in line.split(delimiter)]


def _rows(lines: Iterator[Line], delimiter: str, origin: str) -> Iterator[Row]:
    ahead: deque[Line] = deque()
    mark = None if delimiter == "whitespace" else delimiter
    while item := ahead.popleft() if ahead else next(lines, None):
        number, line = item
        if len(line) < MAX_COLUMNS and '"' not in line:
            yield number, line.split(mark)
            continue
        if len(line) >= MAX_COLUMNS and line.count(delimiter.replace("whitespace", " ")) >= (
            MAX_COLUMNS
        ):
            raise InputError(
                f"Row {number:,} of {origin} has more than the limit of {MAX_COLUMNS:,} columns. "
                "Save the table the other way round, or as Zarr or .npy."
            )
        cells = _split(line, delimiter)
        if cells is None and not is_comment(line):
            # A spreadsheet quotes a cell that holds a line break.
            for count in range(1, _MAX_LINES_IN_CELL):
                ahead.extend(itertools.islice(lines, max(0, count - len(ahead))))
                joined = " ".join([line, *(text for _, text in itertools.islice(ahead, count))])
                if (cells := _split(joined, delimiter)) is not None:
                    break
            if cells is None or (count > 1 and ahead[0][1].count(delimiter) >= len(cells) - 1):
                raise InputError(
                    f"Row {number:,} of {origin} opens a quote and does not close it. Correct it."
                )
            ahead = deque(itertools.islice(ahead, count, None))
        yield number, line.split(delimiter) if cells is None else cells


def _guess_delimiter(lines: list[str]) -> str:
    """The delimiter that cuts the most lines into equally many cells, and those into numbers."""
    lines = [line for line in lines if line.strip() and not is_comment(line)][-40:]
    cells = Cells()
    scores = {}
    for delimiter in _DELIMITERS:
        if delimiter != "whitespace" and not any(delimiter in line for line in lines):
            continue
        widths: Counter[int] = Counter()
        kinds: Counter[int] = Counter()
        for line in lines:
            row = _split(line, delimiter) or []
            found = cells.kinds(row[:: 1 + len(row) // 40])
            kinds.update(found)
            widths[len(row)] += NUMBER in found or len(row) > 1
        width, count = max(widths.items(), key=lambda item: item[1] * item[0], default=(1, 0))
        if width < 2:
            continue
        # Annotations are full of other delimiters, but never of tabs.
        if delimiter == "\t" and kinds[NUMBER] and 2 * count >= len(lines):
            return delimiter
        agreeing = count + 0.5 * bool(widths[width - 1])  # R's header is one cell short
        scores[delimiter] = agreeing * (kinds[NUMBER] + 0.01) / (kinds[NUMBER] + kinds[WORD] + 1)
    return max(scores, key=scores.__getitem__, default="\t")


def _delimited(lines: Iterator[Line], request: TableRequest) -> tuple[Iterator[Line], str]:
    """The lines that hold cells, and what parts those."""
    first = list(itertools.islice(lines, 1))
    lines, form = itertools.chain(first, lines), None
    if first and request.options.header is None:
        form = next((form for form in (geo, mwtab) if form.starts(first[0][1])), None)
    if form:
        lines = form.mend_lines(lines, request.origin)
    head = take_head(lines, request)
    stated = _DELIMITER_LINE.fullmatch(head[0][1]) if head else None
    head = head[1:] if stated else head
    delimiter = request.options.delimiter or (stated and stated[1])
    if not delimiter and form and any("\t" in line for _, line in head):
        delimiter = "\t"
    delimiter = delimiter or _guess_delimiter([line for _, line in head])
    return itertools.chain(iter(head), lines), delimiter


def from_text(source: InputFile, request: TableRequest) -> Matrix:
    options = request.options
    encoding = options.encoding
    if encoding is None:
        with source.decompressed() as (handle, _):
            encoding = _encoding(handle.read(512), source.name)
    errors = "strict" if encoding else "surrogateescape"
    with (
        source.decompressed() as (handle, share_read),
        io.TextIOWrapper(handle, encoding or "utf-8", errors) as text,
    ):
        lines, delimiter = _delimited(_lines(text, encoding, request), request)
        cells = Cells(options.decimal, options.missing_values)
        cells.delimiter = delimiter
        rows = _rows(without_huge_cells(lines, delimiter, source.name), delimiter, source.name)
        return from_rows(rows, cells, request, request.folder, share_read)
