"""A Gaussian whose covariance is of low rank plus the inverse of a sparse matrix.

    Sigma = L L' + (T'T)^-1,    T = D^(-1/2) (I - B).

B holds each variable's coefficients on its parents, and D its variance given them. B is strictly
triangular in some order, so Sigma is positive definite whatever the coefficients are. With A = T L
and C = I + A'A, Woodbury's identity and the matrix determinant lemma give

    Theta = Sigma^-1 = T' (I - A C^-1 A') T,    log det Sigma = sum log D + log det C.

Nothing here makes a dense p x p array.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from dask_npn._correlation.rows import spans

_LOG_2_PI = math.log(2 * math.pi)
_PROBES = 512
_PROBES_AT_A_TIME = 32


class Completed(NamedTuple):
    scores: np.ndarray  # (p, n), with each gap at its conditional mean
    log_peak: np.ndarray  # (n,): the conditional log-density of the gaps there, or 0 without any


@dataclass(frozen=True)
class Gaussian:
    """N(0, Sigma). Scores have the shape (p, n).

    Attributes
    ----------
    loadings : (p, k) float
        L.
    coefficients : (p, p) sparse
        B.
    variances : (p,) float
        The diagonal of D.
    order : (p,) int
        The variables, with every parent before its children.
    """

    loadings: np.ndarray
    coefficients: sparse.csr_array
    variances: np.ndarray
    order: np.ndarray

    @functools.cached_property
    def root(self) -> sparse.csr_array:
        """T, which makes independent standard normals of what the factors leave."""
        scale = sparse.diags_array(self.variances**-0.5)
        return sparse.csr_array(scale @ (sparse.eye_array(len(self.variances)) - self.coefficients))

    @functools.cached_property
    def white_loadings(self) -> np.ndarray:
        """A, shape (p, k)."""
        return self.root @ self.loadings

    @functools.cached_property
    def _capacitance(self) -> np.ndarray:
        """C, the precision of the factors given all variables."""
        return np.eye(self.loadings.shape[1]) + self.white_loadings.T @ self.white_loadings

    @functools.cached_property
    def _inverse_capacitance(self) -> np.ndarray:
        return np.linalg.inv(self._capacitance)

    @functools.cached_property
    def _log_det_capacitance(self) -> float:
        return float(np.linalg.slogdet(self._capacitance).logabsdet)

    def expected_factors(self, scores: np.ndarray) -> np.ndarray:
        """C^-1 A' T z: the mean of the factors given complete scores, shape (k, n)."""
        return self._inverse_capacitance @ (self.white_loadings.T @ (self.root @ scores))

    def precision_times(self, scores: np.ndarray) -> np.ndarray:
        """Theta z, for one vector or for columns."""
        remainder = scores - self.loadings @ self.expected_factors(scores)
        return self.root.T @ (self.root @ remainder)

    def log_density(self, scores: np.ndarray) -> np.ndarray:
        """Of each sample's observed scores, shape (n,).

        p(observed) = p(observed, gaps) / p(gaps | observed) holds at any value of the gaps, and
        both terms are simple at their conditional mean.
        """
        completed = self.complete(scores)
        quadratic = np.einsum("vs,vs->s", completed.scores, self.precision_times(completed.scores))
        log_det = np.log(self.variances).sum() + self._log_det_capacitance
        return -(len(scores) * _LOG_2_PI + log_det + quadratic) / 2 - completed.log_peak

    def complete(self, scores: np.ndarray) -> Completed:
        """Fill the gaps M of each sample with -Theta_MM^-1 Theta_MO z_O."""
        is_gap = np.isnan(scores)
        log_peak = np.zeros(scores.shape[1])
        if not is_gap.any():
            return Completed(scores, log_peak)

        filled = np.where(is_gap, 0.0, scores)
        pull = -self.precision_times(filled)
        root_by_columns = self.root.tocsc()
        for samples in _with_the_same_gaps(is_gap):
            gaps = np.flatnonzero(is_gap[:, samples[0]])
            cells = np.ix_(gaps, samples)
            filled[cells], log_det = self._solve_block(root_by_columns[:, gaps], pull[cells])
            log_peak[samples] = (log_det - len(gaps) * _LOG_2_PI) / 2
        return Completed(filled, log_peak)

    def _solve_block(
        self, root_columns: sparse.csc_array, right: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Theta_MM^-1 right, and log det Theta_MM, from the columns M of T.

        Theta_MM = W - G C^-1 G', with the sparse W = T_M' T_M and G = T_M' A. For S = W^-1 G and
        H = C - G'S, its inverse is W^-1 + S H^-1 S', and its determinant is det W det H / det C.
        """
        sparse_factor = splu(
            sparse.csc_array(root_columns.T @ root_columns),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        solution = sparse_factor.solve(right)
        log_det = float(np.log(np.abs(sparse_factor.U.diagonal())).sum())
        if not self.loadings.shape[1]:
            return solution, log_det

        coupling = root_columns.T @ self.white_loadings
        solved_coupling = sparse_factor.solve(coupling)
        small_factor = linalg.cho_factor(self._capacitance - coupling.T @ solved_coupling)
        solution += solved_coupling @ linalg.cho_solve(small_factor, solved_coupling.T @ right)
        log_det += 2 * np.log(small_factor[0].diagonal()).sum() - self._log_det_capacitance
        return solution, log_det

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """L f + T^-1 e for standard normal f and e, shape (p, count)."""
        p, k = self.loadings.shape
        factors = rng.standard_normal((k, count))
        return self.loadings @ factors + self._solve_root(rng.standard_normal((p, count)))

    def marginal_variances(self) -> np.ndarray:
        """The diagonal of Sigma, exact for up to 512 variables.

        It needs the squared norms of the rows of T^-1. Beyond that size they are estimated from
        T^-1 times 512 vectors of random signs, without bias and with a standard error of at most
        sqrt(2 / 512) of their size (Hutchinson 1989).
        """
        p = len(self.variances)
        rng = np.random.default_rng(0)
        variances = np.einsum("vk,vk->v", self.loadings, self.loadings)
        for span in spans(min(p, _PROBES), _PROBES_AT_A_TIME):
            if p <= _PROBES:
                probes = np.eye(p)[:, span]
            else:
                probes = rng.choice([-1.0, 1.0], (p, _PROBES_AT_A_TIME)) / math.sqrt(_PROBES)
            images = self._solve_root(probes)
            variances += np.einsum("vs,vs->v", images, images)
        return variances

    @functools.cached_property
    def _triangle(self) -> sparse.csr_array:
        triangle = self.root[self.order][:, self.order]
        # SciPy 1.14 solves with 32-bit indices only.
        triangle.indices = triangle.indices.astype(np.int32)
        triangle.indptr = triangle.indptr.astype(np.int32)
        return triangle

    def _solve_root(self, columns: np.ndarray) -> np.ndarray:
        """T^-1 times columns of shape (p, m)."""
        solution = np.empty(columns.shape)
        solution[self.order] = spsolve_triangular(self._triangle, columns[self.order], lower=True)
        return solution


def _with_the_same_gaps(is_gap: np.ndarray) -> list[np.ndarray]:
    """The samples that have gaps, grouped by where those are."""
    groups: dict[bytes, list[int]] = {}
    for sample in np.flatnonzero(is_gap.any(axis=0)).tolist():
        groups.setdefault(np.packbits(is_gap[:, sample]).tobytes(), []).append(sample)
    return [np.array(samples) for samples in groups.values()]
