"""The estimators that solve one problem per variable, for one batch of variables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dask_npn._solvers.columns import Columns
from dask_npn._solvers.losses import deviance
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.problem import CLIME, LASSO
from dask_npn._solvers.rounds import Rounds
from dask_npn._solvers.sets import WorkingSets

_NONE = np.empty(0, np.int64)


@dataclass(frozen=True)
class Nodewise:
    """A nodewise estimator at falling alphas.

    With `adaptive_alphas` there is a second stage, and one level for each pair of alphas.
    """

    kind: int
    solver: str
    max_degree: int
    alphas: tuple[float, ...] = ()
    adaptive_alphas: tuple[float, ...] = ()

    def solve(
        self,
        R: CorrelationMatrix,
        variables: np.ndarray,
        n_samples: int,
        interrupt: Callable[[], None],
    ) -> Columns:
        def stage(sets: WorkingSets, weight: float, alphas: tuple[float, ...]) -> Columns:
            settings = np.array(alphas), self.solver, self.max_degree, interrupt
            return Rounds(R, self.kind, sets, weight, *settings).solve()

        weight = 0.5 if self.kind == LASSO else 1.0
        first = stage(WorkingSets.around(variables, _NONE, _NONE, weight), weight, self.alphas)
        if not self.adaptive_alphas:
            return first
        levels = []
        for level in first.levels():
            # w = 1 / (|x| + 1/n), which is n outside the first stage's support.
            sets = WorkingSets.around(variables, level.owner, level.rows, n_samples)
            support = sets.locate(level.owner, level.rows)
            sets.weights[support] = 1 / (np.abs(level.values) + 1 / n_samples)
            second = stage(sets, float(n_samples), self.adaptive_alphas)
            figures = second.figures
            figures["adaptive_alpha"] = figures["alpha"]
            figures["alpha"] = level.figures["alpha"]
            for name in ("violation", "gap", "capped"):
                figures[name] = np.maximum(figures[name], level.figures[name])
            levels.append(second)
        return Columns.stack(levels)

    def precision(self, columns: Columns) -> Columns:
        return columns if self.kind == CLIME else columns.regression_to_precision()

    def ebic(self, theta: Columns, R: CorrelationMatrix, n: int, gamma: float) -> np.ndarray:
        """The sum of each regression's extended BIC (Chen and Chen 2008)."""
        cost = np.log(n) + 2 * gamma * np.log(R.n_variables)
        return deviance(theta, R, n) + cost * theta.degrees.sum(axis=1)
