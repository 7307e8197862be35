"""Ridge regressions of each variable on its parents, with their leave-one-out variances."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Regressions(NamedTuple):
    coefficients: np.ndarray  # one for each entry of the matrix of parents, in its order
    variances: np.ndarray  # (m,)


def regress(
    children: np.ndarray, candidates: np.ndarray, parents: sparse.csr_array, ridge: float
) -> Regressions:
    """Regress each row y of `children` (m, n) on the rows X of `candidates` that `parents` names.

        b = (G + ridge diag(G))^-1 X y,   G = X X',   variance = (1 + sum e^2) / (1 + n).

    e = (y - X'b) / (1 - h) are the leave-one-out errors, for the leverages h (Allen 1974), and the
    sums run over the n samples that the child has. The 1s stand for one further error of size 1,
    which keeps the variance of a duplicate, or of a variable with few values, away from 0. A gap
    in a parent counts as 0.
    """
    is_observed = ~np.isnan(children)
    errors = np.where(is_observed, children, 0.0)
    candidates = np.nan_to_num(candidates)
    coefficients = np.zeros(parents.nnz)

    n_parents = np.diff(parents.indptr)
    for count in np.unique(n_parents[n_parents > 0]):
        group = np.flatnonzero(n_parents == count)
        entries = parents.indptr[group, None] + np.arange(count)
        predictors = candidates[parents.indices[entries]] * is_observed[group, None, :]
        coefficients[entries], errors[group] = _fit_group(errors[group], predictors, ridge)

    squares = np.einsum("vs,vs->v", errors, errors)
    return Regressions(coefficients, (1 + squares) / (1 + np.count_nonzero(is_observed, axis=1)))


def _fit_group(
    responses: np.ndarray, predictors: np.ndarray, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """b (g, q) and e (g, n), for responses (g, n) that each have q predictors (g, q, n)."""
    gram = predictors @ predictors.transpose(0, 2, 1)
    diagonal = np.arange(gram.shape[1])
    # The least penalty is that of one sample of size 1, for a parent of which little is left.
    gram[:, diagonal, diagonal] += ridge * np.maximum(gram[:, diagonal, diagonal], 1)

    weights = np.linalg.inv(gram) @ predictors
    coefficients = np.einsum("gqs,gs->gq", weights, responses)
    leverages = np.einsum("gqs,gqs->gs", weights, predictors)
    fitted = np.einsum("gq,gqs->gs", coefficients, predictors)
    return coefficients, (responses - fitted) / (1 - leverages)
