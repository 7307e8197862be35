"""Each variable's monotone map between its own values and normal scores."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.ranks.normal_means import normal_means
from dask_npn._correlation.ranks.ranking import rank
from dask_npn._correlation.rows import spans

MOST_KNOTS = 2048
_CELLS_AT_A_TIME = 2**17


def knots_of(values: np.ndarray) -> np.ndarray:
    """Each row in rising order, with its gaps last. Shape (m, n) becomes (m, min(n, MOST_KNOTS)).

    Of more values, evenly spaced order statistics stand for them all.
    """
    ordered = np.sort(values, axis=1)
    if ordered.shape[1] <= MOST_KNOTS:
        return ordered
    n_observed = np.count_nonzero(~np.isnan(ordered), axis=1)
    last = np.maximum(n_observed, MOST_KNOTS) - 1
    places = np.rint(np.linspace(0, last, MOST_KNOTS, axis=1)).astype(np.int64)
    return np.take_along_axis(ordered, places, axis=1)


class _Curve(NamedTuple):
    variable: int
    values: np.ndarray  # its knots, without the gaps
    scores: np.ndarray  # of each knot


@dataclass(frozen=True)
class Marginals:
    """Piecewise linear maps through the training values and their normal scores.

    They are flat beyond the ends, so that every result is finite.

    Attributes
    ----------
    knots : (p, m) float
        The result of `knots_of`.
    """

    knots: np.ndarray

    def to_scores(self, values: np.ndarray) -> np.ndarray:
        """The normal scores of values of shape (p, n). A variable without knots scores 0."""
        scores = np.zeros(values.shape)
        for curve in self._curves(shares_ties=True):
            scores[curve.variable] = np.interp(values[curve.variable], curve.values, curve.scores)
        scores[np.isnan(values)] = np.nan
        return scores

    def to_values(self, scores: np.ndarray) -> np.ndarray:
        """The inverse of `to_scores`. A variable without knots has no values."""
        return self._inverse(scores, shares_ties=True)

    def quantiles(self, normals: np.ndarray) -> np.ndarray:
        """F^-1(Phi(z)) for standard normal z, so that a tied value keeps its frequency."""
        return self._inverse(normals, shares_ties=False)

    def _inverse(self, scores: np.ndarray, shares_ties: bool) -> np.ndarray:
        values = np.full(scores.shape, np.nan)
        for curve in self._curves(shares_ties):
            found = np.interp(scores[curve.variable], curve.scores, curve.values)
            is_whole = (curve.values == np.rint(curve.values)).all()
            values[curve.variable] = np.rint(found) if is_whole else found
        return values

    def _curves(self, shares_ties: bool) -> Iterator[_Curve]:
        """With `shares_ties`, equal knots have one score. Otherwise each has that of its place."""
        p, m = self.knots.shape
        for span in spans(p, max(1, _CELLS_AT_A_TIME // m)):
            knots = self.knots[span].astype(np.float64)
            is_gap = np.isnan(knots)
            ranked = knots if shares_ties else np.where(is_gap, np.nan, np.arange(m))
            scores = normal_means(rank(ranked)).astype(np.float64)
            counts = m - np.count_nonzero(is_gap, axis=1)
            for row in np.flatnonzero(counts):
                observed = slice(counts[row])
                yield _Curve(span.start + row, knots[row, observed], scores[row, observed])
