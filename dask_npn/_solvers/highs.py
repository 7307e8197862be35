"""HiGHS on the working sets.

Starting HiGHS costs more than solving one small problem, so several problems go in as one
block-diagonal LP. Each starts from the basis of its previous round.
"""

import highspy
import numpy as np

from dask_npn._jit import jit
from dask_npn._solvers.problem import (
    CLIME,
    INFEASIBLE,
    NEGLIGIBLE,
    SOLVED,
    TOO_DENSE,
    Restricted,
)
from dask_npn._solvers.sets import WorkingSets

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


def solve_highs(
    sets: WorkingSets, kind: int, alphas: np.ndarray, cap: int, guess: np.ndarray
) -> Restricted:
    """Solve each problem on its working set at its one alpha.

    `guess` holds x and y of the previous round, aligned with the members, or zeros.
    """
    out = Restricted.blank(sets, alphas)
    out.reached[:] = alphas[:, 0]
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        if highs.setOptionValue(name, value) == _ERROR:
            raise RuntimeError(f"HiGHS refused the option {name}={value!r}")
    cuts = np.flatnonzero(np.diff(sets.start[:-1] // _ROWS_PER_MODEL)) + 1
    groups = list(zip([0, *cuts], [*cuts, len(sets)], strict=True))
    while groups:
        first, last = groups.pop()
        if not _solve_group(highs, sets, first, last, kind, alphas[:, 0], guess, out):
            # One bad problem spoils the model; find out which.
            groups += [(c, c + 1) for c in range(first, last) if last - first > 1]
    support = np.add.reduceat(out.x[0] != 0, sets.start[:-1])
    out.state[support > cap] = TOO_DENSE
    return out


def _solve_group(
    highs: highspy.Highs,
    sets: WorkingSets,
    first: int,
    last: int,
    kind: int,
    alphas: np.ndarray,
    guess: np.ndarray,
    out: Restricted,
) -> bool:
    skip = 0 if kind == CLIME else 1
    start = sets.start[first : last + 1]
    place, b, column_start, index, value = _assemble(
        start, sets.block_start[first : last + 1], sets.blocks, skip
    )
    size = len(place)
    if size == 0:
        out.state[first:last] = SOLVED
        return True
    weights = sets.weights[place]
    width = np.repeat(alphas[first:last], np.diff(start) - skip) * weights
    passed = highs.passModel(
        2 * size, size, len(value), int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize), 0.0, np.repeat(weights, 2), np.zeros(2 * size),
        np.full(2 * size, np.inf), b - width, b + width, column_start, index, value,
        np.zeros(2 * size, np.int32),
    )  # fmt: skip
    if passed == _ERROR:
        return False
    _warm_start(highs, guess[0, place], guess[1, place])
    if highs.run() == _ERROR and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Other code on this thread has fixed another thread count; 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()

    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        solution = highs.getSolution()
        parts = np.array(solution.col_value)
        x = parts[::2] - parts[1::2]
        out.x[0, place] = np.where(np.abs(x) > NEGLIGIBLE, x, 0.0)
        out.y[0, place] = solution.row_dual
        out.state[first:last] = SOLVED
        return True
    if status == highspy.HighsModelStatus.kInfeasible and last - first == 1:
        found, has_ray, ray = highs.getDualRay()  # type: ignore[attr-defined]
        if found != _ERROR and has_ray:
            out.y[0, place] = ray
            out.state[first] = INFEASIBLE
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
    start: np.ndarray, block_start: np.ndarray, blocks: np.ndarray, skip: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's place among the members, b, and the CSC matrix for x = x+ - x-, interleaved."""
    n_rows = n_entries = 0
    for c in range(len(start) - 1):
        n_rows += start[c + 1] - start[c] - skip
        n_entries += 2 * (start[c + 1] - start[c] - skip) ** 2
    place, b = np.empty(n_rows, np.int64), np.zeros(n_rows)
    column_start = np.empty(2 * n_rows, np.int32)
    index, value = np.empty(n_entries, np.int32), np.empty(n_entries)
    row = entry = 0
    for c in range(len(start) - 1):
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
    return place, b, column_start, index, value
