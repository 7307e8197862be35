"""Least squares on the neighbours that a column chose, which undoes their shrinkage."""

from typing import NamedTuple

import numpy as np

from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.sets import WorkingSets

_LEAST_EIGENVALUE = 1e-3


class Refit(NamedTuple):
    coefficients: np.ndarray  # for each neighbour
    partial_correlations: np.ndarray  # for each neighbour, with its target
    diagonal: np.ndarray  # for each target, one over its residual variance
    shrunk: np.ndarray  # for each target, whether its block of R had to be


def refit(
    R: CorrelationMatrix, targets: np.ndarray, owner: np.ndarray, neighbours: np.ndarray
) -> Refit:
    """Regress `targets[c]` on the `neighbours` whose `owner` is c.

    With P the inverse of the block of a target k and its neighbours, the coefficient of j is
    -P_kj / P_kk, and the partial correlation is -P_kj / sqrt(P_kk P_jj). A block that is not safely
    positive definite is first shrunk towards its diagonal until it is, so partial correlations lie
    inside [-1, 1].
    """
    sets = WorkingSets.around(targets, owner, neighbours)
    R.fill(sets)
    coefficients = np.zeros(len(sets.members))
    partial_correlations = np.zeros(len(sets.members))
    diagonal = np.empty(len(sets))
    shrunk = np.zeros(len(sets), bool)

    # Sets of one size are inverted together.
    for size in np.unique(sets.sizes).tolist():
        group = np.flatnonzero(sets.sizes == size)
        entries = sets.block_start[group, None] + np.arange(size * size)
        blocks = sets.blocks[entries].reshape(-1, size, size)
        scale = np.sqrt(_diagonals(blocks))
        blocks /= scale[:, :, None] * scale[:, None, :]

        least_eigenvalue = np.linalg.eigvalsh(blocks)[:, 0]
        ridge = np.maximum(_LEAST_EIGENVALUE - least_eigenvalue, 0)[:, None, None]
        P = np.linalg.inv((blocks + ridge * np.eye(size)) / (1 + ridge))
        P_kj = P[:, 0]
        P_kk = P_kj[:, :1]

        places = sets.start[group, None] + np.arange(size)
        coefficients[places] = -P_kj / P_kk * scale[:, :1] / scale
        partial_correlations[places] = -P_kj / np.sqrt(P_kk * _diagonals(P))
        diagonal[group] = P_kk[:, 0] / scale[:, 0] ** 2
        shrunk[group] = ridge.ravel() > 0

    place = sets.locate(owner, neighbours)
    return Refit(coefficients[place], partial_correlations[place], diagonal, shrunk)


def _diagonals(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=1, axis2=2)
