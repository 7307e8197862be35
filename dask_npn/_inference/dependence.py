"""Samples that depend on each other, and what that does to the variance of a correlation.

Suppose that M pairs of samples are related: they follow each other in time, or share a subject. If
variable i has the correlation rho_i over those pairs, its *likeness*, then the correlation of two
unrelated variables has 1 + (2 M / n) rho_i rho_j times the usual variance. This is Bartlett's
(1935) formula for series, and Kish's (1965) design effect for clusters.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

HARMFUL = 0.1  # added to the variance of r, it makes the null 1.05 times as wide
_SURE = 4.0  # standard errors, for the mean likeness of all variables
_STANDS_OUT = 3.0  # standard errors, for one variable's likeness against that mean


@dataclass(frozen=True)
class Relation:
    """Sets of samples, within each of which every pair is related."""

    membership: sparse.csr_array  # samples x sets, of ones

    @classmethod
    def within(cls, labels: np.ndarray) -> "Relation":
        """Samples that share a label, which is a code from 0."""
        samples = np.arange(len(labels))
        return cls(sparse.csr_array((np.ones(len(labels)), (samples, labels))))

    @classmethod
    def successive(cls, previous: np.ndarray) -> "Relation":
        """Each sample and the one before it, where `previous` is not -1."""
        later = np.flatnonzero(previous >= 0)
        samples = np.concatenate([later, previous[later]])
        sets = np.tile(np.arange(len(later)), 2)
        shape = len(previous), len(later)
        return cls(sparse.csr_array((np.ones(len(samples)), (samples, sets)), shape))

    @property
    def n_pairs(self) -> float:
        sizes = self.membership.sum(axis=0)
        return max(float(sizes @ (sizes - 1)) / 2, 1.0)

    def likeness(self, rows: np.ndarray) -> np.ndarray:
        """rho = (n / M) sum of z_s z_t over the related pairs, for centred rows z of norm 1."""
        set_sums = rows @ self.membership
        own_squares = rows**2 @ self.membership.sum(axis=1)
        return self.likeness_of_squares(np.einsum("vk,vk->v", set_sums, set_sums), own_squares)

    def likeness_of_squares(self, of_sets: np.ndarray, own_squares: np.ndarray) -> np.ndarray:
        """The same from two sums over the sets: of (sum of z)^2, and of the sum of z^2."""
        products = (of_sets - own_squares) / 2
        return products * self.membership.shape[0] / self.n_pairs

    def exposure(self, likeness: np.ndarray) -> np.ndarray:
        """e = sqrt(2 M / n) rho, so that a pair's variance grows by e_i e_j.

        A negative likeness counts as 0. Covariates cause it, and their cost is counted elsewhere.
        """
        n_samples = self.membership.shape[0]
        return math.sqrt(2 * self.n_pairs / n_samples) * np.maximum(likeness, 0)

    def sure_mean_likeness(self, rows: np.ndarray) -> float:
        """The mean likeness of these variables, or 0 if reordering the samples could give as much.

        The mean is a sum of M entries of the samples' Gram matrix K = Z'Z. Its variance under
        reordering is about M times the mean square of K off its diagonal (Mantel 1967), and so it
        allows for variables that are correlated.
        """
        m, n = rows.shape
        gram = rows @ rows.T  # which has the sum of squares that K has
        diagonal = np.einsum("vs,vs->s", rows, rows)
        mean_square = max(np.sum(gram**2) - diagonal @ diagonal, 0) / (n * (n - 1))
        standard_error = n / m * math.sqrt(mean_square / self.n_pairs)
        mean = float(self.likeness(rows).mean())
        return mean if mean > _SURE * standard_error else 0.0

    def sure_likeness(self, likeness: np.ndarray, mean: float) -> np.ndarray:
        """A variable's own likeness where it stands out from the mean, and otherwise the mean."""
        stands_out = np.abs(likeness - mean) > _STANDS_OUT / math.sqrt(self.n_pairs)
        return np.where(stands_out, likeness, mean)
