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
from dask_npn._solvers.glasso.penalty import Penalty
from dask_npn._solvers.penalties import Penalties

# The floor on residual variances, which `descent.py` explains, falls from the first to the last.
_FIRST_FLOOR = 0.25
_LAST_FLOOR = 1e-9
_FLOOR_STEP = 0.25
_SETTLED = 0.25  # a floor is tried until no entry of W moves by more than this share of it
# The search ends once both are spent. The second lets small problems take many more sweeps.
_MAX_SWEEPS = 1000
_MAX_WORK = 2e9
_SWEEP_OVERHEAD = 5e4
_SMALLEST_CHANGE = 1e-15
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
    weights: Penalties | None = None,
    start: sparse.csr_array | None = None,
    tolerance: float = 1e-6,
    interrupt: Callable[[], object] = lambda: None,
) -> GlassoResult:
    """Minimise -logdet(Theta) + tr(R Theta) + alpha * sum of w_ij |Theta_ij| over i != j.

    Parameters
    ----------
    R
        Symmetric, with a diagonal in (0, 1]. It need not be positive definite, and is not changed.
    alpha
        The penalty, zero or more.
    weights
        The w_ij that are not 1.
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
    R = np.require(R, np.float64, ["C", "A"])
    _check(R, alpha, start, tolerance)
    # One array type means one compilation, whether or not the caller's R can be written.
    R = R.view()
    R.flags.writeable = False

    if start is not None:
        start = sparse.csr_array(start, dtype=np.float64, copy=True)
        start.sum_duplicates()

    return _Search(R, Penalty.of(alpha, len(R), weights), tolerance, interrupt).run(start)


class _Search:
    """Sweeps until the result is certified, or proves that there is none.

    While columns sit at the floor, the floor is lowered whenever W has settled. Once none does,
    the costly certificate is tried whenever the changes look small enough for it to hold.
    """

    def __init__(
        self, R: np.ndarray, penalty: Penalty, tolerance: float, interrupt: Callable[[], object]
    ) -> None:
        self.R = R
        self.penalty = penalty
        self.tolerance = tolerance
        self.interrupt = interrupt
        self.descent = Descent(R, penalty, interrupt)
        self.floor = _FIRST_FLOOR
        self.settled = _SETTLED

    def run(self, start: sparse.csr_array | None) -> GlassoResult:
        self._begin(start)
        pace = _Pace()
        small_enough = 0.25 * self.tolerance
        change = 0.1
        sweeps = 0
        while sweeps < _MAX_SWEEPS or self.descent.work + sweeps * _SWEEP_OVERHEAD < _MAX_WORK:
            sweeps += 1
            previous = change
            slack = max(0.01 * min(change, self.settled * self.floor), _SMALLEST_CHANGE)
            change, n_floored = self.descent.sweep(self.floor, slack, pace.overshoot)
            if change == math.inf:
                break
            pace.observe(change)
            if n_floored:
                self._reconsider_floor(change)
                if self.floor < _LAST_FLOOR:
                    break
                continue

            # Where the changes fall fast, what is left to change is less than the last change.
            remaining = change * min(1.0, 3.0 * change / max(previous, 1e-300))
            if remaining > small_enough:
                continue
            self.interrupt()
            result = certify(self.R, self.penalty, self.descent.precision())
            excess = self._excess(result)
            if result is not None and excess <= 1:
                return result
            if max(change, slack) <= _SMALLEST_CHANGE:
                break
            small_enough = max(change * max(0.3 / excess, 1e-3), _SMALLEST_CHANGE)
        raise SolverError(
            f"The graphical lasso could not be certified to {self.tolerance:g} at "
            f"alpha={self.penalty.alpha:g} in {sweeps:,} sweeps. Its solution is nearly singular, "
            "or there is none: use a larger alpha."
        )

    def _begin(self, start: sparse.csr_array | None) -> None:
        """Make W feasible, from `start`, or else from nothing, or else from R with a ridge."""
        descent = self.descent
        slack = max(0.01 * self.penalty.alpha, 1e-6)
        if start is not None and descent.resume(start):
            floor = min(_FIRST_FLOOR, 0.5 / start.diagonal().max())
            if descent.sweep(floor, min(slack, 0.01 * floor)).change < math.inf:
                self.floor = floor
                return
        if descent.sweep(_FIRST_FLOOR, slack, first=True).change < math.inf:
            return
        is_unbounded, least_eigenvalue = try_negative_part(self.R, self.penalty, descent.W)
        if is_unbounded:
            raise _no_solution(self.penalty.alpha)
        descent.restart(max(_FIRST_FLOOR - least_eigenvalue, 0.0))

    def _reconsider_floor(self, change: float) -> None:
        """Once W has settled: prove the problem unbounded, settle further for that, or go lower."""
        if change > self.settled * self.floor:
            return
        if proves_unbounded(self.R, self.penalty, self.descent.precision()):
            raise _no_solution(self.penalty.alpha)
        if self.descent.floor_suffices(self.floor) and change > 1e-6 * self.floor:
            self.settled = 0.25 * change / self.floor
            return
        # The lower the floor, the slower the ascent, and the less a small change means.
        self.floor *= _FLOOR_STEP
        self.settled = min(_SETTLED, 0.25 * math.sqrt(self.floor))

    def _excess(self, result: GlassoResult | None) -> float:
        """The factor by which the error in W is too large. The gap goes with its square."""
        if result is None or math.isnan(result.gap):
            return math.inf
        return max(result.violation.max() / self.tolerance, math.sqrt(result.gap / self.tolerance))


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
        """Take note of a sweep's largest change, and adjust `overshoot`."""
        self._changes.append(change)
        window = max(2, round(1.0 / (1.0 - self.overshoot)))
        if len(self._changes) <= window or not self._changes[-1 - window] > 0.0:
            return
        rate = (change / self._changes[-1 - window]) ** (1.0 / window)
        current = self.overshoot
        is_slow = max(0.2, current**0.6) < rate < 1.0
        is_stalled = len(self._changes) > 8 * window and change >= self._changes[-8 * window]
        if is_slow:
            # The squared rate of the Jacobi iteration that would explain ours (Young 1971).
            jacobi_squared = (rate + current) ** 2 / (rate * (1.0 + current) ** 2)
            best = 2.0 / (1.0 + math.sqrt(max(1.0 - jacobi_squared, 0.0))) - 1.0
            self.overshoot = min(best, current + 0.4 * (1.0 - current), self._limit)
            self._changes = [change]
        elif is_stalled:
            # Over-relaxation has no guarantee while signs change; plain ascent has.
            self.overshoot = 0.75 * current
            self._limit = self.overshoot
            self._changes = [change]
