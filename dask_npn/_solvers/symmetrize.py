"""One symmetric matrix from columns that were estimated apart (Xue and Zou 2012, section 2.2)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._errors import SolverError
from dask_npn._messages import Option, compose
from dask_npn._solvers.problem import TIE

RULES = ("intersection", "union", "l1")


class _Pairs(NamedTuple):
    """The pairs i < j that either column chose, with both estimates of each."""

    i: np.ndarray
    j: np.ndarray
    from_i: np.ndarray  # theta_ji, in column i
    from_j: np.ndarray  # theta_ij, in column j


def symmetrize(theta: sparse.sparray, rule: str, threshold: float = 0.0) -> sparse.csr_array:
    """Reconcile theta_ij with theta_ji, then drop off-diagonal entries below `threshold`."""
    p = theta.shape[0]
    pairs = _pairs_of(theta)
    values = _nearest_in_l1(pairs, p) if rule == "l1" else _one_of_the_two(pairs, rule)

    keep = (values != 0) & (np.abs(values) >= threshold)
    i = pairs.i[keep]
    j = pairs.j[keep]
    rows = np.concatenate([i, j, np.arange(p)], dtype=np.int32)
    columns = np.concatenate([j, i, np.arange(p)], dtype=np.int32)
    values = np.concatenate([values[keep], values[keep], theta.diagonal()])
    return sparse.csr_array((values, (rows, columns)), (p, p))


def _pairs_of(theta: sparse.sparray) -> _Pairs:
    p = theta.shape[0]
    entries = theta.tocoo()
    off_diagonal = entries.row != entries.col
    rows = entries.row[off_diagonal]
    columns = entries.col[off_diagonal]
    values = entries.data[off_diagonal]

    keys = np.minimum(rows, columns).astype(np.int64) * p + np.maximum(rows, columns)
    keys, pair = np.unique(keys, return_inverse=True)
    pairs = _Pairs(keys // p, keys % p, from_i=np.zeros(len(keys)), from_j=np.zeros(len(keys)))
    is_lower = rows > columns
    pairs.from_i[pair[is_lower]] = values[is_lower]
    pairs.from_j[pair[~is_lower]] = values[~is_lower]
    return pairs


def _one_of_the_two(pairs: _Pairs, rule: str) -> np.ndarray:
    """The estimate that is smaller in size for the intersection, and the larger for the union."""
    j_is_smaller = np.abs(pairs.from_j) <= np.abs(pairs.from_i)
    takes_j = j_is_smaller if rule == "intersection" else ~j_is_smaller
    values = np.where(takes_j, pairs.from_j, pairs.from_i)
    # Between opposite values, neither order nor rounding decides: the edge is positive.
    opposite = np.abs(pairs.from_i + pairs.from_j) <= TIE * np.abs(values)
    values[opposite] = -np.abs(values[opposite])
    return values


def _nearest_in_l1(pairs: _Pairs, p: int) -> np.ndarray:
    """Minimise the largest column sum of |symmetric - theta|.

    Each pair's disagreement is shared between its two columns: i bears half + shift, and j bears
    half - shift. Many shifts reach the least maximum, and a second LP takes the smallest of them.
    """
    from scipy.optimize import linprog

    half = np.abs(pairs.from_i - pairs.from_j) / 2
    if not half.any():
        return pairs.from_i
    m = len(half)
    equal_load = np.bincount(pairs.i, half, p) + np.bincount(pairs.j, half, p)
    ends = np.concatenate([pairs.i, pairs.j])
    signs = np.repeat([1.0, -1.0], m)
    load_of_shifts = sparse.csc_array((signs, (ends, np.tile(np.arange(m), 2))), (p, m))
    options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}

    # The variables are the shifts and, last, the largest load.
    answer = linprog(
        c=np.append(np.zeros(m), 1.0),
        A_ub=sparse.hstack([load_of_shifts, sparse.csc_array(-np.ones((p, 1)))]),
        b_ub=-equal_load,
        bounds=np.column_stack([np.append(-half, 0.0), np.append(half, np.inf)]),
        options=options,
    )
    if answer.success:
        # The variables are the positive and the negative parts of the shifts.
        largest_load = answer.fun * (1 + 1e-9) + 1e-12
        answer = linprog(
            c=np.ones(2 * m),
            A_ub=sparse.hstack([load_of_shifts, -load_of_shifts]),
            b_ub=largest_load - equal_load,
            bounds=np.column_stack([np.zeros(2 * m), np.tile(half, 2)]),
            options=options,
        )
    if not answer.success:
        raise SolverError(
            compose(
                "The l1 symmetrization failed ({reason}). Use {union} or 'intersection'.",
                reason=answer.message,
                union=Option("symmetrize", "union"),
            )
        )
    shift = answer.x[:m] - answer.x[m:]
    values = pairs.from_i + np.sign(pairs.from_j - pairs.from_i) * (half + shift)
    return np.where(np.abs(values) > 1e-12, values, 0.0)
