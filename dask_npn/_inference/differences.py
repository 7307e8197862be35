"""Whether a pair's partial correlation differs between groups, or changes along a trait.

Both are tests of the mean of psi, the samples' `influence` on the pair. A *labelling* gives each
sample a group, or a rank in the trait. The real labelling and its shuffles all use the same psi, as
in Freedman and Lane (1983), so many shuffles cost one matrix product.

Each test is studentized by the variance of psi itself. Shuffles then stay valid where the groups
differ in their tails (Chung and Romano 2013), and a few large values that happen to coincide give a
small statistic, however large a correlation they make. That variance is never taken for less than
normal residuals would have, since rare values that do not coincide make it look tiny.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._inference.influence import Influence, Strata

Array = np.ndarray

_LEAST_FREEDOM = 5  # that a pair must have left in a group


class _UnitSums(NamedTuple):
    """Pairs x units. `count` has a single row if every pair uses every sample."""

    psi: Array
    squares: Array  # of those sums
    count: Array  # of the samples


@dataclass(frozen=True)
class Contrast(ABC):
    """The samples as they are laid out for a comparison, and the statistic that compares them.

    Attributes
    ----------
    order : (n,) int
        The samples, group after group. Every other array follows this order.
    bounds : (K + 1,) int
        Where each group starts. Along a trait, all samples are one group.
    samples_used : (K,) float
        The degrees of freedom that adjusting took from each group, besides its mean.
    units : (n,) int
        A code for the samples that always share a label, in order of appearance. Their psi may
        depend on each other, so it is summed before it is squared (Liang and Zeger 1986).
    """

    order: Array
    bounds: Array
    samples_used: Array
    units: Array

    @property
    def groups(self) -> list[Array]:
        return np.split(self.order, self.bounds[1:-1])

    @property
    def strata(self) -> Strata:
        return Strata(self.bounds, least_left=self.samples_used + _LEAST_FREEDOM)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return self.order, self.bounds, self.units

    @property
    @abstractmethod
    def fewest_groups(self) -> int:
        """In how many groups a pair must take part to be tested."""

    def freedom(self, influence: Influence) -> Array:
        """The degrees of freedom of each pair's `chi_squared`, or 0 if it has no test."""
        n_groups = np.count_nonzero(influence.n_complete, axis=1)
        return np.maximum(n_groups - self.fewest_groups + 1, 0)

    @abstractmethod
    def chi_squared(self, influence: Influence, labellings: Array, first_is_real: bool) -> Array:
        """Pairs x labellings, from labellings x samples.

        Residuals were fitted within the real groups, which ties them together and makes their mean
        vary more. Shuffles break those ties, so only the real labelling allows for them.
        """

    @abstractmethod
    def screening_weights(self, labelling: Array) -> Array:
        """Rows w with mean 0 and mean square 1. A pair that differs has a large sum of w a b."""

    def slope(self, influence: Influence, labelling: Array) -> Array:
        """The change in each partial correlation for a unit of the labels, if they are numbers."""
        return np.full(len(influence.psi), np.nan)

    def _unit_sums(self, influence: Influence) -> _UnitSums:
        psi = influence.psi
        n = psi.shape[1]
        if (influence.n_complete.sum(axis=1) == n).all():
            count = np.ones((1, n), np.float32)
        else:
            is_used = ~np.isnan(psi)
            psi = np.where(is_used, psi, np.float32(0))
            count = is_used.astype(np.float32)
        if self.units[-1] < n - 1:
            membership = sparse.csr_array((np.ones(n, np.float32), (np.arange(n), self.units)))
            psi = psi @ membership
            count = count @ membership
        return _UnitSums(psi, psi**2, count)

    def _of_units(self, labellings: Array) -> Array:
        """Units x labellings."""
        _, first_samples = np.unique(self.units, return_index=True)
        return labellings[:, first_samples].T


