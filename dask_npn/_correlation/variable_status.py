"""Which variables take part in a fit, and why the others do not."""

import hashlib
from dataclasses import dataclass

import numpy as np

STATUSES = ("optimal", "constant", "duplicate", "too-few-values", "not-requested")
USABLE, CONSTANT, DUPLICATE, TOO_FEW, NOT_REQUESTED = range(5)


@dataclass(frozen=True)
class VariableStatus:
    """What is known of each variable. All three arrays have shape (p,)."""

    facts: np.ndarray  # of dtype FACTS
    status: np.ndarray  # index into STATUSES
    representative: np.ndarray  # of a duplicate; otherwise the variable itself

    @classmethod
    def of(cls, facts: np.ndarray, min_overlap: int) -> "VariableStatus":
        """Every variable is usable, unless it is constant or has under `min_overlap` values."""
        status = np.where(facts["scale"] > 0, USABLE, CONSTANT).astype(np.int8)
        status[facts["observed"] < min_overlap] = TOO_FEW
        return cls(facts, status, np.arange(len(facts)))

    def without_duplicates(self, priority: np.ndarray) -> "VariableStatus":
        """Of perfectly correlated variables, the first with the highest priority stands for all."""
        usable = np.flatnonzero(self.usable)
        usable = usable[np.argsort(-priority[usable], kind="stable")]
        patterns = self.facts["pattern"][usable].view("S16")
        _, first_of_group, group = np.unique(patterns, return_index=True, return_inverse=True)

        representative = self.representative.copy()
        representative[usable] = usable[first_of_group][group]
        status = self.status.copy()
        status[representative != self.representative] = DUPLICATE
        return VariableStatus(self.facts, status, representative)

    @property
    def usable(self) -> np.ndarray:
        """Which variables take part."""
        return self.status == USABLE

    @property
    def scale(self) -> np.ndarray:
        """One over the norm of each variable's operand, or 0 if it takes no part."""
        return np.where(self.usable, self.facts["scale"], 0.0)

    def has_gaps(self, n_samples: int) -> bool:
        """Whether any row of scores holds NaN."""
        is_scored = self.facts["scale"] > 0
        return bool((self.facts["observed"][is_scored] < n_samples).any())

    def fingerprint(self) -> str:
        """Equal for two data sets only if their scores are, however they were chunked."""
        return hashlib.sha256(self.facts["digest"].tobytes()).hexdigest()
