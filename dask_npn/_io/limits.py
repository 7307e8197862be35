"""Limits on what a file may declare, checked before anything of that size is made."""

import math

from dask.utils import format_bytes

from dask_npn._errors import InputError, ResourceError
from dask_npn._io.arrays.values import check_shape
from dask_npn._machine import granted_memory

MAX_LENGTH = 50_000_000  # samples, or variables
MAX_VALUES = 4 * 10**12
_BYTES_PER_NAME = 160  # the string, and its place in a list, an index and a hash table
_ALWAYS_FITS = 2**26  # bytes for which the machine's memory need not be looked up


def check_declared(shape: tuple[int, ...], origin: str) -> None:
    """Refuse the shape of a lazy matrix if its names or its tasks alone would be too many."""
    check_shape(shape)
    if min(shape) < 0 or max(shape) > MAX_LENGTH or math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{origin} declares {shape[0]:,} x {shape[1]:,} values. The limits are {MAX_LENGTH:,} "
            f"samples or variables, and {MAX_VALUES:.0e} values. Check the step that wrote it, or "
            "write a part of it."
        )


def check_names(count: int, origin: str) -> None:
    """Refuse more names than memory can hold."""
    check_fits(_BYTES_PER_NAME * count, f"The {count:,} names of {origin}")


def check_fits(size: int, what: str, memory: int | None = None) -> None:
    """Refuse to hold more than `memory` bytes, or by default half of the machine's."""
    if memory is None:
        if size <= _ALWAYS_FITS:
            return
        memory = granted_memory() // 2
    if size > memory:
        raise ResourceError(
            f"{what} would take about {format_bytes(size)} of memory, and reading may use "
            f"{format_bytes(memory)}. Give it more memory, or write a part of the data."
        )
