"""The determinant and dense inverse of a sparse positive definite matrix.

Variables with few neighbours are eliminated one by one, and LAPACK takes the dense core that
is left. On a typical graph that costs a small part of a dense inversion.
"""

import ctypes
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.extending import get_cython_function_address
from scipy import sparse

from dask_npn._jit import jit, jit_simd

# LAPACK is quicker on this few variables, or once each is joined to this share of the others.
_SMALLEST_CORE = 64
_DENSE_SHARE = 0.1
_TILE = 32


class SparseRows(NamedTuple):
    """Compressed rows with sorted indices, in the types that the kernels are compiled for."""

    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "SparseRows":
        indices = matrix.indices.astype(np.int32, copy=False)
        return cls(matrix.indptr.astype(np.int64), indices, matrix.data)

    @classmethod
    def empty(cls, size: int, room: int) -> "SparseRows":
        return cls(np.zeros(size + 1, np.int64), np.empty(room, np.int32), np.empty(room))

    def with_room(self, room: int) -> "SparseRows":
        return SparseRows(self.starts, np.resize(self.indices, room), np.resize(self.values, room))


class Factorization:
    """The Cholesky factor of `matrix` + `shift` I.

    Attributes
    ----------
    log_determinant : float
        NaN if the matrix is not positive definite.
    places : ndarray
        Where each variable stands in the order of elimination.
    """

    def __init__(self, matrix: sparse.csr_array, shift: float = 0.0) -> None:
        size = matrix.shape[0]
        rows = SparseRows.of(matrix)
        self.places = np.arange(size)
        self._n_sparse = 0
        if size > _SMALLEST_CORE:
            joined = np.zeros((size, math.ceil(size / 64)), np.uint64)
            self._n_sparse = _order(rows, joined, self.places)

        self._factor = np.zeros((size, size))
        self.log_determinant = math.nan
        eliminated = _eliminate(rows, shift, self.places, self._n_sparse, self._factor)
        if eliminated and self._on_core("dpotrf"):
            self.log_determinant = 2.0 * float(np.log(self._factor.diagonal()).sum())

    def into_inverse(self) -> np.ndarray:
        """Overwrite the factor with the inverse, whose rows and columns stand at `places`."""
        self._on_core("dpotri")  # It fails only on a zero pivot, which dpotrf has ruled out.
        _substitute(self._factor, self._n_sparse)
        return self._factor

    def _on_core(self, routine: str) -> bool:
        core = self._factor[self._n_sparse :, self._n_sparse :]
        size = ctypes.c_int(len(core))
        stride = ctypes.c_int(len(self._factor))
        info = ctypes.c_int(0)
        _lapack(routine)(b"L", size, core.ctypes.data, stride, info)
        return info.value == 0


@functools.cache
def _lapack(name: str) -> Callable[..., None]:
    """SciPy's Python wrappers would copy the core, and hold the GIL."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    number = ctypes.POINTER(ctypes.c_int)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, number, ctypes.c_void_p, number, number)(address)


@jit
def _order(matrix: SparseRows, joined: np.ndarray, places: np.ndarray) -> int:
    """Fill in `places` by minimum degree, and return how many variables come before the core.

    `joined` is the graph of the partly eliminated matrix: j is bit j & 63 of word j >> 6 in a row.
    """
    size = len(places)
    one = np.uint64(1)
    degrees = np.empty(size, np.int64)
    for i in range(size):
        degrees[i] = min(matrix.starts[i + 1] - matrix.starts[i], size)
        for entry in range(matrix.starts[i], matrix.starts[i + 1]):
            j = matrix.indices[entry]
            joined[i, j >> 6] |= one << np.uint64(j & 63)

    eliminated = size + 1  # in place of a degree
    n_sparse = 0
    while size - n_sparse > _SMALLEST_CORE:
        fewest = eliminated
        for i in range(size):
            fewest = min(fewest, degrees[i])
        if fewest > _DENSE_SHARE * (size - n_sparse):
            break
        pivot = 0
        while degrees[pivot] != fewest:
            pivot += 1
        places[pivot] = n_sparse
        degrees[pivot] = eliminated
        n_sparse += 1

        # Eliminating the pivot joins all its neighbours to each other.
        for i in range(size):
            is_neighbour = (joined[pivot, i >> 6] >> np.uint64(i & 63)) & one
            if not is_neighbour or degrees[i] == eliminated:
                continue
            for word in range(joined.shape[1]):
                fill = joined[pivot, word] & ~joined[i, word]
                joined[i, word] |= fill
                while fill:
                    fill &= fill - one  # clears the lowest bit
                    degrees[i] += 1
            joined[i, pivot >> 6] &= ~(one << np.uint64(pivot & 63))
            degrees[i] -= 1

    place = n_sparse
    for i in range(size):
        if degrees[i] != eliminated:
            places[i] = place
            place += 1
    return n_sparse


@jit
def _eliminate(
    matrix: SparseRows, shift: float, places: np.ndarray, n_sparse: int, A: np.ndarray
) -> bool:
    """Spread the matrix over A, and do `n_sparse` steps of Cholesky on its upper triangle.

    False if a pivot is not positive.
    """
    size = len(A)
    for i in range(size):
        for entry in range(matrix.starts[i], matrix.starts[i + 1]):
            A[places[i], places[matrix.indices[entry]]] = matrix.values[entry]
        A[places[i], places[i]] += shift

    neighbours = np.empty(size, np.int64)
    for i in range(n_sparse):
        if not A[i, i] > 0.0:
            return False
        root = math.sqrt(A[i, i])
        A[i, i] = root
        k = 0
        for j in range(np.uint64(i + 1), np.uint64(size)):
            if A[i, j] != 0.0:
                A[i, j] /= root
                neighbours[k] = j
                k += 1
        for a in range(k):
            for b in range(a, k):
                A[neighbours[a], neighbours[b]] -= A[i, neighbours[a]] * A[i, neighbours[b]]
    return True


@jit_simd
def _substitute(A: np.ndarray, n_sparse: int) -> None:
    """Extend the core's inverse W to the first `n_sparse` variables, from the last to the first.

    With the factor U, the recurrence of Takahashi, Fagan and Chin (1973) is

        W_ij = [i = j] / U_ii^2 - sum_(l > i) U_il W_lj / U_ii   for j >= i.
    """
    size = len(A)
    for first in range(n_sparse, size, _TILE):  # LAPACK gave one triangle of the core
        for i in range(first, size):
            for j in range(first, min(first + _TILE, i)):
                A[i, j] = A[j, i]

    neighbours = np.empty(size, np.uint64)
    weights = np.empty(size)
    row = np.empty(size)
    for i in range(n_sparse - 1, -1, -1):
        start = np.uint64(i + 1)  # unsigned indices let the loops vectorize
        stop = np.uint64(size)
        k = 0
        for j in range(start, stop):
            row[j] = 0.0
            if A[i, j] != 0.0:
                neighbours[k] = j
                weights[k] = -A[i, j] / A[i, i]
                k += 1
        for a in range(k):
            source = neighbours[a]
            weight = weights[a]
            for j in range(start, stop):
                row[j] += weight * A[source, j]
        diagonal = 1.0 / (A[i, i] * A[i, i])
        for a in range(k):
            diagonal += weights[a] * row[neighbours[a]]
        A[i, i] = diagonal
        for j in range(start, stop):
            A[i, j] = row[j]
            A[j, i] = row[j]
