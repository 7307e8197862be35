"""A parametric simplex that follows the solution as alpha falls.

A basis is the active columns A, equally many tight rows I, and the inverse of G[I, A], where
G = R[S, S]. Alpha falls until a coefficient reaches zero or a row becomes tight; a dual ratio
test then says which row leaves or which column enters. The lasso homotopy is the case I = A.
Nothing here is trusted: every answer goes on to the certificate.
"""

import numpy as np

from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.problem import (
    CLIME,
    FAILED,
    INFEASIBLE,
    LASSO,
    NEGLIGIBLE,
    SOLVED,
    TOO_DENSE,
    Restricted,
)
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

_PIVOT = 1e-10  # a smaller rate of change is taken for zero
_SLACK = 1e-11  # the dual infeasibility that buys a larger pivot among near ties


def solve_parametric(sets: WorkingSets, kind: int, alphas: Array, cap: int) -> Restricted:
    """Solve each problem on its working set at its row of `alphas`, with at most `cap` nonzeros."""
    out = Restricted.blank(sets, alphas)
    _solve_batch(
        sets.start, sets.weights, sets.block_start, sets.blocks, kind, alphas, cap,
        out.x, out.y, out.state, out.piece, out.reached,
    )  # fmt: skip
    return out


@jit
def _solve_batch(
    start: Array, weights: Array, block_start: Array, blocks: Array, kind: int, alphas: Array,
    cap: int, x: Array, y: Array, state: Array, piece: Array, reached: Array,
) -> None:  # fmt: skip
    for c in range(len(reached)):
        first, size = start[c], start[c + 1] - start[c]
        G = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        w = weights[first : first + size]
        reached[c] = _follow(G, w, kind, alphas[c], cap, x, y, first, state[c], piece[c])


@jit
def _follow(
    G: Array, w: Array, kind: int, alphas: Array, cap: int,
    x_out: Array, y_out: Array, first: int, state: Array, piece: Array,
) -> float:  # fmt: skip
    """Follow one path, record it at `alphas`, and return the alpha at which it ended."""
    size = len(w)
    room = min(size, cap) + 1
    inverse = np.empty((room, room))  # rows follow A, columns follow I
    active, tight = np.empty(room, np.int64), np.empty(room, np.int64)
    x_sign, y_sign, x, y = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    dx, dy, u, v = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    b, residual, Gy, rate = np.zeros(size), np.zeros(size), np.zeros(size), np.empty(size)
    row_free, column_free = np.ones(size), np.ones(size)
    if kind == CLIME:
        b[0] = 1.0
    else:
        _add(b, 1.0, G[0], size)
        row_free[0] = column_free[0] = 0.0
    _add(residual, 1.0, b, size)
    alpha = alphas[0]
    for j in range(size):
        alpha = max(alpha, row_free[j] * abs(b[j]) / w[j])
    k = len(x[:0])  # a literal 0 would make Numba compile every callee twice
    level = fresh = 0
    ending = FAILED

    for pivots in range(200 + 20 * size + room * room):  # the bound also ends a cycle
        if pivots - fresh > 50 + k:
            fresh = pivots
            if not _invert(G, tight, active, k, inverse):
                break
            _refine_x(G, b, w, alpha, inverse, active, tight, y_sign, k, x, u)
            _refine_y(G, w, inverse, active, tight, x_sign, k, y, u)
            _combine(G, tight, y, k, 1.0, Gy)
            _combine(G, active, x, k, -1.0, residual)
            _add(residual, 1.0, b, size)

        for i in range(k):
            u[i] = w[tight[i]] * y_sign[i]
        _times(inverse, u, k, dx)
        _combine(G, active, dx, k, -1.0, rate)
        step, row = _next_tight_row(residual, rate, w, row_free, alpha)
        leaving = -1
        for a in range(k):
            if x_sign[a] * dx[a] < -_PIVOT and max(-x[a] / dx[a], 0.0) < step:
                step, leaving = max(-x[a] / dx[a], 0.0), a

        while level < len(alphas) and alphas[level] >= alpha - step:
            for a in range(k):
                v[a] = x[a] + (alpha - alphas[level]) * dx[a]
            _refine_x(G, b, w, alphas[level], inverse, active, tight, y_sign, k, v, u)
            if kind != LASSO:
                _refine_y(G, w, inverse, active, tight, x_sign, k, y, u)
            for a in range(k):
                x_out[level, first + active[a]] = v[a] if abs(v[a]) > NEGLIGIBLE else 0.0
                y_out[level, first + tight[a]] = y[a]
            state[level], piece[level] = SOLVED, pivots
            level += 1
        if level == len(alphas):
            return alpha
        alpha -= step
        _add(x, step, dx, k)
        _add(residual, step, rate, size)

        row_sign = 0.0
        if leaving < 0:
            row_sign = 1.0 if residual[row] > 0 else -1.0
            _gather(G[row], active, k, u)
            _times_transposed(inverse, u, k, v)
        if kind == LASSO:
            column, column_sign, released = row, row_sign, leaving
        else:
            for i in range(k):
                dy[i] = -row_sign * v[i] if leaving < 0 else -x_sign[leaving] * inverse[leaving, i]
            _combine(G, tight, dy, k, 1.0, rate)
            if leaving < 0:
                _add(rate, row_sign, G[row], size)
            else:
                column_free[active[leaving]] = 1.0  # it may come back with the other sign
            step, column, released = _dual_ratio_test(Gy, rate, w, column_free, y, dy, y_sign, k)
            if column < 0 and released < 0:
                for i in range(k):
                    y_out[-1, first + tight[i]] = dy[i]
                if leaving < 0:
                    y_out[-1, first + row] = row_sign
                ending = INFEASIBLE
                break
            _add(y, step, dy, k)
            _add(Gy, step, rate, size)
            column_sign = 1.0 if rate[column] > 0 else -1.0

        if released >= 0:
            row_free[tight[released]] = 1.0
        else:
            _gather(G[column], tight, k, dy)
            _times(inverse, dy, k, u)
            column_free[column] = 0.0
        if leaving < 0 and released < 0:
            schur = G[row, column]
            for a in range(k):
                schur -= G[row, active[a]] * u[a]
            if k == cap or (kind == LASSO and schur < 1e-8):
                ending = TOO_DENSE
                break
            _border(inverse, u, v, schur, k)
            active[k], x_sign[k], x[k] = column, column_sign, 0.0
            tight[k], y_sign[k], y[k] = row, row_sign, 0.0 if kind == LASSO else step * row_sign
            row_free[row] = 0.0
            k += 1
        elif leaving < 0:
            _replace_row(inverse, v, released, k)
            tight[released], y_sign[released], y[released] = row, row_sign, step * row_sign
            row_free[row] = 0.0
        elif released < 0:
            _replace_column(inverse, u, leaving, k)
            active[leaving], x_sign[leaving], x[leaving] = column, column_sign, 0.0
        else:
            _shrink(inverse, leaving, released, k)
            k -= 1
            active[leaving], x_sign[leaving], x[leaving] = active[k], x_sign[k], x[k]
            tight[released], y_sign[released], y[released] = tight[k], y_sign[k], y[k]

    for rest in range(level, len(alphas)):
        state[rest], piece[rest] = ending, -1
    return alpha


