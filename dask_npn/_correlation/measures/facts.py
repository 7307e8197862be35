"""Facts about each variable, taken while it is scored."""

import hashlib
from collections.abc import Callable

import numpy as np

FACTS = np.dtype(
    [
        ("observed", "i4"),  # the number of values that are not missing
        ("infinite", "?"),  # some value is infinite
        ("mostly_tied", "?"),  # more than half of the observed values are one value
        ("scale", "f8"),  # one over the norm of the operand, or 0 for an unusable variable
        ("digest", "V16"),  # a hash of the scores
        ("pattern", "V16"),  # a hash that perfectly correlated variables share
    ]
)


def describe(
    values: np.ndarray,
    scores: np.ndarray,
    *,
    transform: Callable[[np.ndarray], np.ndarray],
    min_overlap: int,
    is_ranked: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Take the facts of k variables, from their values and scores of shape (k, n).

    Returns the scores, in which those of unusable variables have been set to zero, and the facts.
    A variable is unusable if it is constant, has an infinite value or has too few values.
    """
    missing = np.isnan(scores)
    has_gaps = missing.any()

    def filled(array: np.ndarray, value: float) -> np.ndarray:
        return np.where(missing, value, array) if has_gaps else np.ascontiguousarray(array)

    facts = np.zeros(len(scores), FACTS)
    observed = scores.shape[1] - _count_in_rows(missing)
    facts["observed"] = observed
    facts["infinite"] = np.isinf(values).any(axis=1)

    lowest = np.fmin.reduce(scores, axis=1)
    highest = np.fmax.reduce(scores, axis=1)
    usable = (highest > lowest) & (observed >= min_overlap) & ~facts["infinite"]
    scores[~usable] = 0

    # Counts and values below a detection limit pile up at an end.
    n_lowest = _count_in_rows(scores == lowest[:, None])
    n_highest = _count_in_rows(scores == highest[:, None])
    facts["mostly_tied"] = usable & (2 * np.maximum(n_lowest, n_highest) > observed)

    norm = row_norms(filled(transform(scores), 0))
    facts["scale"] = np.divide(1, norm, out=np.zeros_like(norm), where=usable)

    # Perfectly correlated variables have the same scores but for sign, scale and rounding.
    pattern = filled(scores, 0)
    if not is_ranked:
        pattern = np.round(pattern * (facts["scale"][:, None] * 2**24))
    facts["pattern"] = digests(filled(_starting_positive(pattern), np.inf))
    facts["digest"] = digests(filled(scores, np.inf))
    return scores, facts


def row_norms(rows: np.ndarray) -> np.ndarray:
    """The Euclidean norm of each row, summed in float64."""
    return np.sqrt(np.einsum("is,is->i", rows, rows, dtype=np.float64))


def digests(rows: np.ndarray) -> np.ndarray:
    """The first 16 bytes of the SHA-256 of each row."""
    content = rows.ravel().view(np.uint8).data
    row_bytes = rows.shape[1] * rows.itemsize
    hashes = [
        hashlib.sha256(content[start : start + row_bytes]).digest()
        for start in range(0, len(content), row_bytes)
    ]
    return np.frombuffer(b"".join(hashes), "V16")[::2]


def _starting_positive(rows: np.ndarray) -> np.ndarray:
    """Each row times the sign of its first entry that is not zero."""
    first_nonzero = np.argmax(rows != 0, axis=1)[:, None]
    sign = np.sign(np.take_along_axis(rows, first_nonzero, axis=1))
    return rows * sign + 0.0  # the addition turns -0.0, which has other bytes, into 0.0


def _count_in_rows(flags: np.ndarray) -> np.ndarray:
    """As `count_nonzero`, which is ten times slower along an axis."""
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.int64)
