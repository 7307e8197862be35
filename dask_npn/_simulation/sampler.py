"""Exact normal samples from a sparse precision matrix, a block of variables at a time.

A triangular factor of the precision matrix writes each variable as a regression on earlier ones,
its *parents*: x_j = sum_i w_ji x_i + s_j e_j, with independent standard normal e.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from dask_npn._errors import SolverError
from dask_npn._jit import jit
from dask_npn._messages import Option, compose

_Floats = NDArray[np.float64]
_Indices = NDArray[np.intp]


class _Regressions(NamedTuple):
    """The weights w as a CSR matrix. Variable j has the entries from start[j] to start[j + 1]."""

    start: _Indices
    parents: _Indices
    weights: _Floats


class NormalSampler:
    """Samples from N(0, inverse of `precision`), drawn from `rng`."""

    def __init__(self, precision: sparse.csr_array, rng: np.random.Generator) -> None:
        self.precision = precision
        self._rng = rng
        self._regressions, self._residual_scales = _factorize(precision)
        self.standard_deviations = np.sqrt(_variances(self._regressions, self._residual_scales))

    def blocks(self, n_samples: int, width: int) -> Iterator[tuple[int, _Floats]]:
        """Yield the first variable of each block and its values, shape (width, n_samples).

        The numbers do not depend on `width`. Only variables with a child still to come are kept.
        """
        start, parents, weights = self._regressions
        p = len(self._residual_scales)
        last_child = np.zeros(p, dtype=np.intp)
        np.maximum.at(last_child, parents, np.repeat(np.arange(p), np.diff(start)))

        variables = np.empty(0, dtype=np.intp)  # those whose rows `values` holds, in rising order
        values = np.empty((0, n_samples))
        for first in range(0, p, width):
            last = min(first + width, p)
            is_needed = last_child[variables] >= first
            kept_values = values[is_needed]
            n_kept = len(kept_values)
            variables = np.concatenate([variables[is_needed], np.arange(first, last)])
            values = np.empty((len(variables), n_samples))
            values[:n_kept] = kept_values

            block = values[n_kept:]
            self._rng.standard_normal(out=block)
            block *= self._residual_scales[first:last, None]
            entries = slice(start[first], start[last])
            regressions = _Regressions(
                start=start[first : last + 1] - entries.start,
                parents=np.searchsorted(variables, parents[entries]),
                weights=weights[entries],
            )
            _add_parents(values, n_kept, regressions)
            yield first, block


def _factorize(precision: sparse.csr_array) -> tuple[_Regressions, _Floats]:
    """The weights W and the scales s for which precision = (I - W)' diag(s)^-2 (I - W)."""
    # Eliminating from the last variable to the first, with no pivoting, gives an LDL' factor.
    factor = splu(
        sparse.csc_array(precision[::-1, ::-1]),
        permc_spec="NATURAL",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False},
    )
    pivots = factor.U.diagonal()[::-1]
    in_order = np.arange(len(pivots))
    kept_order = np.array_equal(factor.perm_r, in_order) and np.array_equal(factor.perm_c, in_order)
    if not (kept_order and (pivots > 0).all()):
        raise SolverError(
            compose(
                "The precision matrix that was drawn is not positive definite. Use another {seed}.",
                seed=Option("random_state"),
            )
        )

    lower = sparse.csr_array(sparse.tril(factor.L.T[::-1, ::-1], k=-1))
    regressions = _Regressions(
        start=lower.indptr.astype(np.intp),
        parents=lower.indices.astype(np.intp),
        weights=-lower.data,
    )
    return regressions, 1 / np.sqrt(pivots)


@jit
def _variances(regressions: _Regressions, residual_scales: _Floats) -> _Floats:
    """The diagonal of the covariance C, shape (p,), by Takahashi's recursion:

        C_ji = sum_k w_jk C_ki for each parent i of j,    C_jj = s_j^2 + sum_i w_ji C_ji.

    The parents of a variable form a clique, so every covariance needed is on the pattern of W.
    """
    start, parents, weights = regressions
    p = residual_scales.size
    variances = residual_scales * residual_scales
    covariances = np.zeros(weights.size)  # aligned with the weights
    entry_of = np.full(p, -1)  # the last entry that had each variable for a parent
    for j in range(p):
        for entry in range(start[j], start[j + 1]):
            entry_of[parents[entry]] = entry

        for entry in range(start[j], start[j + 1]):
            parent = parents[entry]
            covariances[entry] += weights[entry] * variances[parent]
            for link in range(start[parent], start[parent + 1]):
                other = entry_of[parents[link]]
                if other >= start[j]:  # the link joins two parents of j
                    covariances[entry] += weights[other] * covariances[link]
                    covariances[other] += weights[entry] * covariances[link]

        for entry in range(start[j], start[j + 1]):
            variances[j] += weights[entry] * covariances[entry]
    return variances


@jit
def _add_parents(values: _Floats, first: int, regressions: _Regressions) -> None:
    """values[first + j] += sum_i w_ji values[i], for each j in turn. The parents i are rows."""
    start, parents, weights = regressions
    for j in range(start.size - 1):
        for entry in range(start[j], start[j + 1]):
            for sample in range(values.shape[1]):
                values[first + j, sample] += weights[entry] * values[parents[entry], sample]
