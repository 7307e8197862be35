"""A parametric simplex that follows the solution as alpha falls (Pang, Liu and Vanderbei 2014).

A basis is the active columns A, equally many tight rows I, and the inverse of G[I, A], where
G = R[S, S]. Alpha falls until a coefficient reaches zero or a row becomes tight; a dual ratio
test then says which row leaves or which column enters. The lasso homotopy is the case I = A.

One walk, `_walk`, does that for any LP whose constraints move linearly. It has three uses:

- `_follow_path` lowers alpha from where x = 0.
- `_repair` mends the last basis after a working set has grown.
- `_minimise_ratio` turns the Dantzig selector's solution into columnwise CLIME's.

Nothing here is trusted: every answer goes on to the certificate.
"""

from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit
from dask_npn._jit.nested import inlined, nested, nested_simd, not_literal
from dask_npn._solvers.nodewise.batch import Guess
from dask_npn._solvers.problem import (
    CLIME,
    COLUMNWISE,
    FAILED,
    INFEASIBLE,
    LASSO,
    NEGLIGIBLE,
    RAY_TOLERANCE,
    SKIPPED,
    SOLVED,
    TOO_DENSE,
    Restricted,
)
from dask_npn._solvers.sets import SetArrays, WorkingSets

Array = np.ndarray

_PIVOT = 1e-10  # a smaller rate of change is taken for zero
_DOUBTFUL_PIVOT = 1e-6  # one below this share of its direction's l1 norm may be rounding error
_SLACK = 1e-11  # the dual infeasibility that buys a larger pivot among near ties
_WORTH_REPAIR = 6  # a smaller support is found faster from nothing
_MOST_REPAIRS = 8  # more levels than this are found faster by one pass
_MOST_RATIO_STEPS = 30  # three or four are usual


class _Problem(NamedTuple):
    """One column problem on its working set, whose member 0 is the target."""

    G: Array
    b: Array
    w: Array
    kind: int
    cap: int  # the most nonzeros


class _Moving(NamedTuple):
    """An LP that moves with a parameter t, given by the constraints of its primal and its dual:

        |b + t drift - G x| <= width + t slope        |offset + G y| <= cost

    On a path t is alpha, slope and cost are w, and drift, width and offset are 0.
    """

    b: Array
    drift: Array
    width: Array
    slope: Array
    offset: Array
    cost: Array


class _Basis(NamedTuple):
    """Room for a basis. The first k entries are in use."""

    active: Array  # A: the members with a nonzero x
    x_sign: Array
    tight: Array  # I: the members with a nonzero y
    y_sign: Array


class _Stops(NamedTuple):
    """The falling values of t at which a walk records its solutions, and room for those."""

    at: Array  # L
    x: Array  # L x members
    y: Array  # L x members
    state: Array  # L
    piece: Array  # L


def solve_parametric(
    sets: WorkingSets,
    kind: int,
    alphas: Array,
    cap: int,
    pending: Array,
    guess: Guess,
    answer: Restricted,
) -> Restricted:
    """Solve each problem that `answer` leaves open at its pending alphas.

    No solution has more than `cap` nonzeros.
    """
    unsolved = np.flatnonzero(answer.state[:, 0] != SOLVED)
    if not len(unsolved):
        return answer
    # Settled levels repeat a pending one, so that each path falls and ends early.
    route = np.minimum.accumulate(np.where(pending, alphas, np.inf), axis=1)
    largest = np.max(alphas, axis=1, where=pending, initial=0, keepdims=True)
    route = np.minimum(route, largest)
    pending = np.ascontiguousarray(pending)
    if kind == COLUMNWISE:
        _solve_columnwise(sets.arrays, kind, route, cap, pending, answer)
    else:
        guess = Guess(np.ascontiguousarray(guess.x), np.ascontiguousarray(guess.y))
        _solve_batch(sets.arrays, unsolved, kind, route, cap, pending, guess, answer)
    return answer


