"""Whether a pair's partial correlation differs between groups, or changes along a trait.

Both are tests of the mean of psi, the samples' `influence` on the pair. A *labelling* gives each
sample a group, or a rank in the trait. psi comes from one regression on all samples, which owes
nothing to the labels. It serves the real labelling and every shuffle, so many shuffles cost a few
matrix products. Freedman and Lane (1983) also shuffle what a fit under the null leaves, but they
fit again each time. Like theirs, the test is approximate.

That regression leaves some of a neighbour behind in a group where the neighbour's own links differ.
So the real labelling is also tested with a regression in each group, and the smaller statistic
counts. The second alone would not do: its noise is in no shuffle.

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
_LARGEST_R = 1 - 1e-6
_RESOLUTION = 4  # over n


class _UnitSums(NamedTuple):
    """Pairs x units. `n_samples` has a single row if every pair uses every sample."""

    psi: Array
    squares: Array  # of those sums
    n_samples: Array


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

    def strata(self, are_fitted_apart: bool) -> Strata:
        return Strata(self.bounds, self.samples_used + _LEAST_FREEDOM, are_fitted_apart)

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

        The scores were adjusted within the real groups, which ties them together and makes their
        correlations vary more. Shuffles break those ties, so only the real labelling allows for
        them.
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
        psi = self._by_unit(psi)
        return _UnitSums(psi, psi**2, self._by_unit(count))

    def _by_unit(self, values: Array) -> Array:
        """The sums of the columns, which are samples, in each unit."""
        n = len(self.units)
        if self.units[-1] == n - 1:
            return values
        return values @ sparse.csr_array((np.ones(n, np.float32), (np.arange(n), self.units)))

    def _of_units(self, labellings: Array) -> Array:
        """Units x labellings."""
        _, first_samples = np.unique(self.units, return_index=True)
        return labellings[:, first_samples].T


class BetweenGroups(Contrast):
    """Q = sum_g w_g (y_g - y)^2, with K - 1 degrees of freedom (Cochran 1954).

    Group g has n_g samples and the correlation r_g = r + sum(psi) / sum((a^2 + b^2) / 2). Its
    y_g = atanh(r_g) has the weight w_g = (n_g - k) / kappa_g, and y is the mean with those weights.

    kappa_g is the variance of psi in the group, over its value (r_g - r)^2 + (1 - r r_g)^2 for
    normal residuals. In a real group k is 3 plus all that was fitted there, as in Fisher's test.
    In a shuffled one nothing was, and k is 1. The labels are codes from 0.
    """

    fewest_groups = 2

    def chi_squared(self, influence: Influence, labellings: Array, first_is_real: bool) -> Array:
        sums = self._unit_sums(influence)
        mean_squares = self._by_unit(influence.mean_squares)
        labels = self._of_units(labellings)
        r = influence.pooled.astype(np.float32)[:, None]
        least_kappa = _for_rounding(influence)

        shape = len(r), len(labellings)
        total_weight = np.zeros(shape)
        weighted_sum = np.zeros(shape)
        weighted_squares = np.zeros(shape)
        for group in range(len(self.bounds) - 1):
            is_member = (labels == group).astype(np.float32)
            count = sums.n_samples @ is_member
            total = sums.psi @ is_member
            scale = np.maximum(mean_squares @ is_member, 1e-6)
            r_g = np.clip(r + total / scale, -_LARGEST_R, _LARGEST_R)

            n_units = np.clip(count, 1, is_member.sum(axis=0))
            squares = sums.squares @ is_member - total**2 / n_units
            if_normal = (r_g - r) ** 2 + (1 - r * r_g) ** 2
            kappa = np.maximum(squares * count / scale**2 / if_normal, least_kappa)

            n_free = np.broadcast_to(count - 1, shape).copy()
            if first_is_real:
                n_free[:, 0] -= influence.rank[:, group] + self.samples_used[group] + 2
            takes_part = influence.n_complete[:, [group]] > 0
            weight = np.where(takes_part & (n_free > 0), n_free / kappa, 0)
            y = np.arctanh(r_g).astype(np.float64)
            total_weight += weight
            weighted_sum += weight * y
            weighted_squares += weight * y**2
        return np.maximum(weighted_squares - weighted_sum**2 / np.maximum(total_weight, 1e-30), 0)

    def screening_weights(self, labelling: Array) -> Array:
        """Helmert's contrasts, which set each group against all those before it."""
        rows = []
        for group in range(1, len(self.bounds) - 1):
            is_before = labelling < group
            is_member = labelling == group
            rows.append(is_before / is_before.sum() - is_member / is_member.sum())
        return _of_mean_square_one(np.array(rows))


class AlongTrait(Contrast):
    """Q = T^2 / V for T = sum u psi, with one degree of freedom.

    u are the labels, less their mean on the pair's samples. This is the score test for a slope of
    psi on u, with a sandwich variance (Boos 1992): V = sum (u psi)^2 - T^2 / G over the G units.
    V is at least (1 - r^2)^2 sum u^2, its value for normal residuals. For the real labelling it is
    then multiplied by n / (n - samples_used - 1).
    """

    fewest_groups = 1

    def chi_squared(self, influence: Influence, labellings: Array, first_is_real: bool) -> Array:
        sums = self._unit_sums(influence)
        labels = self._of_units(labellings).astype(np.float32)
        count = np.maximum(influence.n_complete, 1)
        mean = sums.n_samples @ labels / count

        total = sums.psi @ labels  # psi sums to 0, so the labels' mean adds nothing
        sandwich = (
            sums.squares @ labels**2
            - 2 * mean * (sums.squares @ labels)
            + mean**2 * sums.squares.sum(axis=1, keepdims=True)
            - total**2 / len(labels)
        )
        spread = np.maximum(sums.n_samples @ labels**2 - count * mean**2, 1e-3)
        if_normal = spread * (1 - np.minimum(influence.pooled**2, _LARGEST_R))[:, None] ** 2
        variance_of_total = np.maximum(sandwich, if_normal * _for_rounding(influence))
        if first_is_real:
            variance_of_total[:, :1] *= count / np.maximum(count - self.samples_used - 1, 1)
        return total**2 / variance_of_total

    def screening_weights(self, labelling: Array) -> Array:
        return _of_mean_square_one(labelling[None] - labelling.mean())

    def slope(self, influence: Influence, labelling: Array) -> Array:
        is_used = ~np.isnan(influence.psi)
        count = np.maximum(influence.n_complete[:, 0], 1)
        spread = is_used @ labelling**2 - (is_used @ labelling) ** 2 / count
        return np.nan_to_num(influence.psi) @ labelling / np.maximum(spread, 1e-3)


def _for_rounding(influence: Influence) -> Array:
    """The least factor on the variance for normal residuals, shape (m, 1). It is 1 but for twins.

    Ranks resolve a variable to about 1/n of its variance, so 1 - r^2 is taken for no less than a
    few times that in the smallest group. Near twins would otherwise differ by their rounding.
    """
    n_complete = influence.n_complete
    smallest = np.where(n_complete > 0, n_complete, np.inf).min(axis=1)
    unexplained = 1 - np.minimum(influence.pooled**2, _LARGEST_R)
    factor = np.maximum(_RESOLUTION / smallest / unexplained, 1) ** 2
    return factor.astype(np.float32)[:, None]


def _of_mean_square_one(rows: Array) -> Array:
    return rows / np.sqrt(np.mean(rows**2, axis=1, keepdims=True))
