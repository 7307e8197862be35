"""Samples that are copies of each other, or far more alike than any others."""

import math
from typing import NamedTuple

import numpy as np

from dask_npn._inference.null import fisher

_FEWEST_VARIABLES = 16  # for two halves that each tell samples apart
_MOST_COMPARISONS = 2**21
_SPREAD_OF_NORMAL = 1.4826  # standard deviations for each median absolute deviation
_LEAST_SHARE = 0.25  # of the samples, that have a twin
_CONFIRMED = 3.0  # standard deviations


class Twins(NamedTuple):
    inflation: float  # what they add to the variance of a correlation, as a share of it
    example: tuple[int, ...] = ()  # two samples


def copies(ranks: np.ndarray, subjects: np.ndarray | None) -> Twins:
    """Samples of different subjects with the same value in all rows, which are variables.

    Coarse values coincide by chance. So nothing is reported unless unrelated variables with these
    ties would hardly ever give a copy, and some variable tells most distinct samples apart.
    """
    n = ranks.shape[1]
    filled = np.nan_to_num(ranks, nan=np.inf)
    samples = np.ascontiguousarray(filled.T + 0.0)  # which turns -0.0 into 0.0
    as_bytes = samples.view(f"V{samples.shape[1] * samples.itemsize}").ravel()
    _, kinds, sizes = np.unique(as_bytes, return_inverse=True, return_counts=True)
    if len(sizes) == n:
        return Twins(0.0)

    tie_sizes = [np.unique(row, return_counts=True)[1] for row in filled]
    chance_of_copy = math.prod(float(ties @ ties) / n**2 for ties in tie_sizes)
    if chance_of_copy * n**2 > 1e-3 or 2 * max(map(len, tie_sizes)) < len(sizes):
        return Twins(0.0)

    declared = np.arange(n) if subjects is None else subjects
    within_subjects = np.unique(kinds * n + declared, return_counts=True)[1]
    n_pairs = sizes @ sizes - within_subjects @ within_subjects  # each counts twice
    first, second = np.flatnonzero(kinds == np.argmax(sizes))[:2]
    return Twins(float(n_pairs) / n, (int(first), int(second)))


def near_copies(rows: np.ndarray, subjects: np.ndarray | None) -> Twins:
    """Pairs of samples, of different subjects, whose cosine is an outlier among all pairs.

    `rows` are standardized variables in random order, without gaps. An outlier in one half of them
    must be confirmed in the other, since rare values can coincide once. Each twin t adds
    (K_st / mean K_ss)^2 for sample s, where K is the samples' Gram matrix.
    """
    m, n = rows.shape
    if m < _FEWEST_VARIABLES:
        return Twins(0.0)
    asked = np.arange(0, n, math.ceil(n * n / _MOST_COMPARISONS))
    declared = np.arange(n) if subjects is None else subjects
    are_apart = declared[asked, None] != declared

    beyond_all = math.sqrt(4 * math.log(n)) + 0.5  # the largest of n^2 normal values, and a margin
    is_twin = are_apart & (_standardized_cosines(rows[::2], asked) > beyond_all)
    if is_twin.any():
        is_twin &= _standardized_cosines(rows[1::2], asked) > _CONFIRMED
    # One small cluster is a tissue or a batch, which is a factor and no repetition.
    if is_twin.any(axis=1).mean() < _LEAST_SHARE:
        return Twins(0.0)

    likeness = np.where(is_twin, rows[:, asked].T @ rows, 0) / (m / n)
    row, twin = np.unravel_index(np.argmax(likeness), likeness.shape)
    return Twins(float(np.sum(likeness**2)) / len(asked), (int(asked[row]), int(twin)))


def _standardized_cosines(rows: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Asked samples x all samples: Fisher's z of their cosine, in robust standard deviations."""
    unit = (rows / np.maximum(np.linalg.norm(rows, axis=0), 1e-30)).astype(np.float32)
    z = fisher(np.clip(unit[:, asked].T @ unit, -0.999999, 0.999999))
    some = z[:: math.ceil(z.size / 2**16)]
    centre = np.median(some)
    spread = _SPREAD_OF_NORMAL * np.median(np.abs(some - centre))
    return (z - centre) / max(spread, 1 / math.sqrt(len(rows)))
