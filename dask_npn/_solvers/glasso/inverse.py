"""The determinant and dense inverse of a sparse positive definite matrix.

Variables with few neighbours are eliminated one by one, and LAPACK takes the dense core that
is left. On a typical graph that costs a small part of a dense inversion.
"""

import ctypes
import functools
import math
from collections.abc import Callable

import numpy as np
from numba.extending import get_cython_function_address
from scipy import sparse

from dask_npn._jit import jit, jit_simd

# LAPACK is quicker on this few variables, or once each is joined to this share of the others.
_SMALLEST_CORE = 64
_DENSE_SHARE = 0.1
_TILE = 32


class Factorization:
    """Of `matrix` + `shift` I. If `log_determinant` is NaN, that is not positive definite."""

    def __init__(self, matrix: sparse.csr_array, shift: float = 0.0) -> None:
        size = matrix.shape[0]
        starts, indices, values = parts(matrix)
        self.places = np.arange(size)
        """Where each variable stands in the order of elimination."""
        self._sparse = 0
        if size > _SMALLEST_CORE:
            joined = np.zeros((size, -(-size // 64)), np.uint64)
            self._sparse = _order(starts, indices, joined, self.places)
        self._A = A = np.zeros((size, size))
        self.log_determinant = math.nan
        eliminated = _eliminate(starts, indices, values, shift, self.places, self._sparse, A)
        if eliminated and self._on_core("dpotrf"):
            self.log_determinant = 2.0 * float(np.log(A.diagonal()).sum())

    def into_inverse(self) -> np.ndarray:
        """Overwrite the factor with the inverse, whose rows and columns stand at `places`."""
        self._on_core("dpotri")  # It fails only on a zero pivot, which dpotrf has ruled out.
        _substitute(self._A, self._sparse)
        return self._A

    def _on_core(self, name: str) -> bool:
        core = self._A[self._sparse :, self._sparse :]
        size, stride, info = ctypes.c_int(len(core)), ctypes.c_int(len(self._A)), ctypes.c_int(0)
        _lapack(name)(b"L", size, core.ctypes.data, stride, info)
        return info.value == 0


def parts(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three arrays of a sparse matrix, in the types that the kernels are compiled for."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data


@functools.cache
def _lapack(name: str) -> Callable[..., None]:
    """SciPy's Python wrappers would copy the core, and hold the GIL."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    number = ctypes.POINTER(ctypes.c_int)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, number, ctypes.c_void_p, number, number)(address)


@jit
def _order(starts: np.ndarray, indices: np.ndarray, joined: np.ndarray, places: np.ndarray) -> int:
    """Order by minimum degree, with a bit per edge; return how many come before the core."""
    size, one = len(places), np.uint64(1)
    degrees = np.empty(size, np.int64)
    for i in range(size):
        degrees[i] = min(starts[i + 1] - starts[i], size)
        for at in range(starts[i], starts[i + 1]):
            joined[i, indices[at] >> 6] |= one << np.uint64(indices[at] & 63)
    gone, done = size + 1, 0
    while size - done > _SMALLEST_CORE:
        fewest, pivot = gone, 0
        for i in range(size):
            fewest = min(fewest, degrees[i])
        if fewest > _DENSE_SHARE * (size - done):
            break
        while degrees[pivot] != fewest:
            pivot += 1
        places[pivot], degrees[pivot] = done, gone
        done += 1
        for i in range(size):
            if joined[pivot, i >> 6] >> np.uint64(i & 63) & one and degrees[i] != gone:
                for word in range(joined.shape[1]):
                    fill = joined[pivot, word] & ~joined[i, word]
                    joined[i, word] |= fill
                    while fill:
                        fill &= fill - one
                        degrees[i] += 1
                joined[i, pivot >> 6] &= ~(one << np.uint64(pivot & 63))
                degrees[i] -= 1
    place = done
    for i in range(size):
        if degrees[i] != gone:
            places[i] = place
            place += 1
    return done


@jit
def _eliminate(
    starts: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    shift: float,
    places: np.ndarray,
    count: int,
    A: np.ndarray,
) -> bool:
    """Spread the matrix over A, and do `count` steps of Cholesky on its upper triangle."""
    size = len(A)
    for i in range(size):
        for at in range(starts[i], starts[i + 1]):
            A[places[i], places[indices[at]]] = values[at]
        A[places[i], places[i]] += shift
    later = np.empty(size, np.int64)
    for i in range(count):
        if not A[i, i] > 0.0:
            return False
        root = A[i, i] = math.sqrt(A[i, i])
        k = 0
        for j in range(np.uint64(i + 1), np.uint64(size)):
            if A[i, j] != 0.0:
                A[i, j] /= root
                later[k] = j
                k += 1
        for a in range(k):
            for b in range(a, k):
                A[later[a], later[b]] -= A[i, later[a]] * A[i, later[b]]
    return True


@jit_simd
def _substitute(A: np.ndarray, count: int) -> None:
    """Extend the core's inverse to the first `count` variables, by Takahashi's recurrence."""
    size = len(A)
    for first in range(count, size, _TILE):
        for i in range(first, size):
            for j in range(first, min(first + _TILE, i)):
                A[i, j] = A[j, i]
    later, weights, row = np.empty(size, np.uint64), np.empty(size), np.empty(size)
    for i in range(count - 1, -1, -1):
        start, stop = np.uint64(i + 1), np.uint64(size)
        k = 0
        for j in range(start, stop):
            row[j] = 0.0
            if A[i, j] != 0.0:
                later[k], weights[k] = j, -A[i, j] / A[i, i]
                k += 1
        for a in range(k):
            source, weight = later[a], weights[a]
            for j in range(start, stop):
                row[j] += weight * A[source, j]
        diagonal = 1.0 / (A[i, i] * A[i, i])
        for a in range(k):
            diagonal += weights[a] * row[later[a]]
        A[i, i] = diagonal
        for j in range(start, stop):
            A[i, j] = A[j, i] = row[j]
