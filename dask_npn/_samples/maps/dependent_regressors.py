"""Further regressors, without which the maps for subjects and time would amplify a covariate.

Least squares leaves z - b x of a variable, with some error in b. Those two maps then magnify what
varies within a subject, or from step to step. The error, a multiple of x in every variable, is
magnified with it, and passes for edges. Regressing on the parts of x that the maps weigh
differently does what generalized least squares would do for each variable.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dask_npn._samples.maps.base import Context
from dask_npn._samples.maps.projection import FurtherProjection, Projection, whole_projection


@dataclass(frozen=True)
class SubjectMeans(FurtherProjection):
    """Each regressor gets one slope within subjects and another between them (Mundlak 1978)."""

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        if context.design.subjects is None:
            return None
        regressors = _regressors(whole_projection(context.earlier))
        return cls.adding(_subject_means(regressors, context.design.series()), context)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return ("subject means",)


@dataclass(frozen=True)
class LaggedRegressors(FurtherProjection):
    """An autoregression of order two turns a regressor into a sum of itself and its two lags."""

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        design = context.design
        if design.time is None:
            return None
        before_means = tuple(item for item in context.earlier if not isinstance(item, SubjectMeans))
        previous = design.predecessors()
        first_lag = _lagged(_regressors(whole_projection(before_means)), previous)
        lags = np.hstack([first_lag, _lagged(first_lag, previous)])
        if design.subjects is not None:
            lags -= _subject_means(lags, design.series())
        return cls.adding(lags, context)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return ("lagged regressors",)


def _regressors(projection: Projection) -> np.ndarray:
    """Shape (n, k): those of all tables, without the constant."""
    return np.hstack([regression.basis[:, 1:] for regression in projection.regressions])


def _subject_means(columns: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    sums = np.zeros((subjects.max() + 1, columns.shape[1]))
    np.add.at(sums, subjects, columns)
    return (sums / np.bincount(subjects)[:, None])[subjects]


def _lagged(columns: np.ndarray, previous: np.ndarray) -> np.ndarray:
    return np.where(previous[:, None] >= 0, columns[previous], 0)
