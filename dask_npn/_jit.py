"""The one place where Numba is configured."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # A read-only install with no writable cache folder compiles in every process.
        return cast(_Function, numba.njit(**options)(function))


def jit(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible.

    The cache notices changes to a function's own file only, so compiled functions call
    compiled functions of the same file and no others.
    """
    return _compile(function)


def jit_simd(function: _Function) -> _Function:
    """Like `jit`, and let sums be reordered so that they vectorize. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
