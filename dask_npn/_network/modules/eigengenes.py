"""The first principal component of a module, which WGCNA calls its eigengene.

Z holds the module's k variables in rows and the n samples in columns. Each row is centred and has
norm 1, and a missing value counts as 0, the variable's mean. The component u is the leading
eigenvector of Z'Z, and its eigenvalue over k is the share of the variance that it holds
(Langfelder and Horvath 2007).
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh

_TOLERANCE = 1e-8
_LANCZOS_VECTORS = (
    8  # Each costs a pass over Z, and a leading eigenvalue that stands out needs few.
)


class Eigengene(NamedTuple):
    """One module in one set of samples."""

    scores: np.ndarray  # (n,), of variance 1; NaN in a sample that has none of the variables
    membership: np.ndarray  # (k,), each variable's correlation with the scores
    variance_share: float


def eigengene(
    read_blocks: Callable[[], Iterable[np.ndarray]], is_one_block: bool, is_rising: np.ndarray
) -> Eigengene:
    """The component, with the sign that makes it rise with the variables that `is_rising` marks.

    Each call of `read_blocks` gives Z anew in blocks of rows, with NaN where a value is missing.
    """
    if is_one_block:
        (block,) = read_blocks()
        eigenvalue, component = _leading_dense(_filled(block))
        blocks: Iterable[np.ndarray] = [block]
    else:
        eigenvalue, component = _leading_by_blocks(read_blocks)
        blocks = read_blocks()

    correlations = []
    is_scored = np.zeros(len(component), bool)
    for block in blocks:
        correlations.append(_correlations(block, component))
        is_scored |= ~np.isnan(block).all(axis=0)
    membership = np.concatenate(correlations)

    # A cohort that lacks all the rising variables gets its sign from the falling ones.
    trend = membership[is_rising].sum() if is_rising.any() else -membership.sum()
    sign = -1 if trend < 0 else 1
    scores = np.where(is_scored, sign * component, np.nan)
    return Eigengene(
        scores=scores / np.nanstd(scores),
        membership=sign * membership,
        variance_share=min(eigenvalue / len(membership), 1.0),
    )


def _leading_dense(Z: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest eigenvalue of Z'Z and its unit eigenvector, from the smaller Gram matrix."""
    is_wide = Z.shape[0] < Z.shape[1]
    gram = Z @ Z.T if is_wide else Z.T @ Z
    last = len(gram) - 1
    eigenvalues, eigenvectors = linalg.eigh(gram, subset_by_index=(last, last))
    component = Z.T @ eigenvectors[:, 0] if is_wide else eigenvectors[:, 0]
    return float(eigenvalues[0]), component / np.linalg.norm(component)


def _leading_by_blocks(read_blocks: Callable[[], Iterable[np.ndarray]]) -> tuple[float, np.ndarray]:
    """The same by Lanczos iteration, which reads Z once for each product with Z'Z."""

    def times_gram(vector: np.ndarray) -> np.ndarray:
        product = np.zeros_like(vector)
        for block in map(_filled, read_blocks()):
            product += block.T @ (block @ vector)
        return product

    n_samples = next(iter(read_blocks())).shape[1]
    gram = LinearOperator((n_samples, n_samples), matvec=times_gram, dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(n_samples)
    eigenvalues, eigenvectors = eigsh(
        gram, k=1, which="LA", v0=start, ncv=min(_LANCZOS_VECTORS, n_samples), tol=_TOLERANCE
    )
    return float(eigenvalues[0]), eigenvectors[:, 0]


def _filled(block: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(block), 0.0, block)


def _correlations(block: np.ndarray, component: np.ndarray) -> np.ndarray:
    """Each row's correlation with the component, over the samples in which it was observed."""
    is_observed = ~np.isnan(block)
    sums = is_observed @ component
    sums_of_squares = is_observed @ component**2
    variation = sums_of_squares - sums**2 / is_observed.sum(axis=1)
    covariation = _filled(block) @ component
    return np.clip(covariation / np.sqrt(np.maximum(variation, _TOLERANCE)), -1, 1)
