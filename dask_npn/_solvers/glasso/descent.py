"""Block coordinate ascent on the dual of the graphical lasso.

The dual maximises logdet(W) over |W_ij - R_ij| <= alpha_ij and W_jj = R_jj. With the rest fixed,
the best column j is W beta for the solution beta of a lasso (Friedman, Hastie and Tibshirani 2008).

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
from dask_npn._jit.nested import nested_simd, not_literal
from dask_npn._solvers.glasso.inverse import Factorization, SparseRows
from dask_npn._solvers.glasso.penalty import Penalty

Array = np.ndarray

# New rows of W are copied to its columns this many at a time, to write whole cache lines.
_BLOCK = 32
# Multiplications between two calls of `interrupt`.
_WORK_PER_CALL = 2e8
_MAX_LASSO_ROUNDS = 50
# From an infeasible start W_jj can grow exponentially in j. Past this, the start is given up.
_CEILING = 2.0


class Sweep(NamedTuple):
    """What one pass over the columns did."""

    change: float  # the largest in an entry of W, or infinity if W diverged
    n_floored: int  # columns whose residual variance is at the floor


class _Settings(NamedTuple):
    """Of one sweep. `Descent.sweep` explains them."""

    floor: float
    slack: float
    overshoot: float
    ceiling: float  # the multiple of R_jj at which beta'W beta counts as diverged
    first: bool


class _Regression(NamedTuple):
    """Room for the lasso of one column. The first k of `rows` and `beta` are in use."""

    rows: Array  # the working set, in rising order
    beta: Array
    alphas: Array  # the column's penalty on every variable
    bounds: Array  # the same plus the slack


class Descent:
    """The iterate: W, and the regression of each variable on the others."""

    def __init__(self, R: Array, penalty: Penalty, interrupt: Callable[[], object]) -> None:
        size = len(R)
        self.W = np.zeros((size, size))
        self.work = 0.0  # multiplications so far
        self._R = R
        self._penalty = penalty
        self._interrupt = interrupt
        self._variances = np.ones(size)
        self._is_feasible = False
        self._betas = SparseRows.empty(size, 0)
        self._spare = SparseRows.empty(size, 0)

    def resume(self, precision: sparse.csr_array) -> bool:
        """Start from a precision matrix, or return False if it is not positive definite."""
        factorization = Factorization(precision)
        if not math.isfinite(factorization.log_determinant):
            return False
        inverse = factorization.into_inverse()
        places = factorization.places
        for row, place in zip(self.W, places, strict=True):
            inverse[place].take(places, out=row, mode="clip")
        theta = SparseRows.of(precision)
        diagonal = np.repeat(precision.diagonal(), np.diff(theta.starts))
        self._betas = SparseRows(theta.starts, theta.indices.copy(), -theta.values / diagonal)
        return True

    def restart(self, ridge: float) -> None:
        """Start from R + ridge I, which must be positive definite. It is slow, but feasible."""
        self.W[:] = self._R
        np.fill_diagonal(self.W, self._R.diagonal() + ridge)
        self._betas = SparseRows.empty(len(self.W), 0)
        self._is_feasible = True

    def sweep(
        self, floor: float, slack: float, overshoot: float = 0.0, *, first: bool = False
    ) -> Sweep:
        """Update every column.

        Each lasso is solved to within `slack`, and its step is lengthened by the share `overshoot`.
        A `first` sweep builds W from nothing, by regressing each variable on the earlier ones.
        """
        size = len(self.W)
        ceiling = math.inf if self._is_feasible else _CEILING
        settings = _Settings(float(floor), float(slack), float(overshoot), ceiling, first)
        new = self._spare
        column = 0
        total = Sweep(change=0.0, n_floored=0)
        while column < size:
            self._interrupt()
            needed = new.starts[column] + min(_BLOCK, size) * size
            if len(new.values) < needed:
                new = new.with_room(min(needed + needed // 2, 2 * size * size))
            column, part, work = _sweep(
                self._R, self._penalty, self.W, self._variances, self._betas, new, column, settings
            )
            total = Sweep(max(total.change, part.change), total.n_floored + part.n_floored)
            self.work += work
        if total.change < math.inf:
            self._spare = self._betas
            self._betas = new
            self._is_feasible = True
        return total

    def floor_suffices(self, floor: float) -> bool:
        """Whether converging at this floor looks set to prove the problem unbounded.

        At the optimum, tr(R Theta) + penalty(Theta) = size - sum(W_jj - R_jj) / floor.
        """
        return bool(self.W.trace() - self._R.trace() > 1.25 * floor * len(self.W))

    def precision(self) -> sparse.csr_array:
        """The symmetric matrix that the regressions imply. Early on it may be indefinite."""
        size = len(self.W)
        room = self._betas.starts[-1] + size
        theta = SparseRows.empty(size, room)
        _symmetrize(self._betas, self._variances, theta)
        starts = theta.starts.astype(np.int32 if room < 2**31 else np.int64)
        used = starts[-1]
        return sparse.csr_array((theta.values[:used], theta.indices[:used], starts), (size, size))


@jit
def _symmetrize(betas: SparseRows, variances: Array, theta: SparseRows) -> None:
    """Theta_jj = 1 / variance_j, and Theta_ij = the mean of -beta_ij / variance_j and its mirror.

    An entry is kept only where both regressions have it, with the same sign.
    """
    starts, indices, values = betas
    cursor = starts.copy()  # how far each row has been searched for mirror entries
    used = 0
    for j in range(len(variances)):
        diagonal_is_due = True
        for entry in range(starts[j], starts[j + 1] + 1):
            is_past_end = entry == starts[j + 1]
            if diagonal_is_due and (is_past_end or indices[entry] > j):
                theta.indices[used] = j
                theta.values[used] = 1.0 / variances[j]
                used += 1
                diagonal_is_due = False
            if is_past_end:
                break

            i = indices[entry]
            while cursor[i] < starts[i + 1] and indices[cursor[i]] < j:
                cursor[i] += 1
            mirror = cursor[i]
            has_mirror = mirror < starts[i + 1] and indices[mirror] == j
            if has_mirror and values[entry] * values[mirror] > 0.0:
                both = values[entry] / variances[j] + values[mirror] / variances[i]
                theta.indices[used] = i
                theta.values[used] = -0.5 * both
                used += 1
        theta.starts[j + 1] = used


@jit_simd
def _sweep(
    R: Array,
    penalty: Penalty,
    W: Array,
    variances: Array,
    old: SparseRows,
    new: SparseRows,
    block: int,
    settings: _Settings,
) -> tuple[int, Sweep, float]:
    """Update blocks of columns from `block` on, reading `old` regressions and writing `new` ones.

    It stops when the columns, the work per call, or the room in `new` run out. Returns the next
    column, what changed, and the work.
    """
    floor, slack, overshoot, ceiling, first = settings
    size = len(W)
    regression = _Regression(
        np.empty(size, np.uint32), np.empty(size), np.empty(size), np.empty(size)
    )
    rows, beta, alphas, bounds = regression
    alphas.fill(penalty.alpha)
    bounds.fill(penalty.alpha + slack)
    buffer = np.empty(size)
    change = 0.0
    n_floored = 0
    work = 0.0
    while block < size and work < _WORK_PER_CALL:
        stop = min(block + _BLOCK, size)
        if new.starts[block] + (stop - block) * size > len(new.values):
            break
        for j in range(block, stop):
            k = not_literal(0)
            for entry in range(old.starts[j], old.starts[j + 1]):
                if old.indices[entry] != j and not first:
                    rows[k] = old.indices[entry]
                    beta[k] = old.values[entry]
                    k += 1

            w = buffer[: j if first else size]  # the new column, W beta
            for entry in range(penalty.starts[j], penalty.starts[j + 1]):
                alphas[penalty.indices[entry]] = penalty.values[entry]
                bounds[penalty.indices[entry]] = penalty.values[entry] + slack
            k, spent = _regress(R[j], W, j, block, slack, regression, k, w)
            for entry in range(penalty.starts[j], penalty.starts[j + 1]):
                alphas[penalty.indices[entry]] = penalty.alpha
                bounds[penalty.indices[entry]] = penalty.alpha + slack
            work += spent

            explained = 0.0  # beta'W beta
            slope = 0.0  # beta'(new column - old column)
            for a in range(k):
                new.indices[new.starts[j] + a] = rows[a]
                new.values[new.starts[j] + a] = beta[a]
                explained += beta[a] * w[rows[a]]
                slope += beta[a] * (w[rows[a]] - W[j, rows[a]])
            new.starts[j + 1] = new.starts[j] + k
            if not explained < ceiling * R[j, j]:
                return size, Sweep(math.inf, n_floored), work

            variance = max(R[j, j] - explained, floor)
            variances[j] = variance
            diagonal = R[j, j]
            if variance == floor:
                diagonal = explained + floor
                n_floored += 1
            # Going further along the step by a share s leaves a residual variance of at least
            # (1 - s^2) variance - (s + s^2) drift, because the old column left a positive one.
            drift = 2.0 * slope + W[j, j] - diagonal
            is_safe = overshoot * drift < 0.25 * (1.0 - overshoot) * variance
            if not first:
                w[j] = diagonal
            change = max(change, _move(W[j], w, overshoot if is_safe else 0.0))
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
    return block, Sweep(change, n_floored), work


@nested_simd
def _move(row: Array, w: Array, overshoot: float) -> float:
    """row = w + overshoot (w - row). Returns the largest |w - row| before that."""
    # Non-negative floats order as their bits do, and only the integer maximum vectorizes.
    largest = 0
    for i in range(len(w)):
        step = w[i] - row[i]
        row[i] = w[i] + overshoot * step
        largest = max(largest, int(np.float64(abs(step)).view(np.int64)))
    return float(np.int64(largest).view(np.float64))


@nested_simd
def _regress(
    r: Array, W: Array, j: int, block: int, slack: float, regression: _Regression, k: int, w: Array
) -> tuple[int, float]:
    """Minimise beta'W beta / 2 - r'beta + sum_i alpha_ij |beta_i| with beta_j = 0, on working sets.

    Starts from the k entries of `regression`, leaves W beta in w, and returns the new k and the
    work. Columns `block` to j - 1 of W are out of date, so their rows are read in their place.
    """
    rows, beta, alphas, bounds = regression
    work = 0.0
    for remaining in range(_MAX_LASSO_ROUNDS, -1, -1):
        G = np.empty((k, k))
        residual = np.empty(k)
        penalties = np.empty(k)
        for a in range(k):
            residual[a] = r[rows[a]]
            penalties[a] = alphas[rows[a]]
            for b in range(a + 1):
                is_stale = block <= rows[b] < j
                entry = W[rows[b], rows[a]] if is_stale else W[rows[a], rows[b]]
                G[a, b] = entry
                G[b, a] = entry
        work += _lasso(G, residual, beta[:k], penalties, 0.1 * slack)

        n_nonzero = not_literal(0)
        for a in range(k):
            if beta[a] != 0.0:
                rows[n_nonzero] = rows[a]
                beta[n_nonzero] = beta[a]
                n_nonzero += 1
        k = n_nonzero
        _combine(W, rows, beta, k, w)
        work += (k + 4) * len(w) + 1000
        for i in range(block, j):
            total = 0.0
            for a in range(k):
                total += beta[a] * W[i, rows[a]]
            w[i] = total
        if j < len(w):
            w[j] = r[j]  # so that j itself is never admitted
        if remaining:
            k = _admit(r, w, bounds, rows, beta, k)
        if k == n_nonzero:
            break
    return k, work


@nested_simd
def _admit(r: Array, w: Array, bounds: Array, rows: Array, beta: Array, k: int) -> int:
    """Add the worst of the rows with |r - w| > bounds to the sorted set, and return its size."""
    n_broken = 0
    for i in range(len(w)):
        if abs(r[i] - w[i]) > bounds[i]:
            n_broken += 1
    if n_broken == 0:
        return k

    quota = min(n_broken, 8 + k // 2)
    worst = np.zeros(quota)  # the largest excesses so far, falling
    chosen = np.empty(quota, np.uint32)
    n_chosen = 0
    member = 0
    for i in range(len(w)):
        excess = abs(r[i] - w[i]) - bounds[i]
        if excess > worst[quota - 1]:
            while member < k and rows[member] < i:
                member += 1
            if member < k and rows[member] == i:
                continue
            place = min(n_chosen, quota - 1)
            n_chosen = place + 1
            while place > 0 and worst[place - 1] < excess:
                worst[place] = worst[place - 1]
                chosen[place] = chosen[place - 1]
                place -= 1
            worst[place] = excess
            chosen[place] = i

    for c in range(n_chosen):
        place = k + c
        while place > 0 and rows[place - 1] > chosen[c]:
            rows[place] = rows[place - 1]
            beta[place] = beta[place - 1]
            place -= 1
        rows[place] = chosen[c]
        beta[place] = 0.0
    return k + n_chosen


@nested_simd
def _combine(W: Array, rows: Array, beta: Array, k: int, w: Array) -> None:
    """w = beta'W[rows, :len(w)] over the first k rows, four at a time to spare loads of w."""
    w.fill(0.0)
    for a in range(0, k - 3, 4):
        r0 = rows[a]
        r1 = rows[a + 1]
        r2 = rows[a + 2]
        r3 = rows[a + 3]
        b0 = beta[a]
        b1 = beta[a + 1]
        b2 = beta[a + 2]
        b3 = beta[a + 3]
        for i in range(len(w)):
            w[i] += b0 * W[r0, i] + b1 * W[r1, i] + b2 * W[r2, i] + b3 * W[r3, i]
    for a in range(k - k % 4, k):
        r0 = rows[a]
        b0 = beta[a]
        for i in range(len(w)):
            w[i] += b0 * W[r0, i]