@jit
def _solve_batch(
    sets: SetArrays,
    problems: Array,
    kind: int,
    alphas: Array,
    cap: int,
    pending: Array,
    guess: Guess,
    answer: Restricted,
) -> None:
    """Repair each problem's last solutions where that pays, and else follow its path afresh."""
    xs, ys, state, piece, reached = answer
    n_levels = alphas.shape[1]
    for c in problems:
        problem = _problem(sets, c, kind, cap)
        start = sets.start[c]
        stop = sets.start[c + 1]
        # The smallest alpha decides the set, so the other levels wait until it is settled.
        others_wait = pending[c, -1]
        repaired = kind != LASSO and (others_wait or _count_nonzero(pending[c]) <= _MOST_REPAIRS)
        n_repairs = 0
        for level in range(n_levels - 1, -1, -1):
            state[c, level] = SKIPPED
            piece[c, level] = level
            if not repaired or not pending[c, level] or (others_wait and n_repairs > 0):
                continue
            old_x = guess.x[level, start:stop]
            old_y = guess.y[level, start:stop]
            x = xs[level, start:stop]
            y = ys[level, start:stop]
            worth_it = n_repairs > 0 or _count_nonzero(old_x) >= _WORTH_REPAIR
            repaired = worth_it and _repair(problem, alphas[c, level], old_x, old_y, x, y)
            state[c, level] = SOLVED
            n_repairs += 1
        if repaired:
            continue

        stops = _blank_stops(alphas[c], stop - start)
        reached[c] = _follow_path(problem, stops)
        _, path_x, path_y, path_state, path_piece = stops
        for level in range(n_levels):
            state[c, level] = path_state[level]
            piece[c, level] = path_piece[level]
            for j in range(stop - start):
                xs[level, start + j] = path_x[level, j]
                ys[level, start + j] = path_y[level, j]


@inlined
def _follow_path(problem: _Problem, stops: _Stops) -> float:
    """Lower alpha from where x = 0 is optimal. Returns the alpha at which the walk ended."""
    zeros = np.zeros(len(problem.w))
    lp = _Moving(problem.b, zeros, zeros, problem.w, zeros, problem.w)
    top = max(stops.at[0], _empty_from(problem))
    reached, _ = _walk(problem, lp, top, _blank_basis(problem), not_literal(0), stops)
    return reached


@inlined
def _repair(
    problem: _Problem, alpha: float, old_x: Array, old_y: Array, x: Array, y: Array
) -> bool:
    """From the solution on a smaller set to x and y on this one. False if that did not work.

    The old basis stays optimal if the new rows are loose enough and the new columns dear enough.
    One walk tightens those rows, and a second, on the dual, makes those columns cheaper.
    """
    G, b, w, kind, cap = problem
    size = len(w)
    k = _count_nonzero(old_x)
    if k == 0 or k != _count_nonzero(old_y) or k > cap:
        return False
    basis = _blank_basis(problem)
    residual = b.copy()
    Gy = np.zeros(size)
    n_active = 0
    n_tight = 0
    for j in range(size):
        if old_x[j] != 0:
            _add(residual, -old_x[j], G[j], size)
            basis.active[n_active] = j
            basis.x_sign[n_active] = _sign(old_x[j])
            n_active += 1
        if old_y[j] != 0:
            _add(Gy, old_y[j], G[j], size)
            basis.tight[n_tight] = j
            basis.y_sign[n_tight] = _sign(old_y[j])
            n_tight += 1

    width = _scaled(alpha, w)
    loose = np.zeros(size)  # w on the rows that the old x breaks
    dear = np.zeros(size)  # w on the columns that the old y breaks
    looseness = 0.0
    dearness = 0.0
    for j in range(0 if kind == CLIME else 1, size):
        if old_y[j] != 0 and abs(abs(residual[j]) - width[j]) > 1e-8:
            return False  # the guess belongs to another alpha
        if old_y[j] == 0 and abs(residual[j]) > width[j]:
            loose[j] = w[j]
            looseness = max(looseness, abs(residual[j]) / w[j] - alpha)
        if old_x[j] == 0 and abs(Gy[j]) > w[j]:
            dear[j] = w[j]
            dearness = max(dearness, abs(Gy[j]) / w[j] - 1)
    if _count_nonzero(loose) + _count_nonzero(dear) > k // 2 + 16:
        return False  # starting afresh takes fewer pivots
    dearness *= 1.01
    cost = w.copy()
    _add(cost, dearness, dear, size)

    zeros = np.zeros(size)
    end = _blank_stops(np.zeros(1), size)
    _, k = _walk(problem, _Moving(b, zeros, width, loose, zeros, cost), looseness, basis, k, end)
    if end.state[0] == SOLVED and dearness > 0:
        dual = _Moving(zeros, zeros, w, dear, b, width)
        _walk_dual(problem, dual, dearness, basis, k, end)
    _, end_x, end_y, state, _ = end
    for j in range(size):
        x[j] = end_x[0, j]
        y[j] = end_y[0, j]
    return state[0] == SOLVED


