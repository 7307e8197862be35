"""Least squares of many variables on the same regressors, each on the samples that it has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._samples.bases import in_each_stratum, orthonormal
from dask_npn._samples.crossing import Crossing

_RIDGE = 1e-11  # serves a variable that is missing from a whole batch
_REDUNDANT = 1e-10  # a smaller eigenvalue of the normal equations, whose diagonal is at most 1
_MOST_DENSE = 2**20  # values in the columns of a crossing; beyond that they stay sparse


class Regression(ABC):
    """Its regressors always span the constant."""

    @staticmethod
    def on(
        basis: np.ndarray,
        categories: tuple[np.ndarray, ...],
        strata: np.ndarray | None,
        crossing: Crossing | None = None,
    ) -> "Regression":
        """On an orthonormal basis, and on covariates with many categories, which are codes.

        With `strata`, every group of samples has coefficients of its own. A `crossing` must allow
        for them already.
        """
        basis = in_each_stratum(basis, strata)
        if crossing is not None and len(basis) * crossing.most_columns <= _MOST_DENSE:
            basis = with_columns(basis, crossing.basis().toarray())
            crossing = None
        if not categories and crossing is None:
            return OnBasis(basis)
        if strata is not None:
            categories = tuple(codes * (strata.max() + 1) + strata for codes in categories)
        indicators = sorted(map(_indicators, categories), key=lambda matrix: -matrix.shape[1])
        # The widest set of columns is absorbed, and the others meet in a dense matrix.
        columns = [sparse.csr_array(basis), *map(_of_norm_1, indicators[1:])]
        if crossing is not None:
            crossed = crossing.basis()
            if not indicators or crossed.shape[1] > indicators[0].shape[1]:
                others = sparse.hstack([*columns, *map(_of_norm_1, indicators[:1])], "csr")
                return OnCategories(basis, _Absorbed.of(crossed, others), crossing)
            columns.append(crossed)
        return OnCategories(basis, _Absorbed.of(indicators[0], sparse.hstack(columns, "csr")))

    basis: np.ndarray  # (n, k) orthonormal, with the constant first

    @property
    @abstractmethod
    def rank(self) -> int: ...

    @abstractmethod
    def rank_on(self, observed: np.ndarray) -> int:
        """The rank of the regressors on the samples of a mask."""

    @abstractmethod
    def residuals(self, filled: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Shape (m, n), from rows that are 0 where they are `missing`. Those places are void."""

    @abstractmethod
    def samples_used_in(self, samples: np.ndarray) -> float:
        """The degrees of freedom that some of the samples lose, beyond their mean."""


@dataclass(frozen=True)
class OnBasis(Regression):
    """z - Q Q'z."""

    basis: np.ndarray

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def rank_on(self, observed: np.ndarray) -> int:
        return int(np.linalg.matrix_rank(self.basis[observed], 1e-5))

    def residuals(self, filled: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """With gaps the coefficients are (I - A'A)^-1 Q'z, for the rows A of Q at the gaps."""
        coefficients = filled @ self.basis
        identity = (1 + _RIDGE) * np.eye(self.rank)
        for row in np.flatnonzero(missing.any(axis=1)):
            absent = self.basis[missing[row]]
            coefficients[row] = np.linalg.solve(identity - absent.T @ absent, coefficients[row])
        return filled - coefficients @ self.basis.T

    def samples_used_in(self, samples: np.ndarray) -> float:
        """Their residuals have the covariance C = I - Q Q' on those rows, and so tr(C)^2 / tr(C^2)
        degrees of freedom (Satterthwaite 1946).
        """
        part = self.basis[samples] - self.basis[samples].mean(axis=0)
        gram = part.T @ part
        n_free = len(samples) - 1
        trace = n_free - np.trace(gram)
        trace_of_square = n_free - 2 * np.trace(gram) + np.sum(gram**2)
        return float(n_free - trace**2 / max(trace_of_square, 1e-9))


class _Absorbed(NamedTuple):
    """The normal equations once the group means of one covariate are taken off everything.

    With M the map that takes them off, and S the other regressors, the residual of z is
    M z - M S (S'M S)^+ S'M z (Frisch, Waugh and Lovell). No array has n rows and a column for each
    category.
    """

    groups: sparse.csr_array  # n x groups, with orthonormal columns: indicators, or a crossing's
    others: sparse.csr_array  # S: n x k
    inverse_root: np.ndarray  # k x r, whose outer product is (S'M S)^+

    @classmethod
    def of(cls, indicators: sparse.csr_array, others: sparse.csr_array) -> "_Absorbed":
        groups = _of_norm_1(indicators)
        overlap = groups.T @ others
        values, vectors = np.linalg.eigh((others.T @ others - overlap.T @ overlap).toarray())
        is_needed = values > _REDUNDANT
        return cls(groups, others, vectors[:, is_needed] / np.sqrt(values[is_needed]))

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(abs(self.groups).sum(axis=0))) + self.inverse_root.shape[1]

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        within = self._less_means(rows)
        coefficients = (within @ self.others) @ self.inverse_root @ self.inverse_root.T
        return within - self._less_means(coefficients @ self.others.T)

    def _less_means(self, rows: np.ndarray) -> np.ndarray:
        return rows - (rows @ self.groups) @ self.groups.T


@dataclass(frozen=True)
class OnCategories(Regression):
    basis: np.ndarray
    absorbed: _Absorbed
    crossing: Crossing | None = None  # if that is what was absorbed

    def _absorbed_on(self, observed: np.ndarray) -> _Absorbed:
        """Indicators stay orthogonal on any samples, but a crossing's basis must be made anew."""
        others = self.absorbed.others[observed]
        if self.crossing is None or not observed.any():
            return _Absorbed.of(self.absorbed.groups[observed], others)
        return _Absorbed.of(self.crossing.subset(observed).basis(), others)

    @property
    def rank(self) -> int:
        return self.absorbed.rank

    def rank_on(self, observed: np.ndarray) -> int:
        return self._absorbed_on(observed).rank

    def residuals(self, filled: np.ndarray, missing: np.ndarray) -> np.ndarray:
        residuals = self.absorbed.residuals(filled)
        for row in np.flatnonzero(missing.any(axis=1)):
            observed = ~missing[row]
            residuals[row, observed] = self._absorbed_on(observed).residuals(
                filled[[row]][:, observed]
            )
        return residuals

    def samples_used_in(self, samples: np.ndarray) -> float:
        """Their share of the total, which is exact for groups that have equally many categories."""
        return max(self.rank * len(samples) / len(self.basis) - 1, 0)


def with_columns(basis: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis that spans these columns too."""
    return orthonormal(basis[:, 1:], *columns)


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    codes = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def _of_norm_1(columns: sparse.csr_array) -> sparse.csr_array:
    norms = np.sqrt((columns * columns).sum(axis=0))
    return sparse.csr_array(columns @ sparse.diags_array(1 / np.where(norms > 0, norms, 1)))
