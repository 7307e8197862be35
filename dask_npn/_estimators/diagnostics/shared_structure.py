"""A quick look for what all variables share, which would pass for edges."""

from typing import NamedTuple

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._estimators.diagnostics.advice import before_adjusting
from dask_npn._messages import Message, Option, compose
from dask_npn._samples.spectrum import noise_edge
from dask_npn._stages.dataset import Dataset

_MOST_SAMPLES = 256
_MOST_CELLS = 2**17  # that are looked at
_MOST_READ = 2**22  # cells
_POWER_STEPS = 8
_UNEQUAL = 1.5  # the ratio of the totals of a deep sample and a shallow one
_LEAST_COUNT = 10  # below it, whole numbers are more likely genotypes or answers to a survey
_IN_STEP = 4.0  # the variance of the sum of the scores, where that of unrelated ones is 1


class _LeadingFactor(NamedTuple):
    share: float  # of the variance
    stands_out: bool
    variance_of_sum: float  # of the scores, as a multiple of that for unrelated variables


def about_shared_structure(dataset: Dataset, of_factors: bool = True) -> list[str]:
    """Warn of counts of unequal depth, or else of a dominant factor."""
    profile = dataset.profile
    adjustment = dataset.recipe.adjustment
    if not profile.measure.has_samples or len(profile.usable) < 4:
        return []
    if adjustment is not None and adjustment.hidden_factors != 0:
        return []

    # Whitening leaves no factor to be seen, but it does not stand in for normalizing.
    is_whitened = adjustment is not None and adjustment.whiten
    factor = _look_for_factor(dataset.plain if is_whitened else dataset)
    if factor.variance_of_sum > _IN_STEP:
        ratio = _ratio_of_totals(dataset.plain)
        if ratio > _UNEQUAL:
            return [Message(_about_depth(ratio), before_adjusting(profile.measure))]
    if of_factors and factor.stands_out and not is_whitened:
        return [Message(_about_factor(factor.share), before_adjusting(profile.measure))]
    return []


def _about_depth(ratio: float) -> str:
    return compose(
        "The values look like counts of unequal depth: the samples' totals vary {ratio}. Variables "
        "then rise and fall together, which makes false edges. Use {depth} for sequencing counts, "
        "or {composition} for relative abundances.",
        ratio=f"{ratio:.1f}-fold" if np.isfinite(ratio) else "without limit (some are empty)",
        depth=Option("normalize", "depth"),
        composition=Option("normalize", "composition"),
    )


def _about_factor(share: float) -> str:
    return compose(
        "A factor that many variables share holds about {share:.0%} of the variance. If it is a "
        "batch, a tissue or the quality of the samples, many edges come from it and not from "
        "direct links. Name what is known in {covariates}, and try {whiten}, or {factors} or a "
        "small number.",
        share=share,
        covariates=Option("covariates"),
        whiten=Option("whiten", True),
        factors=Option("hidden_factors", "auto"),
    )


def _ratio_of_totals(plain: Dataset) -> float:
    """Between a deep sample and a shallow one. It is 1 unless the values are raw counts."""
    adjustment = plain.recipe.adjustment
    if adjustment is not None and adjustment.normalizes:
        return 1.0
    records = plain.blocks.records
    are_whole = all((record["whole"] == 1).all() for record in records)
    if not are_whole or max(record["largest"] for record in records) < _LEAST_COUNT:
        return 1.0
    shallow, deep = np.quantile(sum(record["totals"] for record in records), [0.05, 0.95])
    return deep / shallow if shallow > 0 else np.inf


def _look_for_factor(dataset: Dataset) -> _LeadingFactor:
    """In evenly spaced samples and variables, so that it costs little at any size."""
    profile = dataset.profile
    n = min(profile.n_samples, _MOST_SAMPLES)
    p = min(len(profile.usable), _MOST_CELLS // n, max(64, _MOST_READ // profile.n_samples))
    variables = profile.usable[_evenly_spaced(p, len(profile.usable))]
    samples = _evenly_spaced(n, profile.n_samples)
    n_free = n - profile.chain.samples_used * n // profile.n_samples - 1
    task = dataset.scores(), variables, samples, n_free
    return dataset.job.run_one("Looking for factors", _leading_factor, *task)


def _evenly_spaced(count: int, total: int) -> np.ndarray:
    return np.linspace(0, total - 1, count).round().astype(int)


def _leading_factor(
    scores: Scores, variables: np.ndarray, samples: np.ndarray, n_free: int
) -> _LeadingFactor:
    """The largest eigenvalue of the variables' correlations, by the power method."""
    rows = np.nan_to_num(scores.rows.take(variables)[:, samples], copy=False)
    rows -= rows.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("vs,vs->v", rows, rows))
    rows /= np.where(norms > 0, norms, 1)[:, None]
    p = max(int(np.count_nonzero(norms)), 2)

    total = rows.sum(axis=0)
    direction = total + rows[np.argmax(norms)]
    for _ in range(_POWER_STEPS):
        direction /= max(np.linalg.norm(direction), 1e-30)
        direction = (rows @ direction) @ rows
    eigenvalue = float(np.linalg.norm(direction))

    edge = noise_edge(max(p - eigenvalue, 0) / (p - 1), p - 1, n_free - 1)
    return _LeadingFactor(eigenvalue / p, eigenvalue > 2 * edge, float(total @ total / p))