@jit
def _solve_columnwise(
    sets: SetArrays, kind: int, alphas: Array, cap: int, pending: Array, answer: Restricted
) -> None:
    """Columnwise CLIME, by way of the Dantzig selector.

    Write x = x_k (e_k - beta) and r = G[0]. The rows other than k become the Dantzig selector's
    constraints on beta. Row k is tight, which gives x_k, and so the objective is G_kk times

        ratio(beta) = (w_k + sum_j w_j |beta_j|) / (G_kk + alpha w_k - r'beta).

    If u is the dual solution for beta, then y is -u, with the least ratio in place k.
    """
    n_levels = alphas.shape[1]
    for c in range(len(alphas)):
        problem = _problem(sets, c, kind, cap)
        r = problem.b
        w = problem.w
        start = sets.start[c]
        zeros = np.zeros(len(w))
        basis = _blank_basis(problem)
        k = not_literal(0)
        ratio = 0.0
        previous = max(alphas[c, 0], _empty_from(problem))
        for level in range(n_levels):
            answer.state[c, level] = SKIPPED
            answer.piece[c, level] = level
            # The smallest alpha decides the set, so the other levels wait until it is settled.
            if not pending[c, level] or (pending[c, -1] and level < n_levels - 1):
                continue
            alpha = alphas[c, level]
            end = _blank_stops(alphas[c, level : level + 1], len(w))
            lp = _Moving(r, zeros, zeros, w, _scaled(-ratio, r), w)
            reached, k = _walk(problem, lp, previous, basis, k, end)
            previous = alpha
            if end.state[0] == SOLVED:
                reached = alpha
                ratio, k = _minimise_ratio(problem, alpha, ratio, basis, k, end)
            if end.state[0] != SOLVED:
                answer.reached[c] = reached
                for rest in range(level, n_levels):
                    answer.state[c, rest] = end.state[0]
                for j in range(len(w)):
                    answer.y[-1, start + j] = -end.y[0, j]  # the ray, if there is one
                break

            diagonal = r[0] / (r[0] + alpha * w[0] - _dot(r, end.x[0], len(w)))
            answer.state[c, level] = SOLVED
            answer.x[level, start] = diagonal
            answer.y[level, start] = ratio
            for j in range(1, len(w)):
                answer.x[level, start + j] -= diagonal * end.x[0, j]
                answer.y[level, start + j] -= end.y[0, j]


@inlined
def _minimise_ratio(
    problem: _Problem, alpha: float, ratio: float, basis: _Basis, k: int, end: _Stops
) -> tuple[float, int]:
    """Dinkelbach's (1967) method, for the ratio of `_solve_columnwise`.

    `end` holds the beta that minimises sum_j w_j |beta_j| + ratio r'beta. Each step takes the
    ratio of that beta, and walks the dual to the new minimum. When the ratio stays, it is the
    least. Returns it, and the size of the basis.
    """
    r = problem.b
    w = problem.w
    zeros = np.zeros(len(w))
    width = _scaled(alpha, w)
    for _ in range(_MOST_RATIO_STEPS):
        numerator = w[0]
        for j in range(1, len(w)):
            numerator += w[j] * abs(end.x[0, j])
        denominator = r[0] + width[0] - _dot(r, end.x[0], len(w))
        # On an indefinite G, beta may explain too much. A higher price on r'beta lowers that.
        new_ratio = numerator / denominator if denominator > 1e-9 else 2 * ratio + numerator
        if abs(new_ratio - ratio) <= 1e-12 * new_ratio:
            return ratio, k
        dual = _Moving(_scaled(new_ratio, r), _scaled(ratio - new_ratio, r), w, zeros, r, width)
        k = _walk_dual(problem, dual, 1.0, basis, k, end)
        ratio = new_ratio
        if end.state[0] == TOO_DENSE:
            return ratio, k
        if end.state[0] != SOLVED:
            break
    end.state[0] = FAILED
    return ratio, k


