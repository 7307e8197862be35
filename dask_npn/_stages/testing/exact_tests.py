"""The stage that tests each pair given all other predictors, where the samples allow it."""

from typing import NamedTuple

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._inference.exact import given_all, inverse_or_none, kurtosis_scale
from dask_npn._inference.partials import skewness
from dask_npn._inference.rates import p_values, z_values
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._stages.dataset import Dataset

_SAMPLES_PER_PREDICTOR = 3
_MOST_EDGES = 512
_MOST_PREDICTORS = 3000  # their matrix and its inverse then fit a worker of 1 GB


class _Predictors(NamedTuple):
    variables: np.ndarray
    samples: np.ndarray
    inverse: np.ndarray | None  # of their correlation matrix
    skewness: np.ndarray
    scale: float


def pairs_given_all(dataset: Dataset, fdr: float) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The numbers and figures of the pairs that may pass, and the scale of their null.

    None if there is no such test.
    """
    profile, job, adjustment = dataset.profile, dataset.job, dataset.recipe.adjustment
    # Factors and sizes are made of the variables, so all the others then give one of them away.
    if adjustment is not None and not adjustment.is_external:
        return None
    used, candidates = profile.samples_used, profile.predictors
    needed = _SAMPLES_PER_PREDICTOR * len(candidates) + used
    if len(candidates) > _MOST_PREDICTORS or profile.n_samples < needed:
        return None
    samples = np.arange(profile.n_samples)
    if profile.measure.has_gaps:
        tasks = [(batch,) for batch in dataset.batches(np.union1d(candidates, profile.targets))]
        samples = samples[
            np.all(job.run("Overlaps", _complete, (dataset.scores(),), tasks), axis=0)
        ]
        if len(samples) < max(needed, profile.n_samples / 2):
            return None
    predictors = job.executor.hold(_predictors, dataset.scores(), candidates, samples)
    if (scale := job.run("Inverting", _scale_if_regular, (predictors,), [()])[0]) is None:
        return None
    # A larger p passes only if variables have hundreds of edges each, and memory must stay linear.
    fdr *= min(1, _MOST_EDGES / len(candidates))
    parts = list(
        dataset.over_batches(
            "Testing",
            dataset.records("tests", "exact", fdr),
            _test,
            lambda: (dataset.scores(), predictors, used, fdr),
            dataset.batches(profile.targets),
        )
    )
    numbers, first = np.unique(np.concatenate([p["numbers"] for p in parts]), return_index=True)
    return numbers, np.concatenate([part["pairs"] for part in parts])[first], scale


def _complete(scores: Scores, variables: np.ndarray) -> np.ndarray:
    parts = (scores.rows.take(variables[span]) for span in spans(len(variables), _height(scores)))
    return ~np.any([np.isnan(part).any(axis=0) for part in parts], axis=0)


def _height(scores: Scores) -> int:
    return max(1, scores.block_size // (8 * scores.n_samples))


def _standardized(scores: Scores, variables: np.ndarray, samples: np.ndarray) -> np.ndarray:
    interrupt()
    rows = scores.measure.linear(scores.rows.take(variables))[:, samples].astype(np.float64)
    rows -= rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _correlations(
    scores: Scores, left: np.ndarray, right: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Also the skewness of the variables on the left."""
    out, skews = np.empty((len(left), len(right))), np.empty(len(left))
    for rows in spans(len(left), _height(scores)):
        own = _standardized(scores, left[rows], samples)
        skews[rows] = skewness(own)
        for columns in spans(len(right), _height(scores)):
            out[rows, columns] = own @ _standardized(scores, right[columns], samples).T
    return out, skews


def _predictors(scores: Scores, variables: np.ndarray, samples: np.ndarray) -> _Predictors:
    gram, skews = _correlations(scores, variables, variables, samples)
    if (inverse := inverse_or_none(gram)) is None:
        return _Predictors(variables, samples, None, skews, 1.0)
    leverage, parts = np.zeros(len(samples)), spans(len(variables), _height(scores))
    for rows in parts:
        own = _standardized(scores, variables[rows], samples)
        for columns in parts:
            other = own if columns is rows else _standardized(scores, variables[columns], samples)
            leverage += np.einsum("vs,vs->s", own, inverse[rows, columns] @ other)
    return _Predictors(variables, samples, inverse, skews, kurtosis_scale(leverage, len(variables)))


def _scale_if_regular(predictors: _Predictors) -> float | None:
    return None if predictors.inverse is None else predictors.scale


def _test(scores: Scores, known: _Predictors, used: int, fdr: float, targets: np.ndarray) -> Record:
    assert known.inverse is not None
    inside = np.isin(targets, known.variables)
    place = np.where(inside, np.searchsorted(known.variables, targets), -1)
    skews = known.skewness[place]
    cross, skews[~inside] = _correlations(scores, targets[~inside], known.variables, known.samples)
    pairs = given_all(known.inverse, cross, place, len(known.samples))
    pairs["skew"] = np.outer(skews, known.skewness)
    i, j = targets[:, None], known.variables
    kept = (p_values(z_values(pairs, used, 1)) <= fdr) & (i != j)
    numbers = np.minimum(i, j).astype(np.int64) * scores.n_variables + np.maximum(i, j)
    return {"numbers": numbers[kept], "pairs": pairs[kept]}
