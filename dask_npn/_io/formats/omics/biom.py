"""BIOM tables of observations by samples: version 1 is JSON, and version 2 is HDF5."""

import json
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import plain, typed
from dask_npn._io.annotations.names import as_text, decode
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.formats.sparse import SparseInMemory, StoredSparse
from dask_npn._io.formats.stored_columns import MAX_COLUMNS, load_columns, members_of, whole_array
from dask_npn._io.limits import check_declared
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile

_PARSED_BYTES = 20  # of Python's lists and numbers, for each byte of JSON


def _joined(cell: Any) -> Any:
    """A lineage, or any other list, as one text."""
    if not isinstance(cell, list | dict):
        return cell
    if isinstance(cell, dict):
        return json.dumps(cell, ensure_ascii=False)
    return "; ".join(filter(None, (text.strip() for text in as_text(list(map(_joined, cell))))))


def _annotation(cells: Any) -> np.ndarray:
    # QIIME stores all metadata as text.
    column = plain(cells)
    return typed(column) if column.dtype == object else column


def is_biom(root: Any) -> bool:
    return all(key in root for key in ("observation/ids", "observation/matrix", "sample/ids"))


def _metadata(root: Any, key: str, length: int) -> np.ndarray:
    cells = whole_array(root[key], length, key)
    return _annotation(cells if cells.ndim == 1 else list(map(_joined, cells.tolist())))


def from_biom(opener: Opener, root: Any, origin: str) -> Matrix:
    axes = ("observation", "sample")
    shape = tuple(len(root[f"{axis}/ids"]) for axis in axes)
    key = "observation/matrix"
    values = StoredSparse(opener, key, root[key], shape, True, origin)
    labels, annotations = [], []
    for axis, length in zip(axes, shape, strict=True):
        labels.append(whole_array(root[f"{axis}/ids"], length, origin))
        names = members_of(root.get(f"{axis}/metadata"))
        keys = {name.replace("@@SLASH@@", "/"): f"{axis}/metadata/{name}" for name in names}
        annotations.append(load_columns(opener, root, keys, length, _metadata))
    return Matrix(values, labels[0], labels[1], "rows", "", None, annotations[0], annotations[1])


def _document(source: InputFile, memory: int | None) -> Any:
    raw = source.contents(_PARSED_BYTES, memory)
    try:
        return json.loads(decode(raw).lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source.name} starts as JSON, but is not valid ({error}). Copy or write it again."
        ) from None


def _json_values(table: dict[str, Any], shape: tuple[int, int]) -> Any:
    if list(table.get("shape", shape)) != list(shape):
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
        if not ((index >= 0) & (index < size) & (index == np.floor(index))).all():
            raise ValueError("an entry lies outside its shape")
    places = rows.astype(np.int32), columns.astype(np.int32)
    return SparseInMemory(scipy.sparse.coo_array((values, places), shape))


def _json_annotations(entries: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    found = (entry.get("metadata") for entry in entries)
    records = [record if isinstance(record, dict) else {} for record in found]
    headings = list(dict.fromkeys(heading for record in records for heading in record))
    return {
        heading: _annotation(pd.Series([_joined(r.get(heading)) for r in records], dtype=object))
        for heading in headings[:MAX_COLUMNS]
    }


def from_json(source: InputFile, memory: int | None) -> Matrix:
    table = _document(source, memory)
    if not isinstance(table, dict) or not {"rows", "columns", "data", "matrix_type"} <= {*table}:
        raise InputError(
            f"{source.name} is JSON, but not a BIOM table. Load it with pandas.read_json and pass "
            "the table, or save it as CSV."
        )
    try:
        axes = table["rows"], table["columns"]
        rows, columns = (as_text([entry["id"] for entry in axis]) for axis in axes)
        check_declared(shape := (len(rows), len(columns)), source.name)
        values = _json_values(table, shape)
        matrix = Matrix(values, rows, columns, "rows")
        matrix.row_annotations, matrix.column_annotations = map(_json_annotations, axes)
        return matrix
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(
            f"{source.name} is not a valid BIOM table ({str(error)[:120]}). Check it with "
            "`biom validate-table`."
        ) from None
