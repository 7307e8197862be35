"""Facts about each variable, taken while it is scored."""

import hashlib
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from dask_npn._correlation.measures.base import Measure

FACTS = np.dtype(
    [
        ("observed", "i4"),
        ("infinite", "?"),
        ("mostly_tied", "?"),  # more than half of the observed values are one value
        ("scale", "f8"),
        ("digest", "V16"),  # of the scores
        ("pattern", "V16"),  # shared by variables that are perfectly correlated
    ]
)

_CELLS = 2**17  # scoring makes several temporaries, which should stay in the cache


def score_with_facts(values: np.ndarray, measure: "Measure") -> tuple[np.ndarray, np.ndarray]:
    """The scores and facts of variables in rows. Unusable variables score zero throughout."""
    scores, facts = np.empty(values.shape, measure.dtype), np.zeros(len(values), FACTS)
    step = max(1, _CELLS // values.shape[1])
    for first in range(0, len(values), step):
        part = slice(first, first + step)
        scores[part] = _score(np.ascontiguousarray(values[part]), measure, facts[part])
    return scores, facts


def _score(values: np.ndarray, measure: "Measure", facts: np.ndarray) -> np.ndarray:
    n = values.shape[1]
    facts["infinite"] = np.isinf(values).any(axis=1)
    scores = measure.scores(values)
    missing = np.isnan(scores)
    has_gaps = missing.any()

    def filled(array: np.ndarray, value: float) -> np.ndarray:
        return np.where(missing, value, array) if has_gaps else np.ascontiguousarray(array)

    facts["observed"] = observed = n - _counts(missing)
    lowest, highest = np.fmin.reduce(scores, axis=1), np.fmax.reduce(scores, axis=1)
    unusable = ~(highest > lowest) | (observed < measure.min_overlap) | facts["infinite"]
    scores[unusable] = 0
    # Counts and values below a detection limit pile up at an end.
    ties = [_counts(scores == end[:, None]) for end in (lowest, highest)]
    facts["mostly_tied"] = (2 * np.maximum(*ties) > observed) & ~unusable

    operands = filled(measure.transform(scores), 0)
    norm = np.sqrt(np.einsum("is,is->i", operands, operands, dtype=np.float64))
    facts["scale"] = np.divide(1, norm, out=np.zeros_like(norm), where=~unusable)

    shape = filled(scores, 0)
    if not measure.is_ranked:
        shape = np.round(shape * (facts["scale"][:, None] * 2**24))  # equal but for rounding
    sign = np.sign(np.take_along_axis(shape, np.argmax(shape != 0, axis=1)[:, None], axis=1))
    facts["pattern"] = digests(filled(shape * sign + 0.0, np.inf))
    facts["digest"] = digests(filled(scores, np.inf))
    return scores


def _counts(flags: np.ndarray) -> np.ndarray:
    """Of each row. `count_nonzero` is ten times slower along an axis."""
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.int64)


def digests(rows: np.ndarray) -> np.ndarray:
    whole, size = rows.ravel().view(np.uint8).data, rows.shape[1] * rows.itemsize
    found = [hashlib.sha256(whole[at : at + size]).digest() for at in range(0, len(whole), size)]
    return np.frombuffer(b"".join(found), "V16")[::2]
