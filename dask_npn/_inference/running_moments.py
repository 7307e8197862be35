"""Sums of powers of centred scores and of their residuals, a run of samples at a time.

Together with the Gram matrix they are all that the tests need of a table without gaps.
"""

import numpy as np

from dask_npn._inference.partials import PairRegressions
from dask_npn._jit import jit_simd

Array = np.ndarray


@jit_simd
def add_power_sums(rows: Array, sums: Array) -> None:
    """Add each row's sums of z^2, z^3 and z^4 to its row of `sums`, shape (m, 3)."""
    for variable in range(len(rows)):
        squares = cubes = fourth_powers = 0.0
        for s in range(rows.shape[1]):
            z = np.float64(rows[variable, s])
            squares += z * z
            cubes += z * z * z
            fourth_powers += (z * z) * (z * z)
        sums[variable, 0] += squares
        sums[variable, 1] += cubes
        sums[variable, 2] += fourth_powers


@jit_simd
def add_residual_sums(rows: Array, regressions: PairRegressions, sums: Array) -> None:
    """Add each pair's sums of a^2, b^2, a^4, b^4 and a^2 b^2 to `sums`, shape (pairs, 5).

    a and b are the residuals of its two ends. `rows` is (m, k) in float32.
    """
    i, j, start, members, of_i, of_j = regressions
    n = rows.shape[1]
    a = np.empty(n, np.float32)
    b = np.empty(n, np.float32)
    for pair in range(len(i)):
        row_i, row_j = np.uint64(i[pair]), np.uint64(j[pair])
        for s in range(n):
            a[s] = rows[row_i, s]
            b[s] = rows[row_j, s]

        e = start[pair]
        while e + 4 <= start[pair + 1]:  # four at a time, which saves most loads of a and b
            k0, k1 = np.uint64(members[e]), np.uint64(members[e + 1])
            k2, k3 = np.uint64(members[e + 2]), np.uint64(members[e + 3])
            a0, a1, a2, a3 = of_i[e], of_i[e + 1], of_i[e + 2], of_i[e + 3]
            b0, b1, b2, b3 = of_j[e], of_j[e + 1], of_j[e + 2], of_j[e + 3]
            for s in range(n):
                z0, z1, z2, z3 = rows[k0, s], rows[k1, s], rows[k2, s], rows[k3, s]
                a[s] -= a0 * z0 + a1 * z1 + a2 * z2 + a3 * z3
                b[s] -= b0 * z0 + b1 * z1 + b2 * z2 + b3 * z3
            e += 4
        for rest in range(e, start[pair + 1]):
            k0, a0, b0 = np.uint64(members[rest]), of_i[rest], of_j[rest]
            for s in range(n):
                a[s] -= a0 * rows[k0, s]
                b[s] -= b0 * rows[k0, s]

        sum_a2 = sum_b2 = sum_a4 = sum_b4 = sum_a2b2 = 0.0
        for s in range(n):
            a2 = np.float64(a[s]) ** 2
            b2 = np.float64(b[s]) ** 2
            sum_a2 += a2
            sum_b2 += b2
            sum_a4 += a2 * a2
            sum_b4 += b2 * b2
            sum_a2b2 += a2 * b2
        sums[pair, 0] += sum_a2
        sums[pair, 1] += sum_b2
        sums[pair, 2] += sum_a4
        sums[pair, 3] += sum_b4
        sums[pair, 4] += sum_a2b2
