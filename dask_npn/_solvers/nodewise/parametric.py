"""A parametric simplex that follows the solution as alpha falls.

A basis is the active columns A, equally many tight rows I, and the inverse of G[I, A], where
G = R[S, S]. Alpha falls until a coefficient reaches zero or a row becomes tight; a dual ratio
test then says which row leaves or which column enters. The lasso homotopy is the case I = A.

When a working set grows, the same walk repairs the last basis: the new rows start loose and
are tightened, and then, with primal and dual swapped, the new columns start dear and get cheaper.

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
    SKIPPED,
    SOLVED,
    TOO_DENSE,
    Restricted,
)
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

_PIVOT = 1e-10  # a smaller rate of change is taken for zero
_SLACK = 1e-11  # the dual infeasibility that buys a larger pivot among near ties
_WORTH_REPAIR = 6  # a smaller support is found faster from nothing
_MOST_REPAIRS = 8  # more levels than this are found faster by one pass


def solve_parametric(
    sets: WorkingSets, kind: int, alphas: Array, cap: int, pending: Array, guess: Array
) -> Restricted:
    """Solve each problem on its working set at its pending alphas, with at most `cap` nonzeros.

    `guess` holds x and y of the previous round, for each level and member, or zeros.
    """
    out = Restricted.blank(sets, alphas)
    # Settled levels repeat a pending one, so that each path falls and ends early.
    route = np.minimum.accumulate(np.where(pending, alphas, np.inf), axis=1)
    route = np.minimum(route, np.max(alphas, axis=1, where=pending, initial=0, keepdims=True))
    _solve_batch(
        sets.start, sets.weights, sets.block_start, sets.blocks, kind, route, cap,
        np.ascontiguousarray(pending), np.ascontiguousarray(guess),
        out.x, out.y, out.state, out.piece, out.reached,
    )  # fmt: skip
    return out


@jit
def _solve_batch(
    start: Array, weights: Array, block_start: Array, blocks: Array, kind: int, alphas: Array,
    cap: int, pending: Array, guess: Array, x: Array, y: Array, state: Array, piece: Array,
    reached: Array,
) -> None:  # fmt: skip
    n_levels = alphas.shape[1]
    for c in range(len(reached)):
        first, size = start[c], start[c + 1] - start[c]
        G = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        w, b, zeros = weights[first : first + size], np.zeros(size), np.zeros(size)
        if kind == CLIME:
            b[0] = G[0, 0]
        else:
            _add(b, 1.0, G[0], size)
        found = np.zeros((2, n_levels, size))
        basis = np.empty((2, min(size, cap) + 1), np.int64)
        signs = np.empty(basis.shape)

        # The smallest alpha decides the set, so the other levels wait until it is settled.
        repaired, count = kind != LASSO, 0
        for level in range(n_levels - 1, -1, -1):
            state[c, level], piece[c, level] = SKIPPED, level
            if repaired and pending[c, level] and not (count and pending[c, -1]):
                old_x = guess[0, level, first : first + size]
                old_y = guess[1, level, first : first + size]
                repaired = count > 0 or _support(old_x) >= _WORTH_REPAIR
                repaired = repaired and (pending[c, -1] or _support(pending[c]) <= _MOST_REPAIRS)
                repaired = repaired and _repair(
                    G, b, w, kind, alphas[c, level], cap, old_x, old_y, basis, signs, found, level
                )
                state[c, level], count = SOLVED, count + 1
        if not repaired:
            found, top = np.zeros((2, n_levels, size)), alphas[c, 0]
            for j in range(0 if kind == CLIME else 1, size):
                top = max(top, abs(b[j]) / w[j])
            reached[c] = _walk(
                G, b, zeros, zeros, w, w, kind, top, alphas[c], cap, basis, signs, len(b[:0]),
                found, state[c], piece[c],
            )[0]  # fmt: skip
        for level in range(n_levels):
            for j in range(size):
                x[level, first + j], y[level, first + j] = found[0, level, j], found[1, level, j]


@jit
def _support(values: Array) -> int:
    count = 0
    for value in values:
        count += value != 0
    return count


@jit
def _repair(
    G: Array, b: Array, w: Array, kind: int, alpha: float, cap: int, x: Array, y: Array,
    basis: Array, signs: Array, found: Array, level: int,
) -> bool:  # fmt: skip
    """From the solution on a smaller set to that on this one. False if that did not work."""
    size, k = len(w), _support(x)
    if k == 0 or k != _support(y) or k > cap:
        return False
    residual, Gy, zeros = np.zeros(size), np.zeros(size), np.zeros(size)
    _add(residual, 1.0, b, size)
    a = i = 0
    for j in range(size):
        if x[j] != 0:
            _add(residual, -x[j], G[j], size)
            basis[0, a], signs[0, a], a = j, 1.0 if x[j] > 0 else -1.0, a + 1
        if y[j] != 0:
            _add(Gy, y[j], G[j], size)
            basis[1, i], signs[1, i], i = j, 1.0 if y[j] > 0 else -1.0, i + 1

    width, loose, dear = np.zeros(size), np.zeros(size), np.zeros(size)
    _add(width, alpha, w, size)
    looseness = dearness = 0.0
    for j in range(0 if kind == CLIME else 1, size):
        if y[j] != 0 and abs(abs(residual[j]) - width[j]) > 1e-8:
            return False  # the guess belongs to another alpha
        if y[j] == 0 and abs(residual[j]) > width[j]:
            loose[j], looseness = w[j], max(looseness, abs(residual[j]) / w[j] - alpha)
        if x[j] == 0 and abs(Gy[j]) > w[j]:
            dear[j], dearness = w[j], max(dearness, abs(Gy[j]) / w[j] - 1)
    if _support(loose) + _support(dear) > k // 2 + 16:
        return False  # starting afresh takes fewer pivots
    cost, dearness = w.copy(), 1.01 * dearness
    _add(cost, dearness, dear, size)

    stop, state, piece = np.zeros(1), np.empty(1, np.int64), np.empty(1, np.int64)
    out = np.zeros((2, 1, size))
    k = _walk(
        G, b, zeros, width, loose, cost, kind, looseness, stop, cap, basis, signs, k,
        out, state, piece,
    )[1]  # fmt: skip
    swapped = state[0] == SOLVED and dearness > 0
    if swapped:
        # The dual is a problem of the same form, in which x is y and y is -x.
        for a in range(k):
            basis[0, a], basis[1, a] = basis[1, a], basis[0, a]
            signs[0, a], signs[1, a] = signs[1, a], -signs[0, a]
        out = np.zeros((2, 1, size))
        _walk(
            G, zeros, b, w, dear, width, kind, dearness, stop, cap, basis, signs, k,
            out, state, piece,
        )  # fmt: skip
    for j in range(size):
        value = -out[1, 0, j] if swapped else out[0, 0, j]
        found[0, level, j] = value if abs(value) > NEGLIGIBLE else 0.0
        found[1, level, j] = out[0, 0, j] if swapped else out[1, 0, j]
    return state[0] == SOLVED


@jit
def _walk(
    G: Array, b: Array, offset: Array, base: Array, w: Array, cost: Array, kind: int,
    alpha: float, alphas: Array, cap: int, basis: Array, signs: Array, k: int,
    out: Array, state: Array, piece: Array,
) -> tuple[float, int]:  # fmt: skip
    """Keep |b - G x| <= base + alpha w and |offset + G y| <= cost tight on a basis as alpha falls.

    Starts from an optimal basis of size k, and records x and y at `alphas`. Returns the alpha
    at which it ended and the size of the basis there.
    """
    size, room = len(w), basis.shape[1]
    inverse = np.empty((room, room))  # rows follow A, columns follow I
    active, tight, x_sign, y_sign = basis[0], basis[1], signs[0], signs[1]
    x, y = np.zeros(room), np.zeros(room)
    dx, dy, u, v = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    residual, Gy, rate = np.empty(size), np.empty(size), np.empty(size)
    row_free, column_free = np.ones(size), np.ones(size)
    if kind != CLIME:
        row_free[0] = column_free[0] = 0.0
    for a in range(k):
        column_free[active[a]] = row_free[tight[a]] = 0.0
    level = fresh = 0
    ending = FAILED

    for pivots in range(200 + 20 * size + room * room):  # the bound also ends a cycle
        if pivots == 0 or pivots - fresh > 100 + 2 * k:
            fresh = pivots
            if not _invert(G, tight, active, k, inverse):
                break
            _refine_x(G, b, base, w, alpha, inverse, active, tight, y_sign, k, x, u)
            _refine_y(G, offset, cost, inverse, active, tight, x_sign, k, y, u)
            _combine(G, tight, y, k, 1.0, Gy)
            _add(Gy, 1.0, offset, size)
            _combine(G, active, x, k, -1.0, residual)
            _add(residual, 1.0, b, size)

        for i in range(k):
            u[i] = w[tight[i]] * y_sign[i]
        _times(inverse, u, k, dx)
        _combine(G, active, dx, k, -1.0, rate)
        step, row = _next_tight_row(residual, rate, base, w, row_free, alpha)
        leaving = -1
        for a in range(k):
            if x_sign[a] * dx[a] < -_PIVOT and max(-x[a] / dx[a], 0.0) < step:
                step, leaving = max(-x[a] / dx[a], 0.0), a

        while level < len(alphas) and alphas[level] >= alpha - step:
            for a in range(k):
                v[a] = x[a] + (alpha - alphas[level]) * dx[a]
            _refine_x(G, b, base, w, alphas[level], inverse, active, tight, y_sign, k, v, u)
            if kind != LASSO:
                _refine_y(G, offset, cost, inverse, active, tight, x_sign, k, y, u)
            for a in range(k):
                out[0, level, active[a]] = v[a] if abs(v[a]) > NEGLIGIBLE else 0.0
                out[1, level, tight[a]] = y[a]
            state[level], piece[level] = SOLVED, pivots
            level += 1
        if level == len(alphas):
            return alpha, k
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
            step, column, released = _dual_ratio_test(Gy, rate, cost, column_free, y, dy, y_sign, k)
            if column < 0 and released < 0:
                for i in range(k):
                    out[1, -1, tight[i]] = dy[i]
                if leaving < 0:
                    out[1, -1, row] = row_sign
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
                for a in range(k if kind == LASSO else 0):
                    out[0, -1, active[a]] = x[a]
                ending = TOO_DENSE
                break
            _border(inverse, u, v, schur, k)
            active[k], x_sign[k], x[k] = column, column_sign, 0.0
            tight[k], y_sign[k], y[k] = row, row_sign, 0.0 if kind == LASSO else step * row_sign
            row_free[row] = 0.0
            k += 1
        elif leaving < 0:
            _replace_row(inverse, u, v, released, k)
            tight[released], y_sign[released], y[released] = row, row_sign, step * row_sign
            row_free[row] = 0.0
        elif released < 0:
            _replace_column(inverse, u, v, leaving, k)
            active[leaving], x_sign[leaving], x[leaving] = column, column_sign, 0.0
        else:
            _shrink(inverse, u, v, leaving, released, k)
            k -= 1
            active[leaving], x_sign[leaving], x[leaving] = active[k], x_sign[k], x[k]
            tight[released], y_sign[released], y[released] = tight[k], y_sign[k], y[k]

    for rest in range(level, len(alphas)):
        state[rest], piece[rest] = ending, -1
    return alpha, k


@jit
def _next_tight_row(
    residual: Array, rate: Array, base: Array, w: Array, free: Array, alpha: float
) -> tuple[float, int]:
    """How far alpha can fall before a free row becomes tight, and which row that is."""
    step, row = alpha, -1
    for j in range(len(w)):
        # A row that is feasible after the best step so far cannot improve on it.
        if free[j] * abs(residual[j] + step * rate[j]) > base[j] + (alpha - step) * w[j] + 1e-13:
            sign = 1.0 if residual[j] + step * rate[j] > 0 else -1.0
            closing = w[j] + sign * rate[j]
            if closing > _PIVOT:
                step, row = max((base[j] + alpha * w[j] - sign * residual[j]) / closing, 0.0), j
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
    G: Array, b: Array, base: Array, w: Array, alpha: float, inverse: Array, active: Array,
    tight: Array, y_sign: Array, k: int, x: Array, error: Array,
) -> None:  # fmt: skip
    for i in range(k):
        error[i] = b[tight[i]] - (base[tight[i]] + alpha * w[tight[i]]) * y_sign[i]
        error[i] -= _gathered_dot(G[tight[i]], active, x, k)
    for a in range(k):
        x[a] += _dot(inverse[a], error, k)


@jit
def _refine_y(
    G: Array, offset: Array, cost: Array, inverse: Array, active: Array, tight: Array,
    x_sign: Array, k: int, y: Array, error: Array,
) -> None:  # fmt: skip
    for a in range(k):
        error[a] = cost[active[a]] * x_sign[a] - offset[active[a]]
        error[a] -= _gathered_dot(G[active[a]], tight, y, k)
    for a in range(k):
        _add(y, error[a], inverse[a], k)


# The four ways in which G[I, A] changes, as updates of its inverse. For an entering column c,
# u = inverse @ G[I, c]; for an entering row j, v = G[j, A] @ inverse. Both are overwritten.


@jit
def _border(inverse: Array, u: Array, v: Array, schur: float, k: int) -> None:
    for a in range(k):
        u[a] /= -schur
        inverse[a, k], inverse[k, a] = u[a], -v[a] / schur
    inverse[k, k] = 1.0 / schur
    _subtract_outer(inverse, u, v, k)


@jit
def _replace_row(inverse: Array, u: Array, v: Array, i: int, k: int) -> None:
    for a in range(k):
        u[a] = inverse[a, i] / v[i]
    _subtract_outer(inverse, u, v, k)
    for a in range(k):
        inverse[a, i] = u[a]


@jit
def _replace_column(inverse: Array, u: Array, v: Array, a: int, k: int) -> None:
    for i in range(k):
        v[i] = inverse[a, i] / u[a]
    _subtract_outer(inverse, u, v, k)
    for i in range(k):
        inverse[a, i] = v[i]


@jit
def _shrink(inverse: Array, u: Array, v: Array, a: int, i: int, k: int) -> None:
    for j in range(k):
        u[j], v[j] = inverse[j, i] / inverse[a, i], inverse[a, j]
    _subtract_outer(inverse, u, v, k)
    for j in range(k):
        inverse[a, j] = inverse[k - 1, j]
    for j in range(k):
        inverse[j, i] = inverse[j, k - 1]


@jit
def _invert(G: Array, tight: Array, active: Array, k: int, inverse: Array) -> bool:
    """Gauss-Jordan in place, with partial pivoting. False if G[I, A] is singular."""
    u, v, swaps = np.empty(k), np.empty(k), np.empty(k, np.int64)
    for i in range(k):
        _gather(G[tight[i]], active, k, inverse[i])
    for a in range(k):
        best = a
        for i in range(a, k):
            if abs(inverse[i, a]) > abs(inverse[best, a]):
                best = i
        pivot, swaps[a] = inverse[best, a], best
        if not abs(pivot) > 1e-14:
            return False
        for j in range(k):
            v[j], inverse[best, j] = inverse[best, j] / pivot, inverse[a, j]
        v[a] = 1.0 / pivot
        for i in range(k):
            u[i], inverse[i, a] = inverse[i, a], 0.0
        _subtract_outer(inverse, u, v, k)
        for j in range(k):
            inverse[a, j] = v[j]
    for a in range(k - 1, -1, -1):
        for i in range(k):
            inverse[i, a], inverse[i, swaps[a]] = inverse[i, swaps[a]], inverse[i, a]
    return True


@jit_simd
def _subtract_outer(matrix: Array, u: Array, v: Array, k: int) -> None:
    for a in range(k):
        factor = u[a]
        for i in range(k):
            matrix[a, i] -= factor * v[i]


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
