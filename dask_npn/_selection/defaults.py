"""Alphas that need no tuning, and the grids over which selectors look."""

import math

import numpy as np

from dask_npn._execution.checkpoints import Record, key_of
from dask_npn._execution.data import Data
from dask_npn._execution.executor import interrupt
from dask_npn._solvers.estimate import Method
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.nodewise import Nodewise
from dask_npn._solvers.problem import CLIME, LASSO

_MARGIN = 40
_PILOT_COLUMNS = 32
_PILOT_STEP = 0.93


def chance_correlation(data: Data) -> float:
    """About the largest |r| that a variable reaches with p unrelated ones.

    Solves (1 - r^2)^((n - 2) / 2) = 1 / p, the tail of a null correlation. For large n this is
    sqrt(2 log p / n), and unlike that it stays below 1 for any n.
    """
    usable = data.census.usable
    n = float(data.n_samples)
    if data.measure.pairwise:
        n *= (data.census.facts["observed"][usable].mean() / n) ** 2  # a typical overlap
    return math.sqrt(-math.expm1(-2 * math.log(max(usable.sum(), 2)) / max(n - 2, 1)))


def default_alpha(data: Data, method: Method) -> float:
    chance = chance_correlation(data)
    kind = method.kind if isinstance(method, Nodewise) else None
    if kind == CLIME:
        # CLIME links pairs above alpha / (1 - alpha), and so none from alpha = 1/2 on.
        return max(min(chance, 0.45), chance / (1 + chance))
    return 2 * chance if kind == LASSO else chance


def default_adaptive_alpha(data: Data) -> float:
    """The second stage keeps a coefficient whose size times its correlation exceeds this.

    So a chance correlation must be passed by about 1/40. The weights outside the first stage's
    support are n, and with a divisor above that the second stage would outgrow the first.
    """
    return chance_correlation(data) / min(_MARGIN, data.n_samples)


def alpha_grid(data: Data, method: Method, length: int, share: float) -> np.ndarray:
    """From where a pilot sample of columns is empty to where it nears the cost cliff.

    `share` is the part of the samples that each fit will see. Fewer samples move the cliff up.
    """
    usable, n = np.flatnonzero(data.census.usable), data.n_samples
    picks = np.linspace(0, len(usable) - 1, min(_PILOT_COLUMNS, len(usable))).round().astype(int)
    degree = min(100 * len(usable) ** -0.2, n / 4)
    # The graphical lasso at alpha has about the neighbours of the lasso at twice that.
    kind, scale = (method.kind, 1) if isinstance(method, Nodewise) else (LASSO, 2)
    pilot = Nodewise(kind, "parametric", math.ceil(4 * degree))
    lowest = chance_correlation(data) / 24 * (2 if kind == LASSO else 1)
    task = (usable[picks], pilot, n, degree, lowest)
    records = data.job.records("pilots", lambda: key_of(data.key, *task))
    found = dict(data.job.resume("Pilot", records, _pilot, lambda: (data.matrix,), {"0": task}))
    top, bottom = found["0"]["ends"] / scale
    return np.geomspace(top, min(bottom / math.sqrt(share), 0.8 * top), length)


def adaptive_grid(data: Data, alpha: float, length: int) -> np.ndarray:
    """Below alpha / n the second stage would outgrow the first, whose weights outside are n."""
    return np.geomspace(0.5, min(alpha / data.n_samples, 0.05), length)


def _pilot(
    R: CorrelationMatrix,
    variables: np.ndarray,
    pilot: Nodewise,
    n: int,
    degree: float,
    lowest: float,
) -> Record:
    top = bottom = {CLIME: 0.5, LASSO: 2.0}.get(pilot.kind, 1.0)
    while (alpha := bottom * _PILOT_STEP) > lowest:
        step = Nodewise(pilot.kind, pilot.solver, pilot.max_degree, (alpha,))
        columns = step.solve(R, variables, n, interrupt)
        mean = np.where(columns.figures["capped"], pilot.max_degree, columns.degrees).mean()
        if mean > degree:
            break
        top, bottom = alpha if mean == 0 else top, alpha
    return {"ends": np.array([top, bottom])}
