"""Scores less their least-squares fit on some directions. They are never ranked again."""

from dataclasses import dataclass

import numpy as np

FEWEST_LEFT = 3  # samples
_EXPLAINED = 1e-10  # a smaller share of a variable's variance is rounding


@dataclass(frozen=True)
class Projection:
    bases: list[np.ndarray]  # orthonormal, one for each table
    tables: np.ndarray  # for each variable
    strata: np.ndarray | None = None  # as in `Adjustment`

    @property
    def samples_used(self) -> int:
        """Beyond the one that every correlation spends on the mean."""
        return max(basis.shape[1] for basis in self.bases) - 1

    def samples_used_in(self, samples: np.ndarray) -> float:
        """The same for some of the samples, whose residuals are no longer independent."""
        part = max(self.bases, key=lambda basis: basis.shape[1])[samples]
        part = part - part.mean(axis=0)
        inner, n = part.T @ part, len(samples) - 1
        trace, squares = n - np.trace(inner), n - 2 * np.trace(inner) + np.sum(inner**2)
        return float(n - trace**2 / max(squares, 1e-9))

    def residuals(self, scores: np.ndarray, variables: slice) -> np.ndarray:
        """Rows of norm 1, with NaN where they were; or of zeros if nothing of them is left."""
        out = np.array(scores, np.float64)
        missing = np.isnan(out)
        out[missing] = 0
        before, tables = np.einsum("is,is->i", out, out), self.tables[variables]
        for table, basis in enumerate(self.bases):
            rows = slice(None) if len(self.bases) == 1 else tables == table
            out[rows] -= _fit(out[rows], missing[rows], basis) @ basis.T
        out[missing] = 0
        after = np.einsum("is,is->i", out, out)
        left = (after > _EXPLAINED * before) & self._has_samples_left(missing, tables)
        out *= np.divide(1, np.sqrt(after), out=np.zeros_like(after), where=left)[:, None]
        out[missing & left[:, None]] = np.nan
        return out

    def _has_samples_left(self, missing: np.ndarray, tables: np.ndarray) -> np.ndarray:
        observed = missing.shape[1] - np.count_nonzero(missing, axis=1)
        enough = observed - self.samples_used >= FEWEST_LEFT
        for i in np.flatnonzero(~enough & (observed >= FEWEST_LEFT)):
            rank = np.linalg.matrix_rank(self.bases[tables[i]][~missing[i]], 1e-5)
            enough[i] = observed[i] - (rank - 1) >= FEWEST_LEFT
        return enough


def _fit(filled: np.ndarray, missing: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Each variable's coefficients, from the samples in which it was observed."""
    coefficients = filled @ basis
    # The ridge serves a variable that is missing from a whole batch.
    whole = (1 + 1e-11) * np.eye(basis.shape[1])
    for i in np.flatnonzero(missing.any(axis=1)):
        absent = basis[missing[i]]
        coefficients[i] = np.linalg.solve(whole - absent.T @ absent, coefficients[i])
    return coefficients
