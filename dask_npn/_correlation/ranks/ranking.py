"""What a variable's values are reduced to before they are correlated.

Every function takes and returns variables in rows, with NaN for missing.
"""

import numpy as np

from dask_npn._jit import jit

MAX_SAMPLES = 2**24  # float32 holds every integer up to here
_TALL = 1000


def rank(values: np.ndarray) -> np.ndarray:
    """Twice the average rank, less its mean: small integers, exact in float32.

    >>> rank(np.array([[0.3, 7.0, np.nan, 0.3]]))
    array([[-1.,  2., nan, -1.]], dtype=float32)
    """
    values = np.ascontiguousarray(values)
    if (counts := _as_counts(values)) is not None:
        ranks = np.empty(values.shape, np.float32)
        _rank_counts(counts, counts.max(axis=1), ranks)
        return ranks
    order = np.argsort(values, axis=1)
    # Comparing in the values' own type keeps large integers apart.
    ordered = np.sort(values, axis=1)
    observed = values.shape[1] - np.count_nonzero(np.isnan(ordered), axis=1)
    ranks = np.full(values.shape, np.nan, np.float32)
    _average_ties(order, ordered[:, 1:] != ordered[:, :-1], observed, ranks)
    return ranks


def standardize(values: np.ndarray) -> np.ndarray:
    """Centre in float64, at a scale at which no square overflows or vanishes.

    Where a few values dwarf the differences among the rest, centring would wipe those out, and a
    pair or a resample may lack the few. Such a variable is only scaled, until `centre` is called.
    """
    values = np.ascontiguousarray(values, np.float64)
    seen = np.isfinite(values)
    values = _near_one(np.where(seen, values, np.nan), seen)
    steps = np.diff(np.sort(values, axis=1), axis=1)
    fine = steps < 2.0**-30 * np.nansum(steps, axis=1, keepdims=True)
    dwarfed = 4 * np.count_nonzero(fine & (steps > 0), axis=1) > np.count_nonzero(steps > 0, axis=1)
    # Taking off one of the values first leaves a constant variable exactly zero.
    shifted = values - np.min(values, axis=1, where=seen, initial=1, keepdims=True)
    scores = _centred(_near_one(shifted, seen), seen)
    scores[dwarfed] = values[dwarfed]
    return scores


def centre(scores: np.ndarray) -> np.ndarray:
    """Finish `standardize`. The same array, if that left nothing to do."""
    totals = scores.sum(axis=1)
    totals[np.isnan(totals)] = np.nansum(scores[np.isnan(totals)], axis=1)
    left = np.flatnonzero(np.abs(totals) > 1e-14 * scores.shape[1])
    if len(left):
        scores, seen = scores.copy(), ~np.isnan(scores[left])
        scores[left] = _centred(_centred(scores[left], seen), seen)
    return scores


def normal_scores(ranks: np.ndarray) -> np.ndarray:
    """The centred normal quantiles of the Winsorized empirical distribution.

    rank / n is kept within [d, 1 - d] for d = 1 / (4 n^(1/4) sqrt(pi log n)), as in Liu,
    Lafferty and Wasserman (2009).
    """
    from scipy.special import ndtri

    seen = ~np.isnan(ranks)
    counts = seen.sum(axis=1)
    scores = np.full(ranks.shape, np.nan)
    for n in np.unique(counts[counts > 1]):
        margin = 1 / (4 * n**0.25 * np.sqrt(np.pi * np.log(n)))
        table = ndtri(np.clip(np.arange(2 * n + 1) / (2 * n), margin, 1 - margin))
        scores[counts == n] = table[np.nan_to_num(ranks[counts == n]).astype(np.intp) + n + 1]
    scores[~seen] = np.nan
    return _centred(scores, seen)


def _as_counts(values: np.ndarray) -> np.ndarray | None:
    """The values in 16 bits, if they are so small and whole that counting beats sorting."""
    n = values.shape[1]
    if n < _TALL or not values.size or values.dtype.kind not in "biuf":
        return None
    if not (values.min() >= 0 and values.max() < min(4 * n, 2**16)):  # NaN fails too
        return None
    counts = values.astype(np.uint16)
    return counts if (counts == values).all() else None


def _near_one(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    _, exponent = np.frexp(np.max(np.abs(values), axis=1, where=seen, initial=0, keepdims=True))
    return np.ldexp(values, -exponent)


def _centred(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    total = np.where(seen, values, 0).sum(axis=1, keepdims=True)
    return values - total / np.maximum(seen.sum(axis=1, keepdims=True), 1)


@jit
def _average_ties(
    order: np.ndarray, rises: np.ndarray, observed: np.ndarray, ranks: np.ndarray
) -> None:
    for i in range(len(order)):
        n, first = observed[i], 0
        for last in range(n):
            if last == n - 1 or rises[i, last]:
                for place in range(first, last + 1):
                    ranks[i, order[i, place]] = first + last + 1 - n
                first = last + 1


@jit
def _rank_counts(counts: np.ndarray, largest: np.ndarray, ranks: np.ndarray) -> None:
    n, table = counts.shape[1], np.empty(2**16, np.int32)
    for i in range(len(counts)):
        for value in range(largest[i] + 1):
            table[value] = 0
        others = 0
        for s in range(n):
            if counts[i, s]:  # adding up the zeros would wait on one counter
                table[counts[i, s]] += 1
                others += 1
        table[0], below = n - others, 0
        for value in range(largest[i] + 1):
            table[value], below = 2 * below + table[value] - n, below + table[value]
        for s in range(n):
            ranks[i, s] = table[counts[i, s]]
