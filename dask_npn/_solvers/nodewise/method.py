"""The estimators that solve one problem per variable, for one batch of variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dask_npn._solvers.columns import Columns
from dask_npn._solvers.losses import deviance
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.nodewise.rounds import Rounds
from dask_npn._solvers.problem import CLIME, LASSO, Alphas, Problems
from dask_npn._solvers.sets import WorkingSets

_NONE = np.empty(0, np.int64)


@dataclass(frozen=True)
class Nodewise(Method):
    kind: int
    solver: str
    max_degree: int

    def columns_key(self, alphas: Alphas) -> str:
        return (
            f"Nodewise(kind={self.kind}, solver={self.solver!r}, max_degree={self.max_degree}, "
            f"alphas={alphas.first}, adaptive_alphas={alphas.second})"
        )

    @property
    def pilot(self) -> tuple[int, float]:
        return self.kind, 1

    def default_alpha(self, chance: float) -> float:
        if self.kind == CLIME:
            return chance / (1 + chance)  # CLIME links pairs above alpha / (1 - alpha)
        return 2 * chance if self.kind == LASSO else chance

    def for_resamples(self) -> Self:
        return replace(self, solver="parametric") if self.solver == "auto" else self

    def solve(
        self,
        R: CorrelationMatrix,
        problems: Problems,
        n_samples: int,
        interrupt: Callable[[], None],
    ) -> Columns:
        def stage(sets: WorkingSets, weight: float, alphas: tuple[float, ...]) -> Columns:
            settings = np.array(alphas), self.solver, self.max_degree, interrupt
            return Rounds(R, self.kind, sets, problems.candidates, weight, *settings).solve()

        def scaled_back(columns: Columns) -> Columns:
            columns.values = columns.values / scale[columns.owner]
            return columns

        variables, alphas = problems.targets, problems.alphas
        weight = 0.5 if self.kind == LASSO else 1.0
        alone = WorkingSets.around(variables, _NONE, _NONE, weight)
        R.fill(alone)
        scale = alone.blocks.copy() if self.kind == CLIME else np.ones(len(variables))
        if (known := problems.first_stage) is None:
            first = scaled_back(stage(alone, weight, alphas.first))
        else:
            start = int(np.searchsorted(known.variables, variables[0]))
            first = known.part(start, start + len(variables))
        if not alphas.second:
            return first
        levels = []
        for level in first.levels():
            # w = 1 / (|x| + 1/n), which is n outside the first stage's support.
            owner = level.owner
            sets = WorkingSets.around(variables, owner, level.rows, n_samples)
            size = np.abs(level.values) * scale[owner]
            sets.weights[sets.locate(owner, level.rows)] = 1 / (size + 1 / n_samples)
            second = scaled_back(stage(sets, float(n_samples), alphas.second))
            figures = second.figures
            figures["adaptive_alpha"] = figures["alpha"]
            figures["alpha"] = level.figures["alpha"]
            for name in ("violation", "gap", "capped", "tied", "failed"):
                figures[name] = np.maximum(figures[name], level.figures[name])
            levels.append(second)
        return Columns.stack(levels)

    def theta(self, columns: Columns) -> Columns:
        return columns if self.kind == CLIME else columns.regression_to_precision()

    def ebic(
        self, theta: Columns, R: CorrelationMatrix, n: int, p: int, gamma: float
    ) -> np.ndarray:
        """The sum of each regression's extended BIC (Chen and Chen 2008)."""
        cost = np.log(n) + 2 * gamma * np.log(p)
        return deviance(theta, R, n) + cost * theta.degrees.sum(axis=1)
