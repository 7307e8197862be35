"""Tables that describe samples or variables: loading one, and matching its rows by name."""

import csv
import io
import os
import re
import zipfile
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import by_heading, plain, typed
from dask_npn._io.annotations.names import as_text, decode, nearest
from dask_npn._io.detection import detect
from dask_npn._io.formats.omics import qza
from dask_npn._io.formats.tabular.xlsx_formulas import awaits_calculation
from dask_npn._io.orientation import names_rows
from dask_npn._io.sources.input_file import InputFile
from dask_npn._messages import Message, Option, listing, warn
from dask_npn._optional import require
from dask_npn._storage.locations import StorageOptions

_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:\.0*)?")
_VERSIONED = re.compile(r"(ENS[A-Z]*\d{11})\.\d+")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r"#(?!\s*(sample|otu|feature) ?_?id\b)", re.IGNORECASE)


def _text_rows(raw: bytes) -> tuple[list[list[str]], str]:
    wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = raw.decode("utf-16") if wide else decode(raw).lstrip("\ufeff")
    lines = list(io.StringIO(text, newline=None))
    # QIIME starts its header with "#", and puts comments and column types below it.
    start = next(
        (k for k, line in enumerate(lines) if line.strip() and not _COMMENT.match(line)), 0
    )
    lines = lines[start:]
    unquoted = re.sub(r'"[^"]*"', "", "".join(lines[:1]))
    marks = Counter(mark for mark in unquoted if mark in ",;|")
    delimiter = "\t" if "\t" in unquoted else max(marks, key=marks.__getitem__, default=" ")
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return [[cell.strip() for cell in row] for row in rows if any(row)], delimiter


def _from_text(raw: bytes, origin: str) -> pd.DataFrame:
    rows, delimiter = _text_rows(raw)
    header, *rows = rows or [[]]
    types = next((row for row in rows if row[0] == "#q2:types"), [])
    rows = [row for row in rows if not row[0].startswith("#q2:")]
    if rows and {*map(len, rows)} == {len(header) + 1}:
        header = ["", *header]  # as R writes it
    rows = [row for row in rows if len(row) == len(header) or not row[0].startswith("#")]
    if long := next((row for row in rows if any(row[len(header) :])), None):
        raise InputError(
            f"The row of {origin} that starts {listing(long[:2])} has more cells than the header. "
            "Quote any text that holds the delimiter."
        )
    cells = [(row + [""] * len(header))[: len(header)] for row in rows]
    table = pd.DataFrame(cells, columns=header, dtype=object)
    table.attrs["decimal"] = "." if delimiter == "," else ","
    declared = zip(header, types, strict=False)
    table.attrs["text"] = [name for name, kind in declared if kind.lower() == "categorical"]
    return table


