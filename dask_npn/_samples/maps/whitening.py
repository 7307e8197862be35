"""Whitening: shrink all that the samples share, with no number of factors to choose.

With the samples' Gram matrix Z'Z = U diag(e) U', each variable z becomes

    W z,   W = U diag(sqrt(w / e)) U',

which lowers the eigenvalues e to w. In a wide table w = min(e, median of e): the trim transform of
Cevid, Buhlmann and Meinshausen (2020). Their theory is of the lasso's error under factors that act
on most variables. That tests keep their rate on such scores is measured, and not proved.

With fewer variables the upper half of the spectrum is the network itself, and flattening it would
erase true edges and make false ones. So there the table is left as it is, unless a factor stands
far out from noise. The factors then go down to the mean of the other eigenvalues, and the others to
at most the largest eigenvalue that noise would give.

No direction is removed, so whitening costs no degree of freedom. What it leaves uneven widens the
null of a correlation by a few percent, which the tests measure on random pairs.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.maps.base import Arrays, Context, ScoreMap, standardized
from dask_npn._samples.maps.factors import count_factors
from dask_npn._samples.spectrum import (
    Spectrum,
    gram_product,
    leading_spectrum,
    noise_edge,
    whole_spectrum,
)

_WIDE = 3  # variables for each sample, from which on the median is a safe cap
_WIDESPREAD = 4  # times the noise; a clique of ten variables correlated at 0.8 stays below it
_MOST_FOR_GRAM = 2048  # samples; the n x n matrix then takes 32 MB
_WIDTHS = (32, 96, 256)  # how many leading eigenvectors are sought in turn, for more samples
_ZERO = 1e-8  # of the largest eigenvalue


@dataclass(frozen=True)
class Whitening(ScoreMap):
    """W = I - U diag(1 - shrinkage) U'.

    Attributes
    ----------
    directions : (n, k) float
        U: the eigenvectors whose eigenvalues are lowered.
    shrinkage : (k,) float
        sqrt(w / e), which is what remains of each.
    rule : "median", "noise" or "none"
        How w was chosen.
    """

    directions: np.ndarray
    shrinkage: np.ndarray
    rule: str

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        if not context.adjustment.whiten:
            return None
        found = context.survey.remembered("whitening", lambda: _find_directions(context))
        return cls(found["directions"], found["shrinkage"], str(found["rule"]))

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        if not len(self.shrinkage):
            return scores
        missing = np.isnan(scores)
        filled = self._filled(scores, missing) if missing.any() else scores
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
    def is_external(self) -> bool:
        return not len(self.shrinkage)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return ("whitening",)

    def for_resamples(self, adjustment: Adjustment) -> Adjustment:
        """A fold has fewer samples, and by its own shape might get another rule."""
        return replace(adjustment, whitening_rule=self.rule)

    def summary(self) -> dict[str, Any]:
        return {"whitened": True, "components_shrunk": len(self.shrinkage)}


def _find_directions(context: Context) -> Arrays:
    p = context.survey.n_variables
    n = context.design.n_samples
    distinct_share = len(np.unique(context.design.rows)) / n  # below 1 in a resample
    n_free = max(round((n - context.samples_used - 1) * distinct_share), 1)
    values, vectors = _spectrum(context, n_free)

    rule = context.adjustment.whitening_rule
    if rule is None and p >= _WIDE * n_free and n <= _MOST_FOR_GRAM:
        rule = "median"
    elif rule is None:
        rule = "noise" if values[0] > _WIDESPREAD * noise_edge(1.0, p, n_free) else "none"

    lowered = values
    if rule == "median":
        lowered = np.minimum(values, np.median(values[values > _ZERO * values[0]]))
    elif rule == "noise":
        lowered = _lowered_to_noise(values, p, n_free)
    is_lowered = lowered < values - _ZERO * values[0]
    return {
        "rule": np.array(rule),
        "directions": vectors[:, is_lowered],
        "shrinkage": np.sqrt(lowered[is_lowered] / values[is_lowered]),
    }


def _lowered_to_noise(eigenvalues: np.ndarray, n_variables: int, n_free: int) -> np.ndarray:
    """w for a table that is not wide. The eigenvalues may be only the leading ones."""
    k = count_factors(eigenvalues, n_variables, n_free)
    if not k:
        return eigenvalues
    rest = max(n_variables - eigenvalues[:k].sum(), _ZERO)
    edge = noise_edge(rest / (n_variables - k), n_variables - k, n_free - k)
    lowered = np.minimum(eigenvalues, edge)
    lowered[:k] = rest / (min(n_variables, n_free) - k)
    return lowered


def _spectrum(context: Context, n_free: int) -> Spectrum:
    """All of it, or for many samples enough leading eigenpairs to reach the noise."""
    survey = context.survey
    p = survey.n_variables

    def product(columns: np.ndarray | None) -> np.ndarray:
        return survey.total("Whitening", _product_within, context.adjustment.strata, columns)

    if context.design.n_samples <= _MOST_FOR_GRAM or context.adjustment.whitening_rule == "median":
        return whole_spectrum(product)
    for width in _WIDTHS:
        if context.products is None:
            spectrum = leading_spectrum(product, min(width, p), survey.sample_order())
        else:
            spectrum = context.products.leading_spectrum(min(width, p), survey.sample_order())
        # The last quarter of the eigenvalues has not converged, and reads low.
        settled = spectrum.values[: 3 * width // 4]
        if width >= p or _lowered_to_noise(settled, p, n_free)[-1] == settled[-1]:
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
