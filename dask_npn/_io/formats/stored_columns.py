"""Labels and annotations that an HDF5 file or a Zarr store holds as one array each."""

import logging
import math
import sys
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from dask_npn._errors import InputError, StoreError
from dask_npn._io.annotations.coordinates import plain
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.limits import check_fits, check_names
from dask_npn._storage.locations import redact

logger = logging.getLogger(__name__)

EAGER_CELLS = 10_000_000  # a larger table of annotations is loaded only when it is used
MAX_COLUMNS = 500

# Takes the root of a store, the key of a column and its length.
ColumnReader = Callable[[Any, str, int], Any]


def is_array(node: Any) -> bool:
    return hasattr(node, "shape")


def members_of(node: Any) -> list[str]:
    """The names in a group. Anything else has none: iterating an array would read all of it."""
    return sorted(node.keys()) if hasattr(node, "keys") else []


def chunk_shape(array: Any) -> tuple[int, ...]:
    """The shape of the chunks that are unpacked as one, or of the largest if they differ."""
    try:
        return tuple(array.chunks or ())
    except NotImplementedError:
        return tuple(map(max, array.read_chunk_sizes))


def whole_array(array: Any, length: int | None, origin: str) -> np.ndarray:
    """An array with one item for each of `length` labels, if it is what it should be."""
    shape = getattr(array, "shape", None)
    if not shape or length not in (None, shape[0]):
        found = f"{shape[0]:,}" if shape else "no"
        raise InputError(
            f"{origin} has {found} labels for {length or 0:,} rows or columns. It is damaged or "
            "half written: write it again."
        )
    check_names(shape[0], origin)
    cells = max(math.prod(shape), math.prod(chunk_shape(array)))
    check_fits(cells * array.dtype.itemsize, f"The labels of {origin}")
    values = array[...]
    if values.dtype.kind == "U":
        # NumPy makes strings of any four bytes, and Python fails on them later.
        codes = np.ascontiguousarray(values, values.dtype.newbyteorder("=")).view(np.uint32)
        if codes.max(initial=0) > sys.maxunicode:
            raise StoreError(f"The text in {origin} is damaged. Copy or write it again.")
    return values


def plain_column(root: Any, key: str, length: int | None) -> np.ndarray:
    if (array := root[key]).ndim != 1 or array.dtype.names:
        raise TypeError("it is not one plain column")
    return whole_array(array, length, key)


def load_columns(
    opener: Opener,
    root: Any,
    keys: Mapping[str, str],
    length: int,
    read: ColumnReader = plain_column,
) -> dict[str, Any]:
    """The columns at `keys`, by heading. One that cannot be read never stops the reading."""
    if len(keys) > MAX_COLUMNS:
        logger.warning("Only the first %d of %d annotations were read.", MAX_COLUMNS, len(keys))
    headings = list(keys)[:MAX_COLUMNS]
    lazy = length * len(headings) > EAGER_CELLS

    def column(heading: str) -> Any:
        key = keys[heading]
        try:
            if lazy:
                return _lazy(partial(_load_later, opener, read, key, length), root[key], length)
            return plain(read(root, key, length))
        except Exception as error:
            _left_out(key, error)
            return None

    # Each array of a remote store costs several requests.
    with ThreadPoolExecutor(8 if hasattr(root, "store_path") else 1) as pool:
        columns = dict(zip(headings, pool.map(column, headings), strict=True))
    return {heading: values for heading, values in columns.items() if values is not None}


def _left_out(key: str, error: Exception) -> None:
    level = logging.DEBUG if isinstance(error, TypeError) else logging.WARNING
    logger.log(level, "The annotation %s was left out: %s", key, redact(error))


def _lazy(load: Callable[[np.dtype], np.ndarray], node: Any, length: int) -> xr.Variable:
    # Anything but plain floats may turn out to be categories, or to have gaps.
    dtype = np.dtype(float if is_array(node) and node.dtype.kind == "f" else object)
    name = f"annotation-{uuid.uuid4().hex}"
    graph = {(name, 0): (partial(load, dtype),)}
    return xr.Variable("row", da.Array(graph, name, ((length,),), meta=np.empty(0, dtype)))


def _load_later(
    opener: Opener, read: ColumnReader, key: str, length: int, dtype: np.dtype
) -> np.ndarray:
    with opener() as root:
        try:
            return plain(read(root, key, length)).astype(dtype, copy=False)
        except Exception as error:
            _left_out(key, error)
            return np.full(length, "" if dtype.kind == "O" else np.nan, dtype)
