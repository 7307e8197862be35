"""BIOM tables of observations by samples: version 1 is JSON, and version 2 is HDF5."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from dask_npn._errors import InputError
from dask_npn._io.annotations.columns import plain
from dask_npn._io.annotations.names import as_text
from dask_npn._io.formats.layers import refuse_layer
from dask_npn._io.formats.nodes import Container, is_array, members_of, whole_array
from dask_npn._io.formats.probe import Probe
from dask_npn._io.formats.sparse import SparseInMemory, StoredSparse
from dask_npn._io.formats.stored_columns import MAX_COLUMNS, load_columns, log_left_out
from dask_npn._io.limits import check_declared
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.sources.text import decode
from dask_npn._io.tables.cells.annotations import typed_column
from dask_npn._io.tables.options import TableRequest

_JSON_OBJECT = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"[^"]*"\s*:')  # perhaps after a UTF-8 mark
_JSON_KEYS = {"rows", "columns", "data", "matrix_type"}
_PARSED_BYTES = 20  # of Python's lists and numbers, for each byte of JSON
# What a document of the wrong structure raises while it is taken apart.
_MALFORMED = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)


def is_biom(root: Any) -> bool:
    return all(key in root for key in ("observation/ids", "observation/matrix", "sample/ids"))


def from_biom(container: Container, layer: str | None = None) -> Matrix:
    """A table of version 2."""
    root, _, origin = container
    refuse_layer(layer, origin)
    n_observations = len(root["observation/ids"])
    n_samples = len(root["sample/ids"])
    return Matrix(
        StoredSparse(container, "observation/matrix", (n_observations, n_samples), by_rows=True),
        rows=whole_array(root["observation/ids"], n_observations, origin),
        columns=whole_array(root["sample/ids"], n_samples, origin),
        variables="rows",
        row_annotations=_stored_annotations(container, "observation/metadata", n_observations),
        column_annotations=_stored_annotations(container, "sample/metadata", n_samples),
    )


def _stored_annotations(container: Container, key: str, length: int) -> dict[str, Any]:
    """Version 2.1 has a group with an array for each column. Version 2.0 has one text of JSON."""
    node = container.root.get(key)
    if not is_array(node):
        keys = {name.replace("@@SLASH@@", "/"): f"{key}/{name}" for name in members_of(node)}
        return load_columns(container, keys, length, _metadata)
    try:
        records = json.loads(as_text(whole_array(node, 1, key))[0])
        if records is None:
            return {}
        if not isinstance(records, list) or len(records) != length:
            raise ValueError(f"it is not a list of {length:,} records")
        return _columns_of_records(records)
    except _MALFORMED as error:
        log_left_out(key, error)
        return {}


def _metadata(root: Any, key: str, length: int) -> np.ndarray:
    cells = whole_array(root[key], length, key)
    if cells.ndim == 1:
        return _annotation(cells)
    return _annotation([_as_one_text(row) for row in cells.tolist()])


def _columns_of_records(entries: list[Any]) -> dict[str, np.ndarray]:
    """From a dictionary, or None, for each row to a column for each key."""
    records = [entry if isinstance(entry, dict) else {} for entry in entries]
    headings = list(dict.fromkeys(heading for record in records for heading in record))
    columns = {}
    for heading in headings[:MAX_COLUMNS]:
        cells = [_as_one_text(record.get(heading)) for record in records]
        columns[heading] = _annotation(pd.Series(cells, dtype=object))
    return columns


def _as_one_text(cell: Any) -> Any:
    """A lineage, or any other list or dictionary, as text. Other cells stay as they are."""
    if isinstance(cell, dict):
        return json.dumps(cell, ensure_ascii=False)
    if not isinstance(cell, list):
        return cell
    texts = as_text([_as_one_text(item) for item in cell])
    return "; ".join(text.strip() for text in texts if text.strip())


def _annotation(cells: Any) -> np.ndarray:
    column = plain(cells)
    if column.dtype == object:  # QIIME stores numbers as text
        return typed_column(column)
    return column


def is_json(probe: Probe) -> bool:
    return _JSON_OBJECT.match(probe.start) is not None


def read_json(source: InputFile, request: TableRequest) -> Matrix:
    """A table of version 1."""
    table = _document(source, request.options.memory)
    if not isinstance(table, dict) or not _JSON_KEYS.issubset(table):
        raise InputError(
            f"{source.name} is JSON, but not a BIOM table. Load it with pandas.read_json and pass "
            "the table, or save it as CSV."
        )
    try:
        return _from_document(table, source.name)
    except InputError:
        raise
    except _MALFORMED as error:
        raise InputError(
            f"{source.name} is not a valid BIOM table ({str(error)[:120]}). Check it with "
            "`biom validate-table`."
        ) from None


def _document(source: InputFile, memory: int | None) -> Any:
    raw = source.contents(_PARSED_BYTES, memory)
    try:
        return json.loads(decode(raw))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source.name} starts as JSON, but is not valid ({error}). Copy or write it again."
        ) from None


def _from_document(table: dict[str, Any], origin: str) -> Matrix:
    rows = table["rows"]
    columns = table["columns"]
    shape = (len(rows), len(columns))
    check_declared(shape, origin)
    return Matrix(
        _json_values(table, shape),
        rows=as_text([row["id"] for row in rows]),
        columns=as_text([column["id"] for column in columns]),
        variables="rows",
        row_annotations=_columns_of_records([row.get("metadata") for row in rows]),
        column_annotations=_columns_of_records([column.get("metadata") for column in columns]),
    )


def _json_values(table: dict[str, Any], shape: tuple[int, int]) -> Any:
    if tuple(table.get("shape", shape)) != shape:
        raise ValueError("its shape does not match its rows and columns")
    data = np.array(table["data"], dtype=np.float64)
    if table["matrix_type"].lower() == "dense":
        if data.shape != shape:
            raise ValueError("its data do not match its rows and columns")
        return data

    if data.size and data.shape[1:] != (3,):
        raise ValueError("its data are not triples of row, column and value")
    rows, columns, values = data.reshape(-1, 3).T
    for index, size in zip((rows, columns), shape, strict=True):
        is_valid = (index >= 0) & (index < size) & (index == np.floor(index))
        if not is_valid.all():
            raise ValueError("an entry lies outside its shape")
    places = (rows.astype(np.int32), columns.astype(np.int32))
    return SparseInMemory(scipy.sparse.coo_array((values, places), shape))
