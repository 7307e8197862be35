"""Proofs that a precision matrix solves the graphical lasso, or that none does.

They use R and the matrix alone, and nothing of how it was found.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.glasso.inverse import Factorization, parts

_EPSILON = float(np.finfo(np.float64).eps)


class GlassoResult(NamedTuple):
    """A positive definite matrix, and how far it is from optimal."""

    precision: sparse.csr_array
    violation: np.ndarray
    """The largest breach of the optimality conditions in each column of the true inverse."""
    gap: float
    """An upper bound on the duality gap, over max(1, |objective|)."""
    log_determinant: float


def certify(R: np.ndarray, alpha: float, precision: sparse.csr_array) -> GlassoResult | None:
    """Measure the symmetric `precision`, or return None if it is not positive definite."""
    factorization = Factorization(precision)
    log_determinant = factorization.log_determinant
    if not math.isfinite(log_determinant):
        return None
    entries, violation = parts(precision), np.empty(len(R))
    inverse = factorization.into_inverse()
    squares = _breaches(R, alpha, *entries, inverse, factorization.places, violation)
    linear, _, norm = _linear_part(R, alpha, *entries)
    # Mending the breaches adds some E to the inverse and gives a dual point, whose gap is
    # tr(Theta E) - logdet(I + Theta E). `reach` bounds the Frobenius norm of Theta E.
    reach = norm * math.sqrt(squares)
    gap = reach * reach / (2.0 * (1.0 - reach)) if reach < 1.0 else math.inf
    gap /= max(1.0, abs(linear - log_determinant))
    return GlassoResult(precision, violation, gap, log_determinant)


def proves_unbounded(R: np.ndarray, alpha: float, direction: sparse.csr_array) -> bool:
    """Whether D = direction + shift I is positive definite with tr(R D) + alpha |D|_1 < 0.

    Then the objective at t D falls without end as t grows.
    """
    linear, magnitude, _ = _linear_part(R, alpha, *parts(direction))
    if not _surely_negative(linear, magnitude, len(R)):
        return False
    shift = -0.5 * linear / float(R.trace())
    return math.isfinite(Factorization(direction, shift).log_determinant)


def try_negative_part(R: np.ndarray, alpha: float, scratch: np.ndarray) -> tuple[bool, float]:
    """Whether the negative part of R is such a D; and the smallest eigenvalue of R."""
    scratch[:] = R
    values, root = linalg.eigh(scratch.T, overwrite_a=True, check_finite=False, driver="evr")
    root *= np.sqrt(np.maximum(-values, 0.0))
    D = np.matmul(root, root.T, out=scratch)
    fit, trace = float(np.vdot(R, D)), float(D.trace())
    total = float(np.abs(D, out=D).sum())
    magnitude = (alpha + max(R.max(), -R.min())) * total
    return _surely_negative(fit + alpha * (total - trace), magnitude, len(R)), float(values[0])


def _surely_negative(total: float, magnitude: float, size: int) -> bool:
    """Allow for the rounding of size^2 terms whose absolute values add up to `magnitude`."""
    return bool(total < -8.0 * _EPSILON * size * size * magnitude)


@jit
def _linear_part(
    R: np.ndarray, alpha: float, starts: np.ndarray, indices: np.ndarray, values: np.ndarray
) -> tuple[float, float, float]:
    """tr(R Theta) plus the penalty; the sum of its terms' sizes; and Theta's matrix l1 norm."""
    linear = magnitude = norm = 0.0
    for i in range(len(R)):
        row = 0.0
        for at in range(starts[i], starts[i + 1]):
            fit = R[i, indices[at]] * values[at]
            penalty = alpha * abs(values[at]) if indices[at] != i else 0.0
            linear += fit + penalty
            magnitude += abs(fit) + penalty
            row += abs(values[at])
        norm = max(norm, row)
    return linear, magnitude, norm


@jit_simd
def _breaches(
    R: np.ndarray,
    alpha: float,
    starts: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    inverse: np.ndarray,
    places: np.ndarray,
    largest: np.ndarray,
) -> float:
    """Fill in each column's largest breach, and return the sum of squares of all breaches."""
    size, squares = len(R), 0.0
    slopes = np.empty(size)
    for i in range(size):
        row = inverse[places[i]]
        for j in range(size):
            slopes[j] = row[np.uint64(places[j])] - R[i, j]
        worst = 0.0
        for at in range(starts[i], starts[i + 1]):
            j = indices[at]
            breach = abs(slopes[j] - (math.copysign(alpha, values[at]) if j != i else 0.0))
            worst, squares, slopes[j] = max(worst, breach), squares + breach * breach, 0.0
        outside = 0.0
        for j in range(size):
            breach = abs(slopes[j]) - alpha
            outside += 0.0 if breach <= 0.0 else breach * breach
        squares += outside
        # Sums vectorize and maxima do not, and most rows have no such breach.
        for j in range(size if outside else 0):
            worst = max(worst, abs(slopes[j]) - alpha)
        largest[i] = worst
    return squares
