"""Products of sparse vectors with a matrix that is read by rows."""

import numpy as np

from dask_npn._correlation.rows import Rows
from dask_npn._jit import jit_simd
from dask_npn._solvers.matrix import Vectors

Array = np.ndarray


def sum_rows(vectors: Vectors, span: slice, matrix: Rows) -> Array:
    """v' M = sum_l v_l M[l, :] for each of the vectors in `span`, shape (vectors, columns of M)."""
    start = vectors.indptr[span.start : span.stop + 1]
    entries = slice(start[0], start[-1])
    target = np.repeat(np.arange(len(start) - 1), np.diff(start))
    values = vectors.data[entries]
    sums = np.zeros((len(start) - 1, matrix.shape[1]))
    for requests, rows, place in matrix.gather_in_parts(vectors.indices[entries]):
        accumulate(sums, target[requests], values[requests], rows, place)
    return sums


@jit_simd
def accumulate(sums: Array, target: Array, values: Array, rows: Array, place: Array) -> None:
    """sums[target[e]] += values[e] * rows[place[e]] for every e. Equal targets are adjacent.

    `sums` and `rows` are matrices of equal width. Four rows are added at once where they can be.
    """
    e = 0
    while e < len(target):
        total = sums[target[e]]
        a, row_a = values[e], rows[place[e]]
        if e + 3 < len(target) and target[e + 3] == target[e]:
            b, row_b = values[e + 1], rows[place[e + 1]]
            c, row_c = values[e + 2], rows[place[e + 2]]
            d, row_d = values[e + 3], rows[place[e + 3]]
            for j in range(len(total)):
                total[j] += a * row_a[j] + b * row_b[j] + c * row_c[j] + d * row_d[j]
            e += 4
        else:
            for j in range(len(total)):
                total[j] += a * row_a[j]
            e += 1
