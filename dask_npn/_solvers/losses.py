"""Losses that split by column, and so need no determinant and no p x p matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit
from dask_npn._jit.nested import nested
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.sets import BLOCK_BYTES, SetArrays, WorkingSets, offsets

WORST_LOSS = 0.25  # of one column, where an isolated variable has 0


def held_out_loss(
    theta: Columns, train: CorrelationMatrix, whole: CorrelationMatrix, share: float
) -> np.ndarray:
    """The sum over columns of (theta' H theta / theta_k - log theta_k - 1) / 2, shape (L,).

    That is the negative normal log-likelihood of each variable given the others, up to a constant.
    A column without a positive variance, or one that explodes, counts as `WORST_LOSS` and so cannot
    decide for all the others.

    H = (whole - (1 - share) train) / share is the jackknife's correlation matrix of the held-out
    `share` of the samples. Ranking those few on their own would add noise to every variable, which
    drowns the small residuals of strongly correlated ones. With a share of 1, H is `whole`.
    """
    total = np.zeros(len(theta.figures))
    for supports in _supports(theta):
        columns, sets, place = supports
        train.fill(sets)
        train_form = supports.quadratic_forms(columns.values)
        train_variances = supports.variances()

        sets.known = np.zeros_like(sets.known)
        whole.fill(sets)
        # A measure that weights its variables does so a little differently on all the samples.
        reweighting = np.sqrt(train_variances / supports.variances())
        whole_form = supports.quadratic_forms(columns.values * reweighting[place])

        form = (whole_form - (1 - share) * train_form) / share
        diagonal = columns.figures["diagonal"]
        target_variance = train_variances[sets.start[:-1]]
        with np.errstate(divide="ignore", invalid="ignore"):
            loss = (form / diagonal - np.log(diagonal * target_variance) - 1) / 2
        is_defined = (diagonal > 0) & (form > 0)
        total += np.where(is_defined, np.minimum(loss, WORST_LOSS), WORST_LOSS).sum(axis=1)
    return total


def deviance(theta: Columns, R: CorrelationMatrix, n_samples: float) -> np.ndarray:
    """The sum over columns of n log(residual variance / R_kk), shape (L,).

    The variance is that of least squares on the column's support: a shrunken estimate hides most
    of a weak edge's gain. Where R is indefinite on the support, it is the estimate's own.
    """
    total = np.zeros(len(theta.figures))
    for supports in _supports(theta):
        columns, sets, _ = supports
        R.fill(sets)
        target_variance = sets.blocks[sets.block_start[:-1]]
        diagonal = columns.figures["diagonal"]

        forms = supports.quadratic_forms(columns.values)
        estimated = np.broadcast_to(target_variance, forms.shape).copy()
        np.divide(forms, diagonal**2, out=estimated, where=diagonal > 0)
        refitted = supports.residual_variances()
        unexplained = np.where(refitted > 0, refitted, estimated) / target_variance
        # An indefinite R can promise a perfect fit, which would outweigh every other column.
        total += n_samples * np.log(np.maximum(unexplained, 1 / n_samples)).sum(axis=1)
    return total


class _Supports(NamedTuple):
    """Some columns, each with one set that holds its nonzeros at all levels."""

    columns: Columns
    sets: WorkingSets
    place: np.ndarray  # of each nonzero, among the members

    def variances(self) -> np.ndarray:
        """R_jj for each member."""
        sets = self.sets
        within = np.arange(len(sets.members)) - sets.start[sets.owner]
        return sets.blocks[sets.block_start[sets.owner] + within * (sets.sizes[sets.owner] + 1)]

    def quadratic_forms(self, values: np.ndarray) -> np.ndarray:
        """v' R v, shape (L, m), for columns with these values in place of their own."""
        forms = np.zeros(self.columns.figures.shape)
        _quadratic_forms(self.sets.arrays, self._slot_start(), self.place, values, forms.ravel())
        return forms

    def residual_variances(self) -> np.ndarray:
        """Of each target given its support, shape (L, m). It is 0 where R is indefinite there."""
        variances = np.zeros(self.columns.figures.shape)
        _residual_variances(self.sets.arrays, self._slot_start(), self.place, variances.ravel())
        return variances

    def _slot_start(self) -> np.ndarray:
        return offsets(self.columns.figures["count"].ravel())


def _supports(theta: Columns) -> Iterator[_Supports]:
    """A few columns at a time, so that their blocks of R stay small."""
    counts = theta.figures["count"]
    # The supports of a path are nearly nested, and each nonzero needs several indices.
    sizes = 1 + counts.max(axis=0).astype(np.int64)
    bytes_before = offsets(16 * sizes**2 + 64 * counts.sum(axis=0))[:-1]
    cuts = np.flatnonzero(np.diff(bytes_before // BLOCK_BYTES)) + 1
    for columns in theta.split(np.split(theta.variables, cuts)):
        owner = columns.owner
        sets = WorkingSets.around(columns.variables, owner, columns.rows)
        yield _Supports(columns, sets, sets.locate(owner, columns.rows))


@jit
def _quadratic_forms(
    sets: SetArrays, slot_start: np.ndarray, place: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """out[slot] = v' G v, for the slot's sparse v and its set's block G."""
    n_sets = len(sets.start) - 1
    for slot in range(len(out)):
        c = slot % n_sets
        first = sets.start[c]
        size = sets.start[c + 1] - first
        G = sets.blocks[sets.block_start[c] : sets.block_start[c + 1]].reshape(size, size)
        for a in range(slot_start[slot], slot_start[slot + 1]):
            for b in range(slot_start[slot], slot_start[slot + 1]):
                out[slot] += values[a] * values[b] * G[place[a] - first, place[b] - first]


@jit
def _residual_variances(
    sets: SetArrays, slot_start: np.ndarray, place: np.ndarray, out: np.ndarray
) -> None:
    """out[slot] = G_00 - G_0A G_AA^-1 G_A0, where A is the slot's support without the target."""
    n_sets = len(sets.start) - 1
    for slot in range(len(out)):
        c = slot % n_sets
        first = sets.start[c]
        size = sets.start[c + 1] - first
        G = sets.blocks[sets.block_start[c] : sets.block_start[c + 1]].reshape(size, size)

        order = np.zeros(slot_start[slot + 1] - slot_start[slot] + 1, np.int64)
        degree = 0
        for entry in range(slot_start[slot], slot_start[slot + 1]):
            if place[entry] > first:
                order[degree] = place[entry] - first
                degree += 1
        # The zero that follows the neighbours is the target.
        out[slot] = _last_pivot(G, order[: degree + 1])


@nested
def _last_pivot(G: np.ndarray, order: np.ndarray) -> float:
    """The square of the last diagonal entry of the Cholesky factor of G[order, order], or 0."""
    L = np.empty((len(order), len(order)))
    remainder = 1.0
    for i in range(len(order)):
        for j in range(i + 1):
            remainder = G[order[i], order[j]]
            for earlier in range(j):
                remainder -= L[i, earlier] * L[j, earlier]
            if j < i:
                L[i, j] = remainder / L[j, j]
            elif remainder <= 0:
                return 0.0
            else:
                L[i, i] = np.sqrt(remainder)
    return remainder