@nested_simd
def _lasso(G: Array, residual: Array, beta: Array, alphas: Array, slack: float) -> float:
    """Minimise beta'G beta / 2 - r'beta + sum alphas |beta|, for r in `residual`; return the work.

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
            largest_step = 0.0
            for a in range(k):
                pull = residual[a] + G[a, a] * beta[a]
                value = (pull - min(max(pull, -alphas[a]), alphas[a])) / G[a, a]  # soft threshold
                step = value - beta[a]
                if step != 0.0:
                    beta[a] = value
                    largest_step = max(largest_step, abs(step))
                    for b in range(k):
                        residual[b] -= step * G[a, b]
            work += k * k
            if largest_step <= slack:
                return work
        _newton(G, residual, beta, alphas)
        work += k * k * (k / 4 + 4)
    return work


@nested_simd
def _newton(G: Array, residual: Array, beta: Array, alphas: Array) -> None:
    """Move to the minimum over the non-zeros A of beta, holding at zero each one that gets there.

    The direction is G[A, A]^-1 (residual - alphas sign(beta))[A], by a Cholesky factor L.
    """
    k = len(beta)
    L = np.empty((k, k))
    active = np.empty(k, np.uint32)
    x = np.empty(k)
    direction = np.empty(k)
    m = not_literal(0)
    for a in range(k):
        if beta[a] != 0.0:
            active[m] = a
            x[m] = beta[a]
            direction[m] = residual[a] - math.copysign(alphas[a], beta[a])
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

    # Row h of `reactions` is how the minimum shifts when zeroed[h] is pushed by one while the
    # earlier ones stay put, so the one factorization serves however many reach zero.
    reactions = np.empty((m, m))
    zeroed = np.empty(m, np.int64)
    for n_zeroed in range(m):
        length = 1.0
        blocker = -1
        for a in range(m):
            if x[a] * (x[a] + length * direction[a]) < 0.0:
                length = -x[a] / direction[a]
                blocker = a
        for a in range(m):
            x[a] += length * direction[a]
        if blocker < 0:
            break

        zeroed[n_zeroed] = blocker
        reaction = reactions[n_zeroed]
        reaction.fill(0.0)
        reaction[blocker] = 1.0
        _solve(L, reaction, m)
        for h in range(n_zeroed):
            weight = reaction[zeroed[h]]
            for a in range(m):
                reaction[a] -= weight * reactions[h, a]
        scale = 1.0 / reaction[blocker]
        weight = direction[blocker]
        for a in range(m):
            reaction[a] *= scale
            direction[a] = (1.0 - length) * (direction[a] - weight * reaction[a])
        for h in range(n_zeroed + 1):
            x[zeroed[h]] = 0.0
            direction[zeroed[h]] = 0.0

    for a in range(m):
        row = active[a]
        step = x[a] - beta[row]
        beta[row] = x[a]
        for b in range(k):
            residual[b] -= step * G[row, b]


@nested_simd
def _forward(L: Array, x: Array, m: int) -> None:
    """x = L^-1 x, with the first m rows of a Cholesky factor whose diagonal is stored inverted."""
    for a in range(m):
        total = 0.0
        for c in range(a):
            total += L[a, c] * x[c]
        x[a] = (x[a] - total) * L[a, a]


@nested_simd
def _solve(L: Array, x: Array, m: int) -> None:
    """x = (L L')^-1 x, for the same factor."""
    _forward(L, x, m)
    for a in range(m - 1, -1, -1):
        value = x[a] * L[a, a]
        x[a] = value
        for c in range(a):
            x[c] -= value * L[a, c]
