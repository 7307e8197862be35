"""One optimum of many, by a rule that depends on R alone.

A dual solution y describes all optima: x_j is 0 unless |(R y)_j| = w_j, and then has that sign,
and row i is tight wherever y_i is not 0. Of these, the rule takes the x that minimises
sum_j t_j w_j |x_j|, where t_j is the sum of squares of row j of R. So of equally good predictors
it prefers the one that has least in common with all other variables.

The choice on a working set is that on all variables once the set holds every row and column
that is broken or just tight.
"""

import highspy
import numpy as np

from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.nodewise.highs import optimal, pass_model, started
from dask_npn._solvers.problem import CLIME, TIE, Restricted
from dask_npn._solvers.sets import WorkingSets

_SAME = 1e-8  # optima that are closer than this are one
_BY_POSITION = 1e-6  # parts the variables that R cannot tell apart


class TieBreaker:
    def __init__(self, R: CorrelationMatrix, kind: int) -> None:
        self.R, self.skip = R, int(kind != CLIME)
        self._squares: dict[int, float] = {}

    def settle(
        self, sets: WorkingSets, alphas: np.ndarray, answer: Restricted, doubtful: np.ndarray
    ) -> np.ndarray:
        """Say which of the `doubtful` optima are not unique, and put the rule's choice in place."""
        tied = np.zeros_like(doubtful)
        with started() as highs:
            for c, level in np.argwhere(doubtful).tolist():
                own = slice(sets.start[c] + self.skip, sets.start[c + 1])
                G = sets.block(c)
                b = G[0, 1:] if self.skip else G[0] * (np.arange(len(G)) == 0)
                tied[c, level] = self._settle(
                    highs, G[self.skip :, self.skip :], b, sets.weights[own], sets.members[own],
                    alphas[c, level], answer.x[level, own], answer.y[level, own],
                )  # fmt: skip
                answer.piece[c, level] = 2**40 + level  # x has left the line of its piece
        return tied

    def _settle(
        self, highs: highspy.Highs, G: np.ndarray, b: np.ndarray, w: np.ndarray,
        members: np.ndarray, alpha: float, x: np.ndarray, y: np.ndarray,
    ) -> bool:  # fmt: skip
        Gy = G @ y
        free = np.flatnonzero((np.abs(Gy) >= (1 - TIE) * w) | (x != 0))
        unit = np.sign(Gy[free]) / w[free]  # the LP's variables are w |x|
        lower, upper = b - alpha * w, b + alpha * w
        least = TIE * np.abs(y).max()
        lower, upper = np.where(y < -least, upper, lower), np.where(y > least, lower, upper)
        rows, count = np.arange(len(b), dtype=np.int32), np.arange(len(free), dtype=np.int32)
        matrix = count * len(b), np.tile(rows, len(free)), (G[free] * unit[:, None]).ravel()
        generic = np.sin(1.0 + members[free])  # no two vertices have the same product with this
        if not pass_model(highs, generic, lower, upper, *matrix):
            return True

        def best(cost: np.ndarray) -> np.ndarray | None:
            highs.changeColsCost(len(free), count, cost)
            return np.array(highs.getSolution().col_value) * unit if optimal(highs) else None

        chosen, other = best(generic), best(-generic)
        tied = chosen is None or other is None or np.abs(chosen - other).max() > _SAME
        if tied:
            squares = self._row_squares(members[free])
            chosen = best(squares - squares.min() + _BY_POSITION * generic)
        if chosen is not None:
            x[free] = np.where(np.abs(chosen) > TIE, chosen, 0.0)
        return bool(tied)

    def _row_squares(self, variables: np.ndarray) -> np.ndarray:
        new = np.array(sorted(set(variables.tolist()) - self._squares.keys()), np.int64)
        self._squares.update(zip(new.tolist(), self.R.row_squares(new), strict=True))
        return np.array([self._squares[variable] for variable in variables.tolist()])
