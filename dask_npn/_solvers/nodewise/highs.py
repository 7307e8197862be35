"""HiGHS on the working sets.

Starting HiGHS costs more than solving one small problem, so several problems go in as one
block-diagonal LP. Each starts from the basis of its previous round. The LP's variables are the
positive and the negative part of each x_j, side by side.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import highspy
import numpy as np

from dask_npn._errors import SolverError
from dask_npn._jit import jit
from dask_npn._solvers.nodewise.batch import Guess
from dask_npn._solvers.problem import (
    COLUMNWISE,
    INFEASIBLE,
    NEGLIGIBLE,
    SOLVED,
    TOO_DENSE,
    Restricted,
    is_regression,
)
from dask_npn._solvers.sets import SetArrays, WorkingSets, offsets

_ROWS_PER_MODEL = 256
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # correlations are scaled already
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up on a warm start
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "threads": 1,
}
# An iteration costs about one pass over the matrix. A sound run needs up to three for each row.
_MOST_ITERATIONS = 50_000
_MOST_ENTRY_VISITS = 4e8
_ITERATIONS_PER_ROW = 4

_ERROR = highspy.HighsStatus.kError
_BASIS = highspy.HighsBasisStatus
_STATUSES = np.array([_BASIS.kLower, _BASIS.kBasic, _BASIS.kUpper], dtype=object)
_AT_LOWER = 0
_BASIC = 1
_AT_UPPER = 2


class Matrix(NamedTuple):
    """Compressed sparse columns."""

    column_start: np.ndarray
    rows: np.ndarray
    value: np.ndarray

    @classmethod
    def from_columns(cls, columns: np.ndarray) -> "Matrix":
        """From a dense array that has one of the matrix's columns in each row."""
        n_columns, n_rows = columns.shape
        return cls(
            column_start=n_rows * np.arange(n_columns, dtype=np.int32),
            rows=np.tile(np.arange(n_rows, dtype=np.int32), n_columns),
            value=columns.ravel(),
        )


class Constraints(NamedTuple):
    """lower <= A x <= upper, for one problem. `columns` is the transpose of A."""

    columns: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def columnwise_constraints(G: np.ndarray, w: np.ndarray, alpha: float) -> Constraints:
    """|b - G x| <= alpha w x_k, as G x + alpha w x_k >= b and then G x - alpha w x_k <= b."""
    columns = np.hstack([G, G])
    columns[0] += alpha * np.concatenate([w, -w])
    b = np.zeros(len(G))
    b[0] = G[0, 0]
    unbounded = np.full(len(G), np.inf)
    return Constraints(columns, np.concatenate([b, -unbounded]), np.concatenate([unbounded, b]))


@contextmanager
def started() -> Iterator[highspy.Highs]:
    """An instance for one thread, which leaves the caller free to choose another count."""
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        _set_option(highs, name, value)
    try:
        yield highs
    finally:
        # A thread's first run fixes the count for all later ones on that thread.
        _, threads = highs.getOptionValue("threads")
        if threads == 1 and highs.getRunTime() > 0:
            highs.resetGlobalScheduler(True)


def _set_option(highs: highspy.Highs, name: str, value: bool | int | float | str) -> None:
    if highs.setOptionValue(name, value) == _ERROR:
        raise SolverError(f"HiGHS refused the option {name}={value!r}. Upgrade highspy.")


def pass_model(
    highs: highspy.Highs, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, A: Matrix
) -> bool:
    """Minimise cost'z over z >= 0 with lower <= A z <= upper. False if HiGHS refuses that.

    Its iterations are limited by their work, so that it ends alike on every machine.
    """
    n_columns = len(cost)
    n_rows = len(lower)
    affordable = int(_MOST_ENTRY_VISITS / max(len(A.value), 1))
    limit = min(max(affordable, _ITERATIONS_PER_ROW * n_rows), _MOST_ITERATIONS)
    _set_option(highs, "simplex_iteration_limit", limit)
    status = highs.passModel(
        n_columns,
        n_rows,
        len(A.value),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,  # the objective's constant
        cost,
        np.zeros(n_columns),
        np.full(n_columns, np.inf),
        lower,
        upper,
        A.column_start,
        A.rows,
        A.value,
        np.zeros(n_columns, np.int32),  # no variable is an integer
    )
    return status != _ERROR


def optimal(highs: highspy.Highs) -> bool:
    """Solve the model, and say whether that ended at an optimum."""
    if highs.run() == _ERROR and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Other code on this thread has fixed another thread count; 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def solve_highs(
    sets: WorkingSets, kind: int, alphas: np.ndarray, cap: int, guess: Guess, answer: Restricted
) -> Restricted:
    """Solve each problem that `answer` leaves open, on its working set at its one alpha."""
    answer.reached[:] = alphas[:, 0]
    unsolved = np.flatnonzero(answer.state[:, 0] != SOLVED)
    if not len(unsolved):
        return answer
    with started() as highs:
        if kind == COLUMNWISE:
            for c in unsolved.tolist():
                _solve_columnwise(highs, sets, c, alphas[c, 0], answer)
        else:
            model = offsets(sets.sizes[unsolved])[:-1] // _ROWS_PER_MODEL
            groups = np.split(unsolved, np.flatnonzero(np.diff(model)) + 1)
            while groups:
                group = groups.pop()
                _solve_group(highs, sets, group, kind, alphas[:, 0], guess, answer)
                if len(group) > 1 and answer.state[group[0], 0] != SOLVED:
                    groups += list(group[:, None])  # one bad problem spoils the model
    answer.state[sets.count(answer.x[0] != 0) > cap] = TOO_DENSE
    return answer


