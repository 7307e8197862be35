"""The nearest positive definite correlation matrix."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from dask_npn._errors import InputError

_SMALLEST_EIGENVALUE = 1e-6
_DIAGONAL_TOLERANCE = 1e-7
_MAX_ITERATIONS = 200


def projection_memory_needed(size: int) -> int:
    """Peak bytes of `nearest_correlation`, R included."""
    return 40 * size * size + 2048 * size + 2**17


def nearest_correlation(
    R: np.ndarray, *, interrupt: Callable[[], object] = lambda: None
) -> np.ndarray:
    """The correlation matrix with eigenvalues of 1e-6 or more that is nearest in Frobenius norm.

    It is the positive part of R + diag(y) for the y that makes its diagonal 1, and that y
    minimises a smooth convex function (Malick 2004). Each step costs one eigendecomposition,
    and `interrupt` is called before each. Wherever the search ends, the result is exactly
    symmetric, has a unit diagonal, and is positive definite.

    Examples
    --------
    >>> nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])).round(4)
    array([[1.    , 0.7607, 0.1573],
           [0.7607, 1.    , 0.7607],
           [0.1573, 0.7607, 1.    ]])
    """
    from scipy import optimize

    R = np.asarray(R, np.float64)
    if R.ndim != 2 or R.shape[0] != R.shape[1] or R.size == 0 or not np.isfinite(R).all():
        raise InputError("The correlation matrix must be square, not empty, and finite.")
    diagonal = 1.0 - _SMALLEST_EIGENVALUE

    def positive_root(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of the shifted R, and a matrix B whose B B' is its positive part."""
        interrupt()
        shifted = R.copy(order="F")
        np.fill_diagonal(shifted, diagonal + y)
        values, root = linalg.eigh(shifted, overwrite_a=True, check_finite=False, driver="evd")
        root *= np.sqrt(np.maximum(values, 0.0))
        return values, root

    def dual(y: np.ndarray) -> tuple[float, np.ndarray]:
        """The function's value, and its gradient: by how much the diagonal is off."""
        values, root = positive_root(y)
        # Written with the negative eigenvalues, the value has no large constant to lose digits to.
        value = 0.5 * (y @ y - np.square(np.minimum(values, 0.0)).sum())
        return value, np.einsum("ij,ij->i", root, root) - diagonal

    options = {"gtol": _DIAGONAL_TOLERANCE, "ftol": 0.0, "maxfun": _MAX_ITERATIONS}
    y = optimize.minimize(dual, np.zeros(len(R)), jac=True, method="L-BFGS-B", options=options).x
    values, root = positive_root(y)
    if values[0] >= 0.0 and not y.any():
        nearest = R.copy()
    else:
        # Rescaling the rows of B mends what the search left of the diagonal's error.
        lengths = np.einsum("ij,ij->i", root, root)
        root *= np.sqrt(diagonal / np.maximum(lengths, _SMALLEST_EIGENVALUE))[:, None]
        nearest = root @ root.T
        nearest += nearest.T
        nearest *= 0.5
    np.fill_diagonal(nearest, 1.0)
    return nearest


def definite_nearby(R: np.ndarray, interrupt: Callable[[], object]) -> np.ndarray:
    """The same for a matrix with any positive diagonal, which is kept."""
    scale = np.sqrt(R.diagonal())
    if (scale == 1).all():
        return nearest_correlation(R, interrupt=interrupt)
    nearest = nearest_correlation(R / np.outer(scale, scale), interrupt=interrupt)
    nearest *= np.outer(scale, scale)
    return nearest
