"""Scores less their least-squares fit on covariates and sizes. They are never ranked again."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dask_npn._samples.bases import in_each_stratum, orthonormal, spline
from dask_npn._samples.design import FEWEST_SAMPLES
from dask_npn._samples.maps.base import Context, ScoreMap

_EXPLAINED = 1e-10  # a smaller share of a variable's variance is rounding
_RIDGE = 1e-11  # serves a variable that is missing from a whole batch


@dataclass(frozen=True)
class Projection(ScoreMap):
    """z - Q Q'z, with each variable regressed on the samples that it has.

    Attributes
    ----------
    bases : list of (n, k) float
        For each table an orthonormal Q, whose first column is the constant.
    tables : (p,) int
        For each variable, its table.
    normalizes : bool
        Whether the bases hold the samples' sizes, which are sums of the variables.
    """

    bases: list[np.ndarray]
    tables: np.ndarray
    normalizes: bool

    @classmethod
    def learn(cls, context: Context) -> Self:
        adjustment = context.adjustment
        bases = []
        for sizes in adjustment.sizes:
            basis = orthonormal(adjustment.covariates, *map(spline, sizes.T))
            bases.append(in_each_stratum(basis, adjustment.strata))
        return cls(bases, adjustment.tables, adjustment.normalizes)

    @property
    def samples_used(self) -> int:
        return max(basis.shape[1] for basis in self.bases) - 1

    @property
    def is_external(self) -> bool:
        return not self.normalizes

    def samples_used_in(self, samples: np.ndarray) -> float:
        """The degrees of freedom that some of the samples lose, whose residuals are dependent.

        Their residuals have the covariance C = I - Q Q' on those rows, and tr(C)^2 / tr(C^2)
        degrees of freedom (Satterthwaite 1946).
        """
        part = max(self.bases, key=lambda basis: basis.shape[1])[samples]
        part = part - part.mean(axis=0)
        gram = part.T @ part
        n_free = len(samples) - 1
        trace = n_free - np.trace(gram)
        trace_of_square = n_free - 2 * np.trace(gram) + np.sum(gram**2)
        return float(n_free - trace**2 / max(trace_of_square, 1e-9))

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        missing = np.isnan(scores)
        residuals = np.where(missing, 0.0, scores)
        total_squares = np.einsum("vs,vs->v", residuals, residuals)

        tables = self.tables[variables]
        for table, basis in enumerate(self.bases):
            rows = slice(None) if len(self.bases) == 1 else tables == table
            residuals[rows] -= _coefficients(residuals[rows], missing[rows], basis) @ basis.T
        residuals[missing] = 0

        squares = np.einsum("vs,vs->v", residuals, residuals)
        is_left = (squares > _EXPLAINED * total_squares) & self._has_samples_left(missing, tables)
        scale = np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=is_left)
        residuals *= scale[:, None]
        residuals[missing & is_left[:, None]] = np.nan
        return residuals

    def _has_samples_left(self, missing: np.ndarray, tables: np.ndarray) -> np.ndarray:
        n_observed = missing.shape[1] - np.count_nonzero(missing, axis=1)
        enough = n_observed - self.samples_used >= FEWEST_SAMPLES
        # A variable that is absent from whole batches spends nothing on them.
        for row in np.flatnonzero(~enough & (n_observed >= FEWEST_SAMPLES)):
            rank = np.linalg.matrix_rank(self.bases[tables[row]][~missing[row]], 1e-5)
            enough[row] = n_observed[row] - (rank - 1) >= FEWEST_SAMPLES
        return enough


def _coefficients(filled: np.ndarray, missing: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """(I - A'A)^-1 Q'z for each row z, shape (m, k). A holds the rows of Q at z's gaps."""
    coefficients = filled @ basis
    identity = (1 + _RIDGE) * np.eye(basis.shape[1])
    for row in np.flatnonzero(missing.any(axis=1)):
        absent = basis[missing[row]]
        coefficients[row] = np.linalg.solve(identity - absent.T @ absent, coefficients[row])
    return coefficients
