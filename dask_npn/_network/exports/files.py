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
from dask_npn._messages import Phrase, compose
from dask_npn._network.exports.columns import with_claims, with_copy_of_selected
from dask_npn._network.exports.graphml import graphml_lines
from dask_npn._network.graph.queries import edge_table, ranked_edges
from dask_npn._network.graph.result import Result
from dask_npn._network.text import encodable_table
from dask_npn._optional import require
from dask_npn._storage.locations import Location, StorageOptions, filesystem, redact, storage_errors
from dask_npn._storage.publish import publishing_file

_SUFFIX = re.compile(r"\.(?:(?P<text>csv|tsv|graphml|mtx)(?:\.gz)?|(?P<binary>parquet))$")
_SEPARATORS = {"csv": ",", "tsv": "\t"}
# Apostrophes before a formula count too, or "=a" and "'=a" would become one name.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
# Text that must be quoted, though Python would not, by the file's separator. Python before 3.13
# overlooks a carriage return. A spreadsheet may split at other separators, and run what follows.
_NEEDS_QUOTES = {",": re.compile(r"[\r\t;]"), "\t": re.compile(r"\r|[,;]\s*[=+\-@]")}
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def export(
    network: Result, target: Location, escape_formulas: bool, storage_options: StorageOptions
) -> None:
    """Write the format that the target's suffix names."""
    file_format = _format_of(target, storage_options)
    if file_format is None:
        raise InputError(
            compose(
                "Cannot tell the format of {target}. End its name in .csv, .tsv, .graphml or .mtx "
                "(each may be followed by .gz), or in .parquet.{hint}",
                target=redact(target),
                hint=Phrase(" save writes a Zarr store.", ""),
            )
        )

    if file_format == "graphml":
        with _writing(target, storage_options) as file:
            file.writelines(line.encode() for line in graphml_lines(network))
    elif file_format == "mtx":
        from scipy.io import mmwrite  # Slow to import.

        with _writing(target, storage_options) as file:
            mmwrite(file, network.precision, symmetry="symmetric", precision=17)
    else:
        edges = ranked_edges(network)
        table = with_claims(edge_table(network, edges, signed=True), network, edges)
        if file_format in _SEPARATORS:
            table = with_copy_of_selected(table)
        write_table(table, target, escape_formulas, storage_options)


def table_format(target: Location, options: StorageOptions = None) -> str:
    """The format that `write_table` would write there, or the error that it would raise."""
    file_format = _format_of(target, options)
    if file_format == "parquet":
        require("pyarrow")
    elif file_format is None or file_format not in _SEPARATORS:
        raise InputError(
            f"Cannot write a table to {redact(target)}. End its name in .csv or .tsv (each may be "
            "followed by .gz), or in .parquet."
        )
    return file_format


def write_table(
    table: pd.DataFrame,
    target: Location,
    escape_formulas: bool = True,
    options: StorageOptions = None,
) -> None:
    """Write the columns, and not the index. The file appears whole or not at all."""
    file_format = table_format(target, options)
    table = encodable_table(table)
    with _writing(target, options) as file:
        if file_format == "parquet":
            table.to_parquet(file, engine="pyarrow", index=False)
        else:
            _write_text(table, file, _SEPARATORS[file_format], escape_formulas)


def _format_of(target: Location, storage_options: StorageOptions) -> str | None:
    _, path = filesystem(target, storage_options)
    suffix = _SUFFIX.search(path.lower())
    if suffix is None:
        return None
    return suffix["text"] or suffix["binary"]


@contextlib.contextmanager
def _writing(target: Location, storage_options: StorageOptions) -> Iterator[Any]:
    """A binary file that takes the target's place once it is complete."""
    _, path = filesystem(target, storage_options)
    opener: Any = open
    if path.lower().endswith(".gz"):
        # Without a time stamp, equal networks give equal files.
        opener = functools.partial(gzip.GzipFile, compresslevel=6, mtime=0)
    with (
        publishing_file(target, storage_options=storage_options) as staged_path,
        storage_errors("write to", target),
        opener(staged_path, "wb") as file,
    ):
        yield file


def _write_text(
    table: pd.DataFrame, file: IO[bytes], separator: str, escape_formulas: bool
) -> None:
    """Write CSV or TSV. The table is changed."""
    spell = functools.cache(_not_a_formula if escape_formulas else str)
    header = [spell(heading) for heading in table.columns]
    texts = set(header)
    for heading, column in table.items():
        if column.dtype.kind != "O":
            continue
        cells = [spell(cell) if isinstance(cell, str) else cell for cell in column.tolist()]
        table[heading] = pd.Series(cells, index=table.index, dtype=object)
        texts.update(cell for cell in cells if isinstance(cell, str))

    needs_quotes = any(map(_NEEDS_QUOTES[separator].search, texts))
    quoting = csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL
    table.to_csv(
        file, sep=separator, header=header, index=False, lineterminator="\n", quoting=quoting
    )


def _not_a_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        return f"'{text}"
    return text
