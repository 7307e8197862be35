"""Alphas that need no tuning, and the grids over which selectors look."""

import math
from collections.abc import Callable
from dataclasses import replace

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
    kind = _kind(method)
    if kind == CLIME:
        return chance / (1 + chance)  # CLIME links pairs above alpha / (1 - alpha)
    return 2 * chance if kind == LASSO else chance


def default_adaptive_alpha(data: Data) -> float:
    """The second stage keeps a coefficient whose size times its correlation exceeds this.

    So a chance correlation must be passed by about 1/40. The weights outside the first stage's
    support are n, and with a divisor above that the second stage would outgrow the first.
    """
    return chance_correlation(data) / min(_MARGIN, data.n_samples)


def short_of_cliff(data: Data, method: Method, alpha: float) -> float:
    """`alpha` if a pilot is sparse there, else the chance correlation, else the end of the grid.

    Only CLIME needs this: on strongly correlated data its cliff lies above the chance correlation.
    """
    if _kind(method) != CLIME:
        return alpha
    higher = max(alpha, min(chance_correlation(data), 0.45))  # there are no edges from 1/2 on
    for candidate, share in (alpha, 0.5), (higher, 2):
        if _ask(data, CLIME, _at, candidate)["degree"].item() <= share * _affordable_degree(data):
            return candidate
    return max(higher, float(alpha_grid(data, method, 2, 1.0)[-1]))


def alpha_grid(data: Data, method: Method, length: int, share: float) -> np.ndarray:
    """From where a pilot sample of columns is empty to where it nears the cost cliff.

    `share` is the part of the samples that each fit will see. Fewer samples move the cliff up.
    """
    # The graphical lasso at alpha has about the neighbours of the lasso at twice that.
    kind, scale = (method.kind, 1) if isinstance(method, Nodewise) else (LASSO, 2)
    lowest = chance_correlation(data) / 24 * (2 if kind == LASSO else 1)
    top, bottom = _ask(data, kind, _ends, _affordable_degree(data), lowest)["ends"] / scale
    return np.geomspace(top, min(bottom / math.sqrt(share), _PILOT_STEP * top), length)


def adaptive_grid(data: Data, method: Method, alpha: float, length: int) -> np.ndarray:
    """Below alpha / n the second stage would outgrow the first, whose weights outside are n."""
    top = 0.5
    if _kind(method) == CLIME:  # its coefficients, unlike a regression's, grow with the diagonal
        top *= max(_ask(data, CLIME, _at, alpha)["diagonal"].item(), 1)
    return np.geomspace(top, min(alpha / data.n_samples, top / 2), length)


def _kind(method: Method) -> int | None:
    return method.kind if isinstance(method, Nodewise) else None


def _affordable_degree(data: Data) -> float:
    """The mean degree at which grids end: 40 at p=100, and 10 at p=100,000."""
    return min(100 * float(data.census.usable.sum()) ** -0.2, data.n_samples / 4)


def _ask(data: Data, kind: int, question: Callable[..., Record], *options: float) -> Record:
    """Run `question` on a few evenly spaced columns, where the matrix is."""
    usable = np.flatnonzero(data.census.usable)
    picks = np.linspace(0, len(usable) - 1, min(_PILOT_COLUMNS, len(usable))).round().astype(int)
    pilot = Nodewise(kind, "parametric", math.ceil(4 * _affordable_degree(data)))
    task = (usable[picks], pilot, data.n_samples, *options)
    records = data.job.records("pilots", lambda: key_of(data.key, question.__name__, *task))
    found = data.job.resume("Pilot", records, question, lambda: (data.matrix,), {"0": task})
    return dict(found)["0"]


def _at(
    R: CorrelationMatrix, variables: np.ndarray, pilot: Nodewise, n: int, alpha: float
) -> Record:
    columns = replace(pilot, alphas=(alpha,)).solve(R, variables, n, interrupt)
    degrees = np.where(columns.figures["capped"], pilot.max_degree, columns.degrees)
    return {
        "degree": degrees.mean(axis=1),
        "diagonal": np.median(columns.figures["diagonal"], axis=1),
    }


def _ends(
    R: CorrelationMatrix,
    variables: np.ndarray,
    pilot: Nodewise,
    n: int,
    affordable: float,
    lowest: float,
) -> Record:
    top = bottom = {CLIME: 0.5, LASSO: 2.0}.get(pilot.kind, 1.0)
    while (alpha := bottom * _PILOT_STEP) > lowest:
        degree = _at(R, variables, pilot, n, alpha)["degree"].item()
        if degree > affordable:
            break
        top, bottom = alpha if degree == 0 else top, alpha
    return {"ends": np.array([top, bottom])}
