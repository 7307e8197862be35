"""Block coordinate ascent on the dual of the graphical lasso.

The dual maximises logdet(W) over |W_ij - R_ij| <= alpha and W_jj = R_jj. With the rest fixed,
the best column j is W beta for the solution beta of a lasso (Friedman, Hastie and Tibshirani).

That needs a feasible positive definite W to start from, which an indefinite R does not supply.
So W_jj may rise above R_jj, just enough to keep the residual variance W_jj - beta'W beta at a
`floor`. This is the dual of the problem with Theta_jj <= 1 / floor, which always has a solution,
and W stays positive definite from any positive definite start.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.glasso.inverse import Factorization, parts

# New rows of W are copied to its columns this many at a time, to write whole cache lines.
_BLOCK = 32
# Multiplications between two calls of `interrupt`.
_WORK_PER_CALL = 2e8
_MAX_LASSO_ROUNDS = 50
# From an infeasible start W_jj can grow exponentially in j. Past this, the start is given up.
_CEILING = 2.0


class Regressions(NamedTuple):
    """The sparse beta of every column, in compressed rows with sorted indices."""

    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray

    @classmethod
    def empty(cls, size: int, room: int) -> "Regressions":
        return cls(np.zeros(size + 1, np.int64), np.empty(room, np.int32), np.empty(room))


class Descent:
    """The iterate: W, and the regression of each variable on the others."""

    def __init__(self, R: np.ndarray, alpha: float, interrupt: Callable[[], object]) -> None:
        size = len(R)
        self.W = np.zeros((size, size))
        self.work = 0.0
        self._R, self._alpha, self._interrupt = R, alpha, interrupt
        self._variances = np.ones(size)
        self._feasible = False
        self._betas = Regressions.empty(size, 0)
        self._spare = Regressions.empty(size, 0)

    def resume(self, precision: sparse.csr_array) -> bool:
        """Start from a precision matrix, or return False if it is not positive definite."""
        factorization = Factorization(precision)
        if not math.isfinite(factorization.log_determinant):
            return False
        inverse, places = factorization.into_inverse(), factorization.places
        for row, place in zip(self.W, places, strict=True):
            inverse[place].take(places, out=row, mode="clip")
        scale = np.repeat(-precision.diagonal(), np.diff(precision.indptr))
        starts, indices, values = parts(precision)
        self._betas = Regressions(starts, indices.copy(), values / scale)
        return True

    def restart(self, ridge: float) -> None:
        """Start from R + ridge I, which must be positive definite. It is slow, but feasible."""
        self.W[:] = self._R
        np.fill_diagonal(self.W, self._R.diagonal() + ridge)
        self._betas, self._feasible = Regressions.empty(len(self.W), 0), True

    def sweep(
        self, floor: float, slack: float, overshoot: float = 0.0, *, first: bool = False
    ) -> tuple[float, int]:
        """Update every column; return the largest change and the number that met the floor.

        Each lasso is solved to within `slack`. A `first` sweep builds W from nothing, by
        regressing each variable on the earlier ones. The change is infinite if W diverged.
        """
        size = len(self.W)
        new, column, change, floored = self._spare, 0, 0.0, 0
        while column < size:
            self._interrupt()
            needed = new.starts[column] + min(_BLOCK, size) * size
            if len(new.values) < needed:
                room = min(needed + needed // 2, 2 * size * size)
                new = Regressions(new.starts, *(np.resize(part, room) for part in new[1:]))
            column, moved, met, work = _sweep(
                self._R,
                self.W,
                self._variances,
                *self._betas,
                *new,
                column,
                self._alpha,
                floor,
                slack,
                overshoot,
                math.inf if self._feasible else _CEILING,
                first,
            )
            change, floored = max(change, moved), floored + met
            self.work += work
        if change < math.inf:
            self._betas, self._spare, self._feasible = new, self._betas, True
        return change, floored

    def floor_suffices(self, floor: float) -> bool:
        """Whether converging at this floor looks set to prove the problem unbounded.

        At the optimum, tr(R Theta) + alpha |Theta|_1 = size - sum(W_jj - R_jj) / floor.
        """
        return bool(self.W.trace() - self._R.trace() > 1.25 * floor * len(self.W))

    def precision(self) -> sparse.csr_array:
        """The symmetric matrix that the regressions imply. Early on it may be indefinite."""
        size = len(self.W)
        room = self._betas.starts[-1] + size
        starts = np.zeros(size + 1, np.int32 if room < 2**31 else np.int64)
        indices, values = np.empty(room, np.int32), np.empty(room)
        _symmetrize(*self._betas, self._variances, starts, indices, values)
        used = starts[-1]
        return sparse.csr_array((values[:used], indices[:used], starts), shape=(size, size))


@jit
def _symmetrize(
    starts: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    variances: np.ndarray,
    out_starts: np.ndarray,
    out_indices: np.ndarray,
    out_values: np.ndarray,
) -> None:
    """Average the two estimates of each entry where both exist and agree in sign."""
    cursor = starts.copy()
    used = 0
    for j in range(len(variances)):
        diagonal_due = True
        for at in range(starts[j], starts[j + 1] + 1):
            i = indices[at] if at < starts[j + 1] else len(variances)
            if diagonal_due and i > j:
                out_indices[used], out_values[used] = j, 1.0 / variances[j]
                used += 1
                diagonal_due = False
            if at == starts[j + 1]:
                break
            while cursor[i] < starts[i + 1] and indices[cursor[i]] < j:
                cursor[i] += 1
            twin = cursor[i]
            if twin < starts[i + 1] and indices[twin] == j and values[at] * values[twin] > 0.0:
                out_indices[used] = i
                out_values[used] = -0.5 * (values[at] / variances[j] + values[twin] / variances[i])
                used += 1
        out_starts[j + 1] = used


@jit_simd
def _forward(L: np.ndarray, x: np.ndarray, m: int) -> None:
    """Solve in place with the first m rows of a Cholesky factor whose diagonal is inverted."""
    for a in range(m):
        total = 0.0
        for c in range(a):
            total += L[a, c] * x[c]
        x[a] = (x[a] - total) * L[a, a]


@jit_simd
def _solve(L: np.ndarray, x: np.ndarray, m: int) -> None:
    _forward(L, x, m)
    for a in range(m - 1, -1, -1):
        value = x[a] = x[a] * L[a, a]
        for c in range(a):
            x[c] -= value * L[a, c]


@jit_simd
def _newton(G: np.ndarray, residual: np.ndarray, beta: np.ndarray, alpha: float) -> None:
    """Move to the minimum over the non-zeros of beta, holding at zero each one that gets there."""
    k = len(beta)
    L, direction, active = np.empty((k, k)), np.empty(k), np.empty(k, np.uint32)
    x, m = np.empty(k), k - k  # Given a literal 0, Numba would compile each callee twice.
    for a in range(k):
        if beta[a] != 0.0:
            active[m], x[m] = a, beta[a]
            direction[m] = residual[a] - math.copysign(alpha, beta[a])
            for b in range(m):
                L[m, b] = G[a, active[b]]
            _forward(L, L[m], m)
            pivot = G[a, a]
            for b in range(m):
                pivot -= L[m, b] * L[m, b]
            if not pivot > 0.0:
                return
            L[m, m] = 1.0 / math.sqrt(pivot)
            m += 1
    _solve(L, direction, m)
    # Row h of `reactions` is how the minimum shifts when held[h] is pushed by one while the
    # earlier ones stay put, so the one factorization serves however many are held.
    reactions, held = np.empty((m, m)), np.empty(m, np.int64)
    for count in range(m):
        length, blocker = 1.0, -1
        for a in range(m):
            if x[a] * (x[a] + length * direction[a]) < 0.0:
                length, blocker = -x[a] / direction[a], a
        for a in range(m):
            x[a] += length * direction[a]
        if blocker < 0:
            break
        u, held[count] = reactions[count], blocker
        u.fill(0.0)
        u[blocker] = 1.0
        _solve(L, u, m)
        for h in range(count):
            weight = u[held[h]]
            for a in range(m):
                u[a] -= weight * reactions[h, a]
        scale, weight = 1.0 / u[blocker], direction[blocker]
        for a in range(m):
            u[a] *= scale
            direction[a] = (1.0 - length) * (direction[a] - weight * u[a])
        for h in range(count + 1):
            x[held[h]] = direction[held[h]] = 0.0
    for a in range(m):
        row = active[a]
        step, beta[row] = x[a] - beta[row], x[a]
        for b in range(k):
            residual[b] -= step * G[row, b]


@jit_simd
def _lasso(
    G: np.ndarray, residual: np.ndarray, beta: np.ndarray, alpha: float, slack: float
) -> float:
    """Minimise beta'G beta / 2 - r'beta + alpha |beta|_1, given r as `residual`; return the work.

    Coordinate descent finds the signs. Whenever it has cost as much as a factorization would,
    a Newton step on the non-zeros follows, so that a nearly singular G does not stall it.
    """
    k = len(beta)
    for a in range(k):
        value = beta[a]
        for b in range(k):
            residual[b] -= value * G[a, b]
    work = 0.0
    for _ in range(_MAX_LASSO_ROUNDS):
        for _ in range(2 + k // 8):
            largest = 0.0
            for a in range(k):
                pull = residual[a] + G[a, a] * beta[a]
                value = (pull - min(max(pull, -alpha), alpha)) / G[a, a]
                step = value - beta[a]
                if step != 0.0:
                    beta[a] = value
                    largest = max(largest, abs(step))
                    for b in range(k):
                        residual[b] -= step * G[a, b]
            work += k * k
            if largest <= slack:
                return work
        _newton(G, residual, beta, alpha)
        work += k * k * (k / 4 + 4)
    return work


@jit_simd
def _combine(W: np.ndarray, rows: np.ndarray, beta: np.ndarray, k: int, w: np.ndarray) -> None:
    """w = beta'W[rows, :len(w)] over the first k rows, four at a time to spare loads of w."""
    w.fill(0.0)
    for a in range(0, k - 3, 4):
        r0, r1, r2, r3 = rows[a], rows[a + 1], rows[a + 2], rows[a + 3]
        b0, b1, b2, b3 = beta[a], beta[a + 1], beta[a + 2], beta[a + 3]
        for i in range(len(w)):
            w[i] += b0 * W[r0, i] + b1 * W[r1, i] + b2 * W[r2, i] + b3 * W[r3, i]
    for a in range(k - k % 4, k):
        r0, b0 = rows[a], beta[a]
        for i in range(len(w)):
            w[i] += b0 * W[r0, i]


