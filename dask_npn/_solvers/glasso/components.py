"""The graphical lasso, one connected component of |R| > alpha at a time.

The solution is block diagonal over exactly these components (Witten, Friedman and Simon 2011;
Mazumder and Hastie 2012): between them |W - R| = |R| <= alpha holds with W = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dask_npn._errors import SolverError
from dask_npn._messages import Message, Option
from dask_npn._solvers.columns import ENGINES, FIGURES, Columns
from dask_npn._solvers.glasso.dense import Unbounded, graphical_lasso, memory_needed
from dask_npn._solvers.glasso.projection import nearest_correlation, projection_memory_needed
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import LASSO, Alphas, Problems


def merge(leaders: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Each variable's leader, the first of its component, once left is linked to right."""
    left, right = leaders[left], leaders[right]
    new = left != right
    if not new.any():
        return leaders
    links = sparse.coo_array((np.ones(new.sum(), bool), (left[new], right[new])), 2 * leaders.shape)
    labels = connected_components(links, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels[leaders]]


def link(leaders: np.ndarray, variables: np.ndarray, rows: np.ndarray, alpha: float) -> np.ndarray:
    """Merge the components that these rows of R join."""
    row, column = np.nonzero((np.abs(rows) > alpha) & (leaders[variables, None] != leaders))
    return merge(leaders, variables[row], column)


def members(leaders: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(leaders, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(leaders[order])) + 1)


def _definite(R: np.ndarray, interrupt: Callable[[], None]) -> np.ndarray:
    """A positive definite matrix nearby with the same diagonal."""
    root = np.sqrt(R.diagonal())
    if (root == 1).all():
        return nearest_correlation(R, interrupt=interrupt)
    nearest = nearest_correlation(R / np.outer(root, root), interrupt=interrupt)
    nearest *= np.outer(root, root)
    return nearest


@dataclass(frozen=True)
class Components(Method):
    """The graphical lasso at falling alphas.

    A `lenient` path gives the levels that have no solution an infinite gap, and does not raise.
    """

    project: bool
    lenient: bool = False

    solves_components = True

    def columns_key(self, alphas: Alphas) -> str:
        return (
            f"Components(project={self.project}, alphas={alphas.first}, adaptive_alphas=(), "
            f"lenient={self.lenient})"
        )

    @property
    def pilot(self) -> tuple[int, float]:
        return LASSO, 2

    def memory_needed(self, size: int, alphas: Alphas) -> int:
        projection = projection_memory_needed(size) if self.project else 0
        # Cutting smaller components out along a path takes one more dense copy.
        path = 8 * size**2 if len(alphas.first) > 1 else 0
        levels = 6 * len(alphas.first[1:]) * size * min(size, 256)  # most are far sparser
        return memory_needed(size) + projection + path + levels

    def for_selection(self) -> Self:
        return replace(self, lenient=True)

    def solve(
        self,
        R: CorrelationMatrix,
        problems: Problems,
        n_samples: int,
        interrupt: Callable[[], None],
    ) -> Columns:
        """The targets are whole components at the smallest alpha."""
        variables, alphas = problems.targets, problems.alphas.first
        block, m = R.block(variables), len(variables)
        figures = np.zeros((len(alphas), m), FIGURES)
        figures["alpha"], figures["adaptive_alpha"] = np.array(alphas)[:, None], np.nan
        figures["gap"], figures["engine"] = np.inf, ENGINES.index("descent")
        levels, theta, lost = [], None, False
        for i, alpha in enumerate(alphas):
            try:
                theta = None if lost else self._level(block, alpha, theta, figures[i], interrupt)
            except SolverError as error:
                if self.lenient:
                    theta, lost, figures["gap"][i] = None, True, np.inf
                elif isinstance(error, Unbounded):
                    raise SolverError(
                        Message(
                            f"The graphical lasso is unbounded at alpha={alpha:.4g}, because the "
                            "correlation matrix is indefinite. Use a larger ", Option("alpha"),
                            ", or ", Option("project", True),
                            " to replace it by a positive definite one nearby.",
                        )
                    ) from error  # fmt: skip
                else:
                    raise
            found = sparse.csr_array((m, m)) if theta is None else theta
            figures["count"][i] = np.diff(found.indptr)
            rows = variables.astype(np.int32)[found.indices]
            levels.append(Columns(variables, figures[i : i + 1], rows, found.data))
        return Columns.stack(levels)

    def _level(
        self,
        block: np.ndarray,
        alpha: float,
        start: sparse.csr_array | None,
        figures: np.ndarray,
        interrupt: Callable[[], None],
    ) -> sparse.csr_array:
        m = len(block)
        leaders = np.arange(m)
        for first in range(0, m, 64):
            if leaders.any():
                rows = np.arange(first, min(first + 64, m))
                leaders = link(leaders, rows, block[first : first + 64], alpha)
        alone = np.flatnonzero(np.bincount(leaders, minlength=m)[leaders] == 1)
        pieces = [(1 / block.diagonal()[alone], alone, alone)]
        figures["gap"], figures["log_determinant"][alone] = 0, -np.log(block.diagonal()[alone])
        for part in (part for part in members(leaders) if len(part) > 1):
            own = block if len(part) == m else block[np.ix_(part, part)]
            result = graphical_lasso(
                _definite(own, interrupt) if self.project else own,
                alpha,
                start=None if start is None else start[part][:, part],
                interrupt=interrupt,
            )
            found = result.precision.tocoo()
            pieces.append((found.data, part[found.row], part[found.col]))
            figures["violation"][part], figures["gap"][part] = result.violation, result.gap
            figures["log_determinant"][part[0]] = result.log_determinant
        values, row, column = map(np.concatenate, zip(*pieces, strict=True))
        theta = sparse.csr_array((values, (row, column)), (m, m))
        figures["diagonal"] = theta.diagonal()
        return theta

    def ebic(
        self, theta: Columns, R: CorrelationMatrix, n: int, p: int, gamma: float
    ) -> np.ndarray:
        """Foygel and Drton (2010). At the optimum tr(R Theta) = p - alpha |off-diagonal|_1."""
        figures = theta.figures
        size = np.bincount(theta.slots, np.abs(theta.values), figures.size).reshape(figures.shape)
        fit = -figures["alpha"] * (size - figures["diagonal"]) - figures["log_determinant"]
        cost = np.log(n) + 4 * gamma * np.log(p)
        return (n * fit + cost * theta.degrees / 2).sum(axis=1)