@inlined
def _walk_dual(
    problem: _Problem, dual: _Moving, t: float, basis: _Basis, k: int, end: _Stops
) -> int:
    """Walk the dual from t to 0, write the primal's solution to `end`, and return the new k.

    The dual is an LP of the same form, in which x is y and y is -x.
    """
    active, x_sign, tight, y_sign = basis
    swapped = _Basis(tight, y_sign, active, x_sign)
    for a in range(k):
        x_sign[a] = -x_sign[a]
    dual_end = _blank_stops(np.zeros(1), len(problem.w))
    _, k = _walk(problem, dual, t, swapped, k, dual_end)
    for a in range(k):
        x_sign[a] = -x_sign[a]

    end.state[0] = dual_end.state[0]
    _, x, y, _, _ = end
    _, dual_x, dual_y, _, _ = dual_end
    for j in range(len(problem.w)):
        x[0, j] = -dual_y[0, j] if abs(dual_y[0, j]) > NEGLIGIBLE else 0.0
        y[0, j] = dual_x[0, j]
    return k


@nested
def _walk(
    problem: _Problem, lp: _Moving, t: float, basis: _Basis, k: int, stops: _Stops
) -> tuple[float, int]:
    """Keep a basis of size k optimal for `lp` while t falls, and record x and y at `stops`.

    On a basis, x and y solve

        G[I, A] x = (b + t drift - (width + t slope) y_sign)[I]
        G[A, I] y = (cost x_sign - offset)[A].

    Returns the t at which the walk ended, and the size of the basis there. If that is before the
    last stop, its y holds the ray that proves infeasibility, or its x the lasso's last solution.
    """
    G = problem.G
    is_lasso = problem.kind == LASSO
    active, x_sign, tight, y_sign = basis
    b, drift, width, slope, offset, cost = lp
    stop_at, stop_x, stop_y, stop_state, stop_piece = stops
    size = len(G)
    room = len(active)
    drifts = _count_nonzero(drift) > 0

    inverse = np.empty((room, room))  # rows follow A, and columns follow I
    x = np.zeros(room)
    y = np.zeros(room)
    dx = np.empty(room)
    dy = np.empty(room)
    x_at_stop = np.empty(room)
    solved_column = np.empty(room)  # inverse @ G[I, column], for an entering column
    solved_row = np.empty(room)  # G[row, A] @ inverse, for an entering row
    scratch = np.empty(room)
    residual = np.empty(size)
    residual_rate = np.empty(size)
    Gy = np.empty(size)  # with the offset
    Gy_rate = np.empty(size)

    # 1 for the rows and columns that may enter. They are factors, which spares a branch.
    row_free = np.ones(size)
    column_free = np.ones(size)
    if problem.kind != CLIME:
        row_free[0] = 0.0
        column_free[0] = 0.0
    for a in range(k):
        row_free[tight[a]] = 0.0
        column_free[active[a]] = 0.0

    level = 0
    inverted_at = 0
    ending = FAILED
    for pivots in range(200 + 20 * size + room * room):  # the bound also ends a cycle
        # Rounding errors build up in the updates, so everything is computed afresh now and then.
        if pivots == 0 or pivots - inverted_at > 100 + 2 * k:
            inverted_at = pivots
            if not _invert(G, tight, active, k, inverse):
                break
            _refine_x(G, lp, t, basis, inverse, k, x, scratch)
            _refine_y(G, lp, basis, inverse, k, y, scratch)
            _combine(G, tight, y, k, 1.0, Gy)
            _add(Gy, 1.0, offset, size)
            _combine(G, active, x, k, -1.0, residual)
            _add(residual, 1.0, b, size)
            if drifts:
                _add(residual, t, drift, size)

        # The primal step: t falls until `row` becomes tight, or the x at `leaving` reaches zero.
        for i in range(k):
            scratch[i] = slope[tight[i]] * y_sign[i] - drift[tight[i]]
        _times(inverse, scratch, k, dx)
        _combine(G, active, dx, k, -1.0, residual_rate)
        if drifts:
            _add(residual_rate, -1.0, drift, size)
        step, row = _next_tight_row(residual, residual_rate, width, slope, row_free, t)
        leaving = not_literal(-1)
        for a in range(k):
            if x_sign[a] * dx[a] < -_PIVOT and max(-x[a] / dx[a], 0.0) < step:
                step = max(-x[a] / dx[a], 0.0)
                leaving = a
        row_enters = leaving < 0

        while level < len(stop_at) and stop_at[level] >= t - step:
            for a in range(k):
                x_at_stop[a] = x[a] + (t - stop_at[level]) * dx[a]
            _refine_x(G, lp, stop_at[level], basis, inverse, k, x_at_stop, scratch)
            if not is_lasso:
                _refine_y(G, lp, basis, inverse, k, y, scratch)
            for a in range(k):
                stop_x[level, active[a]] = x_at_stop[a] if abs(x_at_stop[a]) > NEGLIGIBLE else 0.0
                stop_y[level, tight[a]] = y[a]
            stop_state[level] = SOLVED
            stop_piece[level] = pivots
            level += 1
        if level == len(stop_at):
            return t, k
        t -= step
        _add(x, step, dx, k)
        _add(residual, step, residual_rate, size)

        # The dual step: y moves until `column` enters, or the y at `released` reaches zero.
        row_sign = 0.0
        if row_enters:
            row_sign = _sign(residual[row])
            _gather(G[row], active, k, scratch)
            _times_transposed(inverse, scratch, k, solved_row)
        if is_lasso:
            column = row
            column_sign = row_sign
            released = leaving
        else:
            for i in range(k):
                if row_enters:
                    dy[i] = -row_sign * solved_row[i]
                else:
                    dy[i] = -x_sign[leaving] * inverse[leaving, i]
            _combine(G, tight, dy, k, 1.0, Gy_rate)
            if row_enters:
                _add(Gy_rate, row_sign, G[row], size)
            else:
                column_free[active[leaving]] = 1.0  # it may come back with the other sign
            step, column, released = _dual_ratio_test(
                Gy, Gy_rate, cost, column_free, y, dy, y_sign, k
            )
            if row_enters and column >= 0:
                norm = 1.0
                for i in range(k):
                    norm += abs(dy[i])
                is_doubtful = abs(Gy_rate[column]) < _DOUBTFUL_PIVOT * norm
                if is_doubtful and _is_null(G, basis, inverse, k, row, row_sign, norm, dy, Gy_rate):
                    step, column, released = _dual_ratio_test(
                        Gy, Gy_rate, cost, column_free, y, dy, y_sign, k
                    )
            if column < 0 and released < 0:
                ray = stop_y[-1]  # the last stop will not be reached, so its room is free
                for i in range(k):
                    ray[tight[i]] = dy[i]
                if row_enters:
                    ray[row] = row_sign
                ending = INFEASIBLE
                break
            _add(y, step, dy, k)
            _add(Gy, step, Gy_rate, size)
            column_sign = _sign(Gy_rate[column])

        # The change of basis.
        column_enters = released < 0
        if column_enters:
            _gather(G[column], tight, k, scratch)
            _times(inverse, scratch, k, solved_column)
            column_free[column] = 0.0
        else:
            row_free[tight[released]] = 1.0

        if row_enters and column_enters:
            schur = G[row, column]
            for a in range(k):
                schur -= G[row, active[a]] * solved_column[a]
            if k == problem.cap or (is_lasso and schur < 1e-8):
                if is_lasso:
                    for a in range(k):
                        stop_x[-1, active[a]] = x[a]
                ending = TOO_DENSE
                break
            _border(inverse, solved_column, solved_row, schur, k)
            row_place = k
            column_place = k
            k += 1
        else:
            row_place = released
            column_place = leaving
            if row_enters:
                _replace_row(inverse, solved_column, solved_row, released, k)
            elif column_enters:
                _replace_column(inverse, solved_column, solved_row, leaving, k)
            else:
                _shrink(inverse, solved_column, solved_row, leaving, released, k)
                k -= 1
                active[leaving] = active[k]
                x_sign[leaving] = x_sign[k]
                x[leaving] = x[k]
                tight[released] = tight[k]
                y_sign[released] = y_sign[k]
                y[released] = y[k]
        if column_enters:
            active[column_place] = column
            x_sign[column_place] = column_sign
            x[column_place] = 0.0
        if row_enters:
            tight[row_place] = row
            y_sign[row_place] = row_sign
            y[row_place] = 0.0 if is_lasso else step * row_sign
            row_free[row] = 0.0

    for rest in range(level, len(stop_at)):
        stop_state[rest] = ending
        stop_piece[rest] = -1
    return t, k


