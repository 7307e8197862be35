"""Optimality certificates, computed from x, y and R alone, whichever engine found them.

The rows and columns inside a working set are checked here, and the others in `outside.py`.
`problem.py` states the primal and the dual.
"""

from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit
from dask_npn._jit.nested import nested_simd
from dask_npn._solvers.problem import COLUMNWISE, DANTZIG, LASSO, TIE, TOLERANCE, Restricted
from dask_npn._solvers.sets import SetArrays, WorkingSets

Array = np.ndarray

_SMALLEST_OBJECTIVE = 1e-4  # a gap relative to less would only measure rounding


class Certificate(NamedTuple):
    """Figures for m problems at L alphas. The first two are infinite where nothing was measured."""

    violation: Array  # the most by which |b - R x|_j exceeds its bound, or 0
    gap: Array  # relative, against y scaled back to dual feasibility
    diagonal: Array  # theta_kk
    degree: Array  # nonzeros of x, not counting variable k
    degenerate: Array  # whether there may be other optima

    @property
    def holds(self) -> Array:
        return (self.violation <= TOLERANCE) & (self.gap <= TOLERANCE)


def certify(
    sets: WorkingSets, kind: int, alphas: Array, answer: Restricted, wanted: Array
) -> Certificate:
    """Measure the solutions marked in `wanted` on their working sets."""
    certificate = Certificate(
        violation=np.full(alphas.shape, np.inf),
        gap=np.full(alphas.shape, np.inf),
        diagonal=np.zeros(alphas.shape),
        degree=np.zeros(alphas.shape, np.int64),
        degenerate=np.zeros(alphas.shape, bool),
    )
    _certify(sets.arrays, kind, alphas, answer, wanted, certificate)
    return certificate


@jit
def _certify(
    sets: SetArrays, kind: int, alphas: Array, answer: Restricted, wanted: Array, out: Certificate
) -> None:
    """Fill in `out`. With G = R[S, S] and the residual b - G x:

        violation = max_j |residual_j| - bound w_j, where bound is alpha, or alpha x_k if columnwise
        gap       = |primal - dual / scale| / primal, where y / scale is feasible for the dual
        theta_kk  = x_k / R_kk for CLIME, and 1 / (R_kk - 2 x'b + x'G x) for a regression

    The lasso has no y. Its active rows must be tight, and x'residual / alpha stands for its dual.
    """
    is_regression = kind in (DANTZIG, LASSO)
    first_row = 1 if is_regression else 0
    for c in range(len(alphas)):
        start = sets.start[c]
        stop = sets.start[c + 1]
        size = stop - start
        G = sets.blocks[sets.block_start[c] : sets.block_start[c + 1]].reshape(size, size)
        w = sets.weights[start:stop]
        Gx = np.empty(size)
        Gy = np.empty(size)
        for level in range(alphas.shape[1]):
            if not wanted[c, level]:
                continue
            alpha = alphas[c, level]
            x = answer.x[level, start:stop]
            y = answer.y[level, start:stop]
            _product(G, x, Gx)
            _product(G, y, Gy)

            bound = alpha
            price_of_slack = alpha  # in the dual's objective
            if kind == COLUMNWISE:
                bound = alpha * x[0]
                price_of_slack = 0.0
                for j in range(size):
                    Gy[0] += alpha * w[j] * abs(y[j])
                Gy[0] = max(Gy[0], 0.0)  # x_k cannot be negative, so this constraint has one side

            violation = 0.0
            primal = 0.0
            dual = 0.0
            dual_scale = 1.0
            x_times_b = 0.0
            x_times_residual = 0.0
            degree = 0
            n_nonzero = 0
            n_binding = 0
            has_tight_zero = False
            for j in range(first_row, size):
                b = G[0, j] if is_regression or j == 0 else 0.0
                residual = b - Gx[j]
                violation = max(violation, abs(residual) - bound * w[j])
                dual_scale = max(dual_scale, abs(Gy[j]) / w[j])
                primal += w[j] * abs(x[j])
                dual += b * y[j] - price_of_slack * w[j] * abs(y[j])
                x_times_b += x[j] * b
                x_times_residual += x[j] * residual
                if abs(y[j]) > 100 * TIE * w[j]:
                    n_binding += 1
                if x[j] == 0:
                    pull = abs(residual) / alpha if kind == LASSO else abs(Gy[j])
                    has_tight_zero |= pull >= (1 - TIE) * w[j]
                    continue
                n_nonzero += 1
                if j > 0:
                    degree += 1
                if kind == LASSO:
                    sign = 1.0 if x[j] > 0 else -1.0
                    violation = max(violation, abs(residual - alpha * w[j] * sign))

            dual = x_times_residual / alpha if kind == LASSO else dual / dual_scale
            out.violation[c, level] = violation
            out.gap[c, level] = abs(primal - dual) / max(primal, _SMALLEST_OBJECTIVE)
            out.degree[c, level] = degree
            # The optimum is unique if no zero could enter for free, and enough rows bind.
            too_few_bind = kind != LASSO and n_binding < n_nonzero
            out.degenerate[c, level] = has_tight_zero or too_few_bind
            if is_regression:
                variance = G[0, 0] - x_times_b - x_times_residual
                out.diagonal[c, level] = 1.0 / variance if abs(variance) > 1e-12 else 0.0
            else:
                out.diagonal[c, level] = x[0] / G[0, 0]


@nested_simd
def _product(G: Array, x: Array, out: Array) -> None:
    """out = G x, for a symmetric G and a sparse x."""
    for j in range(len(x)):
        out[j] = 0.0
    for i in range(len(x)):
        factor = x[i]
        if factor != 0:
            for j in range(len(x)):
                out[j] += factor * G[i, j]
