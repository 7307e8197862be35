"""Curves in place of slopes, for the covariates whose slopes leave a bend in the scores."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dask_npn._samples import curvature
from dask_npn._samples.maps.base import Context
from dask_npn._samples.maps.projection import FurtherProjection, whole_projection

_FEWEST_BENT = 2  # variables; one alone makes no edge


@dataclass(frozen=True)
class Curves(FurtherProjection):
    n_added: dict[int, int]  # for each covariate's column that was bent, the columns that it gained

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        adjustment = context.adjustment
        if not adjustment.slopes:
            return None
        known = whole_projection(context.earlier)
        slopes = adjustment.covariates[:, list(adjustment.slopes)].T
        bends = [curvature.bends(values, known.widest) for values in slopes]
        n_free = context.design.n_samples - context.samples_used - 1
        bent = np.flatnonzero(_count_bent(context, bends, n_free) >= _FEWEST_BENT)
        n_added = {adjustment.slopes[k]: bends[k].shape[1] for k in bent}
        if not 0 < sum(n_added.values()) < n_free / 2:
            return None
        columns = np.hstack([curvature.curve_columns(slopes[k]) for k in bent])
        projection = known.widened(columns, adjustment)
        return cls(projection, projection.samples_used - known.samples_used, n_added)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return "curves", *self.n_added


def _count_bent(context: Context, bends: list[np.ndarray], n_free: int) -> np.ndarray:
    p = context.survey.n_variables
    if context.products is None:
        return context.survey.total("Looking for curves", curvature.count_bent, bends, n_free, p)
    # In the coordinates of the bends' own columns, each basis is a part of the identity.
    coordinates = context.products.times(np.hstack(bends))
    ends = np.cumsum([basis.shape[1] for basis in bends])
    bases = np.hsplit(np.eye(ends[-1]), ends[:-1])
    return curvature.count_bent(coordinates, bases, n_free, p)
