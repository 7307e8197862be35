"""Hidden factors: the leading eigenvectors of Z'Z, for scores Z with variables in rows."""

import math
from collections.abc import Callable

import numpy as np

# Multiplies Z'Z by the columns of a matrix, or by the identity for None, in one pass over Z.
Product = Callable[[np.ndarray | None], np.ndarray]

_MOST_FOR_GRAM = 1024  # samples; beyond this, a few passes cost less than the whole n x n matrix
_PASSES, _SPARE, _FIRST_TRY, _MOST_FOUND = 6, 10, 20, 160


def noise_edge(variance: float, n_variables: int, n_samples: int) -> float:
    """The largest eigenvalue that unrelated variables of this variance give (Marchenko-Pastur).

    It counts no more samples than variables. With more, it would fall below the eigenvalues of a
    sparse graph, which is no hidden factor.
    """
    return variance * (1 + math.sqrt(max(n_variables / max(n_samples, 1), 1))) ** 2


def most_factors(n_variables: int, n_samples: int) -> int:
    return max(min(n_samples // 4, max(n_variables // 4, 1), n_variables - 2), 0)


def count_factors(eigenvalues: np.ndarray, trace: float, n_variables: int, n_samples: int) -> int:
    """Take factors while the next stands twice as high as the noise in what it leaves."""
    most = min(len(eigenvalues), most_factors(n_variables, n_samples))
    for k in range(1, most + 1):
        left = max(trace - eigenvalues[:k].sum(), 0) / (n_variables - k)
        if eigenvalues[k - 1] <= 2 * noise_edge(left, n_variables - k, n_samples - k):
            return k - 1
    return most


def find_factors(
    product: Product, wanted: int | None, shape: tuple[int, int], n_left: int
) -> tuple[np.ndarray, float]:
    """The factors as columns, and the share of the variance that they hold.

    `shape` is that of Z, whose rows have norm 1 and lie in `n_left` dimensions.
    """
    p, n = shape
    width = min((_FIRST_TRY if wanted is None else wanted) + _SPARE, n, p)
    while True:
        values, vectors = _leading(product, n, width)
        count = count_factors(values, p, p, n_left) if wanted is None else wanted
        is_settled = n <= _MOST_FOR_GRAM or width >= min(p, _MOST_FOUND) or wanted is not None
        if is_settled or count <= width - _SPARE:
            return vectors[:, :count], float(values[:count].sum() / p)
        width = min(2 * width, p)


def _leading(product: Product, n: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    if n <= _MOST_FOR_GRAM:
        values, vectors = np.linalg.eigh(product(None))
        return values[::-1], vectors[:, ::-1]
    image = np.random.default_rng(0).normal(size=(n, width))
    for _ in range(_PASSES):
        basis = np.linalg.qr(image)[0]
        image = product(basis)
    values, vectors = np.linalg.eigh(basis.T @ image)
    return values[::-1], np.linalg.qr(image @ vectors[:, ::-1])[0]