@nested
def _next_tight_row(
    residual: Array, rate: Array, width: Array, slope: Array, free: Array, t: float
) -> tuple[float, int]:
    """The largest step with |residual + step rate| <= width + (t - step) slope, and its row."""
    step = t
    row = -1
    for j in range(len(slope)):
        # A row that is feasible after the best step so far cannot improve on it.
        moved = residual[j] + step * rate[j]
        if free[j] * abs(moved) > width[j] + (t - step) * slope[j] + 1e-13:
            sign = 1.0 if moved > 0 else -1.0
            closing = slope[j] + sign * rate[j]
            if closing > _PIVOT:
                step = max((width[j] + t * slope[j] - sign * residual[j]) / closing, 0.0)
                row = j
    return step, row


@nested
def _dual_ratio_test(
    Gy: Array, rate: Array, cost: Array, free: Array, y: Array, dy: Array, y_sign: Array, k: int
) -> tuple[float, int, int]:
    """How far y can move along dy, with |Gy + step rate| <= cost and without a change of sign.

    Returns the step, the column that enters, and the place in I that empties. One of these two is
    -1, and both are if nothing stops y. The two passes are Harris's (1973).
    """
    # The longest step, if every bound is relaxed a little.
    longest = 1e300
    for i in range(k):
        if y_sign[i] * dy[i] < -_PIVOT:
            longest = min(longest, (max(y_sign[i] * y[i], 0.0) + _SLACK) / abs(dy[i]))
    for j in range(len(cost)):
        if free[j] * abs(Gy[j] + longest * rate[j]) > cost[j] + _SLACK and abs(rate[j]) > _PIVOT:
            slack = cost[j] - Gy[j] if rate[j] > 0 else cost[j] + Gy[j]
            longest = min(longest, (max(slack, 0.0) + _SLACK) / abs(rate[j]))

    # Of the bounds within that step, the one with the largest pivot.
    step = 0.0
    pivot = _PIVOT
    column = -1
    released = -1
    for i in range(k):
        if -y_sign[i] * dy[i] > pivot and y_sign[i] * y[i] <= longest * abs(dy[i]):
            step = max(-y[i] / dy[i], 0.0)
            pivot = abs(dy[i])
            released = i
    for j in range(len(cost)):
        if free[j] * abs(Gy[j] + longest * rate[j]) >= cost[j] and abs(rate[j]) > pivot:
            slack = cost[j] - Gy[j] if rate[j] > 0 else cost[j] + Gy[j]
            if slack <= longest * abs(rate[j]):
                step = max(slack, 0.0) / abs(rate[j])
                pivot = abs(rate[j])
                column = j
                released = -1
    return step, column, released


