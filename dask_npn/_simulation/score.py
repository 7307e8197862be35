"""How close an estimate is to a known graph."""

import math
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, eigsh

from dask_npn._errors import InputError
from dask_npn._simulation.operands import as_operand, from_edge_list, in_order_of, is_edge_list
from dask_npn._simulation.simulation import Simulation

_LARGEST_DENSE = 500


def score(
    estimate: Any, truth: Any, *, scale: Literal["correlation", "original"] = "correlation"
) -> dict[str, float]:
    """Compare an estimated graph and precision matrix with the true ones.

    An edge is an unordered pair of different variables with a non-zero entry on either side of
    the diagonal. Each is counted once. Sparse input stays sparse at any size.

    Parameters
    ----------
    estimate : Network, fitted estimator or matrix
        A matrix is a square NumPy or SciPy array, or a DataFrame labelled alike on both axes.
    truth : Simulation, Network, fitted estimator, matrix or edge list
        Any but an edge list must have the estimate's variables. They are matched by name if
        both have names, and otherwise by position.

        An edge list is a DataFrame with columns `source` and `target` (or just two columns), or
        an iterable of pairs of names. Direction, repeats and loops do not count. Pairs that name
        a variable not in the estimate are left out with a `DataWarning`, and it is an error if
        all are. The variables of a plain matrix are called "x0", "x1", ...
    scale : "correlation" or "original"
        The scale of the matrix errors against a `Simulation`. The estimate is taken to be an
        inverse correlation matrix, as every `precision_` of this library is. "correlation"
        brings the truth to that scale. "original" divides the estimate's rows and columns by the
        true standard deviations instead. Any other truth is compared as it is.

    Returns
    -------
    dict
        `true_positives`, `false_positives`, `false_negatives`, `precision`, `recall`, `f1` and
        `mcc` (Matthews's correlation over all pairs). A ratio of zero to zero is NaN.

        Against an edge list, also `ignored_pairs`, the number left out.

        Between two precision matrices, also the norms of their difference: `spectral_error`
        (to about four digits above 500 variables), `frobenius_error` and `l1_error` (the largest
        absolute column sum). A matrix that is boolean or has an all-zero diagonal is taken to be
        an adjacency matrix, and gets none.

    Examples
    --------
    >>> estimate = np.array([[1.0, 0.3, 0.0], [0.3, 1.0, 0.2], [0.0, 0.2, 1.0]])
    >>> result = score(estimate, [("x1", "x0")])
    >>> result["true_positives"], result["false_positives"], result["precision"]
    (1, 1, 0.5)
    """
    if scale not in ("correlation", "original"):
        raise InputError(f"scale must be 'correlation' or 'original', not {scale!r}.")
    if scale == "original" and not isinstance(truth, Simulation):
        raise InputError(
            "scale='original' needs the standard deviations of a Simulation. Leave scale out to "
            "compare two matrices as they are."
        )
    if isinstance(estimate, Simulation):
        raise InputError("A Simulation is the truth, which comes second: score(estimate, truth).")

    found = as_operand(estimate, "estimate")
    if is_edge_list(truth):
        listed, n_ignored = from_edge_list(truth, found)
        return _edge_scores(found.matrix, listed.matrix) | {"ignored_pairs": n_ignored}

    known = as_operand(truth, "truth")
    estimated = in_order_of(known, found)
    true = known.matrix
    scores = _edge_scores(estimated, true)
    if not (found.is_precision and known.is_precision):
        return scores
    if scale == "original":
        estimated = _rescaled(estimated, 1 / truth.standard_deviations)
    elif isinstance(truth, Simulation):
        true = _rescaled(true, truth.standard_deviations)
    return scores | _matrix_errors(estimated - true)


def _edges(matrix: sparse.csr_array) -> sparse.csr_array:
    """The pairs above the diagonal that have an entry on either side of it."""
    present = matrix != 0
    return sparse.triu(present + present.T, k=1, format="csr")


def _edge_scores(estimate: sparse.csr_array, truth: sparse.csr_array) -> dict[str, float]:
    """Of N pairs, F are found, K are true and H are both.

    Matthews's correlation is (H N - F K) / sqrt(F K (N - F) (N - K)).
    """
    found = _edges(estimate)
    known = _edges(truth)
    # Python's integers, because the product under the root overflows 64 bits.
    n_found = int(found.nnz)
    n_known = int(known.nnz)
    hits = int(found.multiply(known).nnz)
    n_pairs = math.comb(truth.shape[0], 2)
    spread = math.sqrt(n_found * n_known * (n_pairs - n_found) * (n_pairs - n_known))
    return {
        "true_positives": hits,
        "false_positives": n_found - hits,
        "false_negatives": n_known - hits,
        "precision": _ratio(hits, n_found),
        "recall": _ratio(hits, n_known),
        "f1": _ratio(2 * hits, n_found + n_known),
        "mcc": _ratio(hits * n_pairs - n_found * n_known, spread),
    }


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan


def _rescaled(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    diagonal = sparse.diags_array(factors, format="csr")
    return diagonal @ matrix @ diagonal


def _matrix_errors(difference: sparse.csr_array) -> dict[str, float]:
    l1 = float(abs(difference).sum(axis=0).max())
    if not l1:
        return {"spectral_error": 0.0, "frobenius_error": 0.0, "l1_error": 0.0}
    # ARPACK's tolerance is relative only for values that are not tiny.
    unit = difference / l1
    return {
        "spectral_error": l1 * _spectral_norm(unit),
        "frobenius_error": l1 * float(np.linalg.norm(unit.data)),
        "l1_error": l1,
    }


def _spectral_norm(matrix: sparse.csr_array) -> float:
    """The largest singular value: for a large matrix A, the root of A'A's largest eigenvalue."""
    p = matrix.shape[0]
    if p <= _LARGEST_DENSE:
        return float(np.linalg.norm(matrix.toarray(), 2))
    operator = aslinearoperator(matrix)
    start = np.random.default_rng(0).standard_normal(p)
    # A band's largest eigenvalues are so close that full accuracy would take O(p) iterations.
    largest = eigsh(operator.T @ operator, k=1, v0=start, tol=1e-3, return_eigenvectors=False)
    return math.sqrt(largest[0])
