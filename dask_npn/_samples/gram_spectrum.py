"""`spectrum.leading_spectrum` for a table whose variables' Gram matrix G = Z Z' is at hand.

After its first step, subspace iteration with K = Z'Z stays among the combinations Z'C of the
variables, and K Z'C = Z'(G C). So the same steps can be taken on the weights C, shape (p, width),
and only the eigenvectors that are used need a row for each sample.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from dask_npn._samples.spectrum import PASSES, Spectrum

_COLUMNS_AT_ONCE = 32
_ROWS_AT_ONCE = 2**14
_ZERO = 1e-10  # of the largest eigenvalue


@dataclass(frozen=True)
class _Combinations:
    """Stands for Z' @ weights, and computes the columns that are asked for by [:, columns]."""

    weights: np.ndarray
    combine: Callable[[np.ndarray], np.ndarray]

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.combine(self.weights[index])


def leading_spectrum_from_gram(
    gram: np.ndarray,
    times: Callable[[np.ndarray], np.ndarray],
    combine: Callable[[np.ndarray], np.ndarray],
    width: int,
    sample_order: np.ndarray,
) -> Spectrum:
    """`times(V)` is Z V, and `combine(C)` is Z'C. Beyond the rank of Z, the eigenpairs are 0."""
    weights = np.hstack([times(columns) for columns in _random_start(width, sample_order)])
    for _ in range(PASSES - 2):
        weights = gram @ np.linalg.qr(weights).Q

    # The last basis is Z'C with C'G C = I, and its image under K is Z'(G C).
    weights = np.linalg.qr(weights).Q
    squares, axes = np.linalg.eigh(weights.T @ gram @ weights)
    in_rank = squares > _ZERO * squares[-1]
    image = gram @ (weights @ (axes[:, in_rank] / np.sqrt(squares[in_rank])))
    values, rotation = np.linalg.eigh(image.T @ image)
    values = values[::-1]
    image = image @ rotation[:, ::-1] / values

    # Gram-Schmidt on the columns of Z'(image), by Cholesky's factorization of their products.
    factor = np.linalg.cholesky(image.T @ gram @ image)
    weights = linalg.solve_triangular(factor, image.T, lower=True).T
    n_absent = width - len(values)
    vectors = _Combinations(np.pad(weights, ((0, 0), (0, n_absent))), combine)
    return Spectrum(np.pad(values, (0, n_absent)), vectors)


def _random_start(width: int, sample_order: np.ndarray) -> Iterator[np.ndarray]:
    """The start of `leading_spectrum`, a few columns at a time. Each takes all the draws again."""
    n = len(sample_order)
    for first in range(0, width, _COLUMNS_AT_ONCE):
        last = min(first + _COLUMNS_AT_ONCE, width)
        rng = np.random.default_rng(0)
        columns = np.empty((n, last - first), np.float32)
        for top in range(0, n, _ROWS_AT_ONCE):
            samples = sample_order[top : top + _ROWS_AT_ONCE]
            columns[samples] = rng.normal(size=(len(samples), width))[:, first:last]
        yield columns
