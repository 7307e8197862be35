"""Choosing the number of factors, the ridge and the inflation by the likelihood of held-out folds.

The network was chosen on all the samples, so its chance edges look real in every fold. That is why
the least ridge is not 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._distribution.effects import fit_effects
from dask_npn._distribution.factors import Factors
from dask_npn._distribution.gaussian import Gaussian
from dask_npn._distribution.regressions import regress
from dask_npn._samples.spectrum import Spectrum

_FACTOR_COUNTS = np.array([0, 1, 3, 8, 20, 50, 128])
_MOST_OF_RANK = 0.9  # the other components tell the level of the noise
_PRIOR_SAMPLES = np.array([20.0, 60.0, 180.0])
_MULTIPLIERS = np.geomspace(0.5, 8, 57)
_FILLING_ROUNDS = 8


class Smoothing(NamedTuple):
    """How far the distribution stays from the training samples."""

    n_factors: int = 0
    prior_samples: float = 60.0  # the ridge, times the number of samples
    multiplier: float = 1.0  # of the variances, beyond `Factors.inflation`


class Panel(NamedTuple):
    """A part of the data that is small enough to be fitted many times."""

    scores: np.ndarray  # (m, n), plain normal scores
    design: np.ndarray  # (n, q)
    parents: sparse.csr_array  # (m, m)
    order: np.ndarray  # (m,)


def factor_counts(rank: int) -> np.ndarray:
    """Those that are tried for training scores of this rank."""
    return np.unique(np.minimum(_FACTOR_COUNTS, int(_MOST_OF_RANK * rank)))


def best_smoothing(likelihoods: np.ndarray, counts: np.ndarray) -> Smoothing:
    """From the sum of `fold_likelihoods` over the folds."""
    count, prior, multiplier = np.unravel_index(likelihoods.argmax(), likelihoods.shape)
    return Smoothing(
        n_factors=int(counts[count]),
        prior_samples=float(_PRIOR_SAMPLES[prior]),
        multiplier=float(_MULTIPLIERS[multiplier]),
    )


def fold_likelihoods(panel: Panel, counts: np.ndarray, held_out: np.ndarray) -> np.ndarray:
    """The log-likelihood of the `held_out` samples, by number of factors, ridge and multiplier."""
    design = np.delete(panel.design, held_out, axis=0)
    effects = fit_effects(np.delete(panel.scores, held_out, axis=1), design)
    unseen = panel.scores[:, held_out] - effects.coefficients @ panel.design[held_out].T
    unseen[np.isnan(effects.residuals).all(axis=1)] = np.nan

    filled = np.nan_to_num(effects.residuals)
    _, singular_values, directions = np.linalg.svd(filled, full_matrices=False)
    spectrum = Spectrum(singular_values**2, directions.T)
    n_free = len(design) - design.shape[1]
    rank = min(n_free, len(filled))

    likelihoods = np.empty((len(counts), len(_PRIOR_SAMPLES), len(_MULTIPLIERS)))
    for row, count in enumerate(counts):
        factors = Factors.leading(spectrum, count, spectrum.values.sum(), rank)
        loadings, remainder = factors.split(effects.residuals)
        for column, prior_samples in enumerate(_PRIOR_SAMPLES):
            fit = regress(remainder, remainder, panel.parents, prior_samples / len(design))
            coefficients = panel.parents.copy()
            coefficients.data = fit.coefficients
            variances = fit.variances * factors.inflation(n_free)
            gaussian = Gaussian(loadings, coefficients, variances, panel.order)
            likelihoods[row, column] = _likelihood_by_multiplier(gaussian, unseen)
    return likelihoods


def _likelihood_by_multiplier(gaussian: Gaussian, scores: np.ndarray) -> np.ndarray:
    """The summed log-density of scores (m, n), less its constant, with c D in place of D.

    With u = T z and A'A = V diag(w) V', one sample has

        -2 log p = sum log(c D) + sum log(1 + w / c) + (|u|^2 - sum (V'A'u)^2 / (c + w)) / c.

    This is exact without gaps. Gaps are filled from the factors, and each variable counts in the
    first term as often as it is observed, which is close enough to choose by.
    """
    is_gap = np.isnan(scores)
    filled = np.where(is_gap, 0.0, scores)
    for _ in range(_FILLING_ROUNDS if is_gap.any() else 0):
        filled = np.where(is_gap, gaussian.loadings @ gaussian.expected_factors(filled), scores)

    white = gaussian.root @ filled
    white_loadings = gaussian.white_loadings
    eigenvalues, vectors = np.linalg.eigh(white_loadings.T @ white_loadings)
    along_factors = np.square(vectors.T @ (white_loadings.T @ white)).sum(axis=1)

    c = _MULTIPLIERS
    n_observed = np.count_nonzero(~is_gap, axis=1)
    log_det = n_observed @ np.log(gaussian.variances) + n_observed.sum() * np.log(c)
    log_det += scores.shape[1] * np.log1p(eigenvalues / c[:, None]).sum(axis=1)
    explained = (along_factors / (c[:, None] + eigenvalues)).sum(axis=1)
    quadratic = (np.square(white).sum() - explained) / c
    return -(log_det + quadratic) / 2
