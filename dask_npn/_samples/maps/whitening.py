"""Whitening: shrink all that the samples share, with no number of factors to choose.

With the samples' Gram matrix Z'Z = U diag(e) U' and a cap t, each variable z becomes

    W z,   W = U diag(sqrt(min(e, t) / e)) U',

which lowers every eigenvalue above t to t. This is the trim transform of Cevid, Buhlmann and
Meinshausen (2020).

In a wide table t is the median of the eigenvalues. With fewer variables, the upper half of the
spectrum is the network itself, and flattening it would erase true edges and make false ones. There
t is the largest eigenvalue that noise would give, so a sparse graph is left as it is.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dask_npn._samples.maps.base import Arrays, Context, ScoreMap, standardized
from dask_npn._samples.spectrum import (
    Spectrum,
    gram_product,
    leading_spectrum,
    noise_edge,
    whole_spectrum,
)

_WIDE = 3  # variables for each sample, from which on the median is a safe cap
_MOST_FOR_GRAM = 2048  # samples; the n x n matrix then takes 32 MB
_WIDTHS = (32, 96, 256)  # how many leading eigenvectors are sought in turn, for more samples
_ZERO = 1e-8  # of the largest eigenvalue


@dataclass(frozen=True)
class Whitening(ScoreMap):
    """W = I - U diag(1 - shrinkage) U'.

    Attributes
    ----------
    directions : (n, k) float
        U: the eigenvectors whose eigenvalues exceeded the cap.
    shrinkage : (k,) float
        sqrt(t / e), which is what remains of each.
    evenness : float
        The effective number of samples, as a share of those that the earlier maps left.
    """

    directions: np.ndarray
    shrinkage: np.ndarray
    evenness: float

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        if not context.adjustment.whiten:
            return None
        found = context.survey.remembered("whitening", lambda: _find_directions(context))
        return cls(found["directions"], found["shrinkage"], float(found["evenness"]))

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        if not len(self.shrinkage):
            return scores
        missing = np.isnan(scores)
        filled = self._filled(scores, missing)
        removed = (filled @ self.directions) * (1 - self.shrinkage)
        return standardized(filled - removed @ self.directions.T, missing)

    def _filled(self, scores: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Fill the gaps with the values that minimise |W z|, which the shared directions predict.

        With W^2 = I - V V' and A the rows of V at the gaps, they are (I - A A')^-1 A V'z. A zero in
        their place would spread the missing part of a factor over the other samples.
        """
        filled = np.where(missing, 0.0, scores)
        incomplete = np.flatnonzero(missing.any(axis=1))
        loadings = self.directions * np.sqrt(1 - self.shrinkage**2)
        for row, projected in zip(incomplete, filled[incomplete] @ loadings, strict=True):
            absent = loadings[missing[row]]
            n_gaps, k = absent.shape
            if n_gaps <= k:
                values = np.linalg.solve(np.eye(n_gaps) - absent @ absent.T, absent @ projected)
            else:  # the same by Woodbury's identity, from the smaller system
                values = absent @ np.linalg.solve(np.eye(k) - absent.T @ absent, projected)
            filled[row, missing[row]] = values
        return filled

    @property
    def efficiency(self) -> float:
        return self.evenness

    @property
    def is_external(self) -> bool:
        return not len(self.shrinkage)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return ("whitening",)

    def summary(self) -> dict[str, Any]:
        return {"whitened": True, "components_shrunk": len(self.shrinkage)}


def _find_directions(context: Context) -> Arrays:
    p = context.survey.n_variables
    n_distinct = len(np.unique(context.design.rows))
    n_free = max(n_distinct - context.samples_used - 1, 1)
    values, vectors = _spectrum(context, n_free)

    evenness = 1.0
    if p >= _WIDE * n_free and context.design.n_samples <= _MOST_FOR_GRAM:
        nonzero = values[values > _ZERO * values[0]]
        cap = float(np.median(nonzero))
        evenness = min(_effective_dimension(np.minimum(nonzero, cap), p) / n_free, 1.0)
    else:
        cap = _largest_of_noise(values, p, n_free)
        if len(values) < min(p, n_free):
            cap = max(cap, values[-1])  # what lies beyond the known eigenvectors stays as it is

    above = values > cap * (1 + _ZERO)
    return {
        "directions": vectors[:, above],
        "shrinkage": np.sqrt(cap / values[above]),
        "evenness": np.array(evenness),
    }


def _spectrum(context: Context, n_free: int) -> Spectrum:
    """All of it, or for many samples enough leading eigenpairs to reach the noise."""
    survey = context.survey
    p = survey.n_variables

    def product(columns: np.ndarray | None) -> np.ndarray:
        return survey.total("Whitening", _product_within, context.adjustment.strata, columns)

    if context.design.n_samples <= _MOST_FOR_GRAM:
        return whole_spectrum(product)
    for width in _WIDTHS:
        spectrum = leading_spectrum(product, min(width, p), survey.sample_order())
        # The last quarter of the eigenvalues has not converged, and reads low.
        settled = spectrum.values[: 3 * width // 4]
        if width >= p or settled[-1] <= _largest_of_noise(settled, p, n_free):
            break
    return spectrum


def _product_within(
    scores: np.ndarray, strata: np.ndarray | None, columns: np.ndarray | None
) -> np.ndarray:
    """`gram_product` without the entries between groups, so that W never mixes their samples."""
    if strata is None:
        return gram_product(scores, columns)
    if columns is None:
        return gram_product(scores, None) * (strata[:, None] == strata)
    product = np.empty(columns.shape)
    for stratum in np.unique(strata):
        members = strata == stratum
        product[members] = gram_product(scores[:, members], columns[members])
    return product


def _largest_of_noise(eigenvalues: np.ndarray, n_variables: int, n_free: int) -> float:
    """The Marchenko-Pastur edge of the variance that the eigenvalues above that edge leave."""
    most = min(n_variables, n_free) // 2
    n_above = 0
    while True:
        variance = (n_variables - eigenvalues[:n_above].sum()) / (n_variables - n_above)
        edge = noise_edge(max(variance, _ZERO), n_variables - n_above, n_free - n_above)
        count = min(int(np.count_nonzero(eigenvalues > edge)), most)
        if count <= n_above:
            return edge
        n_above = count


def _effective_dimension(eigenvalues: np.ndarray, n_variables: int) -> float:
    """One over the mean squared correlation of two variables: p (p - 1) / (sum w^2 - p).

    w are the eigenvalues, scaled to sum to p. The p that is taken off is the diagonal of R.
    """
    scaled = eigenvalues * (n_variables / eigenvalues.sum())
    return n_variables * (n_variables - 1) / float(scaled @ scaled - n_variables)
