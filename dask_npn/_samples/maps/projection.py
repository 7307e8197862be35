"""Scores less their least-squares fit on covariates and sizes. They are never ranked again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.bases import orthonormal, spline
from dask_npn._samples.design import FEWEST_SAMPLES
from dask_npn._samples.maps.base import Context, ScoreMap
from dask_npn._samples.regressions import Regression, with_columns

EXPLAINED = 1e-10  # a smaller share of a variable's variance is rounding


@dataclass(frozen=True)
class Projection(ScoreMap):
    """Each variable is regressed on the samples that it has.

    Attributes
    ----------
    regressions : list of Regression
        One for each table.
    tables : (p,) int
        For each variable, its table.
    normalizes : bool
        Whether the regressors hold the samples' sizes, which are sums of the variables.
    """

    regressions: list[Regression]
    tables: np.ndarray
    normalizes: bool

    @classmethod
    def learn(cls, context: Context) -> Self:
        adjustment = context.adjustment
        regressions = []
        for sizes in adjustment.sizes:
            basis = orthonormal(adjustment.covariates, *map(spline, sizes.T))
            regressions.append(_regression(basis, sizes, adjustment))
        return cls(regressions, adjustment.tables, adjustment.normalizes)

    def widened(self, columns: np.ndarray, adjustment: Adjustment) -> "Projection":
        """The projection on these columns too."""
        bases = (with_columns(regression.basis, columns) for regression in self.regressions)
        regressions = [
            _regression(basis, sizes, adjustment)
            for basis, sizes in zip(bases, adjustment.sizes, strict=True)
        ]
        return replace(self, regressions=regressions)

    @property
    def widest(self) -> Regression:
        return max(self.regressions, key=lambda regression: regression.rank)

    @property
    def samples_used(self) -> int:
        return self.widest.rank - 1

    def samples_used_in(self, samples: np.ndarray) -> float:
        return self.widest.samples_used_in(samples)

    @property
    def is_external(self) -> bool:
        return not self.normalizes

    @property
    def key_parts(self) -> tuple[object, ...]:
        return ()  # `Adjustment.key_parts` names it, as in stores from before there were maps

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        missing = np.isnan(scores)
        residuals = np.where(missing, 0.0, scores)
        total_squares = np.einsum("vs,vs->v", residuals, residuals)

        tables = self.tables[variables]
        for table, regression in enumerate(self.regressions):
            rows = slice(None) if len(self.regressions) == 1 else tables == table
            residuals[rows] = regression.residuals(residuals[rows], missing[rows])
        residuals[missing] = 0

        squares = np.einsum("vs,vs->v", residuals, residuals)
        is_left = (squares > EXPLAINED * total_squares) & self._has_samples_left(missing, tables)
        scale = np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=is_left)
        residuals *= scale[:, None]
        residuals[missing & is_left[:, None]] = np.nan
        return residuals

    def _has_samples_left(self, missing: np.ndarray, tables: np.ndarray) -> np.ndarray:
        n_observed = missing.shape[1] - np.count_nonzero(missing, axis=1)
        enough = n_observed - self.samples_used >= FEWEST_SAMPLES
        # A variable that is absent from whole batches spends nothing on them.
        for row in np.flatnonzero(~enough & (n_observed >= FEWEST_SAMPLES)):
            rank = self.regressions[tables[row]].rank_on(~missing[row])
            enough[row] = n_observed[row] - (rank - 1) >= FEWEST_SAMPLES
        return enough


@dataclass(frozen=True)
class FurtherProjection(ScoreMap):
    """A base for maps that add regressors to those of the maps before them.

    They project on all regressors together, as variables with gaps need it.
    """

    projection: Projection
    degrees_of_freedom: int  # beyond those of the earlier maps

    @classmethod
    def adding(cls, columns: np.ndarray, context: Context) -> Self | None:
        """None if these columns, made from orthonormal ones, add nothing or use up too much."""
        columns = columns[:, np.ptp(columns, axis=0) > EXPLAINED]
        if not columns.size:
            return None
        known = whole_projection(context.earlier)
        projection = known.widened(columns, context.adjustment)
        n_added = projection.samples_used - known.samples_used
        n_left = context.design.n_samples - context.samples_used
        return cls(projection, n_added) if 0 < n_added < n_left / 2 else None

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        return self.projection.apply(scores, variables)

    @property
    def samples_used(self) -> int:
        return self.degrees_of_freedom


def _regression(basis: np.ndarray, sizes: np.ndarray, adjustment: Adjustment) -> Regression:
    """For the table that has these sizes."""
    crossing = adjustment.crossing(sizes) if adjustment.is_crossed else None
    return Regression.on(basis, adjustment.categories, adjustment.strata, crossing)


def whole_projection(maps: tuple[ScoreMap, ...]) -> Projection:
    """The projection on all regressors that these maps have."""
    last = next(item for item in maps[::-1] if isinstance(item, Projection | FurtherProjection))
    return last if isinstance(last, Projection) else last.projection
