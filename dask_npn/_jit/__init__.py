"""The one place where Numba is configured."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from dask_npn._jit.notice import announce_compiling

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible.

    The cache notices changes to a function's own file, to the numbers that it imports and to the
    fields of the named tuples that it is given. It does not notice changes to other code, so a
    compiled function calls compiled functions of the same file and no others.

    Numba counts references each time that it takes an array from a named tuple. Kernels therefore
    give such arrays local names before their inner loops.
    """
    return _compile(function, _OPTIONS)


def jit_simd(function: _Function) -> _Function:
    """Like `jit`, and let sums be reordered so that they vectorize. NaN keeps its meaning."""
    return _compile(function, _OPTIONS | {"fastmath": {"reassoc", "contract", "nsz"}})


def _compile(function: _Function, options: dict[str, Any]) -> _Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    announce_compiling(function)
    try:
        kernel = _with_cache(function, options)
    except (RuntimeError, OSError):
        # A read-only install with no writable cache folder compiles in every process.
        kernel = numba.njit(**options)(function)
    return cast(_Function, kernel)


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The kernel with our cache or, if Numba lacks an internal that it needs, with Numba's own."""
    try:
        from dask_npn._jit.cache import use_shared_cache

        return use_shared_cache(numba.njit(**options)(function))
    except (ImportError, AttributeError, TypeError):
        return numba.njit(cache=True, **options)(function)
