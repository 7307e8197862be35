"""Proofs that a precision matrix solves the graphical lasso, or that none does.

Theta is optimal if and only if the slope S = Theta^-1 - R has

    S_jj = 0,   S_ij = alpha_ij sign(Theta_ij) where Theta_ij != 0,   |S_ij| <= alpha_ij elsewhere.

The proofs use R and the matrix alone, and nothing of how it was found.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.glasso.inverse import Factorization, SparseRows
from dask_npn._solvers.glasso.penalty import Penalty

_EPSILON = float(np.finfo(np.float64).eps)


class GlassoResult(NamedTuple):
    """A positive definite matrix, and how far it is from optimal."""

    precision: sparse.csr_array
    violation: np.ndarray  # the largest breach of the conditions in each column of the inverse
    gap: float  # an upper bound on the duality gap, over max(1, |objective|)
    log_determinant: float


class _LinearPart(NamedTuple):
    total: float  # tr(R Theta) plus the penalty
    magnitude: float  # the sum of its terms' sizes
    norm: float  # Theta's matrix l1 norm


def certify(R: np.ndarray, penalty: Penalty, precision: sparse.csr_array) -> GlassoResult | None:
    """Measure the symmetric `precision`, or return None if it is not positive definite."""
    factorization = Factorization(precision)
    log_determinant = factorization.log_determinant
    if not math.isfinite(log_determinant):
        return None
    theta = SparseRows.of(precision)
    inverse = factorization.into_inverse()
    violation = np.empty(len(R))
    squares = _breaches(R, penalty, theta, inverse, factorization.places, violation)
    linear = _linear_part(R, penalty, theta)

    # Mending the breaches adds some E to the inverse and gives a dual point, whose gap is
    # tr(Theta E) - logdet(I + Theta E). `reach` bounds the Frobenius norm of Theta E.
    reach = linear.norm * math.sqrt(squares)
    gap = reach * reach / (2.0 * (1.0 - reach)) if reach < 1.0 else math.inf
    gap /= max(1.0, abs(linear.total - log_determinant))
    return GlassoResult(precision, violation, gap, log_determinant)


def proves_unbounded(R: np.ndarray, penalty: Penalty, direction: sparse.csr_array) -> bool:
    """Whether D = direction + shift I is positive definite with tr(R D) + penalty(D) < 0.

    Then the objective at t D falls without end as t grows.
    """
    linear = _linear_part(R, penalty, SparseRows.of(direction))
    if not _surely_negative(linear.total, linear.magnitude, len(R)):
        return False
    shift = -0.5 * linear.total / float(R.trace())  # which uses up half of what there is to spare
    return math.isfinite(Factorization(direction, shift).log_determinant)


def try_negative_part(R: np.ndarray, penalty: Penalty, scratch: np.ndarray) -> tuple[bool, float]:
    """Whether the negative part of R is such a D; and the smallest eigenvalue of R."""
    scratch[:] = R
    eigenvalues, root = linalg.eigh(scratch.T, overwrite_a=True, check_finite=False, driver="evr")
    root *= np.sqrt(np.maximum(-eigenvalues, 0.0))
    D = np.matmul(root, root.T, out=scratch)
    fit = float(np.vdot(R, D))
    trace = float(D.trace())

    sizes = np.abs(D, out=D)
    total_size = float(sizes.sum())
    listed = sizes[penalty.rows, penalty.indices]
    surcharge = float((penalty.values[listed > 0] - penalty.alpha) @ listed[listed > 0])
    linear = fit + penalty.alpha * (total_size - trace) + surcharge
    magnitude = (penalty.alpha + max(R.max(), -R.min())) * total_size + abs(surcharge)
    return _surely_negative(linear, magnitude, len(R)), float(eigenvalues[0])


def _surely_negative(total: float, magnitude: float, size: int) -> bool:
    """Allow for the rounding of size^2 terms whose absolute values add up to `magnitude`."""
    return bool(total < -8.0 * _EPSILON * size * size * magnitude)


@jit
def _linear_part(R: np.ndarray, penalty: Penalty, theta: SparseRows) -> _LinearPart:
    """sum_ij R_ij Theta_ij + sum_(i != j) alpha_ij |Theta_ij|, with two measures of its size."""
    total = 0.0
    magnitude = 0.0
    norm = 0.0
    alphas = np.empty(len(R))
    for i in range(len(R)):
        _row_of(penalty, i, alphas)
        row_norm = 0.0
        for entry in range(theta.starts[i], theta.starts[i + 1]):
            j = theta.indices[entry]
            value = theta.values[entry]
            fit = R[i, j] * value
            cost = alphas[j] * abs(value) if j != i else 0.0
            total += fit + cost
            magnitude += abs(fit) + cost
            row_norm += abs(value)
        norm = max(norm, row_norm)
    return _LinearPart(total, magnitude, norm)


@jit_simd
def _breaches(
    R: np.ndarray,
    penalty: Penalty,
    theta: SparseRows,
    inverse: np.ndarray,
    places: np.ndarray,
    largest: np.ndarray,
) -> float:
    """Fill in each column's `largest` breach of the conditions, and return the sum of all squares.

    The rows and columns of `inverse` stand at `places`.
    """
    size = len(R)
    squares = 0.0
    slopes = np.empty(size)
    alphas = np.empty(size)
    for i in range(size):
        _row_of(penalty, i, alphas)
        row = inverse[places[i]]
        for j in range(size):
            slopes[j] = row[np.uint64(places[j])] - R[i, j]

        worst = 0.0
        for entry in range(theta.starts[i], theta.starts[i + 1]):
            j = theta.indices[entry]
            wanted = math.copysign(alphas[j], theta.values[entry]) if j != i else 0.0
            breach = abs(slopes[j] - wanted)
            worst = max(worst, breach)
            squares += breach * breach
            slopes[j] = 0.0  # which keeps it out of the loops over the zeros

        squares_at_zeros = 0.0
        for j in range(size):
            breach = abs(slopes[j]) - alphas[j]
            squares_at_zeros += 0.0 if breach <= 0.0 else breach * breach
        squares += squares_at_zeros
        # Sums vectorize and maxima do not, and most rows have no such breach.
        if squares_at_zeros != 0.0:
            for j in range(size):
                worst = max(worst, abs(slopes[j]) - alphas[j])
        largest[i] = worst
    return squares


@jit
def _row_of(penalty: Penalty, i: int, out: np.ndarray) -> None:
    """out[j] = alpha_ij."""
    for j in range(len(out)):
        out[j] = penalty.alpha
    for entry in range(penalty.starts[i], penalty.starts[i + 1]):
        out[penalty.indices[entry]] = penalty.values[entry]
