"""Repeated samples of subjects, made independent for each variable by itself.

A variable is z = b + w, with b shared by the m samples of a subject, and variances s_b and s_w.
Then

    z - (1 - theta) mean(z over the subject),   theta = sqrt(s_w / (s_w + m s_b)),

has uncorrelated samples of one variance. This is the random-effects transform of Fuller and Battese
(1973). Variables differ in how much of them lies between subjects, so each has its own s_b and s_w,
from a one-way analysis of variance.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from dask_npn._samples.maps.base import Context, ScoreMap, standardized

_CONSTANT = 1e-8  # a smaller share of the variance within subjects is rounding


class _Variances(NamedTuple):
    within: np.ndarray
    between: np.ndarray


@dataclass(frozen=True)
class SubjectScaling(ScoreMap):
    subjects: np.ndarray  # (n,), codes from 0

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        return None if context.design.subjects is None else cls(context.design.series())

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        n = len(self.subjects)
        membership = sparse.csr_array((np.ones(n), (np.arange(n), self.subjects)))
        missing = np.isnan(scores)
        filled = np.where(missing, 0.0, scores)
        counts = (~missing).astype(np.float64) @ membership
        means = (filled @ membership) / np.maximum(counts, 1)

        within, between = _variance_components(filled, means, counts)
        # A variable that is constant within subjects has only their means to offer, and keeps them.
        varies = within > _CONSTANT * between
        ratio = np.divide(between, within, out=np.zeros_like(within), where=varies)
        theta = 1 / np.sqrt(1 + counts * ratio[:, None])

        # The transform bends a constant where subjects differ in size, so the mean goes first.
        weights = counts * theta**2
        grand_mean = (weights * means).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
        shift = means - theta * (means - grand_mean[:, None])
        return standardized(filled - shift[:, self.subjects], missing)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return "subjects", self.subjects

    def summary(self) -> dict[str, Any]:
        return {"subjects": int(self.subjects.max()) + 1}


def _variance_components(centred: np.ndarray, means: np.ndarray, counts: np.ndarray) -> _Variances:
    """s_w = MSW and s_b = max(MSB - MSW, 0) / m0 for each row, with m0 the typical subject's size.

    `centred` is variables x samples, with 0 in the gaps. The others are variables x subjects.
    Source: Searle, Casella and McCulloch, Variance Components, section 3.6.
    """
    n_observed = np.maximum(counts.sum(axis=1), 1)
    n_subjects = np.count_nonzero(counts, axis=1)
    between_freedom = np.maximum(n_subjects - 1, 1)
    between_squares = (counts * means**2).sum(axis=1)
    within_squares = np.maximum(np.einsum("vs,vs->v", centred, centred) - between_squares, 0)

    within = within_squares / np.maximum(n_observed - n_subjects, 1)
    typical_size = (n_observed - (counts**2).sum(axis=1) / n_observed) / between_freedom
    excess = np.maximum(between_squares / between_freedom - within, 0)
    return _Variances(within, between=excess / np.maximum(typical_size, 1))
