"""The groups and arrays of an HDF5 file or a Zarr store, which answer to the same calls."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from dask_npn._errors import InputError, StoreError
from dask_npn._io.annotations.names import as_text
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.limits import check_fits, check_names


class Container(NamedTuple):
    """An HDF5 file or a Zarr store that is open."""

    root: Any
    opener: Opener  # opens it again, in a task
    origin: str  # its name in messages


def is_array(node: Any) -> bool:
    return hasattr(node, "shape")


def is_zarr_node(node: Any) -> bool:
    return hasattr(type(node), "store_path")  # without importing Zarr


def members_of(node: Any) -> list[str]:
    """The names in a group. Anything else has none: iterating an array would read all of it."""
    return sorted(node.keys()) if hasattr(node, "keys") else []


def text_attribute(node: Any, name: str, default: str = "") -> str:
    """R writes a string attribute as an array of one."""
    return as_text(np.ravel(node.attrs.get(name, default)))[0]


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
        _check_unicode(values, origin)
    return values


def _check_unicode(texts: np.ndarray, origin: str) -> None:
    """NumPy makes a character of any four bytes, and Python fails on it later."""
    code_points = np.ascontiguousarray(texts, texts.dtype.newbyteorder("=")).view(np.uint32)
    if code_points.max(initial=0) > sys.maxunicode:
        raise StoreError(f"The text in {origin} is damaged. Copy or write it again.")
