"""The eigenvalues and eigenvectors of the samples' Gram matrix K = Z'Z.

Z is p x n, with one variable of norm 1 in each row. So K is n x n, and its trace is p.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

# K times the columns of a matrix, or K itself for None, from one pass over Z.
GramProduct = Callable[[np.ndarray | None], np.ndarray]

PASSES = 6


class Vectors(Protocol):
    """An array, or what computes those of its columns that are asked for by [:, columns]."""

    def __getitem__(self, index: Any, /) -> np.ndarray: ...


class Spectrum(NamedTuple):
    values: np.ndarray  # (k,), falling
    vectors: Vectors  # (n, k), orthonormal


def gram_product(scores: np.ndarray, columns: np.ndarray | None) -> np.ndarray:
    """One block's share of K @ columns, or of K. Gaps count as 0."""
    filled = np.nan_to_num(scores) if np.isnan(scores).any() else scores
    return filled.T @ (filled if columns is None else filled @ columns)


def whole_spectrum(product: GramProduct) -> Spectrum:
    values, vectors = np.linalg.eigh(product(None))
    return Spectrum(values[::-1], vectors[:, ::-1])


def leading_spectrum(product: GramProduct, width: int, sample_order: np.ndarray) -> Spectrum:
    """About the `width` leading eigenpairs, by subspace iteration from a random start.

    The start is dealt to the samples in `sample_order`, so that it moves with them if they are
    reordered. Source: Halko, Martinsson and Tropp (2011), algorithms 4.4 and 5.3.
    """
    image = np.empty((len(sample_order), width))
    image[sample_order] = np.random.default_rng(0).normal(size=image.shape)
    for _ in range(PASSES):
        basis = np.linalg.qr(image).Q
        image = product(basis)
    values, rotation = np.linalg.eigh(basis.T @ image)
    return Spectrum(values[::-1], np.linalg.qr(image @ rotation[:, ::-1]).Q)


def noise_edge(variance: float, n_variables: int, n_samples: int) -> float:
    """variance (1 + sqrt(p / n))^2: the largest eigenvalue of unrelated variables.

    This is the upper edge of the Marchenko-Pastur law. It counts no more samples than variables:
    with more, it would fall below the eigenvalues of a sparse graph, which is no hidden factor.
    """
    aspect_ratio = max(n_variables / max(n_samples, 1), 1)
    return variance * (1 + math.sqrt(aspect_ratio)) ** 2
