"""Problems whose answer is plain, and which need no LP solver.

With few neighbours, the tight rows are nearly always those of the support A, and then

    x = R[A, A]^-1 (b - alpha w s),   y = R[A, A]^-1 w s

for their signs s. The guess is kept only if x and y are feasible and both have these signs.
"""

from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit
from dask_npn._jit.nested import nested, not_literal
from dask_npn._solvers.problem import NEGLIGIBLE, SOLVED, Restricted, is_regression
from dask_npn._solvers.sets import SetArrays, WorkingSets

Array = np.ndarray

_MOST = 8  # nonzeros
_LEAST_PIVOT = 1e-3  # a support that is nearer to singular is left to an LP solver


class _Support(NamedTuple):
    """Room for the guess. The first k entries are in use."""

    active: Array  # A, as positions in the working set
    sign: Array
    x: Array
    y: Array
    inverse: Array  # of G[A, A]
    scratch: Array


def solve_plain(sets: WorkingSets, kind: int, alphas: Array, largest_set: int) -> Restricted:
    """Solve what is plain at each problem's one alpha, and leave the rest as `FAILED`.

    Problems with more members than `largest_set` are not tried.
    """
    answer = Restricted.blank(sets, alphas)
    support = _Support(
        active=np.empty(_MOST, np.int64),
        sign=np.empty(_MOST),
        x=np.empty(_MOST),
        y=np.empty(_MOST),
        inverse=np.empty((_MOST, _MOST)),
        scratch=np.empty(_MOST),
    )
    problems = np.flatnonzero(sets.sizes <= largest_set)
    _solve_batch(sets.arrays, problems, is_regression(kind), alphas.ravel(), support, answer)
    return answer


@jit
def _solve_batch(
    sets: SetArrays,
    problems: Array,
    is_regression: bool,
    alphas: Array,
    support: _Support,
    answer: Restricted,
) -> None:
    """Grow each support by its most broken row, and shrink it where a sign comes out wrong."""
    active, sign, x, y, inverse, _ = support
    first_row = 1 if is_regression else 0
    for c in problems:
        alpha = alphas[c]
        start = sets.start[c]
        size = sets.start[c + 1] - start
        G = sets.blocks[sets.block_start[c] : sets.block_start[c + 1]].reshape(size, size)
        w = sets.weights[start:]
        k = not_literal(0)
        for _step in range(2 * _MOST):
            broken_row = not_literal(-1)
            broken_sign = 0.0
            excess = 1e-12
            dual_holds = True
            for j in range(first_row, size):
                residual = G[0, j] if is_regression or j == 0 else 0.0
                Gy = 0.0
                for a in range(k):
                    residual -= G[active[a], j] * x[a]
                    Gy += G[active[a], j] * y[a]
                dual_holds &= abs(Gy) <= w[j] * (1 + 1e-12)
                if abs(residual) > (alpha + excess) * w[j]:
                    excess = abs(residual) / w[j] - alpha
                    broken_row = j
                    broken_sign = 1.0 if residual > 0 else -1.0

            wrong_sign = not_literal(-1)
            for a in range(k):
                dual_holds &= y[a] * sign[a] > 0
                if not x[a] * sign[a] > NEGLIGIBLE:
                    wrong_sign = a

            if wrong_sign >= 0:
                _remove(support, k, wrong_sign)
                k -= 1
            elif broken_row >= 0:
                if k == _MOST or not _append(support, k, G[broken_row], broken_row, broken_sign):
                    break
                k += 1
            else:
                if dual_holds:
                    answer.state[c, 0] = SOLVED
                    for a in range(k):
                        answer.x[0, start + active[a]] = x[a]
                        answer.y[0, start + active[a]] = y[a]
                break

            for a in range(k):
                x[a] = 0.0
                y[a] = 0.0
                for i in range(k):
                    j = active[i]
                    b = G[0, j] if is_regression or j == 0 else 0.0
                    x[a] += inverse[a, i] * (b - alpha * w[j] * sign[i])
                    y[a] += inverse[a, i] * w[j] * sign[i]


@nested
def _append(support: _Support, k: int, row: Array, member: int, sign: float) -> bool:
    """Border the inverse with a member's `row` of G. False if that would be nearly singular.

    For u = (G[A, A]^-1 G[A, j], -1) and the Schur complement s, the inverse grows by u u' / s.
    """
    active, signs, _, _, inverse, u = support
    schur = row[member]
    for a in range(k):
        u[a] = 0.0
        for i in range(k):
            u[a] += inverse[a, i] * row[active[i]]
        schur -= u[a] * row[active[a]]
    if schur < _LEAST_PIVOT:
        return False
    u[k] = -1.0
    active[k] = member
    signs[k] = sign
    for a in range(k + 1):
        inverse[a, k] = 0.0
        inverse[k, a] = 0.0
    for a in range(k + 1):
        for i in range(k + 1):
            inverse[a, i] += u[a] * u[i] / schur
    return True


@nested
def _remove(support: _Support, k: int, place: int) -> None:
    """Undo `_append` for the member at `place`, and move the last member there."""
    active, signs, _, _, inverse, u = support
    for a in range(k):
        u[a] = inverse[a, place]
    for a in range(k):
        for i in range(k):
            inverse[a, i] -= u[a] * u[i] / u[place]
    last = k - 1
    for a in range(k):
        inverse[place, a] = inverse[last, a]
    for a in range(last):
        inverse[a, place] = inverse[a, last]
    active[place] = active[last]
    signs[place] = signs[last]