@jit
def _next_tight_row(
    residual: Array, rate: Array, w: Array, free: Array, alpha: float
) -> tuple[float, int]:
    """How far alpha can fall before a free row becomes tight, and which row that is."""
    step, row = alpha, -1
    for j in range(len(w)):
        # A row that is feasible after the best step so far cannot improve on it.
        if free[j] * abs(residual[j] + step * rate[j]) > (alpha - step) * w[j] + 1e-13:
            sign = 1.0 if residual[j] + step * rate[j] > 0 else -1.0
            closing = w[j] + sign * rate[j]
            if closing > _PIVOT:
                step, row = max((alpha * w[j] - sign * residual[j]) / closing, 0.0), j
    return step, row


@jit
def _dual_ratio_test(
    Gy: Array, rate: Array, w: Array, free: Array, y: Array, dy: Array, y_sign: Array, k: int
) -> tuple[float, int, int]:
    """Harris's two passes: the step, and the column that enters or the place in I that empties."""
    longest = 1e300
    for i in range(k):
        if y_sign[i] * dy[i] < -_PIVOT:
            longest = min(longest, (max(y_sign[i] * y[i], 0.0) + _SLACK) / abs(dy[i]))
    for j in range(len(w)):
        if free[j] * abs(Gy[j] + longest * rate[j]) > w[j] + _SLACK and abs(rate[j]) > _PIVOT:
            slack = w[j] - Gy[j] if rate[j] > 0 else w[j] + Gy[j]
            longest = min(longest, (max(slack, 0.0) + _SLACK) / abs(rate[j]))
    step, pivot, column, released = 0.0, _PIVOT, -1, -1
    for i in range(k):
        if -y_sign[i] * dy[i] > pivot and y_sign[i] * y[i] <= longest * abs(dy[i]):
            step, pivot, released = max(-y[i] / dy[i], 0.0), abs(dy[i]), i
    for j in range(len(w)):
        if free[j] * abs(Gy[j] + longest * rate[j]) >= w[j] and abs(rate[j]) > pivot:
            slack = w[j] - Gy[j] if rate[j] > 0 else w[j] + Gy[j]
            if slack <= longest * abs(rate[j]):
                step, pivot, column, released = max(slack, 0.0) / abs(rate[j]), abs(rate[j]), j, -1
    return step, column, released


