"""A side table from a DataFrame or a file. Files go through the readers of the data."""

import io
import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.formats.omics import qza
from dask_npn._io.formats.registry import detect
from dask_npn._io.formats.tabular import xlsx
from dask_npn._io.formats.tabular.text import text_encoding
from dask_npn._io.side_tables.table import SideTable
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.sources.text import START_BYTES, needs_encoding, open_text
from dask_npn._io.tables.cells.delimited import delimiter_of_words, numbered_lines, read_delimited
from dask_npn._io.tables.cells.rows import fitted
from dask_npn._io.tables.options import TableOptions, TableRequest
from dask_npn._messages import Option, compose, listing, warn
from dask_npn._optional import require
from dask_npn._storage.locations import StorageOptions

_GROWTH = 20  # of text, as it becomes cells


class SideSource:
    """What the caller gave as `option`. It is loaded when it is first needed, and only once.

    `encoding` is that of the data, and is used for a file that is in no form of Unicode. If the
    file is the data's own workbook, `data_layer` is the `layer` that those are read with.
    """

    def __init__(
        self,
        table: Any,
        option: str,
        storage_options: StorageOptions = None,
        *,
        encoding: str | None = None,
        is_data_file: bool = False,
        data_layer: str | None = None,
    ) -> None:
        if not isinstance(table, str | os.PathLike | pd.DataFrame | pd.Series):
            template = "The table given as {option} must be a DataFrame or a path, not a {kind}."
            raise InputError(compose(template, option=Option(option), kind=type(table).__name__))
        self.table = table
        self.option = option
        self.storage_options = storage_options
        self.encoding = encoding
        self.is_data_file = is_data_file
        self.data_layer = data_layer
        self._loaded: list[SideTable] = []

    def tables(self) -> Iterator[SideTable]:
        """The table, or the worksheets of a workbook unless the path names one. Never none."""
        yield from self._loaded
        for table in self._unloaded:
            self._loaded.append(table)
            yield table

    @cached_property
    def _unloaded(self) -> Iterator[SideTable]:
        table = self.table
        if isinstance(table, pd.Series):
            table = table.to_frame(self.option if table.name is None else table.name)
        if isinstance(table, pd.DataFrame):
            return iter([_from_frame(table)])

        source, sheet = _file_and_sheet(table, self.storage_options)
        form = detect(source)
        if form == "xlsx":
            return _from_workbook(source, self._sheet_names(source, sheet))
        if form == "parquet":
            require("pyarrow")
            with source.open() as handle:
                return iter([_from_frame(pd.read_parquet(handle))])
        if form == "qza":
            raw = qza.content(source, ".tsv", "a table, such as a taxonomy")
        elif form == "text":
            raw = source.contents(_GROWTH)
        else:
            raise InputError(
                f"{source.name} is not a text table, a workbook or a Parquet file. Give one."
            )
        return iter([_from_text(raw, self.encoding, source.name)])

    def _sheet_names(self, source: InputFile, wanted: str | None) -> list[str]:
        """In the order to try them. The data's own sheet lists the samples too, so it is last."""
        if any(xlsx.check_archive(source, TableRequest(source.name, TableOptions()))):
            warn(
                f"{source.name} has formulas that may never have been calculated, and those read "
                "as 0 or as missing. Open it in a spreadsheet program, recalculate it and save it."
            )
        with xlsx.open_workbook(source) as book:
            names = [sheet.title for sheet in book.worksheets]
            if wanted not in (None, *names) or not names:
                raise InputError(
                    f"{source.name} has no sheet {wanted!r}, but {listing(names, 20)}."
                )
            if self.is_data_file:
                data_sheet = self.data_layer or xlsx.data_sheets(book, None)[0]
                names.sort(key=lambda name: name == data_sheet)
        return names if wanted is None else [wanted]


def load_table(
    table: Any,
    option: str,
    *,
    text: Collection[str] = (),
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """A user's small table, with columns of numbers as numbers. Those in `text` stay as written."""
    if isinstance(table, pd.DataFrame):
        return table
    loaded = next(SideSource(table, option, storage_options).tables())
    if loaded.delimiter is None:
        return loaded.frame
    columns = {}
    for heading, column in loaded.columns.items():
        values = column.to_numpy()
        values = values if heading in text else loaded.typed(heading, values, option)
        columns[heading] = pd.Series(values, dtype=values.dtype)
    return pd.DataFrame(columns)


def _file_and_sheet(path: Any, storage_options: StorageOptions) -> tuple[InputFile, str | None]:
    """A path such as "study.xlsx#Samples" names a worksheet."""
    stem, is_named, sheet = str(os.fspath(path)).partition(".xlsx#")
    if is_named:
        return InputFile(f"{stem}.xlsx", storage_options), sheet
    return InputFile(path, storage_options), None


def _from_frame(frame: pd.DataFrame) -> SideTable:
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index(allow_duplicates=True)
    return SideTable(frame)


def _from_text(raw: bytes, data_encoding: str | None, origin: str) -> SideTable:
    encoding = text_encoding(raw[:START_BYTES], origin)
    if encoding is None and data_encoding and needs_encoding(raw, data_encoding):
        encoding = data_encoding
    request = TableRequest(origin, TableOptions())
    with open_text(io.BytesIO(raw), encoding) as text:
        rows, delimiter = read_delimited(numbered_lines(text, request), request, delimiter_of_words)
        return SideTable.from_rows((row for _, row in rows), delimiter, origin)


def _from_workbook(source: InputFile, names: list[str]) -> Iterator[SideTable]:
    """Each worksheet is read when it is asked for, with no file left open in between."""
    for name in names:
        with xlsx.open_workbook(source) as book:
            sheet_rows = xlsx.numbered_rows(book[name], source.name)
            rows = [[xlsx.cell_text(cell) for cell in row] for _, row in sheet_rows]
        width = max(map(len, rows), default=0)
        table = SideTable.from_rows((fitted(row, width) for row in rows), ",", source.name)
        yield replace(table, sheet=name)
