"""What is to be removed from the scores, before anything has been learnt from them."""

from dataclasses import dataclass, replace

import numpy as np

from dask_npn._samples.crossing import Crossing, columns_per_group

_MOST_DIRECTIONS = 256
_COPIES = 3  # of the regressors, while they are made orthonormal
_MOST_SIZES = 2  # of one table


@dataclass(frozen=True)
class Adjustment:
    """The request that the maps of `_samples.maps` fulfil.

    Attributes
    ----------
    covariates : (n, k) float
        Columns to regress on, which may be redundant.
    tables : (p,) int
        For each variable, the table that it came from.
    sizes : tuple of (n, m) float
        For each table, measures of a sample's size, such as the logarithm of its depth.
    categories : tuple of (n,) int
        The codes of covariates with so many categories that columns for them would fill memory.
    slopes : tuple of int
        The columns of `covariates` that are quantities, and may get a curve if the scores need it.
    hidden_factors : int or None
        How many leading components to remove. None lets the data decide.
    is_uneven : bool
        Whether deep samples weigh more than shallow ones, as in single cells.
    strata : (n,) int or None
        For each sample its group, if each group is scored and adjusted by itself.
    whiten : bool
        Whether to shrink all that the samples share.
    whitening_rule : str or None
        For a resample, the rule that the whole table got. See `_samples.maps.whitening`.
    groups : (n,) int or None
        For each sample, its combination of the covariates' categories.
    quantities : tuple of int
        For each numeric covariate, the column of `covariates` that has its values.
    is_crossed : bool
        Whether each of the `groups` gets its own mean, and its own curves in sizes and quantities.
    """

    covariates: np.ndarray
    tables: np.ndarray
    sizes: tuple[np.ndarray, ...]
    categories: tuple[np.ndarray, ...] = ()
    slopes: tuple[int, ...] = ()
    hidden_factors: int | None = 0
    is_uneven: bool = False
    strata: np.ndarray | None = None
    whiten: bool = False
    whitening_rule: str | None = None
    groups: np.ndarray | None = None
    quantities: tuple[int, ...] = ()
    is_crossed: bool = False

    @classmethod
    def centring(cls, n_samples: int, n_variables: int) -> "Adjustment":
        """Remove nothing but each variable's mean."""
        no_columns = np.empty((n_samples, 0))
        return cls(no_columns, tables=np.zeros(n_variables, np.int16), sizes=(no_columns,))

    def subset(self, samples: np.ndarray) -> "Adjustment":
        return replace(
            self,
            covariates=self.covariates[samples],
            sizes=tuple(size[samples] for size in self.sizes),
            categories=tuple(codes[samples] for codes in self.categories),
            strata=None if self.strata is None else self.strata[samples],
            groups=None if self.groups is None else self.groups[samples],
        )

    def crossing(self, sizes: np.ndarray) -> Crossing | None:
        """The groups with these sizes and the quantities, whether or not they are to be crossed."""
        if self.groups is None:
            return None
        quantities = np.hstack([sizes, self.covariates[:, list(self.quantities)]])
        return Crossing(self.groups, quantities).in_each_stratum(self.strata)

    @property
    def n_crossed_columns(self) -> int:
        """At most, and before the sizes are known."""
        if self.groups is None or not self.is_crossed:
            return 0
        return (int(self.groups.max()) + 1) * self._columns_per_group

    @property
    def _columns_per_group(self) -> int:
        return columns_per_group(len(self.quantities) + _MOST_SIZES) if self.is_crossed else 0

    @property
    def normalizes(self) -> bool:
        return any(size.size for size in self.sizes)

    @property
    def n_bytes(self) -> int:
        """About what its maps take on a worker: the bases, and the directions that are shrunk."""
        n, n_columns = self.covariates.shape
        n_directions = min(n, len(self.tables), _MOST_DIRECTIONS) if self.whiten else 0
        n_columns += 2 * (len(self.categories) + self._columns_per_group)  # an entry and its index
        # All but the largest such covariate meet in one dense matrix, beside its eigenvectors.
        widths = [int(codes.max()) + 1 for codes in self.categories]
        n_meeting = sum(sorted([*widths, self.n_crossed_columns])[:-1])
        regression_bytes = 8 * _COPIES * (n * n_columns + n_meeting**2)
        return regression_bytes * len(self.sizes) + 8 * n * n_directions

    @property
    def key_parts(self) -> tuple[object, ...]:
        """What names the projections in a store. Stores hold its hash: never reorder it."""
        return (
            self.covariates,
            self.hidden_factors,
            self.tables,
            *self.sizes,
            self.is_uneven,
            self.strata,
            *self.categories,
            *(("crossed", self.groups, *self.quantities) if self.is_crossed else ()),
        )
