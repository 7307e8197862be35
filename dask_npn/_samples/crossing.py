"""Regressors that give every group of samples its own mean, and its own curve in each quantity."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dask_npn._samples.bases import SPLINE_COLUMNS, orthonormal, spline, spline_knots

_SAMPLES_PER_SLOPE = 4


@dataclass(frozen=True)
class Crossing:
    """The interaction of groups with quantities.

    Attributes
    ----------
    groups : (n,) int
        For each sample, its combination of categories.
    quantities : (n, q) float
        Sizes and numeric covariates. There may be none.
    """

    groups: np.ndarray
    quantities: np.ndarray

    def subset(self, samples: np.ndarray) -> "Crossing":
        return Crossing(self.groups[samples], self.quantities[samples])

    def in_each_stratum(self, strata: np.ndarray | None) -> "Crossing":
        if strata is None:
            return self
        return Crossing(self.groups * (strata.max() + 1) + strata, self.quantities)

    @property
    def most_columns(self) -> int:
        return len(np.unique(self.groups)) * columns_per_group(self.quantities.shape[1])

    def basis(self) -> sparse.csr_array:
        """Shape (n, k), with orthonormal columns that are each 0 outside one group."""
        order = np.argsort(self.groups, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(self.groups[order])) + 1)
        blocks = [_basis_of_group(self.quantities[samples]) for samples in members]
        diagonal = sparse.block_diag(list(map(sparse.coo_array, blocks)), "csr")
        return sparse.csr_array(diagonal)[np.argsort(order)]


def columns_per_group(n_quantities: int) -> int:
    """At most: a small group gets fewer."""
    return 1 + SPLINE_COLUMNS * n_quantities


def _basis_of_group(quantities: np.ndarray) -> np.ndarray:
    """The constant, with curves or slopes as far as the group has samples for them."""
    n, n_quantities = quantities.shape
    if not n_quantities or n < _SAMPLES_PER_SLOPE * n_quantities:
        return np.full((n, 1), n**-0.5)
    return orthonormal(*(spline(x, spline_knots(x, n_quantities)) for x in quantities.T))