def load_table(
    table: Any,
    option: str,
    *,
    text: tuple[str, ...] = (),
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """A user's small table, with columns of numbers as numbers. Those in `text` stay as written."""
    if isinstance(table, pd.Series):
        return table.to_frame(option if table.name is None else table.name)
    if isinstance(table, pd.DataFrame):
        return table
    if not isinstance(table, str | os.PathLike):
        kind = type(table).__name__
        raise InputError(Message(Option(option), f" must be a DataFrame or a path, not a {kind}."))
    cells = _load(InputFile(table, storage_options))
    if "decimal" not in cells.attrs:
        return cells
    columns = {}
    for heading, column in by_heading(cells).items():
        values = as_text(column).to_numpy()
        as_written = heading in (*text, *cells.attrs.get("text", ()))
        columns[heading] = values if as_written else typed(values, cells.attrs["decimal"])
    return pd.DataFrame(columns)


def _load(source: InputFile) -> pd.DataFrame:
    """A table whose cells are all text has the attribute "decimal": a mark that they may use."""
    form, source = detect(source)
    with source.reading():
        if form == "qza":
            return _from_text(
                qza.content(source, ".tsv", "a table, such as a taxonomy"), source.name
            )
        if form == "text":
            return _from_text(source.contents(20), source.name)
        if form in ("xlsx", "parquet"):
            require("openpyxl" if form == "xlsx" else "pyarrow")
            with source.open() as handle:
                if form == "parquet":
                    return pd.read_parquet(handle)
                cells = pd.read_excel(handle, dtype=object, keep_default_na=False)
                with zipfile.ZipFile(handle) as archive:
                    if awaits_calculation(archive):
                        warn(
                            f"{source.name} has formulas that may never have been calculated, and "
                            "those read as 0 or as missing. Open it in a spreadsheet program, "
                            "recalculate it and save it."
                        )
            cells.attrs["decimal"] = "."
            return cells.rename(columns=lambda name: re.sub(r"^Unnamed: \d+$", "", str(name)))
    raise InputError(f"{source.name} is not a text table, a workbook or a Parquet file. Give one.")


def _relaxed(name: str) -> str:
    """A name without what tools add or drop: zeros around a number, or Ensembl's version."""
    match = _WHOLE_NUMBER.fullmatch(name := name.strip()) or _VERSIONED.fullmatch(name)
    return match[1] if match else name


def _rows_of(keys: pd.Index, spellings: list[pd.Index]) -> tuple[np.ndarray, np.ndarray]:
    """For each name its first row or -1, and for each row the first one with the same key."""
    codes, distinct = pd.factorize(keys)
    first = np.unique(codes, return_index=True)[1]
    found = np.full(len(spellings[0]), -1)
    for names in spellings:
        found = np.where(found < 0, np.where(names == "", -1, distinct.get_indexer(names)), found)
    if (found < 0).any():
        # Only where no other name, and no other key, could be meant.
        loose, wanted = distinct.map(_relaxed), spellings[0].map(_relaxed)
        rivals = spellings[0].unique().map(_relaxed)
        sure = np.flatnonzero(
            ~loose.duplicated(False) & ~loose.isin(["", *rivals[rivals.duplicated()]])
        )
        found = np.where(found < 0, np.append(sure, -1)[loose[sure].get_indexer(wanted)], found)
    return np.append(first, -1)[found], first[codes]


def _key_columns(table: pd.DataFrame, columns: dict[str, Any]) -> dict[str | None, pd.Index]:
    """The columns that may hold the names, likeliest first. None stands for the index."""
    keys: dict[str | None, pd.Index] = {}
    if not (table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))):
        keys[None] = as_text(table.index)
    for heading, column in columns.items():
        if column.dtype.kind != "f" or not (column.dropna() % 1).any():
            keys[heading] = as_text(column)

    def unlikeliness(key: str | None) -> int:
        # Row numbers that pandas or R left behind can pass for numeric identifiers.
        unnamed = table.index.name is None if key is None else key in ("unnamed", "Unnamed: 0")
        if unnamed and all(map(str.isdigit, keys[key])):
            return 2
        return int(key is not None and not unnamed and not names_rows(key))

    return {key: keys[key] for key in sorted(keys, key=unlikeliness)}


def _by_name(
    table: pd.DataFrame,
    columns: dict[str, Any],
    spellings: list[pd.Index],
    dim: str,
    say: Callable[[str], Message],
) -> np.ndarray:
    """Each name's row, or -1. The column that held the names is removed from `columns`."""
    names, keys = spellings[0], _key_columns(table, columns)
    if not keys or (len(table) == len(names) and names.equals(as_text(table.index))):
        keys.setdefault(None, as_text(table.index))  # AnnData numbers what has no names
    best, rows, twins = None, np.full(len(names), -2), np.empty(0, int)
    numbered = all(map(str.isdigit, names))
    for heading, column in keys.items():
        found, firsts = _rows_of(column, spellings)
        if rows[0] == -2 or (found >= 0).sum() > (rows >= 0).sum():
            best, rows, twins = heading, found, firsts
        # Any column that counts, such as the order of a run, holds all names that are numbers.
        declared = numbered and best is not None and names_rows(best) and (rows >= 0).mean() > 0.5
        if declared or (rows >= 0).all():
            break
    shown = "its index" if best is None else f"its column {best!r}"
    absent = names[rows < 0].unique()
    if len(absent) and (dim == "sample" or not (rows >= 0).any()):
        raise InputError(
            say(
                f" has no row for {len(absent):,} {dim}(s): {listing(absent)}. "
                f"{nearest(absent[0], keys[best].difference(names))}The best match is {shown}, "
                f"which has {listing(keys[best], 3)}. Add the rows, or correct the names."
            )
        )
    if len(absent):
        warn(
            say(f" has no row for {len(absent):,} of {len(names):,} variables: {listing(absent)}.")
        )
    for rival, column in keys.items() if best is not None and not names_rows(best) else ():
        if rival is None or rival in (best, "unnamed", "Unnamed: 0") or names[0] not in column:
            continue
        if names.isin(column).all() and not column.equals(keys[best]):
            warn(
                say(
                    f" was matched by {shown}, but its column {rival!r} holds every name too, in "
                    "another order. To use that one, put it first or make it the index."
                )
            )
    if best is not None:
        del columns[best]
    repeats = np.flatnonzero((twins != np.arange(len(twins))) & np.isin(twins, rows))
    differs = np.zeros(len(repeats), bool)
    for column in columns.values():
        differs |= as_text(column.iloc[repeats]) != as_text(column.iloc[twins[repeats]])
    if len(clashing := keys[best][repeats[differs]].unique()):
        problem = f" has rows that differ for one {dim}, in {shown}: {listing(clashing)}."
        if dim == "sample":
            raise InputError(say(f"{problem} Keep one row for each sample."))
        warn(say(f"{problem} The first row of each was used."))
    return rows


