"""Hidden factors: the leading eigenvectors of the samples' Gram matrix, projected out."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dask_npn._errors import InputError
from dask_npn._messages import Option, compose
from dask_npn._samples.maps.base import Arrays, Context
from dask_npn._samples.maps.projection import FurtherProjection, whole_projection
from dask_npn._samples.spectrum import (
    Spectrum,
    gram_product,
    leading_spectrum,
    noise_edge,
    whole_spectrum,
)

_MOST_FOR_GRAM = 1024  # samples; beyond this, a few passes cost less than the whole n x n matrix
_FIRST_TRY = 20  # factors
_SPARE = 10  # further directions, which make the leading ones converge
_WIDEST_SEARCH = 160


@dataclass(frozen=True)
class HiddenFactors(FurtherProjection):
    count: int
    variance_share: float  # that the factors held, of what the covariates left
    found_no_gap: bool  # the search for factors ended only because it had to

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        wanted = context.adjustment.hidden_factors
        if wanted == 0:
            return None
        p = context.survey.n_variables
        _check_count(wanted, p)
        found = context.survey.remembered("factors", lambda: _find_factors(context))
        factors = found["factors"]

        known = whole_projection(context.earlier)
        projection = known.widened(factors, context.adjustment)
        most = most_factors(p, context.design.n_samples - context.samples_used - 1)
        return cls(
            projection,
            count=factors.shape[1],
            degrees_of_freedom=projection.samples_used - known.samples_used,
            variance_share=float(found["share"]),
            found_no_gap=wanted is None and factors.shape[1] >= max(most, 2),
        )

    @property
    def is_external(self) -> bool:
        return False

    @property
    def key_parts(self) -> tuple[object, ...]:
        return ()  # `Adjustment.key_parts` names it, as in stores from before there were maps

    def summary(self) -> dict[str, Any]:
        return {"hidden_factors": self.count, "variance_share": self.variance_share}


def most_factors(n_variables: int, n_samples: int) -> int:
    return max(min(n_samples // 4, max(n_variables // 4, 1), n_variables - 2), 0)


def count_factors(eigenvalues: np.ndarray, n_variables: int, n_samples: int) -> int:
    """Take factors while the next stands twice as high as the noise in what it leaves.

    That is while e_k > 2 noise_edge(v, p - k, n - k), where v = (p - e_1 - ... - e_k) / (p - k).
    """
    most = min(len(eigenvalues), most_factors(n_variables, n_samples))
    for k in range(1, most + 1):
        variance_left = max(n_variables - eigenvalues[:k].sum(), 0) / (n_variables - k)
        if eigenvalues[k - 1] <= 2 * noise_edge(variance_left, n_variables - k, n_samples - k):
            return k - 1
    return most


def _find_factors(context: Context) -> Arrays:
    """The factors as columns, shape (n, count), and the share of the variance that they hold."""
    survey = context.survey
    wanted = context.adjustment.hidden_factors
    # The copies of one sample in a resample would pass for a factor.
    _, distinct, copy_of = np.unique(context.design.rows, return_index=True, return_inverse=True)
    n, p = len(distinct), survey.n_variables

    def product(columns: np.ndarray | None) -> np.ndarray:
        return survey.total("Finding hidden factors", _product_on, distinct, columns)

    def spectrum_of(width: int) -> Spectrum:
        if n <= _MOST_FOR_GRAM:
            return whole_spectrum(product)
        if context.products is not None:  # only the input has them, and it has no copies
            return context.products.leading_spectrum(width, survey.sample_order())
        place = np.argsort(survey.sample_order())
        return leading_spectrum(product, width, np.argsort(place[distinct]))

    width = min((_FIRST_TRY if wanted is None else wanted) + _SPARE, n, p)
    spectrum = spectrum_of(width)
    count = wanted or count_factors(spectrum.values, p, n - context.samples_used - 1)
    may_widen = wanted is None and n > _MOST_FOR_GRAM
    while may_widen and count > width - _SPARE and width < min(p, _WIDEST_SEARCH):
        width = min(2 * width, p)
        spectrum = spectrum_of(width)
        count = count_factors(spectrum.values, p, n - context.samples_used - 1)
    return {
        "factors": spectrum.vectors[:, :count][copy_of],
        "share": np.array(spectrum.values[:count].sum() / p),
    }


def _product_on(scores: np.ndarray, samples: np.ndarray, columns: np.ndarray | None) -> np.ndarray:
    """`gram_product` of some of the samples, on which the variables are standardized again."""
    if not np.array_equal(samples, np.arange(scores.shape[1])):
        scores = np.nan_to_num(scores[:, samples])
        scores -= scores.mean(axis=1, keepdims=True)
        scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-12)
    return gram_product(scores, columns)


def _check_count(wanted: int | None, n_variables: int) -> None:
    if wanted is not None and wanted > n_variables - 2:
        raise InputError(
            compose(
                "{given} leaves nothing of {p:,} usable variables. Remove fewer, or use {auto}.",
                given=Option("hidden_factors", wanted),
                p=n_variables,
                auto=Option("hidden_factors", "auto"),
            )
        )
