"""Repeated samples of subjects, made independent for each variable by itself.

A variable is z = b + w, with b shared by the m samples of a subject, and variances s_b and s_w.
Then

    z - (1 - theta) mean(z over the subject),   theta = sqrt(s_w / (s_w + m s_b)),

has uncorrelated samples of one variance. This is the random-effects transform of Fuller and Battese
(1973). Variables differ in how much of them lies between subjects, so each has its own s_b and s_w,
from a one-way analysis of variance.

For G subjects of one size and s_b > 0, two mapped variables have the correlation
((G - 1) r_b + (n - G) r_w) / (n - 1), where r_b is that of their means and r_w that within them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from dask_npn._samples.maps.base import Context, ScoreMap, standardized

_CONSTANT = 1e-8  # a smaller share of the variance within subjects is rounding


class _Analysis(NamedTuple):
    means: np.ndarray  # variables x subjects
    counts: np.ndarray  # of the values behind each mean
    within: np.ndarray  # s_w, for each variable
    between: np.ndarray  # s_b

    @property
    def n_varying(self) -> np.ndarray:
        return np.array(np.count_nonzero(self.within > _CONSTANT * self.between))

    @property
    def shifts(self) -> np.ndarray:
        """What is taken off the samples of each subject, as variables x subjects."""
        means, counts, within, between = self
        # A variable that is constant within subjects has only their means to offer, and keeps them.
        varies = within > _CONSTANT * between
        ratio = np.divide(between, within, out=np.zeros_like(within), where=varies)
        theta = 1 / np.sqrt(1 + counts * ratio[:, None])

        # The transform bends a constant where subjects differ in size, so the mean goes first.
        weights = counts * theta**2
        grand_mean = (weights * means).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
        return means - theta * (means - grand_mean[:, None])


@dataclass(frozen=True)
class SubjectScaling(ScoreMap):
    subjects: np.ndarray  # (n,), codes from 0
    are_copies: bool  # whether most variables are constant within subjects

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        if context.design.subjects is None:
            return None
        subjects = context.design.series()
        if context.products is None:
            n_varying = context.survey.total("Looking at subjects", _count_varying, subjects)
        else:
            sums = context.products.times(membership_of(subjects))
            n_varying = _analyse_complete(sums, context.products.squares, subjects).n_varying
        return cls(subjects, are_copies=bool(n_varying < context.survey.n_variables / 2))

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        shifts = _analyse_variance(scores, self.subjects).shifts
        return standardized(scores - shifts[:, self.subjects], np.isnan(scores))

    def shifts(self, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """What `apply` takes off rows without gaps, from their sums by subject and of squares."""
        return _analyse_complete(sums, squares, self.subjects).shifts

    @property
    def samples_used(self) -> int:
        """0, unless samples only repeat their subject. Then n^2 / sum(m^2) count (Kish 1965)."""
        n = len(self.subjects)
        sizes = np.bincount(self.subjects)
        return n - round(n**2 / int(sizes @ sizes)) if self.are_copies else 0

    @property
    def key_parts(self) -> tuple[object, ...]:
        return "subjects", self.subjects

    def summary(self) -> dict[str, Any]:
        return {"subjects": int(self.subjects.max()) + 1}


def membership_of(subjects: np.ndarray) -> sparse.csr_array:
    """Samples x subjects, of ones."""
    n = len(subjects)
    return sparse.csr_array((np.ones(n), (np.arange(n), subjects)))


def variances_of_means(scores: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """s_b + s_w / m for centred rows, as variables x subjects. A subject has m samples."""
    _, counts, within, between = _analyse_variance(scores, subjects)
    return between[:, None] + within[:, None] / np.maximum(counts, 1)


def _count_varying(scores: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    return _analyse_variance(scores, subjects).n_varying


def _analyse_variance(scores: np.ndarray, subjects: np.ndarray) -> _Analysis:
    membership = membership_of(subjects)
    centred = np.nan_to_num(scores)
    counts = np.isfinite(scores).astype(np.float64) @ membership
    return _analyse_sums(centred @ membership, counts, np.einsum("vs,vs->v", centred, centred))


def _analyse_complete(sums: np.ndarray, squares: np.ndarray, subjects: np.ndarray) -> _Analysis:
    return _analyse_sums(sums, np.broadcast_to(np.bincount(subjects), sums.shape), squares)


def _analyse_sums(sums: np.ndarray, counts: np.ndarray, squares: np.ndarray) -> _Analysis:
    """s_w = MSW and s_b = max(MSB - MSW, 0) / m0 for each centred row, with m0 the typical size.

    `sums` and `counts` are variables x subjects, and `squares` is each row's sum of squares.
    Source: Searle, Casella and McCulloch, Variance Components, section 3.6.
    """
    means = sums / np.maximum(counts, 1)
    n_observed = np.maximum(counts.sum(axis=1), 1)
    n_subjects = np.count_nonzero(counts, axis=1)
    between_freedom = np.maximum(n_subjects - 1, 1)
    between_squares = (counts * means**2).sum(axis=1)
    within_squares = np.maximum(squares - between_squares, 0)

    within = within_squares / np.maximum(n_observed - n_subjects, 1)
    typical_size = (n_observed - (counts**2).sum(axis=1) / n_observed) / between_freedom
    excess = np.maximum(between_squares / between_freedom - within, 0)
    return _Analysis(means, counts, within, between=excess / np.maximum(typical_size, 1))