@jit
def _refine_x(
    G: Array, b: Array, w: Array, alpha: float, inverse: Array, active: Array, tight: Array,
    y_sign: Array, k: int, x: Array, error: Array,
) -> None:  # fmt: skip
    for i in range(k):
        error[i] = b[tight[i]] - alpha * w[tight[i]] * y_sign[i]
        error[i] -= _gathered_dot(G[tight[i]], active, x, k)
    for a in range(k):
        x[a] += _dot(inverse[a], error, k)


@jit
def _refine_y(
    G: Array, w: Array, inverse: Array, active: Array, tight: Array, x_sign: Array, k: int,
    y: Array, error: Array,
) -> None:  # fmt: skip
    for a in range(k):
        error[a] = w[active[a]] * x_sign[a] - _gathered_dot(G[active[a]], tight, y, k)
    for a in range(k):
        _add(y, error[a], inverse[a], k)


# The four ways in which G[I, A] changes, as updates of its inverse. For an entering column c,
# u = inverse @ G[I, c]; for an entering row j, v = G[j, A] @ inverse.


@jit
def _border(inverse: Array, u: Array, v: Array, schur: float, k: int) -> None:
    for a in range(k):
        _add(inverse[a], u[a] / schur, v, k)
        inverse[a, k] = -u[a] / schur
        inverse[k, a] = -v[a] / schur
    inverse[k, k] = 1.0 / schur


@jit
def _replace_row(inverse: Array, v: Array, i: int, k: int) -> None:
    for a in range(k):
        entry = inverse[a, i] / v[i]
        _add(inverse[a], -entry, v, k)
        inverse[a, i] = entry


@jit
def _replace_column(inverse: Array, u: Array, a: int, k: int) -> None:
    for i in range(k):
        inverse[a, i] /= u[a]
    for other in range(k):
        if other != a:
            _add(inverse[other], -u[other], inverse[a], k)


@jit
def _shrink(inverse: Array, a: int, i: int, k: int) -> None:
    for other in range(k):
        if other != a:
            _add(inverse[other], -inverse[other, i] / inverse[a, i], inverse[a], k)
    for j in range(k):
        inverse[a, j] = inverse[k - 1, j]
    for j in range(k):
        inverse[j, i] = inverse[j, k - 1]


@jit
def _invert(G: Array, tight: Array, active: Array, k: int, inverse: Array) -> bool:
    """Gauss-Jordan with partial pivoting. False if G[I, A] is singular."""
    work = np.zeros((k, 2 * k))
    for i in range(k):
        _gather(G[tight[i]], active, k, work[i])
        work[i, k + i] = 1.0
    for a in range(k):
        best = a
        for i in range(a, k):
            if abs(work[i, a]) > abs(work[best, a]):
                best = i
        pivot = work[best, a]
        if not abs(pivot) > 1e-14:
            return False
        for j in range(2 * k):
            scaled = work[best, j] / pivot
            work[best, j] = work[a, j]
            work[a, j] = scaled
        for i in range(k):
            if i != a:
                _add(work[i, a:], -work[i, a], work[a, a:], 2 * k - a)
    for a in range(k):
        for i in range(k):
            inverse[a, i] = work[a, k + i]
    return True


@jit_simd
def _combine(G: Array, rows: Array, factors: Array, k: int, sign: float, out: Array) -> None:
    """out = sign * factors @ G[rows], four rows at a time to save passes over `out`."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(0, k - 3, 4):
        g0, g1, g2, g3 = G[rows[i]], G[rows[i + 1]], G[rows[i + 2]], G[rows[i + 3]]
        f0, f1 = sign * factors[i], sign * factors[i + 1]
        f2, f3 = sign * factors[i + 2], sign * factors[i + 3]
        for j in range(len(out)):
            out[j] += f0 * g0[j] + f1 * g1[j] + f2 * g2[j] + f3 * g3[j]
    for i in range(k - k % 4, k):
        _add(out, sign * factors[i], G[rows[i]], len(out))


@jit_simd
def _times(matrix: Array, vector: Array, k: int, out: Array) -> None:
    for a in range(k):
        total = 0.0
        for i in range(k):
            total += matrix[a, i] * vector[i]
        out[a] = total


@jit_simd
def _times_transposed(matrix: Array, vector: Array, k: int, out: Array) -> None:
    for i in range(k):
        out[i] = 0.0
    for a in range(k):
        factor = vector[a]
        for i in range(k):
            out[i] += factor * matrix[a, i]


@jit_simd
def _add(target: Array, factor: float, source: Array, count: int) -> None:
    for j in range(count):
        target[j] += factor * source[j]


@jit_simd
def _dot(left: Array, right: Array, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += left[j] * right[j]
    return total


@jit
def _gather(row: Array, where: Array, count: int, out: Array) -> None:
    for j in range(count):
        out[j] = row[where[j]]


@jit_simd
def _gathered_dot(row: Array, where: Array, values: Array, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += row[where[j]] * values[j]
    return total
