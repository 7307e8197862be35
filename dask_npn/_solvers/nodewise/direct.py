"""Problems whose answer is plain, and which need no LP solver.

With few neighbours, the tight rows are nearly always those of the support A, and then

    x = R[A, A]^-1 (b - alpha w s),   y = R[A, A]^-1 w s

for their signs s. The guess is kept only if x and y are feasible and both have these signs.
"""

import numpy as np

from dask_npn._jit import jit
from dask_npn._solvers.problem import CLIME, NEGLIGIBLE, SOLVED, Restricted
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

_MOST = 8  # nonzeros


def solve_plain(sets: WorkingSets, kind: int, alphas: Array) -> Restricted:
    """Solve what is plain at each problem's one alpha, and leave the rest as `FAILED`."""
    out = Restricted.blank(sets, alphas)
    _solve_batch(
        sets.start, sets.weights, sets.block_start, sets.blocks, int(kind != CLIME), alphas.ravel(),
        out.x[0], out.y[0], out.state.ravel(), np.empty(_MOST, np.int64), np.empty((4, _MOST)),
        np.empty((_MOST, _MOST)),
    )  # fmt: skip
    return out


@jit
def _solve_batch(
    start: Array, weights: Array, block_start: Array, blocks: Array, skip: int, alphas: Array,
    xs: Array, ys: Array, state: Array, active: Array, vectors: Array, inverse: Array,
) -> None:  # fmt: skip
    sign, x, y, u = vectors[0], vectors[1], vectors[2], vectors[3]
    for c in range(len(alphas)):
        size, alpha = start[c + 1] - start[c], alphas[c]
        G, w = blocks[block_start[c] :], weights[start[c] :]
        k = 0
        for _ in range(2 * _MOST):
            worst, row, row_sign, dual_holds = 1e-12, -1, 0.0, True
            for j in range(skip, size):
                residual, Gy = G[j] if skip or j == 0 else 0.0, 0.0
                for a in range(k):
                    residual -= G[active[a] * size + j] * x[a]
                    Gy += G[active[a] * size + j] * y[a]
                dual_holds &= abs(Gy) <= w[j] * (1 + 1e-12)
                if abs(residual) > (alpha + worst) * w[j]:
                    worst, row = abs(residual) / w[j] - alpha, j
                    row_sign = 1.0 if residual > 0 else -1.0
            wrong = -1
            for a in range(k):
                dual_holds &= y[a] * sign[a] > 0
                if not x[a] * sign[a] > NEGLIGIBLE:
                    wrong = a

            if wrong >= 0:  # it leaves
                for a in range(k):
                    u[a] = inverse[a, wrong]
                for a in range(k):
                    for i in range(k):
                        inverse[a, i] -= u[a] * u[i] / u[wrong]
                k -= 1
                for a in range(k + 1):
                    inverse[wrong, a] = inverse[k, a]
                for a in range(k):
                    inverse[a, wrong] = inverse[a, k]
                active[wrong], sign[wrong] = active[k], sign[k]
            elif row >= 0 and k < _MOST:  # the most broken row enters
                schur = G[row * size + row]
                for a in range(k):
                    u[a] = 0.0
                    for i in range(k):
                        u[a] += inverse[a, i] * G[row * size + active[i]]
                    schur -= u[a] * G[row * size + active[a]]
                if schur < 1e-3:
                    break
                u[k], active[k], sign[k] = -1.0, row, row_sign
                k += 1
                for a in range(k):
                    inverse[a, k - 1] = inverse[k - 1, a] = 0.0
                for a in range(k):
                    for i in range(k):
                        inverse[a, i] += u[a] * u[i] / schur
            else:
                if row < 0 and dual_holds:
                    state[c] = SOLVED
                    for a in range(k):
                        xs[start[c] + active[a]], ys[start[c] + active[a]] = x[a], y[a]
                break

            for a in range(k):
                x[a] = y[a] = 0.0
                for i in range(k):
                    j = active[i]
                    b = G[j] if skip or j == 0 else 0.0
                    x[a] += inverse[a, i] * (b - alpha * w[j] * sign[i])
                    y[a] += inverse[a, i] * w[j] * sign[i]
