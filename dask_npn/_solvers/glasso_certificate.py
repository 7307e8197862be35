"""Proofs that a precision matrix solves the graphical lasso, or that none does.

They use R and the matrix alone, and nothing of how it was found.
"""

import ctypes
import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numba.extending import get_cython_function_address
from scipy import sparse

from dask_npn._jit import jit, jit_simd

_EPSILON = float(np.finfo(np.float64).eps)
_TILE = 32


class GlassoResult(NamedTuple):
    """A positive definite matrix, and how far it is from optimal."""

    precision: sparse.csr_array
    violation: np.ndarray
    """The largest breach of the optimality conditions in each column of the true inverse."""
    gap: float
    """An upper bound on the duality gap, over max(1, |objective|)."""
    log_determinant: float


def certify(
    R: np.ndarray, alpha: float, precision: sparse.csr_array, W: np.ndarray
) -> GlassoResult | None:
    """Measure `precision`, or return None if it is not positive definite.

    The symmetric `W` lends its memory, and comes back unchanged.
    """
    size = len(R)
    violation, squares = np.zeros(size), np.zeros(size)
    with _borrowed(W):
        if not _factorize(precision, 0.0, W):
            return None
        log_determinant = 2.0 * float(np.log(W.diagonal()).sum())
        if not _lapack("dpotri", W):
            return None
        _breaches(R, alpha, *_parts(precision), W, violation, squares)
    linear, _, norm = _linear_part(R, alpha, *_parts(precision))
    # Mending the breaches adds some E to the inverse and gives a dual point, whose gap is
    # tr(Theta E) - logdet(I + Theta E). `reach` bounds the Frobenius norm of Theta E.
    reach = norm * math.sqrt(squares.sum())
    gap = reach * reach / (2.0 * (1.0 - reach)) if reach < 1.0 else math.inf
    gap /= max(1.0, abs(linear - log_determinant))
    return GlassoResult(precision, violation, gap, log_determinant)


def proves_unbounded(
    R: np.ndarray, alpha: float, direction: sparse.csr_array, W: np.ndarray
) -> bool:
    """Whether D = direction + shift I is positive definite with tr(R D) + alpha |D|_1 < 0.

    Then the objective at t D falls without end as t grows. `W` is borrowed as in `certify`.
    """
    linear, magnitude, _ = _linear_part(R, alpha, *_parts(direction))
    rounding = 4.0 * _EPSILON * (direction.nnz + len(R) ** 2) * magnitude
    if not linear < -rounding:
        return False
    with _borrowed(W):
        return _factorize(direction, -0.5 * linear / float(R.trace()), W)


def invert(precision: sparse.csr_array, W: np.ndarray) -> bool:
    """Put the inverse in `W`, or return False if the matrix is not positive definite."""
    if not (_factorize(precision, 0.0, W) and _lapack("dpotri", W)):
        return False
    _mirror(W, True)
    return True


def sufficient_ridge(R: np.ndarray, W: np.ndarray) -> float:
    """A ridge that makes R safely positive definite, found with `W` as scratch space."""
    ridge = 0.125
    while True:
        W[:] = R
        np.fill_diagonal(W, R.diagonal() + ridge)
        ridge *= 2.0
        if _lapack("dpotrf", W):
            return ridge


def _parts(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data


@contextmanager
def _borrowed(W: np.ndarray) -> Iterator[None]:
    diagonal = W.diagonal().copy()
    yield
    _mirror(W, False)
    np.fill_diagonal(W, diagonal)


def _factorize(matrix: sparse.csr_array, shift: float, W: np.ndarray) -> bool:
    _spread(*_parts(matrix), shift, W)
    return _lapack("dpotrf", W) and bool(np.isfinite(W.diagonal()).all())


@functools.cache
def _routine(name: str) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    number = ctypes.POINTER(ctypes.c_int)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, number, ctypes.c_void_p, number, number)(address)


def _lapack(name: str, W: np.ndarray) -> bool:
    """Work in place on the upper triangle. SciPy's own wrappers would hold the GIL."""
    size, info = ctypes.c_int(len(W)), ctypes.c_int(0)
    _routine(name)(b"L", size, W.ctypes.data, size, info)
    return info.value == 0


@jit
def _spread(
    starts: np.ndarray, indices: np.ndarray, values: np.ndarray, shift: float, W: np.ndarray
) -> None:
    for i in range(len(W)):
        W[i, i:].fill(0.0)
        for at in range(starts[i], starts[i + 1]):
            if indices[at] >= i:
                W[i, indices[at]] = values[at]
        W[i, i] += shift


@jit
def _mirror(W: np.ndarray, downwards: bool) -> None:
    for first in range(0, len(W), _TILE):
        for i in range(first, len(W)):
            for j in range(first, min(first + _TILE, i)):
                if downwards:
                    W[i, j] = W[j, i]
                else:
                    W[j, i] = W[i, j]


@jit
def _linear_part(
    R: np.ndarray, alpha: float, starts: np.ndarray, indices: np.ndarray, values: np.ndarray
) -> tuple[float, float, float]:
    """tr(R Theta) plus the penalty; the sum of its terms' sizes; and Theta's matrix l1 norm."""
    linear = magnitude = norm = 0.0
    for i in range(len(R)):
        row = 0.0
        for at in range(starts[i], starts[i + 1]):
            fit = R[i, indices[at]] * values[at]
            penalty = alpha * abs(values[at]) if indices[at] != i else 0.0
            linear += fit + penalty
            magnitude += abs(fit) + penalty
            row += abs(values[at])
        norm = max(norm, row)
    return linear, magnitude, norm


@jit_simd
def _breaches(
    R: np.ndarray,
    alpha: float,
    starts: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    inverse: np.ndarray,
    largest: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Each column's largest breach, and their sum of squares, from an upper triangle."""
    for i in range(len(R)):
        at = starts[i]
        for j in range(i, len(R)):
            slope = inverse[i, j] - R[i, j]
            while at < starts[i + 1] and indices[at] < j:
                at += 1
            if i == j:
                breach = abs(slope)
            elif at < starts[i + 1] and indices[at] == j:
                breach = abs(slope - math.copysign(alpha, values[at]))
            else:
                breach = abs(slope) - alpha
            if not breach <= 0.0:
                largest[i], largest[j] = max(largest[i], breach), max(largest[j], breach)
                squares[i] += breach * breach * (1 if i == j else 2)
