"""The factors: what the leading principal components hold beyond the level of the others.

For scores Z (p x n) with Z'Z = U diag(e) U', let t be the mean of the nonzero eigenvalues after
the first k. With the first k columns of U,

    L = Z U diag(sqrt((1 - t / e) / n)),    R = Z - Z U diag(1 - sqrt(t / e)) U'.

Then Z Z' / n = L L' + R R' / n exactly. L holds the loadings of probabilistic principal components
(Tipping and Bishop 1999), and the remainder R is Z whitened with the cap t.
"""

from typing import NamedTuple

import numpy as np

from dask_npn._samples.spectrum import Spectrum


class Split(NamedTuple):
    loadings: np.ndarray  # (m, k): rows of L
    remainder: np.ndarray  # (m, n): rows of R, with the gaps of the scores


class Factors(NamedTuple):
    """What splits any variable's scores into its loadings and its remainder."""

    directions: np.ndarray  # (n, k): U
    noise_share: np.ndarray  # (k,): t / e

    @classmethod
    def none(cls, n_samples: int) -> "Factors":
        return cls(np.empty((n_samples, 0)), np.empty(0))

    @classmethod
    def leading(cls, spectrum: Spectrum, count: int, trace: float, rank: int) -> "Factors":
        """Up to `count` of them. `trace` and `rank` are those of Z'Z, and `count` < `rank`."""
        values = spectrum.values[:count]
        noise = max(trace - values.sum(), 0) / (rank - count)
        stands_out = values > noise
        return cls(spectrum.vectors[:, :count][:, stands_out], noise / values[stands_out])

    def split(self, scores: np.ndarray) -> Split:
        """A gap counts as an average score, which shrinks its variable's loadings a little."""
        components = np.nan_to_num(scores) @ self.directions
        loadings = components * np.sqrt((1 - self.noise_share) / scores.shape[1])
        remainder = scores - (components * self._removed) @ self.directions.T
        return Split(loadings, remainder)

    def inflation(self, n_free: int) -> float:
        """(n + d) / (n - d): how much larger a new sample's remainder is, in variance.

        d is the degrees of freedom that the factors took, and n those that the covariates left.
        """
        n_used = float(self._removed.sum())
        return (n_free + n_used) / (n_free - n_used)

    @property
    def _removed(self) -> np.ndarray:
        return 1 - np.sqrt(self.noise_share)
