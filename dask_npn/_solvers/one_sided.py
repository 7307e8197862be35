"""Pairs of which only one variable could choose the other, because of targets or predictors."""

import numpy as np
from scipy import sparse

from dask_npn._solvers.problem import Problems


def mirror_one_sided(theta: sparse.sparray, problems: Problems, rescale: bool) -> sparse.sparray:
    """Let the one side of such a pair speak for both, so that no rule of symmetry drops it.

    Where k chose j, the diagonal entry of j does not allow for k. With `rescale`, the entry becomes
    theta_jk / sqrt(1 + theta_jk^2 / (theta_jj theta_kk)), so that the pair's partial correlation
    is what it would be if it did.
    """
    entries = theta.tocoo()
    chosen = entries.row
    chooser = entries.col
    values = entries.data.copy()

    could_choose_back = np.isin(chosen, problems.targets)
    if problems.candidates is not None:
        could_choose_back &= np.isin(chooser, problems.candidates)
    one_sided = ~could_choose_back & (chosen != chooser)

    if rescale:
        diagonal = theta.diagonal()
        product = diagonal[chosen[one_sided]] * diagonal[chooser[one_sided]]
        product = np.where(product > 0, product, np.inf)
        values[one_sided] /= np.sqrt(1 + values[one_sided] ** 2 / product)

    rows = np.concatenate([chosen, chooser[one_sided]])
    columns = np.concatenate([chooser, chosen[one_sided]])
    values = np.concatenate([values, values[one_sided]])
    return sparse.csc_array((values, (rows, columns)), theta.shape)