def _solve_group(
    highs: highspy.Highs,
    sets: WorkingSets,
    group: np.ndarray,
    kind: int,
    alphas: np.ndarray,
    guess: Guess,
    answer: Restricted,
) -> None:
    first_row = 1 if is_regression(kind) else 0
    sizes = sets.sizes[group] - first_row
    n_rows = int(sizes.sum())
    if n_rows == 0:
        answer.state[group] = SOLVED
        return

    n_entries = 2 * int(sizes @ sizes)
    A = Matrix(np.empty(2 * n_rows, np.int32), np.empty(n_entries, np.int32), np.empty(n_entries))
    place = np.empty(n_rows, np.int64)
    b = np.empty(n_rows)
    _assemble(sets.arrays, group, first_row, place, b, A)
    weights = sets.weights[place]
    width = np.repeat(alphas[group], sizes) * weights
    if not pass_model(highs, np.repeat(weights, 2), b - width, b + width, A):
        return
    _warm_start(highs, guess.x[0, place], guess.y[0, place])

    if optimal(highs):
        answer.x[0, place], answer.y[0, place] = _solution(highs)
        answer.state[group] = SOLVED
    elif len(group) == 1:
        ray = _ray(highs)
        if ray is not None:
            answer.y[0, place] = ray
            answer.state[group] = INFEASIBLE


def _solve_columnwise(
    highs: highspy.Highs, sets: WorkingSets, c: int, alpha: float, answer: Restricted
) -> None:
    """Each member has two rows here, and its y is the sum of their duals."""
    span = sets.span(c)
    weights = sets.weights[span]
    columns, lower, upper = columnwise_constraints(sets.block(c), weights, alpha)
    parts = np.repeat(columns, 2, axis=0)
    parts[1::2] *= -1
    if not pass_model(highs, np.repeat(weights, 2), lower, upper, Matrix.from_columns(parts)):
        return

    if optimal(highs):
        answer.x[0, span], duals = _solution(highs)
        answer.y[0, span] = duals.reshape(2, -1).sum(axis=0)
        answer.state[c] = SOLVED
        return
    ray = _ray(highs)
    if ray is not None:
        answer.y[0, span] = ray.reshape(2, -1).sum(axis=0)
        answer.state[c] = INFEASIBLE


def _solution(highs: highspy.Highs) -> tuple[np.ndarray, np.ndarray]:
    """x, and the duals of the rows."""
    solution = highs.getSolution()
    parts = np.array(solution.col_value)
    x = parts[::2] - parts[1::2]
    return np.where(np.abs(x) > NEGLIGIBLE, x, 0.0), np.array(solution.row_dual)


def _ray(highs: highspy.Highs) -> np.ndarray | None:
    """The duals that prove the model infeasible, if it is."""
    if highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible:
        return None
    status, has_ray, ray = highs.getDualRay()  # type: ignore[attr-defined]
    return ray if status != _ERROR and has_ray else None


def _warm_start(highs: highspy.Highs, x: np.ndarray, y: np.ndarray) -> None:
    if not x.any():
        return
    columns = np.full(2 * len(x), _AT_LOWER)
    columns[::2][x > 0] = _BASIC
    columns[1::2][x < 0] = _BASIC
    rows = np.full(len(y), _BASIC)
    rows[y > 0] = _AT_LOWER
    rows[y < 0] = _AT_UPPER

    basis = highspy.HighsBasis()
    basis.col_status = _STATUSES[columns].tolist()
    basis.row_status = _STATUSES[rows].tolist()
    # A degenerate vertex does not show its whole basis; HiGHS completes an alien one.
    basis.alien = bool(np.count_nonzero(x) != np.count_nonzero(y))
    basis.valid = True
    if highs.setBasis(basis) == _ERROR:
        highs.clearSolver()


@jit
def _assemble(
    sets: SetArrays, group: np.ndarray, first_row: int, place: np.ndarray, b: np.ndarray, A: Matrix
) -> None:
    """Fill in each row's `place` among the members, b, and the block-diagonal A = (G, -G)."""
    column_start, rows, value = A
    row = 0
    entry = 0
    for c in group:
        size = sets.start[c + 1] - sets.start[c]
        top = row - first_row
        for i in range(first_row, size):
            line = sets.blocks[sets.block_start[c] + i * size :]
            place[row] = sets.start[c] + i
            b[row] = line[0] if first_row == 1 or i == 0 else 0.0
            for part in range(2):
                column_start[2 * row + part] = entry
                for j in range(first_row, size):
                    rows[entry] = top + j
                    value[entry] = line[j] if part == 0 else -line[j]
                    entry += 1
            row += 1