@nested
def _is_null(
    G: Array,
    basis: _Basis,
    inverse: Array,
    k: int,
    row: int,
    row_sign: float,
    norm: float,
    dy: Array,
    rate: Array,
) -> bool:
    """Whether rate = dy G[I] + row_sign G[row] is 0 but for rounding. If so, both are mended.

    That happens once the basis has the rank of G, as with more variables than samples. A pivot
    on such a rate would make the basis singular. The true rate is 0 on A, and two steps of
    iterative refinement towards that show what is left of it elsewhere.
    """
    refined_dy = dy.copy()
    refined_rate = rate.copy()
    for _ in range(2):
        for a in range(k):
            _add(refined_dy, -refined_rate[basis.active[a]], inverse[a], k)
        _combine(G, basis.tight, refined_dy, k, 1.0, refined_rate)
        _add(refined_rate, row_sign, G[row], len(G))
    for j in range(len(G)):
        if not abs(refined_rate[j]) <= RAY_TOLERANCE * norm:
            return False
    for i in range(k):
        dy[i] = refined_dy[i]
    for j in range(len(G)):
        rate[j] = 0.0
    return True


@nested
def _refine_x(
    G: Array, lp: _Moving, t: float, basis: _Basis, inverse: Array, k: int, x: Array, error: Array
) -> None:
    """One step of iterative refinement of the system for x in `_walk`. From 0, it solves it."""
    b, drift, width, slope, _, _ = lp
    active, _, tight, y_sign = basis
    for i in range(k):
        row = tight[i]
        bound = width[row] + t * slope[row]
        error[i] = b[row] + t * drift[row] - bound * y_sign[i]
        error[i] -= _gathered_dot(G[row], active, x, k)
    for a in range(k):
        x[a] += _dot(inverse[a], error, k)


