"""Alphas that need no tuning, and the grids over which selectors look."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.records import Record, Verbatim
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import CLIME, LASSO, Alphas, Problems
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile

_MARGIN = 40
_PILOT_COLUMNS = 32
_PILOT_STEP = 0.93
_FURTHER_STEPS = 4
_FURTHER_WORK = 1e8  # columns times the cube of their degree


def default_adaptive_alpha(profile: Profile) -> float:
    """The second stage keeps a coefficient whose size times its correlation exceeds this.

    So a chance correlation must be passed by about 1/40. The weights outside the first stage's
    support are n, and with a divisor above that the second stage would outgrow the first.
    """
    return profile.chance / min(_MARGIN, profile.n_effective)


def short_of_cliff(dataset: Dataset, method: Method, alpha: float) -> float:
    """`alpha` if a pilot is sparse there, else the chance correlation, else the end of the grid.

    Only CLIME needs this: on strongly correlated data its cliff lies above the chance correlation.
    """
    if method.pilot[0] != CLIME:
        return alpha
    higher = max(alpha, min(dataset.profile.chance, 0.45))  # there are no edges from 1/2 on
    for candidate, share in (alpha, 0.5), (higher, 2):
        degree = _ask(dataset, CLIME, "_at", _at, candidate)["degree"].item()
        if degree <= share * _affordable_degree(dataset.profile):
            return candidate
    return max(higher, float(alpha_grid(dataset, method, 2, 1.0)[-1]))


def alpha_grid(dataset: Dataset, method: Method, length: int, share: float) -> np.ndarray:
    """From where a pilot sample of columns is empty to where it nears the cost cliff.

    `share` is the part of the samples that each fit will see. Fewer samples move the cliff up.
    """
    kind, scale = method.pilot
    lowest = dataset.profile.chance / 24 * (2 if kind == LASSO else 1)
    ends = _ask(dataset, kind, "_ends", _ends, _affordable_degree(dataset.profile), lowest)["ends"]
    top, bottom = ends / scale
    return np.geomspace(top, min(bottom / math.sqrt(share), _PILOT_STEP * top), length)


def further_alphas(dataset: Dataset, method: Method, grid: np.ndarray, share: float) -> np.ndarray:
    """The next few steps below a default grid, as far as a pilot finds them affordable."""
    profile, (kind, scale) = dataset.profile, method.pilot
    most = (_FURTHER_WORK / len(profile.targets)) ** (1 / 3)
    most = min(most, 2 * _affordable_degree(profile), profile.n_samples / 3)
    further = grid[-1] * (grid[1] / grid[0]) ** np.arange(1, _FURTHER_STEPS + 1)
    for count, alpha in enumerate(further):
        seen = float(alpha * scale * math.sqrt(share))
        if (
            alpha < profile.chance / 200
            or _ask(dataset, kind, "_at", _at, seen)["degree"].item() > most
        ):
            return further[:count]
    return further


def adaptive_grid(dataset: Dataset, method: Method, alpha: float, length: int) -> np.ndarray:
    """Below alpha / n the second stage would outgrow the first, whose weights outside are n."""
    top = 0.5
    if method.pilot[0] == CLIME:  # its coefficients, unlike a regression's, grow with the diagonal
        top *= max(_ask(dataset, CLIME, "_at", _at, alpha)["diagonal"].item(), 1)
    return np.geomspace(top, min(alpha / dataset.profile.n_effective, top / 2), length)


def _affordable_degree(profile: Profile) -> float:
    """The mean degree at which grids end: 40 at p=100, and 10 at p=100,000."""
    return min(100 * float(profile.n_candidates) ** -0.2, profile.n_effective / 4)


def _ask(
    dataset: Dataset, kind: int, name: str, question: Callable[..., Record], *options: float
) -> Record:
    """Run `question`, which stores know by `name`, on a few evenly spaced columns."""
    profile, targets = dataset.profile, dataset.profile.targets
    picks = np.linspace(0, len(targets) - 1, min(_PILOT_COLUMNS, len(targets))).round().astype(int)
    pilot = Nodewise(kind, "parametric", math.ceil(4 * _affordable_degree(profile)))
    problems = replace(profile.problems(Alphas()), targets=targets[picks])
    key = problems.targets, Verbatim(pilot.columns_key(Alphas())), profile.n_effective, *options
    records, task = (
        dataset.records("pilots", name, *key),
        (problems, pilot, profile.n_effective, *options),
    )
    return dict(
        dataset.job.resume("Pilot", records, question, lambda: (dataset.matrix(),), {"0": task})
    )["0"]


def _at(R: CorrelationMatrix, problems: Problems, pilot: Nodewise, n: int, alpha: float) -> Record:
    columns = pilot.solve(R, replace(problems, alphas=Alphas.of([alpha])), n, interrupt)
    degrees = np.where(columns.figures["capped"], pilot.max_degree, columns.degrees)
    return {
        "degree": degrees.mean(axis=1),
        "diagonal": np.median(columns.figures["diagonal"], axis=1),
    }


def _ends(
    R: CorrelationMatrix,
    problems: Problems,
    pilot: Nodewise,
    n: int,
    affordable: float,
    lowest: float,
) -> Record:
    top = bottom = {CLIME: 0.5, LASSO: 2.0}.get(pilot.kind, 1.0)
    while (alpha := bottom * _PILOT_STEP) > lowest:
        degree = _at(R, problems, pilot, n, alpha)["degree"].item()
        if degree > affordable:
            break
        top, bottom = alpha if degree == 0 else top, alpha
    return {"ends": np.array([top, bottom])}
