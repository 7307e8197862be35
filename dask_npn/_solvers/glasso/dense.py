"""The graphical lasso of one dense matrix, which may be indefinite."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from dask_npn._errors import InputError, SolverError
from dask_npn._solvers.glasso.certificate import (
    GlassoResult,
    certify,
    proves_unbounded,
    try_negative_part,
)
from dask_npn._solvers.glasso.descent import Descent

__all__ = ["GlassoResult", "Unbounded", "graphical_lasso", "memory_needed"]

# The floor on residual variances (see `glasso_descent`) falls between these, by this factor.
_FIRST_FLOOR, _LAST_FLOOR, _FLOOR_STEP = 0.25, 1e-9, 0.25
# A floor is tried until no entry of W moves by more than this share of it.
_SETTLED = 0.25
# Give up once both are spent. The second lets small problems take many more sweeps.
_MAX_SWEEPS, _MAX_WORK = 1000, 2e9
_SWEEP_OVERHEAD = 5e4
_MAX_OVERSHOOT = 0.95
_PLANNED_DEGREE = 256


class Unbounded(SolverError):
    """The objective was proved to have no minimum."""


def memory_needed(size: int) -> int:
    """Peak bytes of `graphical_lasso`, R included, for up to 256 edges per variable on average.

    Besides R there are two dense matrices; the rest is a few copies of the sparse solution.
    """
    return 25 * size * size + 96 * size * min(size, _PLANNED_DEGREE) + 2048 * size + 2**16


def graphical_lasso(
    R: np.ndarray,
    alpha: float,
    *,
    start: sparse.csr_array | None = None,
    tolerance: float = 1e-6,
    interrupt: Callable[[], object] = lambda: None,
) -> GlassoResult:
    """Minimise -logdet(Theta) + tr(R Theta) + alpha * sum of |Theta_ij| over i != j.

    Parameters
    ----------
    R
        Symmetric, with a diagonal in (0, 1]. It need not be positive definite, and is not changed.
    alpha
        The penalty, zero or more.
    start
        The precision matrix of a nearby problem. One that is not positive definite is ignored.
    tolerance
        The most that the result's `violation` and `gap` may be.
    interrupt
        Called many times a second, except during a dense factorization. It may raise.

    Raises
    ------
    Unbounded
        If there is provably no solution.
    SolverError
        If neither a solution nor that proof was found.

    Examples
    --------
    >>> graphical_lasso(np.array([[1.0, 0.6], [0.6, 1.0]]), 0.1).precision.toarray().round(3)
    array([[ 1.333, -0.667],
           [-0.667,  1.333]])
    """
    R, alpha = np.require(R, np.float64, ["C", "A"]), float(alpha)
    _check(R, alpha, start, tolerance)
    # One array type means one compilation, whether or not the caller's R can be written.
    R = R.view()
    R.flags.writeable = False

    if start is not None:
        start = sparse.csr_array(start, dtype=np.float64, copy=True)
        start.sum_duplicates()

    descent = Descent(R, alpha, interrupt)
    floor, change = _begin(descent, R, alpha, start), 0.1
    pace = _Pace()
    target, settled, sweeps = 0.25 * tolerance, _SETTLED, 0
    while sweeps < _MAX_SWEEPS or descent.work + sweeps * _SWEEP_OVERHEAD < _MAX_WORK:
        sweeps += 1
        previous, slack = change, max(0.01 * min(change, settled * floor), 1e-15)
        change, floored = descent.sweep(floor, slack, pace.overshoot)
        if change == math.inf:
            break
        pace.observe(change)
        if floored:
            if change > settled * floor:
                continue
            if proves_unbounded(R, alpha, descent.precision()):
                raise _no_solution(alpha)
            if descent.floor_suffices(floor) and change > 1e-6 * floor:
                settled = 0.25 * change / floor
                continue
            # The lower the floor, the slower the ascent, and the less a small change means.
            floor *= _FLOOR_STEP
            settled = min(_SETTLED, 0.25 * math.sqrt(floor))
            if floor < _LAST_FLOOR:
                break
        elif change * min(1.0, 3.0 * change / max(previous, 1e-300)) <= target:
            interrupt()
            result = certify(R, alpha, descent.precision())
            excess = math.inf
            if result is not None:
                if result.violation.max() <= tolerance and result.gap <= tolerance:
                    return result
                excess = max(result.violation.max() / tolerance, math.sqrt(result.gap / tolerance))
            if max(change, slack) <= 1e-15:
                break
            target = max(change * max(0.3 / excess, 1e-3), 1e-15)
    raise SolverError(
        f"The graphical lasso could not be certified to {tolerance:g} at alpha={alpha:g} in "
        f"{sweeps:,} sweeps. Its solution is nearly singular, or there is none: use a larger alpha."
    )


def _begin(descent: Descent, R: np.ndarray, alpha: float, start: sparse.csr_array | None) -> float:
    """Make W feasible from the best start that works, and return the floor to go on with."""
    slack = max(0.01 * alpha, 1e-6)
    if start is not None and descent.resume(start):
        floor = min(_FIRST_FLOOR, 0.5 / start.diagonal().max())
        if descent.sweep(floor, min(slack, 0.01 * floor))[0] < math.inf:
            return floor
    if descent.sweep(_FIRST_FLOOR, slack, first=True)[0] == math.inf:
        unbounded, smallest_eigenvalue = try_negative_part(R, alpha, descent.W)
        if unbounded:
            raise _no_solution(alpha)
        descent.restart(max(_FIRST_FLOOR - smallest_eigenvalue, 0.0))
    return _FIRST_FLOOR


def _no_solution(alpha: float) -> Unbounded:
    return Unbounded(
        f"The graphical lasso has no solution at alpha={alpha:g}: no positive definite matrix "
        "lies within alpha of the correlation matrix."
    )


def _check(R: np.ndarray, alpha: float, start: sparse.csr_array | None, tolerance: float) -> None:
    if R.ndim != 2 or R.shape[0] != R.shape[1] or R.size == 0:
        raise InputError(f"The correlation matrix must be square and not empty; got {R.shape}.")
    if not math.isfinite(R.sum()) or R.diagonal().min() <= 0.0:
        raise InputError("The correlation matrix must be finite, with a positive diagonal.")
    if not (0.0 <= alpha < math.inf and tolerance > 0.0):
        raise InputError(f"Need a finite alpha >= 0 and tolerance > 0; got {alpha}, {tolerance}.")
    if start is not None and start.shape != R.shape:
        raise InputError(f"The start has shape {start.shape}, and the problem {R.shape}.")


class _Pace:
    """Tune over-relaxation from the observed rate of convergence, by Young's formula for SOR."""

    def __init__(self) -> None:
        self.overshoot = 0.0
        self._limit = _MAX_OVERSHOOT
        self._changes: list[float] = []

    def observe(self, change: float) -> None:
        self._changes.append(change)
        window = max(2, round(1.0 / (1.0 - self.overshoot)))
        if len(self._changes) <= window or not self._changes[-1 - window] > 0.0:
            return
        rate = (change / self._changes[-1 - window]) ** (1.0 / window)
        s = self.overshoot
        if max(0.2, s**0.6) < rate < 1.0:
            jacobi_squared = (rate + s) ** 2 / (rate * (1.0 + s) ** 2)
            best = 2.0 / (1.0 + math.sqrt(max(1.0 - jacobi_squared, 0.0))) - 1.0
            self.overshoot = min(best, s + 0.4 * (1.0 - s), self._limit)
            self._changes = [change]
        elif len(self._changes) > 8 * window and change >= self._changes[-8 * window]:
            # Over-relaxation has no guarantee while signs change; plain ascent has.
            self.overshoot = self._limit = 0.75 * s
            self._changes = [change]