@nested
def _refine_y(
    G: Array, lp: _Moving, basis: _Basis, inverse: Array, k: int, y: Array, error: Array
) -> None:
    """The same for y."""
    _, _, _, _, offset, cost = lp
    active, x_sign, tight, _ = basis
    for a in range(k):
        column = active[a]
        error[a] = cost[column] * x_sign[a] - offset[column]
        error[a] -= _gathered_dot(G[column], tight, y, k)
    for a in range(k):
        _add(y, error[a], inverse[a], k)


# Setting a problem up.


@nested
def _problem(sets: SetArrays, c: int, kind: int, cap: int) -> _Problem:
    """Problem c of a batch. Columnwise CLIME gets the b of the Dantzig selector."""
    size = sets.start[c + 1] - sets.start[c]
    G = sets.blocks[sets.block_start[c] : sets.block_start[c + 1]].reshape(size, size)
    b = np.zeros(size)
    for j in range(1 if kind == CLIME else size):
        b[j] = G[0, j]
    return _Problem(G, b, sets.weights[sets.start[c] : sets.start[c + 1]], kind, cap)


@nested
def _empty_from(problem: _Problem) -> float:
    """max_j |b_j| / w_j: the alpha from which x = 0 is feasible."""
    _, b, w, kind, _ = problem
    alpha = 0.0
    for j in range(0 if kind == CLIME else 1, len(w)):
        alpha = max(alpha, abs(b[j]) / w[j])
    return alpha


@nested
def _blank_basis(problem: _Problem) -> _Basis:
    """Room for the largest basis that the problem may have."""
    room = min(len(problem.w), problem.cap) + 1
    return _Basis(
        active=np.empty(room, np.int64),
        x_sign=np.empty(room),
        tight=np.empty(room, np.int64),
        y_sign=np.empty(room),
    )


@nested
def _blank_stops(at: Array, size: int) -> _Stops:
    """Room for the solutions at these values of t."""
    return _Stops(
        at=at,
        x=np.zeros((len(at), size)),
        y=np.zeros((len(at), size)),
        state=np.empty(len(at), np.int64),
        piece=np.empty(len(at), np.int64),
    )


# The four ways in which G[I, A] changes, as updates of rank one of its inverse. For an entering
# column c, u = inverse @ G[I, c]; for an entering row j, v = G[j, A] @ inverse. Both are
# overwritten.


@nested
def _border(inverse: Array, u: Array, v: Array, schur: float, k: int) -> None:
    """A row and a column enter: inverse + (u, -1)(v, -1)' / schur."""
    for a in range(k):
        u[a] /= -schur
        inverse[a, k] = u[a]
        inverse[k, a] = -v[a] / schur
    inverse[k, k] = 1.0 / schur
    _subtract_outer(inverse, u, v, k)


@nested
def _replace_row(inverse: Array, u: Array, v: Array, i: int, k: int) -> None:
    """A row takes place i: inverse - inverse[:, i] (v - e_i)' / v_i."""
    for a in range(k):
        u[a] = inverse[a, i] / v[i]
    _subtract_outer(inverse, u, v, k)
    for a in range(k):
        inverse[a, i] = u[a]


@nested
def _replace_column(inverse: Array, u: Array, v: Array, a: int, k: int) -> None:
    """A column takes place a: inverse - (u - e_a) inverse[a] / u_a."""
    for i in range(k):
        v[i] = inverse[a, i] / u[a]
    _subtract_outer(inverse, u, v, k)
    for i in range(k):
        inverse[a, i] = v[i]


@nested
def _shrink(inverse: Array, u: Array, v: Array, a: int, i: int, k: int) -> None:
    """Column a and row i leave: inverse - inverse[:, i] inverse[a] / inverse[a, i].

    The last column and the last row move into their places.
    """
    for j in range(k):
        u[j] = inverse[j, i] / inverse[a, i]
        v[j] = inverse[a, j]
    _subtract_outer(inverse, u, v, k)
    for j in range(k):
        inverse[a, j] = inverse[k - 1, j]
    for j in range(k):
        inverse[j, i] = inverse[j, k - 1]


