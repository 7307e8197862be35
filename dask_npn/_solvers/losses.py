"""Losses that split by column, and so need no determinant and no p x p matrix."""

import numpy as np

from dask_npn._jit import jit
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.sets import WorkingSets, offsets


def held_out_loss(theta: Columns, R: CorrelationMatrix) -> np.ndarray:
    """The sum over columns of theta' R theta / 2 - theta_k, for each level.

    The true column minimises its expectation. The loss is counted from that of an isolated
    variable, and a column without a positive diagonal is scored as one.
    """
    diagonal = theta.figures["diagonal"]
    loss = np.maximum(_quadratic_forms(theta, R), 0) / 2 - diagonal
    return np.where(diagonal > 0, loss, -0.5).sum(axis=1) + 0.5 * len(theta.variables)


def deviance(theta: Columns, R: CorrelationMatrix, n_samples: int) -> np.ndarray:
    """The sum over columns of n log(residual variance), for each level."""
    diagonal = theta.figures["diagonal"]
    variance = np.divide(
        _quadratic_forms(theta, R), diagonal**2, out=np.ones(diagonal.shape), where=diagonal > 0
    )
    # An indefinite R can promise a perfect fit, which would outweigh every other column.
    return n_samples * np.log(np.maximum(variance, 1 / n_samples)).sum(axis=1)


def _quadratic_forms(theta: Columns, R: CorrelationMatrix) -> np.ndarray:
    owner = theta.owner
    sets = WorkingSets.around(theta.variables, owner, theta.rows)
    R.fill(sets)
    forms = np.zeros(theta.figures.shape)
    _evaluate(
        offsets(theta.figures["count"].ravel()), sets.locate(owner, theta.rows) - sets.start[owner],
        theta.values, sets.sizes, sets.block_start, sets.blocks, forms.reshape(-1),
    )  # fmt: skip
    return forms


@jit
def _evaluate(
    start: np.ndarray, within: np.ndarray, values: np.ndarray, sizes: np.ndarray,
    block_start: np.ndarray, blocks: np.ndarray, forms: np.ndarray,
) -> None:  # fmt: skip
    for slot in range(len(forms)):
        c = slot % len(sizes)
        for a in range(start[slot], start[slot + 1]):
            line = block_start[c] + within[a] * sizes[c]
            for b in range(start[slot], start[slot + 1]):
                forms[slot] += values[a] * values[b] * blocks[line + within[b]]
