"""What a variable's values are reduced to before they are correlated.

Every function takes and returns k variables in rows, shape (k, n), with NaN for missing.
"""

import numpy as np

from dask_npn._jit import jit

MAX_SAMPLES = 2**24  # float32 holds every integer up to here
_FEWEST_TO_COUNT = 1000  # samples; for fewer, sorting is as fast as counting


def rank(values: np.ndarray) -> np.ndarray:
    """The *doubled centred ranks* 2 r - (n + 1), for average ranks r among n observed values.

    They are small integers, exact in float32, and sum to zero.

    >>> rank(np.array([[0.3, 7.0, np.nan, 0.3]]))
    array([[-1.,  2., nan, -1.]], dtype=float32)
    """
    values = np.ascontiguousarray(values)
    counts = _as_counts(values)
    if counts is not None:
        ranks = np.empty(values.shape, np.float32)
        _rank_counts(counts, counts.max(axis=1), ranks)
        return ranks

    order = np.argsort(values, axis=1)
    ordered = np.sort(values, axis=1)
    # Comparing in the values' own type keeps large integers apart.
    rises = ordered[:, 1:] != ordered[:, :-1]
    observed = values.shape[1] - np.count_nonzero(np.isnan(ordered), axis=1)
    ranks = np.full(values.shape, np.nan, np.float32)
    _average_ties(order, rises, observed, ranks)
    return ranks


def standardize(values: np.ndarray) -> np.ndarray:
    """Centre in float64, at a scale at which no square overflows or vanishes.

    Where a few values dwarf the differences among the rest, centring would wipe those out, and a
    pair or a resample may lack the few. Such a variable is only scaled, until `centre` is called.
    """
    values = np.ascontiguousarray(values, np.float64)
    observed = np.isfinite(values)
    values = _scaled_near_one(np.where(observed, values, np.nan), observed)

    # Taking off one of the values first leaves a constant variable exactly zero.
    lowest = np.min(values, axis=1, where=observed, initial=1, keepdims=True)
    scores = _centred(_scaled_near_one(values - lowest, observed), observed)

    is_dwarfed = _is_dwarfed(values)
    scores[is_dwarfed] = values[is_dwarfed]
    return scores


def centre(scores: np.ndarray) -> np.ndarray:
    """Finish `standardize`. The same array is returned, if that left nothing to do."""
    totals = scores.sum(axis=1)
    has_gaps = np.isnan(totals)
    totals[has_gaps] = np.nansum(scores[has_gaps], axis=1)
    uncentred = np.flatnonzero(np.abs(totals) > 1e-14 * scores.shape[1])
    if not len(uncentred):
        return scores

    scores = scores.copy()
    observed = ~np.isnan(scores[uncentred])
    # The second pass takes off what rounding left of the mean.
    scores[uncentred] = _centred(_centred(scores[uncentred], observed), observed)
    return scores


def normal_scores(ranks: np.ndarray) -> np.ndarray:
    """The centred normal quantiles of r / n, from doubled centred ranks.

    r / n is Winsorized: it is kept within [d, 1 - d] for d = 1 / (4 n^(1/4) sqrt(pi log n)), as in
    Liu, Lafferty and Wasserman (2009).
    """
    from scipy.special import ndtri

    observed = ~np.isnan(ranks)
    n_observed = observed.sum(axis=1)
    scores = np.full(ranks.shape, np.nan)
    for n in np.unique(n_observed[n_observed > 1]):
        margin = 1 / (4 * n**0.25 * np.sqrt(np.pi * np.log(n)))
        shares = np.arange(2 * n + 1) / (2 * n)
        quantiles = ndtri(np.clip(shares, margin, 1 - margin))

        rows = n_observed == n
        doubled_ranks = np.nan_to_num(ranks[rows]).astype(np.intp) + n + 1
        scores[rows] = quantiles[doubled_ranks]
    scores[~observed] = np.nan
    return _centred(scores, observed)


def _as_counts(values: np.ndarray) -> np.ndarray | None:
    """The values in 16 bits, if they are so small and whole that counting beats sorting."""
    n = values.shape[1]
    if n < _FEWEST_TO_COUNT or not values.size or values.dtype.kind not in "biuf":
        return None
    are_small = values.min() >= 0 and values.max() < min(4 * n, 2**16)  # false with any NaN
    if not are_small:
        return None
    counts = values.astype(np.uint16)
    return counts if (counts == values).all() else None


def _is_dwarfed(values: np.ndarray) -> np.ndarray:
    """Whether over a quarter of the steps between a row's values are below 2^-30 of its range."""
    steps = np.diff(np.sort(values, axis=1), axis=1)
    is_step = steps > 0
    is_tiny = steps < 2.0**-30 * np.nansum(steps, axis=1, keepdims=True)
    return 4 * np.count_nonzero(is_step & is_tiny, axis=1) > np.count_nonzero(is_step, axis=1)


def _scaled_near_one(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Bring each row's largest size into [1/2, 1) by a power of two, which is exact."""
    largest = np.max(np.abs(values), axis=1, where=observed, initial=0, keepdims=True)
    _, exponent = np.frexp(largest)
    return np.ldexp(values, -exponent)


def _centred(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    total = np.where(observed, values, 0).sum(axis=1, keepdims=True)
    count = np.maximum(observed.sum(axis=1, keepdims=True), 1)
    return values - total / count


@jit
def _average_ties(
    order: np.ndarray, rises: np.ndarray, observed: np.ndarray, ranks: np.ndarray
) -> None:
    """Give the ties at the sorted places `first` to `last` the rank first + last + 1 - n.

    `order`, shape (k, n), sorts each row with the missing values last. `rises`, shape (k, n - 1),
    says where the next sorted value differs. `observed`, shape (k,), is each row's n.
    """
    for i in range(len(order)):
        n = observed[i]
        first = 0
        for last in range(n):
            if last == n - 1 or rises[i, last]:
                for place in range(first, last + 1):
                    ranks[i, order[i, place]] = first + last + 1 - n
                first = last + 1


@jit
def _rank_counts(counts: np.ndarray, largest: np.ndarray, ranks: np.ndarray) -> None:
    """Give a value that `size` samples have, above `below` others, the rank 2 below + size - n.

    `counts` and `ranks` have shape (k, n), and `largest` is the maximum of each row.
    """
    n = counts.shape[1]
    table = np.empty(2**16, np.int32)  # first each value's frequency, and then its rank
    for i in range(len(counts)):
        for value in range(largest[i] + 1):
            table[value] = 0
        n_nonzero = 0
        for s in range(n):
            if counts[i, s]:  # adding up the zeros would wait on one counter
                table[counts[i, s]] += 1
                n_nonzero += 1
        table[0] = n - n_nonzero

        below = 0
        for value in range(largest[i] + 1):
            size = table[value]
            table[value] = 2 * below + size - n
            below += size

        for s in range(n):
            ranks[i, s] = table[counts[i, s]]
