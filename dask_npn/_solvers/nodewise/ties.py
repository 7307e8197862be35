"""One optimum of many, by a rule that depends on R alone.

A dual solution y describes all optima: x_j is 0 unless |(R y)_j| = w_j, and then has that sign,
and row i is tight wherever y_i is not 0. Of these, the rule takes the x that minimises
sum_j t_j w_j |x_j|, where t_j is the sum of squares of row j of R. So of equally good predictors
it prefers the one that has least in common with all other variables.

The choice on a working set is that on all variables once the set holds every row and column
that is broken or just tight.
"""

from typing import NamedTuple

import highspy
import numpy as np

from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.nodewise.highs import (
    Constraints,
    Matrix,
    columnwise_constraints,
    optimal,
    pass_model,
    started,
)
from dask_npn._solvers.problem import COLUMNWISE, TIE, Restricted, is_regression
from dask_npn._solvers.sets import WorkingSets

_SAME = 1e-8  # optima that are closer than this are one
_BY_POSITION = 1e-6  # parts the variables that R cannot tell apart
_OWN_PIECE = 2**40  # above the number of every piece of a path


class _Face(NamedTuple):
    """All optima of one problem: the x that meet `constraints` and are 0 outside `free`."""

    constraints: Constraints
    free: np.ndarray
    unit: np.ndarray  # x_j / (w_j |x_j|) for each free j


class TieBreaker:
    def __init__(self, R: CorrelationMatrix, kind: int) -> None:
        self.R = R
        self.kind = kind
        self.first_row = 1 if is_regression(kind) else 0
        self._squares: dict[int, float] = {}

    def settle(
        self, sets: WorkingSets, alphas: np.ndarray, answer: Restricted, doubtful: np.ndarray
    ) -> np.ndarray:
        """Say which of the `doubtful` optima are not unique, and put the rule's choice in place."""
        tied = np.zeros_like(doubtful)
        with started() as highs:
            for c, level in np.argwhere(doubtful).tolist():
                span = slice(sets.start[c] + self.first_row, sets.start[c + 1])
                x = answer.x[level, span]
                y = answer.y[level, span]
                face = self._face(sets.block(c), sets.weights[span], alphas[c, level], x, y)
                tied[c, level] = self._choose(highs, face, sets.members[span], x)
                answer.piece[c, level] = _OWN_PIECE + level  # x has left the line of its piece
        return tied

    def _face(
        self, block: np.ndarray, w: np.ndarray, alpha: float, x: np.ndarray, y: np.ndarray
    ) -> _Face:
        G = block[self.first_row :, self.first_row :]
        Gy = G @ y
        if self.kind == COLUMNWISE:
            Gy[0] += alpha * w @ np.abs(y)
            constraints = columnwise_constraints(G, w, alpha)
            y = np.concatenate([np.maximum(y, 0), np.minimum(y, 0)])
        else:
            if is_regression(self.kind):
                b = block[0, 1:]
            else:
                b = np.zeros(len(G))
                b[0] = G[0, 0]
            constraints = Constraints(G, b - alpha * w, b + alpha * w)

        negligible = TIE * np.abs(y).max()
        tightened = constraints._replace(
            lower=np.where(y < -negligible, constraints.upper, constraints.lower),
            upper=np.where(y > negligible, constraints.lower, constraints.upper),
        )
        free = np.flatnonzero((np.abs(Gy) >= (1 - TIE) * w) | (x != 0))
        return _Face(tightened, free, unit=np.sign(Gy[free]) / w[free])

    def _choose(
        self, highs: highspy.Highs, face: _Face, members: np.ndarray, x: np.ndarray
    ) -> bool:
        """Overwrite x with the rule's choice, and say whether the face is more than a point."""
        columns, lower, upper = face.constraints
        variables = members[face.free]
        # The LP's variables are w |x|. No two vertices have the same product with `generic`.
        generic = np.sin(1.0 + variables)
        matrix = Matrix.from_columns(columns[face.free] * face.unit[:, None])
        if not pass_model(highs, generic, lower, upper, matrix):
            return True

        def minimiser(cost: np.ndarray) -> np.ndarray | None:
            highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
            if not optimal(highs):
                return None
            return np.array(highs.getSolution().col_value) * face.unit

        chosen = minimiser(generic)
        opposite = minimiser(-generic)
        tied = chosen is None or opposite is None or np.abs(chosen - opposite).max() > _SAME
        if tied:
            squares = self._row_squares(variables)
            chosen = minimiser(squares - squares.min() + _BY_POSITION * generic)
        if chosen is not None:
            x[face.free] = np.where(np.abs(chosen) > TIE, chosen, 0.0)
        return bool(tied)

    def _row_squares(self, variables: np.ndarray) -> np.ndarray:
        new = np.array(sorted(set(variables.tolist()) - self._squares.keys()), np.int64)
        self._squares.update(zip(new.tolist(), self.R.row_squares(new), strict=True))
        return np.array([self._squares[variable] for variable in variables.tolist()])
