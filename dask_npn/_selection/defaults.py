"""Alphas that need no tuning, and the grids over which selectors look.

Below some alpha, columns gain neighbours by the hundred and their cost has a cliff. A *pilot*
finds it, by solving a few evenly spaced columns. Pilots know nothing of `penalties`, so prior
knowledge changes neither a default alpha nor a grid.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.keys import Verbatim
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import CLIME, LASSO, Alphas, Problems
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile

_MARGIN = 40
_PILOT_COLUMNS = 32
_PILOT_STEP = 0.93
_EMPTY_FROM = {CLIME: 0.5, LASSO: 2.0}  # the alpha that leaves no edge; 1 for the other kinds
_HIGHEST_FOR_CLIME = 0.45  # a default that is raised stays below 1/2, where the edges end
_GRID_DEPTH = 24  # a grid ends at the chance correlation over this, at the latest
_FURTHER_DEPTH = 200  # and its extension at the chance correlation over this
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

    Only plain CLIME needs this: on strongly correlated data its cliff lies above its default.
    """
    if not method.ignores_diagonals:
        return alpha
    affordable = _affordable_degree(dataset.profile)
    if _pilot_degree(dataset, method, alpha) <= affordable / 2:
        return alpha
    higher = max(alpha, min(dataset.profile.chance, _HIGHEST_FOR_CLIME))
    if _pilot_degree(dataset, method, higher) <= 2 * affordable:
        return higher
    _, end_of_grid = alpha_grid(dataset, method, length=2, share=1.0)
    return max(higher, float(end_of_grid))


def alpha_grid(dataset: Dataset, method: Method, length: int, share: float) -> np.ndarray:
    """From where the pilot's columns are empty to where they near the cliff.

    `share` is the part of the samples that each fit will see. Fewer samples move the cliff up.
    """
    pilot = method.pilot
    lowest = dataset.profile.chance / _GRID_DEPTH
    if pilot.kind == LASSO:
        lowest *= 2
    affordable = _affordable_degree(dataset.profile)
    record = _run_pilot(dataset, method, _ends_of_grid, affordable, lowest)
    top, bottom = record["ends"] / pilot.scale
    return np.geomspace(top, min(bottom / math.sqrt(share), _PILOT_STEP * top), length)


def further_alphas(dataset: Dataset, method: Method, grid: np.ndarray, share: float) -> np.ndarray:
    """The next few steps below a default grid, as far as a pilot finds them affordable."""
    profile = dataset.profile
    most_neighbours = min(
        (_FURTHER_WORK / len(profile.targets)) ** (1 / 3),
        2 * _affordable_degree(profile),
        profile.n_samples / 3,
    )
    further = grid[-1] * (grid[1] / grid[0]) ** np.arange(1, _FURTHER_STEPS + 1)
    for count, alpha in enumerate(further):
        if alpha < profile.chance / _FURTHER_DEPTH:
            return further[:count]
        # On all the samples, this alpha gives as many neighbours as ours does on the share.
        equivalent = float(alpha * method.pilot.scale * math.sqrt(share))
        if _pilot_degree(dataset, method, equivalent) > most_neighbours:
            return further[:count]
    return further


def adaptive_grid(dataset: Dataset, method: Method, alpha: float, length: int) -> np.ndarray:
    """Below alpha / n the second stage would outgrow the first, whose weights outside are n."""
    top = 0.5
    if method.estimates_precision:  # such coefficients grow with the diagonal
        typical_diagonal = _run_pilot(dataset, method, _typical_column, alpha)["diagonal"].item()
        top *= max(typical_diagonal, 1)
    return np.geomspace(top, min(alpha / dataset.profile.n_effective, top / 2), length)


def _affordable_degree(profile: Profile) -> float:
    """The mean degree at which grids end: 40 at p=100, and 10 at p=100,000."""
    return min(100 * float(profile.n_candidates) ** -0.2, profile.n_effective / 4)


@dataclass(frozen=True)
class _Pilot:
    """The columns that a pilot solves."""

    method: Nodewise
    problems: Problems
    n_samples: int


def _pilot_degree(dataset: Dataset, method: Method, alpha: float) -> float:
    return _run_pilot(dataset, method, _typical_column, alpha)["degree"].item()


def _run_pilot(
    dataset: Dataset, method: Method, question: Callable[..., Record], *options: float
) -> Record:
    """`question(R, pilot, *options)` as one task."""
    profile = dataset.profile
    n_targets = len(profile.targets)
    picks = np.linspace(0, n_targets - 1, min(_PILOT_COLUMNS, n_targets)).round().astype(int)
    pilot = _Pilot(
        Nodewise(method.pilot.kind, "parametric", math.ceil(4 * _affordable_degree(profile))),
        Problems(profile.targets[picks], profile.candidates, Alphas()),
        profile.n_effective,
    )
    method_key = Verbatim(pilot.method.columns_key(Alphas()))
    records = dataset.records(
        "pilots",
        _STORED_NAMES[question],
        pilot.problems.targets,
        method_key,
        pilot.n_samples,
        *options,
    )
    (record,) = dataset.job.map(
        "Pilot", records, question, lambda: (dataset.matrix(),), [(pilot, *options)]
    )
    return record


def _typical_column(R: CorrelationMatrix, pilot: _Pilot, alpha: float) -> Record:
    """The mean degree and the median diagonal at one alpha. A capped column counts as full."""
    problems = replace(pilot.problems, alphas=Alphas.of([alpha]))
    columns = pilot.method.solve(R, problems, pilot.n_samples, interrupt)
    degrees = np.where(columns.figures["capped"], pilot.method.max_degree, columns.degrees)
    return {
        "degree": degrees.mean(axis=1),
        "diagonal": np.median(columns.figures["diagonal"], axis=1),
    }


def _ends_of_grid(R: CorrelationMatrix, pilot: _Pilot, affordable: float, lowest: float) -> Record:
    """Stepping down, the last alpha without an edge and the last with an affordable degree."""
    top = _EMPTY_FROM.get(pilot.method.kind, 1.0)
    bottom = top
    while bottom * _PILOT_STEP > lowest:
        alpha = bottom * _PILOT_STEP
        degree = _typical_column(R, pilot, alpha)["degree"].item()
        if degree > affordable:
            break
        if degree == 0:
            top = alpha
        bottom = alpha
    return {"ends": np.array([top, bottom])}


# What stores know each question by: never reword these.
_STORED_NAMES: dict[Callable[..., Record], str] = {_typical_column: "_at", _ends_of_grid: "_ends"}
