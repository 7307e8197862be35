"""Networks as files that other programs read."""

import contextlib
import csv
import functools
import gzip
import re
from collections.abc import Iterator
from typing import IO, Any

import pandas as pd

from dask_npn._errors import InputError
from dask_npn._messages import Message, Phrase
from dask_npn._network.exports.graphml import graphml_lines
from dask_npn._network.graph.queries import edge_table
from dask_npn._network.graph.result import Result
from dask_npn._network.text import encodable_table
from dask_npn._optional import require
from dask_npn._storage.locations import Location, StorageOptions, filesystem, redact, storage_errors
from dask_npn._storage.publish import publishing_file

_SUFFIX = re.compile(r"\.(?:(csv|tsv|graphml|mtx)(?:\.gz)?|(parquet))$", re.I)
# Apostrophes before a formula count too, or "=a" and "'=a" would become one name.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_TABLES = ("csv", "tsv", "parquet")


def export(
    network: Result, target: Location, escape_formulas: bool, options: StorageOptions
) -> None:
    form = _format(target, options)
    if form is None:
        raise InputError(
            Message(
                f"Cannot tell the format of {redact(target)}. End its name in .csv, .tsv, .graphml "
                "or .mtx (each may be followed by .gz), or in .parquet.",
                Phrase(" save writes a Zarr store.", ""),
            )
        )
    if form in _TABLES:
        write_table(edge_table(network, signed=True), target, escape_formulas, options)
        return
    with _writing(target, options) as file:
        if form == "graphml":
            file.writelines(line.encode() for line in graphml_lines(network))
        else:
            from scipy.io import mmwrite  # Slow to import.

            mmwrite(file, network.precision, symmetry="symmetric", precision=17)


def table_format(target: Location, options: StorageOptions = None) -> str:
    """The format that `write_table` would write there, or the error that it would raise."""
    form = _format(target, options)
    if form is None or form not in _TABLES:
        raise InputError(
            f"Cannot write a table to {redact(target)}. End its name in .csv or .tsv (each may be "
            "followed by .gz), or in .parquet."
        )
    if form == "parquet":
        require("pyarrow")
    return form


def write_table(
    table: pd.DataFrame,
    target: Location,
    escape_formulas: bool = True,
    options: StorageOptions = None,
) -> None:
    """Write the columns, and not the index. The file appears whole or not at all."""
    form, table = table_format(target, options), encodable_table(table)
    with _writing(target, options) as file:
        if form == "parquet":
            table.to_parquet(file, engine="pyarrow", index=False)
        else:
            _write_text(table, file, "," if form == "csv" else "\t", escape_formulas)


def _format(target: Location, options: StorageOptions) -> str | None:
    match = _SUFFIX.search(filesystem(target, options)[1])
    return None if match is None else (match[1] or match[2]).lower()


@contextlib.contextmanager
def _writing(target: Location, options: StorageOptions) -> Iterator[Any]:
    zipped = filesystem(target, options)[1].lower().endswith(".gz")
    with (
        publishing_file(target, storage_options=options) as path,
        storage_errors("write to", target),
        gzip.GzipFile(path, "wb", compresslevel=6, mtime=0) if zipped else open(path, "wb") as file,
    ):
        yield file


def _write_text(
    table: pd.DataFrame, file: IO[bytes], separator: str, escape_formulas: bool
) -> None:
    spell = functools.cache(_not_a_formula if escape_formulas else str)
    header = list(map(spell, table.columns))
    has_return = "\r" in "".join(header)
    for name, column in table.items():
        if column.dtype.kind == "O":
            cells = [spell(v) if isinstance(v, str) else v for v in column.tolist()]
            has_return |= any("\r" in cell for cell in cells if isinstance(cell, str))
            table[name] = pd.Series(cells, table.index, object)
    # Python before 3.13 does not quote a carriage return of its own accord.
    quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    table.to_csv(
        file, sep=separator, header=header, index=False, lineterminator="\n", quoting=quoting
    )


def _not_a_formula(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