@nested
def _invert(G: Array, tight: Array, active: Array, k: int, inverse: Array) -> bool:
    """G[I, A]^-1 by Gauss-Jordan in place, with partial pivoting. False if it is singular."""
    pivot_column = np.empty(k)
    pivot_row = np.empty(k)
    swaps = np.empty(k, np.int64)
    for i in range(k):
        _gather(G[tight[i]], active, k, inverse[i])
    for a in range(k):
        best = a
        for i in range(a, k):
            if abs(inverse[i, a]) > abs(inverse[best, a]):
                best = i
        swaps[a] = best
        pivot = inverse[best, a]
        if not abs(pivot) > 1e-14:
            return False
        for j in range(k):
            pivot_row[j] = inverse[best, j] / pivot
            inverse[best, j] = inverse[a, j]
        pivot_row[a] = 1.0 / pivot
        for i in range(k):
            pivot_column[i] = inverse[i, a]
            inverse[i, a] = 0.0
        _subtract_outer(inverse, pivot_column, pivot_row, k)
        for j in range(k):
            inverse[a, j] = pivot_row[j]
    # Swapping rows of a matrix swaps the columns of its inverse.
    for a in range(k - 1, -1, -1):
        for i in range(k):
            inverse[i, a], inverse[i, swaps[a]] = inverse[i, swaps[a]], inverse[i, a]
    return True


# Linear algebra on the leading entries of arrays that have room to spare.


@nested_simd
def _subtract_outer(matrix: Array, u: Array, v: Array, k: int) -> None:
    """matrix -= u v', on k rows and columns."""
    for a in range(k):
        factor = u[a]
        for i in range(k):
            matrix[a, i] -= factor * v[i]


@nested_simd
def _combine(G: Array, rows: Array, factors: Array, k: int, sign: float, out: Array) -> None:
    """out = sign * factors @ G[rows], four rows at a time to save passes over `out`."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(0, k - 3, 4):
        g0 = G[rows[i]]
        g1 = G[rows[i + 1]]
        g2 = G[rows[i + 2]]
        g3 = G[rows[i + 3]]
        f0 = sign * factors[i]
        f1 = sign * factors[i + 1]
        f2 = sign * factors[i + 2]
        f3 = sign * factors[i + 3]
        for j in range(len(out)):
            out[j] += f0 * g0[j] + f1 * g1[j] + f2 * g2[j] + f3 * g3[j]
    for i in range(k - k % 4, k):
        _add(out, sign * factors[i], G[rows[i]], len(out))


@nested_simd
def _times(matrix: Array, vector: Array, k: int, out: Array) -> None:
    """out = matrix @ vector, on k rows and columns."""
    for a in range(k):
        total = 0.0
        for i in range(k):
            total += matrix[a, i] * vector[i]
        out[a] = total


@nested_simd
def _times_transposed(matrix: Array, vector: Array, k: int, out: Array) -> None:
    """out = vector @ matrix, on k rows and columns."""
    for i in range(k):
        out[i] = 0.0
    for a in range(k):
        factor = vector[a]
        for i in range(k):
            out[i] += factor * matrix[a, i]


@nested_simd
def _add(target: Array, factor: float, source: Array, count: int) -> None:
    """target += factor * source, on `count` entries."""
    for j in range(count):
        target[j] += factor * source[j]


@nested_simd
def _dot(left: Array, right: Array, count: int) -> float:
    """left' right, on `count` entries."""
    total = 0.0
    for j in range(count):
        total += left[j] * right[j]
    return total


@nested
def _gather(row: Array, where: Array, count: int, out: Array) -> None:
    """out = row[where], on `count` entries."""
    for j in range(count):
        out[j] = row[where[j]]


@nested_simd
def _gathered_dot(row: Array, where: Array, values: Array, count: int) -> float:
    """row[where]' values, on `count` entries."""
    total = 0.0
    for j in range(count):
        total += row[where[j]] * values[j]
    return total


@nested
def _scaled(factor: float, values: Array) -> Array:
    """factor * values. NumPy's own operators take far longer to compile."""
    out = np.zeros(len(values))
    _add(out, factor, values, len(values))
    return out


@nested
def _count_nonzero(values: Array) -> int:
    """As `np.count_nonzero`, which takes far longer to compile."""
    count = 0
    for value in values:
        if value != 0:
            count += 1
    return count


@nested
def _sign(value: float) -> float:
    """1 for a positive value, and else -1."""
    return 1.0 if value > 0 else -1.0
