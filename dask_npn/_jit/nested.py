"""Kernels that only other kernels of the same file call, and that compile faster for it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from dask_npn._jit import _OPTIONS, _compile

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The code that unpacks Python's arguments takes as long to compile as a small kernel does.
_NESTED = _OPTIONS | {"no_cpython_wrapper": True}

# Numba gives a literal its own type, and would compile each callee again for a count that starts
# as a plain 0. Such counts start as `not_literal(0)`.
not_literal = cast(Callable[[int], int], np.int64)


def nested(function: _Function) -> _Function:
    """Like `jit`. Python must not call it."""
    return _compile(function, _NESTED)


def nested_simd(function: _Function) -> _Function:
    """Like `jit_simd`. Python must not call it."""
    return _compile(function, _NESTED | {"fastmath": {"reassoc", "contract", "nsz"}})


def inlined(function: _Function) -> _Function:
    """Like `nested`, and its body is copied into its callers.

    Numba optimizes a kernel again for each level of calls above it. This removes a level.
    """
    return _compile(function, _NESTED | {"inline": "always"})
