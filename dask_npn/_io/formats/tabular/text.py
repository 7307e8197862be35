"""Delimited text, which may be compressed."""

import itertools

from dask_npn._errors import InputError
from dask_npn._io.formats.tabular import geo, mwtab
from dask_npn._io.formats.tabular.cell_rows import from_rows
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.sources.text import START_BYTES, open_text, wide_encoding
from dask_npn._io.tables.cells.delimited import delimiter_of_numbers, numbered_lines, read_delimited
from dask_npn._io.tables.cells.numbers import Cells
from dask_npn._io.tables.options import TableRequest

# These have prose before their table. Each has `starts(line)` and `mend_lines(lines, origin)`.
_FORMATS_WITH_PROSE = (geo, mwtab)
_NOT_TABLES = {
    (b"\xd0\xcf\x11\xe0",): "an .xls or password-protected workbook",
    (b"RDX", b"RDA", b"X\n\0\0"): "an R data file",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "a web page or XML",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data",
    (b"%PDF",): "a PDF document",
}


def text_encoding(start: bytes, origin: str) -> str | None:
    """The encoding to open a table with, given its first bytes. What is no text is refused."""
    found = next((name for magic, name in _NOT_TABLES.items() if start.startswith(magic)), None)
    encoding = wide_encoding(start)
    if not found and not encoding and b"\0" in start[:512]:
        found = "damaged text or a binary file of an unknown format (it has NUL bytes)"
    if found:
        raise InputError(
            f"{origin} is {found}. Save the table as CSV, .xlsx, Parquet, .npy, .h5ad or Zarr, or "
            "load it yourself and pass the array."
        )
    return encoding


def _tab_if_any(lines: list[str]) -> str:
    return "\t" if any("\t" in line for line in lines) else delimiter_of_numbers(lines)


def from_text(source: InputFile, request: TableRequest) -> Matrix:
    encoding = request.options.encoding
    if encoding is None:
        with source.decompressed() as (handle, _):
            encoding = text_encoding(handle.read(START_BYTES), source.name)

    with source.decompressed() as (handle, share_read), open_text(handle, encoding) as text:
        lines = numbered_lines(text, request)
        first = list(itertools.islice(lines, 1))
        lines = itertools.chain(first, lines)
        guess_delimiter = delimiter_of_numbers
        for form in _FORMATS_WITH_PROSE:
            if first and request.options.header is None and form.starts(first[0][1]):
                lines = form.mend_lines(lines, request.origin)
                guess_delimiter = _tab_if_any
        rows, delimiter = read_delimited(lines, request, guess_delimiter)
        return from_rows(rows, Cells(request.options, delimiter), request, share_read)
