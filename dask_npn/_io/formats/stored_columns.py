"""Annotations that an HDF5 file or a Zarr store holds as one array each."""

import logging
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from dask_npn._io.annotations.columns import plain
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.formats.nodes import Container, is_array, is_zarr_node, whole_array
from dask_npn._storage.locations import redact

logger = logging.getLogger(__name__)

EAGER_CELLS = 10_000_000  # a larger table of annotations is loaded only when it is used
MAX_COLUMNS = 500
_ZARR_THREADS = 8  # each array of a remote store costs several requests

# Takes the root of a store, the key of a column and its length.
ColumnReader = Callable[[Any, str, int], Any]


def plain_column(root: Any, key: str, length: int | None, origin: str = "") -> np.ndarray:
    array = root[key]
    if array.ndim != 1 or array.dtype.names:
        raise TypeError("it is not one plain column")
    return whole_array(array, length, origin or key)


def load_columns(
    container: Container, keys: Mapping[str, str], length: int, read: ColumnReader = plain_column
) -> dict[str, Any]:
    """The columns at `keys`, by heading. One that cannot be read never stops the reading."""
    if len(keys) > MAX_COLUMNS:
        logger.warning("Only the first %d of %d annotations were read.", MAX_COLUMNS, len(keys))
    headings = list(keys)[:MAX_COLUMNS]
    is_lazy = length * len(headings) > EAGER_CELLS

    def load(heading: str) -> Any:
        key = keys[heading]
        try:
            if is_lazy:
                return _lazy_column(container, key, length, read)
            return plain(read(container.root, key, length))
        except Exception as error:
            log_left_out(key, error)
            return None

    with ThreadPoolExecutor(_ZARR_THREADS if is_zarr_node(container.root) else 1) as pool:
        columns = dict(zip(headings, pool.map(load, headings), strict=True))
    return {heading: values for heading, values in columns.items() if values is not None}


def log_left_out(key: str, error: Exception) -> None:
    """A TypeError means no damage, only something other than a column, such as an embedding."""
    level = logging.DEBUG if isinstance(error, TypeError) else logging.WARNING
    logger.log(level, "The annotation %s was left out: %s", key, redact(error))


def _lazy_column(container: Container, key: str, length: int, read: ColumnReader) -> xr.Variable:
    # Anything but plain floats may turn out to be categories, or to have gaps.
    node = container.root[key]
    is_float = is_array(node) and node.dtype.kind == "f"
    dtype = np.dtype(float if is_float else object)
    name = f"annotation-{uuid.uuid4().hex}"
    task = (partial(_load_later, container.opener, read, key, length, dtype),)
    array = da.Array({(name, 0): task}, name, ((length,),), meta=np.empty(0, dtype))
    return xr.Variable("row", array)


def _load_later(
    opener: Opener, read: ColumnReader, key: str, length: int, dtype: np.dtype
) -> np.ndarray:
    with opener() as root:
        try:
            return plain(read(root, key, length)).astype(dtype, copy=False)
        except Exception as error:
            log_left_out(key, error)
            return np.full(length, "" if dtype.kind == "O" else np.nan, dtype)