@jit_simd
def _admit(
    r: np.ndarray, w: np.ndarray, bound: float, rows: np.ndarray, beta: np.ndarray, k: int
) -> int:
    """Add the worst of the rows with |r - w| > bound to the sorted working set; return its size."""
    count = 0
    for i in range(len(w)):
        count += abs(r[i] - w[i]) > bound
    if count == 0:
        return k
    quota = min(count, 8 + k // 2)
    worst, chosen = np.zeros(quota), np.empty(quota, np.uint32)
    found = member = 0
    for i in range(len(w)):
        excess = abs(r[i] - w[i]) - bound
        if excess > worst[quota - 1]:
            while member < k and rows[member] < i:
                member += 1
            if member < k and rows[member] == i:
                continue
            at = min(found, quota - 1)
            found = at + 1
            while at > 0 and worst[at - 1] < excess:
                worst[at], chosen[at] = worst[at - 1], chosen[at - 1]
                at -= 1
            worst[at], chosen[at] = excess, i
    for c in range(found):
        at = k + c
        while at > 0 and rows[at - 1] > chosen[c]:
            rows[at], beta[at] = rows[at - 1], beta[at - 1]
            at -= 1
        rows[at], beta[at] = chosen[c], 0.0
    return k + found


@jit_simd
def _regress(
    r: np.ndarray,
    W: np.ndarray,
    j: int,
    block: int,
    alpha: float,
    slack: float,
    rows: np.ndarray,
    beta: np.ndarray,
    k: int,
    w: np.ndarray,
) -> tuple[int, float]:
    """Solve column j's lasso from the k entries in `rows` and `beta`, and leave W beta in w.

    Columns `block` to j - 1 of W are out of date, so their rows are read in their place.
    """
    work = 0.0
    for remaining in range(_MAX_LASSO_ROUNDS, -1, -1):
        G, residual = np.empty((k, k)), np.empty(k)
        for a in range(k):
            residual[a] = r[rows[a]]
            for b in range(a + 1):
                stale = block <= rows[b] < j
                G[a, b] = G[b, a] = W[rows[b], rows[a]] if stale else W[rows[a], rows[b]]
        work += _lasso(G, residual, beta[:k], alpha, 0.1 * slack)
        kept = k - k
        for a in range(k):
            if beta[a] != 0.0:
                rows[kept], beta[kept] = rows[a], beta[a]
                kept += 1
        k = kept
        _combine(W, rows, beta, k, w)
        work += (k + 4) * len(w) + 1000
        for i in range(block, j):
            total = 0.0
            for a in range(k):
                total += beta[a] * W[i, rows[a]]
            w[i] = total
        if j < len(w):
            w[j] = r[j]
        if remaining:
            k = _admit(r, w, alpha + slack, rows, beta, k)
        if k == kept:
            break
    return k, work


@jit_simd
def _sweep(
    R: np.ndarray,
    W: np.ndarray,
    variances: np.ndarray,
    old_starts: np.ndarray,
    old_indices: np.ndarray,
    old_values: np.ndarray,
    starts: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    block: int,
    alpha: float,
    floor: float,
    slack: float,
    overshoot: float,
    ceiling: float,
    first: bool,
) -> tuple[int, float, int, float]:
    """Update blocks of columns until they, the work per call, or the room for beta run out."""
    size = len(W)
    rows, beta, buffer = np.empty(size, np.uint32), np.empty(size), np.empty(size)
    change, floored, work = 0.0, 0, 0.0
    while block < size and work < _WORK_PER_CALL:
        stop = min(block + _BLOCK, size)
        if starts[block] + (stop - block) * size > len(values):
            break
        for j in range(block, stop):
            k = j - j  # Not a literal, as in `_newton`.
            for at in range(old_starts[j], old_starts[j + 1]):
                if old_indices[at] != j and not first:
                    rows[k], beta[k] = old_indices[at], old_values[at]
                    k += 1
            w = buffer[: j if first else size]
            k, spent = _regress(R[j], W, j, block, alpha, slack, rows, beta, k, w)
            work += spent
            explained = slope = 0.0
            for a in range(k):
                indices[starts[j] + a], values[starts[j] + a] = rows[a], beta[a]
                explained += beta[a] * w[rows[a]]
                slope += beta[a] * (w[rows[a]] - W[j, rows[a]])
            starts[j + 1] = starts[j] + k
            if not explained < ceiling * R[j, j]:
                return size, math.inf, floored, work
            variance = variances[j] = max(R[j, j] - explained, floor)
            diagonal = explained + floor if variance == floor else R[j, j]
            floored += variance == floor
            # Going further along the step leaves a residual variance of at least
            # (1 - s^2) variance - (s + s^2) drift, because the old column left a positive one.
            drift = 2.0 * slope + W[j, j] - diagonal
            s = overshoot if overshoot * drift < 0.25 * (1.0 - overshoot) * variance else 0.0
            if not first:
                w[j] = diagonal
            change = max(change, _move(W[j], w, s))
            if first:
                W[j, j] = diagonal
            for i in range(block, stop):
                W[i, j] = W[j, i]
            if work > 2 * _WORK_PER_CALL:
                stop = j + 1
                break
        for i in range(block if first else size):
            if not block <= i < stop:
                for j in range(np.uint64(block), np.uint64(stop)):
                    W[i, j] = W[j, i]
        block = stop
    return block, change, floored, work


@jit_simd
def _move(row: np.ndarray, w: np.ndarray, overshoot: float) -> float:
    """Move `row` to w and beyond; return the largest distance to w."""
    # Non-negative floats order as their bits do, and only the integer maximum vectorizes.
    largest = 0
    for i in range(len(w)):
        step = w[i] - row[i]
        row[i] = w[i] + overshoot * step
        largest = max(largest, int(np.float64(abs(step)).view(np.int64)))
    return float(np.int64(largest).view(np.float64))
