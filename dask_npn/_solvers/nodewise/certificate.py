"""Optimality certificates, computed from x, y and R alone, whichever engine found them.

The rows and columns inside a working set are checked here. For those outside it, `outside`
poses the question that the correlation matrix then answers.
"""

from dataclasses import dataclass

import numpy as np

from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.matrix import CorrelationMatrix, Query, Vectors
from dask_npn._solvers.problem import CLIME, INFEASIBLE, LASSO, TIE, TOLERANCE, Restricted
from dask_npn._solvers.sets import WorkingSets

_SMALLEST_OBJECTIVE = 1e-4  # a gap relative to less would only measure rounding


@dataclass
class Certificate:
    """Figures for m problems at L alphas."""

    violation: np.ndarray  # the largest |b - R x|_j - alpha w_j, or 0
    gap: np.ndarray  # relative, against y scaled back to dual feasibility
    diagonal: np.ndarray  # theta_kk
    degree: np.ndarray  # nonzeros of x, not counting variable k
    degenerate: np.ndarray  # 1 where there may be other optima, and 0 where there are none

    @property
    def holds(self) -> np.ndarray:
        return (self.violation <= TOLERANCE) & (self.gap <= TOLERANCE)


def certify(
    sets: WorkingSets, kind: int, alphas: np.ndarray, answer: Restricted, wanted: np.ndarray
) -> Certificate:
    """Measure the solutions marked in `wanted` on their working sets."""
    figures = np.full((5, *alphas.shape), np.inf)
    _certify(
        sets.start, sets.weights, sets.block_start, sets.blocks, kind, alphas,
        answer.x, answer.y, wanted, figures,
    )  # fmt: skip
    return Certificate(*figures)


def outside(
    sets: WorkingSets,
    kind: int,
    alphas: np.ndarray,
    answer: Restricted,
    primal: np.ndarray,
    dual: np.ndarray,
    weight: float,
    R: CorrelationMatrix,
) -> tuple[Query, np.ndarray]:
    """The constraints outside the working sets, where every variable has the given weight.

    `primal` and `dual` mark which x and y to check. Also returns each vector's flat index
    into them. As |R| <= 1, a vector whose l1 norm is within its bound needs no question.
    Constraints that are just tight count as broken, so that a set comes to hold all its ties.
    """
    is_ray = answer.state == INFEASIBLE
    slot, bound, start, variables, values = _vectors(
        sets.start, sets.members, kind, alphas, answer.x, answer.y, primal, dual, is_ray, weight,
        1.0 if R.has_twins else 1 - 2 * TIE,
    )  # fmt: skip
    owner = slot // alphas.shape[1]
    # Sets grow geometrically, so that hard problems take few rounds, but slowly where the support
    # stays small. The many levels of a path name few each.
    limit = np.clip(sets.sizes[owner] // 16 + np.diff(start) // 2, 13, 256)
    limit[primal.sum(axis=1)[owner] > 1] = 4
    return Query(Vectors(values, variables, start), bound, limit, owner, sets), slot


@jit
def _certify(
    start: np.ndarray, weights: np.ndarray, block_start: np.ndarray, blocks: np.ndarray,
    kind: int, alphas: np.ndarray, xs: np.ndarray, ys: np.ndarray, wanted: np.ndarray,
    figures: np.ndarray,
) -> None:  # fmt: skip
    skip = 0 if kind == CLIME else 1
    for c in range(len(alphas)):
        first, last = start[c], start[c + 1]
        G = blocks[block_start[c] : block_start[c + 1]].reshape(last - first, last - first)
        w = weights[first:last]
        Gx, Gy = np.empty(last - first), np.empty(last - first)
        for level in range(alphas.shape[1]):
            if not wanted[c, level]:
                continue
            x, y, alpha = xs[level, first:last], ys[level, first:last], alphas[c, level]
            _product(G, x, Gx)
            _product(G, y, Gy)
            violation = primal = dual = explained = fitted = 0.0
            dual_scale, degree = 1.0, 0
            # The optimum is unique if no other column is tight, and as many rows bind as it needs.
            degenerate, unbound = False, 0
            for j in range(skip, last - first):
                b = G[0, j] if skip or j == 0 else 0.0
                residual = b - Gx[j]
                violation = max(violation, abs(residual) - alpha * w[j])
                dual_scale = max(dual_scale, abs(Gy[j]) / w[j])
                primal += w[j] * abs(x[j])
                dual += b * y[j] - alpha * w[j] * abs(y[j])
                explained += x[j] * b
                fitted += x[j] * residual
                if x[j] == 0:
                    size = abs(residual) / alpha if kind == LASSO else abs(Gy[j])
                    degenerate |= size >= (1 - TIE) * w[j]
                unbound += int(x[j] != 0) - int(abs(y[j]) > 100 * TIE * w[j])
                if x[j] != 0 and j > 0:
                    degree += 1
                    if kind == LASSO:
                        sign = 1.0 if x[j] > 0 else -1.0
                        violation = max(violation, abs(residual - alpha * w[j] * sign))
            dual = fitted / alpha if kind == LASSO else dual / dual_scale
            variance = G[0, 0] - explained - fitted
            figures[0, c, level] = violation
            figures[1, c, level] = abs(primal - dual) / max(primal, _SMALLEST_OBJECTIVE)
            if kind == CLIME:
                figures[2, c, level] = x[0] / G[0, 0]
            else:
                figures[2, c, level] = 1.0 / variance if abs(variance) > 1e-12 else 0.0
            figures[3, c, level] = degree
            figures[4, c, level] = degenerate or (unbound > 0 and kind != LASSO)


@jit_simd
def _product(G: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(x)):
        out[j] = 0.0
    for i in range(len(x)):
        factor = x[i]
        if factor != 0:
            for j in range(len(x)):
                out[j] += factor * G[i, j]


@jit
def _vectors(
    start: np.ndarray, members: np.ndarray, kind: int, alphas: np.ndarray, xs: np.ndarray,
    ys: np.ndarray, primal: np.ndarray, dual: np.ndarray, is_ray: np.ndarray, weight: float,
    largest: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    n_levels = alphas.shape[1]
    most = 2 * alphas.size
    slot, bound = np.empty(most, np.int64), np.empty(most)
    vector_start = np.zeros(most + 1, np.int64)
    variables, values = np.empty(2 * xs.size, np.int64), np.empty(2 * xs.size)
    count = 0
    for c in range(len(alphas)):
        for level in range(n_levels):
            for side in range(2):
                if not (dual[c, level] if side else primal[c, level]):
                    continue
                end, norm = vector_start[count], 0.0
                for j in range(start[c], start[c + 1]):
                    value = ys[level, j] if side else xs[level, j]
                    if j == start[c] and kind != CLIME and not side:
                        value = -1.0  # R x - b is R (x - e_k)
                    if value != 0:
                        variables[end], values[end] = members[j], value
                        norm += abs(value)
                        end += 1
                allowed = weight if side else alphas[c, level] * weight
                if is_ray[c, level]:
                    allowed = 1e-9 * norm
                allowed *= 1 - TIE
                if norm * largest > allowed:
                    slot[count], bound[count] = c * n_levels + level, allowed
                    count += 1
                    vector_start[count] = end
    end = vector_start[count]
    return slot[:count], bound[:count], vector_start[: count + 1], variables[:end], values[:end]