class BetweenGroups(Contrast):
    """Q = sum_g w_g (m_g - m)^2, with K - 1 degrees of freedom (Cochran 1954).

    m_g is the mean of psi over the n_g samples of group g, w_g is one over the variance of m_g,
    and m is the mean of the m_g with those weights. The labels are codes from 0.
    """

    fewest_groups = 2

    def chi_squared(self, influence: Influence, labellings: Array, first_is_real: bool) -> Array:
        sums = self._unit_sums(influence)
        labels = self._of_units(labellings)
        normal_variance = _normal_variance(influence)
        inflation = _inflation(influence.n_complete, influence.rank + self.samples_used)

        shape = len(sums.psi), len(labellings)
        total_weight = np.zeros(shape)
        weighted_means = np.zeros(shape)
        weighted_squares = np.zeros(shape)
        for group in range(len(self.bounds) - 1):
            is_member = (labels == group).astype(np.float32)
            n_units = np.maximum(is_member.sum(axis=0), 1)
            count = sums.count @ is_member
            total = sums.psi @ is_member
            sandwich = sums.squares @ is_member - total**2 / n_units
            variance_of_total = np.maximum(sandwich, np.maximum(count, 1) * normal_variance)
            if first_is_real:
                variance_of_total[:, 0] *= inflation[:, group]

            takes_part = influence.n_complete[:, [group]] > 0
            precision = takes_part / variance_of_total
            total_weight += precision * count**2
            weighted_means += precision * count * total
            weighted_squares += precision * total**2
        return np.maximum(weighted_squares - weighted_means**2 / np.maximum(total_weight, 1e-30), 0)

    def screening_weights(self, labelling: Array) -> Array:
        """Helmert's contrasts, which set each group against all those before it."""
        rows = []
        for group in range(1, len(self.bounds) - 1):
            is_before = labelling < group
            is_member = labelling == group
            rows.append(is_before / is_before.sum() - is_member / is_member.sum())
        return _of_mean_square_one(np.array(rows))


class AlongTrait(Contrast):
    """Q = (sum u psi)^2 / sum (u psi)^2, with one degree of freedom.

    u are the labels, less their mean on the pair's samples. This is the score test for a slope of
    psi on u, with a sandwich variance (Boos 1992).
    """

    fewest_groups = 1

    def chi_squared(self, influence: Influence, labellings: Array, first_is_real: bool) -> Array:
        sums = self._unit_sums(influence)
        labels = self._of_units(labellings).astype(np.float32)
        count = np.maximum(influence.n_complete, 1)
        mean = sums.count @ labels / count

        total = sums.psi @ labels  # psi sums to 0, so the labels' mean adds nothing
        sandwich = (
            sums.squares @ labels**2
            - 2 * mean * (sums.squares @ labels)
            + mean**2 * sums.squares.sum(axis=1, keepdims=True)
            - total**2 / len(labels)
        )
        spread = np.maximum(sums.count @ labels**2 - count * mean**2, 1e-3)
        variance_of_total = np.maximum(sandwich, spread * _normal_variance(influence))
        if first_is_real:
            variance_of_total[:, :1] *= _inflation(influence.n_complete, self.samples_used)
        return total**2 / variance_of_total

    def screening_weights(self, labelling: Array) -> Array:
        return _of_mean_square_one(labelling[None] - labelling.mean())

    def slope(self, influence: Influence, labelling: Array) -> Array:
        is_used = ~np.isnan(influence.psi)
        count = np.maximum(influence.n_complete[:, 0], 1)
        spread = is_used @ labelling**2 - (is_used @ labelling) ** 2 / count
        return np.nan_to_num(influence.psi) @ labelling / np.maximum(spread, 1e-3)


def _normal_variance(influence: Influence) -> Array:
    """(1 - r^2)^2, shape (m, 1).

    Ranks resolve a variable to about 1/n of its variance, so 1 - r^2 is taken for no less than a
    few times that in the smallest group. Near twins would otherwise differ by their rounding.
    """
    n_complete = influence.n_complete
    smallest = np.where(n_complete > 0, n_complete, np.inf).min(axis=1)
    unexplained = np.maximum(1 - influence.pooled**2, np.maximum(4 / smallest, 1e-6))
    return (unexplained**2).astype(np.float32)[:, None]


def _inflation(n_complete: Array, n_fitted: Array) -> Array:
    """n / (n - k - 1): a correlation of residuals varies as one of that many fewer samples."""
    return np.maximum(n_complete / np.maximum(n_complete - n_fitted - 1, 1), 1)


def _of_mean_square_one(rows: Array) -> Array:
    return rows / np.sqrt(np.mean(rows**2, axis=1, keepdims=True))