def _may_mark_thousands(cells: np.ndarray) -> str | None:
    """The first cell with a comma, if every comma could group thousands."""
    commas = [cell for cell in cells if "," in cell]
    return commas[0] if commas and all(map(_GROUPED.fullmatch, commas)) else None


def matched(
    table: Any,
    names: pd.Index | int,
    dim: str,
    option: str,
    *,
    written: pd.Index | None = None,
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """The rows of a table, or of the file at a path, in the order of the samples or variables.

    The names may be in its index or in any column. Every sample needs a row, but variables need
    not. `written` gives the names as they were before they were made unique. If there are no names,
    `names` is their number, and the rows are taken in order. Missing text is blank.
    """

    def say(text: str) -> Message:
        return Message("The table given as ", Option(option), text)

    if isinstance(table, str | os.PathLike):
        table = _load(InputFile(table, storage_options))
    elif isinstance(table, pd.Series):
        table = table.to_frame(option if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise InputError(say(f" must be a DataFrame or a path, not a {type(table).__name__}."))
    if not len(table):
        raise InputError(say(" has no rows. Check the step that made it."))
    decimal = table.attrs.get("decimal")
    declared_text = table.attrs.get("text", ())
    if isinstance(table.index, pd.MultiIndex):
        table = table.reset_index(allow_duplicates=True)
    columns = by_heading(table)
    if dim == "variable" and written is None and not isinstance(names, int):
        # The names are made up, so a table that does not use them is taken in order.
        keys = _key_columns(table, columns).values()
        unnamed = names.str.fullmatch(r"x\d+").all() and not any(names.isin(k).any() for k in keys)
        names = len(names) if unnamed else names
    if isinstance(names, int):
        shuffled = table.index.dtype.kind == "i" and not table.index.is_monotonic_increasing
        if len(table) != names or shuffled:
            problem = "its index is shuffled" if shuffled else f"it has {len(table):,} rows"
            raise InputError(
                say(
                    f" can only be taken in order, since the {names:,} {dim}s have no names, but "
                    f"{problem}. Name the {dim}s, or give it one row for each, in their order."
                )
            )
        rows = np.arange(names)
    else:
        rows = _by_name(table, columns, [names, *([] if written is None else [written])], dim, say)
    aligned = {}
    for heading, column in columns.items():
        values = pd.api.extensions.take(plain(column), rows, allow_fill=True)
        values = plain(values) if values.dtype == object else values
        untyped = decimal and values.dtype == object and heading not in declared_text
        aligned[heading] = typed(values, decimal) if untyped else values
        if aligned[heading].dtype != values.dtype and (cell := _may_mark_thousands(values)):
            warn(
                say(
                    f" has {cell!r} in its column {heading!r}, which was read as a decimal "
                    "fraction. If the commas mark thousands, remove them; if not, write points."
                )
            )
    # pandas 3 would make text a type of its own, which refuses lone surrogates.
    series = {heading: pd.Series(values, dtype=values.dtype) for heading, values in aligned.items()}
    return pd.DataFrame(series, pd.RangeIndex(len(rows)))
