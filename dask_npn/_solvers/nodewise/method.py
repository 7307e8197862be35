"""The estimators that solve one problem per variable, for one batch of variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dask_npn._solvers.columns import Columns
from dask_npn._solvers.losses import deviance
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import LonePair, Method, Pilot
from dask_npn._solvers.nodewise.rounds import Rounds, Stage
from dask_npn._solvers.nodewise.weights import Weights
from dask_npn._solvers.problem import (
    CLIME,
    COLUMNWISE,
    DANTZIG,
    LASSO,
    Alphas,
    Problems,
    is_regression,
)
from dask_npn._solvers.sets import WorkingSets

_NONE = np.empty(0, np.int64)


@dataclass(frozen=True)
class Nodewise(Method):
    """One of the kinds of problem in `problem.py`, in one stage or two."""

    kind: int
    solver: str
    max_degree: int

    def solve(
        self,
        R: CorrelationMatrix,
        problems: Problems,
        n_samples: int,
        interrupt: Callable[[], None],
    ) -> Columns:
        stages = _Stages(self, R, problems, interrupt)
        first = stages.first() if problems.first_stage is None else problems.first_stage
        if not problems.alphas.second:
            return first
        return Columns.stack([stages.second(level, n_samples) for level in first.levels()])

    def ebic(
        self, theta: Columns, R: CorrelationMatrix, n: int, p: int, gamma: float
    ) -> np.ndarray:
        """The sum of each regression's extended BIC (Chen and Chen 2008)."""
        cost_of_neighbour = np.log(n) + 2 * gamma * np.log(p)
        return deviance(theta, R, n) + cost_of_neighbour * theta.degrees.sum(axis=1)

    @property
    def estimates_precision(self) -> bool:
        return not is_regression(self.kind)

    @property
    def is_plain_dantzig(self) -> bool:
        return self.kind == DANTZIG and self.penalties is None

    @property
    def ignores_diagonals(self) -> bool:
        return self.kind == CLIME

    @property
    def edgeless_alpha(self) -> float:
        return 0.5 if self.kind == CLIME and self.penalties is None else math.inf

    @property
    def pilot(self) -> Pilot:
        return Pilot(self.kind, scale=1)

    def default_alpha(self, chance: float) -> float:
        if self.kind == CLIME:
            return chance / (1 + chance)  # CLIME links pairs above alpha / (1 - alpha)
        return 2 * chance if self.kind == LASSO else chance

    def lone_pair(self, alpha: float, weight: float = 1.0) -> LonePair:
        if self.kind == LASSO:
            return LonePair(slope=1.0, intercept=alpha * weight / 2)
        if self.kind == CLIME:  # whose diagonal is 1 - alpha when the edge appears
            return LonePair(slope=max(1 - alpha, 1e-9), intercept=alpha * weight)
        if self.kind == COLUMNWISE:  # whose diagonal is 1 / (1 + alpha) then
            return LonePair(slope=1 / (1 + alpha), intercept=alpha * weight / (1 + alpha))
        return super().lone_pair(alpha, weight)

    def for_resamples(self) -> Self:
        return replace(self, solver="parametric") if self.solver == "auto" else self

    def columns_key(self, alphas: Alphas) -> str:
        return (
            f"Nodewise(kind={self.kind}, solver={self.solver!r}, max_degree={self.max_degree}, "
            f"alphas={alphas.first}, adaptive_alphas={alphas.second}{self._penalties_key})"
        )


class _Stages:
    """The plain and the adaptive problems of one batch, which differ in their weights."""

    def __init__(
        self,
        method: Nodewise,
        R: CorrelationMatrix,
        problems: Problems,
        interrupt: Callable[[], None],
    ) -> None:
        self.method = method
        self.R = R
        self.problems = problems
        self.interrupt = interrupt
        # The engines' x is this multiple of a column: R_kk for CLIME, and 1 for a regression.
        self.scale = np.ones(len(problems.targets))
        if method.estimates_precision:
            alone = WorkingSets.around(problems.targets, _NONE, _NONE)
            R.fill(alone)
            self.scale = alone.blocks

    def first(self) -> Columns:
        """Every variable has the weight 1, or 1/2 in the lasso."""
        weights = self._weights(usual=0.5 if self.method.kind == LASSO else 1.0)
        sets = weights.first_sets(_NONE, _NONE, np.empty(0))
        return self._solve(weights, sets, self.problems.alphas.first)

    def second(self, first: Columns, n_samples: int) -> Columns:
        """w = 1 / (|x| + 1/n) for one level x of the first stage, so w = n outside its support."""
        owner = first.owner
        magnitude = np.abs(first.values) * self.scale[owner]
        weights = self._weights(usual=float(n_samples))
        sets = weights.first_sets(owner, first.rows, 1 / (magnitude + 1 / n_samples))
        second = self._solve(weights, sets, self.problems.alphas.second)

        figures = second.figures
        figures["adaptive_alpha"] = figures["alpha"]
        figures["alpha"] = first.figures["alpha"]
        for name in ("violation", "gap", "capped", "tied", "failed"):  # the worse of the two
            figures[name] = np.maximum(figures[name], first.figures[name])
        return second

    def _weights(self, usual: float) -> Weights:
        eligible = self.R.usable
        if self.method.penalties is not None and self.problems.candidates is not None:
            eligible = eligible & np.isin(np.arange(len(eligible)), self.problems.candidates)
        return Weights(usual, self.method.penalties, self.problems.targets, eligible)

    def _solve(self, weights: Weights, sets: WorkingSets, alphas: tuple[float, ...]) -> Columns:
        stage = Stage(
            R=self.R,
            kind=self.method.kind,
            alphas=np.array(alphas),
            weights=weights,
            candidates=self.problems.candidates,
            solver=self.method.solver,
            max_degree=self.method.max_degree,
            interrupt=self.interrupt,
        )
        columns = Rounds(stage, sets).solve()
        columns.values = columns.values / self.scale[columns.owner]
        return columns
