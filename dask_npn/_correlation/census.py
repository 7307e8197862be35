"""Facts about each variable, taken while it is scored, and which variables they rule out."""

import hashlib
from dataclasses import dataclass

import numpy as np

from dask_npn._correlation.measure import Measure

STATUSES = ("optimal", "constant", "duplicate", "too-few-values")
USABLE, CONSTANT, DUPLICATE, TOO_FEW = range(4)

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


def score(values: np.ndarray, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    """The scores and facts of variables in rows. Unusable variables score zero throughout."""
    scores, facts = np.empty(values.shape, measure.dtype), np.zeros(len(values), FACTS)
    step = max(1, _CELLS // values.shape[1])
    for first in range(0, len(values), step):
        part = slice(first, first + step)
        scores[part] = _score(np.ascontiguousarray(values[part]), measure, facts[part])
    return scores, facts


def _score(values: np.ndarray, measure: Measure, facts: np.ndarray) -> np.ndarray:
    n = values.shape[1]
    facts["infinite"] = np.isinf(values).any(axis=1)
    scores = measure.scores(values)
    missing = np.isnan(scores)
    facts["observed"] = observed = n - np.count_nonzero(missing, axis=1)
    lowest, highest = np.fmin.reduce(scores, axis=1), np.fmax.reduce(scores, axis=1)
    unusable = ~(highest > lowest) | (observed < measure.min_overlap) | facts["infinite"]
    scores[unusable] = 0
    # Counts and values below a detection limit pile up at an end.
    ties = [np.count_nonzero(scores == end[:, None], axis=1) for end in (lowest, highest)]
    facts["mostly_tied"] = (2 * np.maximum(*ties) > observed) & ~unusable

    operands = np.where(missing, 0, measure.operands(scores))
    norm = np.sqrt(np.einsum("is,is->i", operands, operands, dtype=np.float64))
    facts["scale"] = np.divide(1, norm, out=np.zeros_like(norm), where=~unusable)

    shape = np.where(missing, 0, scores)
    if measure.method == "pearson":
        shape = np.round(shape * (facts["scale"][:, None] * 2**24))  # equal but for rounding
    sign = np.sign(np.take_along_axis(shape, np.argmax(shape != 0, axis=1)[:, None], axis=1))
    facts["pattern"] = digests(np.where(missing, np.inf, shape * sign + 0.0))
    facts["digest"] = digests(np.where(missing, np.inf, scores))
    return scores


def digests(rows: np.ndarray) -> np.ndarray:
    return np.frombuffer(b"".join(hashlib.sha256(row).digest()[:16] for row in rows), "V16")


@dataclass
class Census:
    """Which variables take part in a fit."""

    facts: np.ndarray
    status: np.ndarray  # index into STATUSES
    representative: np.ndarray  # of a duplicate; otherwise the variable itself

    @classmethod
    def take(cls, facts: np.ndarray, min_overlap: int, isolate_duplicates: bool = True) -> "Census":
        """Let the first of each group of perfectly correlated variables stand for it."""
        status = np.where(facts["scale"] > 0, USABLE, CONSTANT).astype(np.int8)
        status[facts["observed"] < min_overlap] = TOO_FEW
        representative = np.arange(len(facts))
        if isolate_duplicates:
            usable = np.flatnonzero(status == USABLE)
            patterns = facts["pattern"][usable].view("S16")
            _, first, group = np.unique(patterns, return_index=True, return_inverse=True)
            representative[usable] = usable[first][group]
            status[representative != np.arange(len(facts))] = DUPLICATE
        return cls(facts, status, representative)

    @property
    def usable(self) -> np.ndarray:
        return self.status == USABLE

    @property
    def scale(self) -> np.ndarray:
        return np.where(self.usable, self.facts["scale"], 0.0)

    def has_gaps(self, n_samples: int) -> bool:
        """Whether any row of scores holds NaN."""
        return bool((self.facts["observed"][self.facts["scale"] > 0] < n_samples).any())

    def fingerprint(self) -> str:
        """Equal for two data sets only if their scores are, however they were chunked."""
        return hashlib.sha256(self.facts["digest"].tobytes()).hexdigest()
