"""HiGHS on the working sets.

Starting HiGHS costs more than solving one small problem, so several problems go in as one
block-diagonal LP. Each starts from the basis of its previous round.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np

from dask_npn._errors import SolverError
from dask_npn._jit import jit
from dask_npn._solvers.problem import (
    CLIME,
    INFEASIBLE,
    NEGLIGIBLE,
    SOLVED,
    TOO_DENSE,
    Restricted,
)
from dask_npn._solvers.sets import WorkingSets, offsets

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
    "simplex_iteration_limit": 50_000,
    "threads": 1,
}
_ERROR = highspy.HighsStatus.kError
_STATUS = highspy.HighsBasisStatus
_LOWER, _BASIC, _UPPER = 0, 1, 2
_STATUSES = np.array([_STATUS.kLower, _STATUS.kBasic, _STATUS.kUpper], dtype=object)


@contextmanager
def started() -> Iterator[highspy.Highs]:
    """An instance for one thread, which leaves the caller free to choose another count."""
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        if highs.setOptionValue(name, value) == _ERROR:
            raise SolverError(f"HiGHS refused the option {name}={value!r}. Upgrade highspy.")
    try:
        yield highs
    finally:
        # A thread's first run fixes the count for all later ones on that thread.
        if highs.getOptionValue("threads")[1] == 1 and highs.getRunTime() > 0:
            highs.resetGlobalScheduler(True)


def pass_model(
    highs: highspy.Highs, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray,
    column_start: np.ndarray, index: np.ndarray, value: np.ndarray,
) -> bool:  # fmt: skip
    """Minimise cost'z over z >= 0 with lower <= A z <= upper. False if HiGHS refuses that."""
    size = len(cost)
    return highs.passModel(
        size, len(lower), len(value), int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize), 0.0, cost, np.zeros(size), np.full(size, np.inf),
        lower, upper, column_start, index, value, np.zeros(size, np.int32),
    ) != _ERROR  # fmt: skip


def optimal(highs: highspy.Highs) -> bool:
    """Solve the model, and say whether that ended at an optimum."""
    if highs.run() == _ERROR and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Other code on this thread has fixed another thread count; 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def solve_highs(
    sets: WorkingSets, kind: int, alphas: np.ndarray, cap: int, guess: np.ndarray, out: Restricted
) -> Restricted:
    """Solve each problem that `out` leaves open, on its working set at its one alpha.

    `guess` holds x and y of the previous round, aligned with the members, or zeros.
    """
    out.reached[:] = alphas[:, 0]
    left = np.flatnonzero(out.state[:, 0] != SOLVED)
    if not len(left):
        return out
    model = offsets(sets.sizes[left])[:-1] // _ROWS_PER_MODEL
    groups = np.split(left, np.flatnonzero(np.diff(model)) + 1)
    with started() as highs:
        while groups:
            group = groups.pop()
            if not _solve_group(highs, sets, group, kind, alphas[:, 0], guess, out):
                # One bad problem spoils the model; find out which.
                groups += list(group[:, None]) if len(group) > 1 else []
    support = np.add.reduceat(out.x[0] != 0, sets.start[:-1])
    out.state[support > cap] = TOO_DENSE
    return out


def _solve_group(
    highs: highspy.Highs,
    sets: WorkingSets,
    group: np.ndarray,
    kind: int,
    alphas: np.ndarray,
    guess: np.ndarray,
    out: Restricted,
) -> bool:
    skip = int(kind != CLIME)
    sizes = sets.sizes[group] - skip
    n_rows, n_entries = int(sizes.sum()), 2 * int(sizes @ sizes)
    if n_rows == 0:
        out.state[group] = SOLVED
        return True
    place, b = np.empty(n_rows, np.int64), np.empty(n_rows)
    matrix = np.empty(2 * n_rows, np.int32), np.empty(n_entries, np.int32), np.empty(n_entries)
    _assemble(group, sets.start, sets.block_start, sets.blocks, skip, place, b, *matrix)
    weights = sets.weights[place]
    width = np.repeat(alphas[group], sizes) * weights
    if not pass_model(highs, np.repeat(weights, 2), b - width, b + width, *matrix):
        return False
    _warm_start(highs, guess[0, place], guess[1, place])
    if optimal(highs):
        solution = highs.getSolution()
        parts = np.array(solution.col_value)
        x = parts[::2] - parts[1::2]
        out.x[0, place] = np.where(np.abs(x) > NEGLIGIBLE, x, 0.0)
        out.y[0, place] = solution.row_dual
        out.state[group] = SOLVED
        return True
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible and len(group) == 1:
        found, has_ray, ray = highs.getDualRay()  # type: ignore[attr-defined]
        if found != _ERROR and has_ray:
            out.y[0, place] = ray
            out.state[group] = INFEASIBLE
    return False


def _warm_start(highs: highspy.Highs, x: np.ndarray, y: np.ndarray) -> None:
    if not x.any():
        return
    columns = np.full(2 * len(x), _LOWER)
    columns[::2][x > 0] = columns[1::2][x < 0] = _BASIC
    basis = highspy.HighsBasis()
    basis.col_status = _STATUSES[columns].tolist()
    basis.row_status = _STATUSES[np.where(y > 0, _LOWER, np.where(y < 0, _UPPER, _BASIC))].tolist()
    # A degenerate vertex does not show its whole basis; HiGHS completes an alien one.
    basis.alien = bool(np.count_nonzero(x) != np.count_nonzero(y))
    basis.valid = True
    if highs.setBasis(basis) == _ERROR:
        highs.clearSolver()


@jit
def _assemble(
    group: np.ndarray, start: np.ndarray, block_start: np.ndarray, blocks: np.ndarray, skip: int,
    place: np.ndarray, b: np.ndarray, column_start: np.ndarray, index: np.ndarray,
    value: np.ndarray,
) -> None:  # fmt: skip
    """Each row's place among the members, b, and the CSC matrix for x = x+ - x-, interleaved."""
    row = entry = 0
    for c in group:
        size, top = start[c + 1] - start[c], row - skip
        for i in range(skip, size):
            line = blocks[block_start[c] + i * size :]
            place[row] = start[c] + i
            b[row] = line[0] if skip or i == 0 else 0.0
            for side in range(2):
                column_start[2 * row + side] = entry
                for j in range(skip, size):
                    index[entry], value[entry] = top + j, -line[j] if side else line[j]
                    entry += 1
            row += 1
