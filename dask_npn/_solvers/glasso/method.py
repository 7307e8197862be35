"""The graphical lasso along a path of alphas, one connected component at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from dask_npn._errors import SolverError
from dask_npn._messages import Option, compose
from dask_npn._solvers.columns import ENGINES, FIGURES, Columns
from dask_npn._solvers.glasso import components
from dask_npn._solvers.glasso.dense import Unbounded, graphical_lasso, memory_needed
from dask_npn._solvers.glasso.projection import definite_nearby, projection_memory_needed
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method, Pilot
from dask_npn._solvers.problem import LASSO, Alphas, Problems


@dataclass(frozen=True)
class Components(Method):
    """The graphical lasso at falling alphas.

    A `lenient` path gives the levels that have no solution an infinite gap, and does not raise.
    """

    project: bool
    lenient: bool = False

    solves_components = True

    def solve(
        self,
        R: CorrelationMatrix,
        problems: Problems,
        n_samples: int,
        interrupt: Callable[[], None],
    ) -> Columns:
        """The targets are whole components at the smallest alpha."""
        variables = problems.targets
        alphas = problems.alphas.first
        block = R.block(variables)
        levels = []
        theta = None
        for alpha in alphas:
            figures = _unsolved(len(variables), alpha)
            try:
                theta = self._level(variables, block, alpha, theta, figures, interrupt)
            except SolverError as error:
                if self.lenient:
                    break
                if isinstance(error, Unbounded):
                    raise _unbounded(alpha) from error
                raise
            figures["count"] = np.diff(theta.indptr)
            rows = variables.astype(np.int32)[theta.indices]
            levels.append(Columns(variables, figures[None], rows, theta.data))

        # Where one alpha has no solution, no smaller one has.
        for alpha in alphas[len(levels) :]:
            figures = _unsolved(len(variables), alpha)
            levels.append(Columns(variables, figures[None], np.empty(0, np.int32), np.empty(0)))
        return Columns.stack(levels)

    def _level(
        self,
        variables: np.ndarray,
        block: np.ndarray,
        alpha: float,
        start: sparse.csr_array | None,
        figures: np.ndarray,
        interrupt: Callable[[], None],
    ) -> sparse.csr_array:
        """The precision matrix of `block` at one alpha. Fills in `figures`."""
        size = len(block)
        weights = None if self.penalties is None else self.penalties.among(variables)
        leaders = components.leaders_of(block, alpha, weights)

        # A variable without links has the precision 1 / R_jj.
        alone = np.flatnonzero(np.bincount(leaders, minlength=size)[leaders] == 1)
        variances = block.diagonal()[alone]
        rows = [alone]
        columns = [alone]
        values = [1 / variances]
        figures["gap"] = 0
        figures["log_determinant"][alone] = -np.log(variances)

        for members in components.members(leaders):
            if len(members) < 2:
                continue
            component = block if len(members) == size else block[np.ix_(members, members)]
            result = graphical_lasso(
                definite_nearby(component, interrupt) if self.project else component,
                alpha,
                weights=None if weights is None else weights.among(members),
                start=None if start is None else start[members][:, members],
                interrupt=interrupt,
            )
            entries = result.precision.tocoo()
            rows.append(members[entries.row])
            columns.append(members[entries.col])
            values.append(entries.data)
            figures["violation"][members] = result.violation
            figures["gap"][members] = result.gap
            figures["log_determinant"][members[0]] = result.log_determinant

        places = (np.concatenate(rows), np.concatenate(columns))
        theta = sparse.csr_array((np.concatenate(values), places), (size, size))
        figures["diagonal"] = theta.diagonal()
        return theta

    def ebic(
        self, theta: Columns, R: CorrelationMatrix, n: int, p: int, gamma: float
    ) -> np.ndarray:
        """n (tr(R Theta) - logdet Theta - p) + edges (log n + 4 gamma log p).

        That is the criterion of Foygel and Drton (2010), less a constant. At the optimum,
        tr(R Theta) is p less the penalty, so R is not needed.
        """
        figures = theta.figures
        sizes = np.abs(theta.values)
        if self.penalties is not None:
            sizes *= self.penalties.lookup(theta.variables[theta.owner], theta.rows)
        column_sums = np.bincount(theta.slots, sizes, figures.size).reshape(figures.shape)
        penalty = figures["alpha"] * (column_sums - figures["diagonal"])
        fit = -penalty - figures["log_determinant"]
        cost_of_edge = np.log(n) + 4 * gamma * np.log(p)
        return (n * fit + cost_of_edge * theta.degrees / 2).sum(axis=1)

    @property
    def estimates_precision(self) -> bool:
        return True

    @property
    def pilot(self) -> Pilot:
        return Pilot(LASSO, scale=2)

    def memory_needed(self, size: int, alphas: Alphas) -> int:
        needed = memory_needed(size)
        if self.project:
            needed += projection_memory_needed(size)
        if len(alphas.first) > 1:
            needed += 8 * size**2  # a dense copy, to cut smaller components out
            earlier_levels = len(alphas.first) - 1  # most of which are far sparser than the last
            needed += 6 * earlier_levels * size * min(size, 256)
        return needed

    def for_selection(self) -> Self:
        return replace(self, lenient=True)

    def columns_key(self, alphas: Alphas) -> str:
        return (
            f"Components(project={self.project}, alphas={alphas.first}, adaptive_alphas=(), "
            f"lenient={self.lenient}{self._penalties_key})"
        )


def _unsolved(n_variables: int, alpha: float) -> np.ndarray:
    """The figures of one level that has no solution yet."""
    figures = np.zeros(n_variables, FIGURES)
    figures["alpha"] = alpha
    figures["adaptive_alpha"] = np.nan
    figures["gap"] = np.inf
    figures["engine"] = ENGINES.index("descent")
    return figures


def _unbounded(alpha: float) -> SolverError:
    return SolverError(
        compose(
            "The graphical lasso is unbounded at alpha={alpha:.4g}, because the correlation matrix "
            "is indefinite. Use a larger {option}, or {project} to replace it by a positive "
            "definite one nearby.",
            alpha=alpha,
            option=Option("alpha"),
            project=Option("project", True),
        )
    )
