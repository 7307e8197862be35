"""The latent correlation of binary, ordinal, zero-inflated and continuous variables."""

import numpy as np

from dask_npn._correlation.kernels import latent, products
from dask_npn._correlation.kernels.pairwise import pairwise_pearson
from dask_npn._correlation.measures.base import Measure
from dask_npn._correlation.measures.facts import row_norms
from dask_npn._correlation.ranks.normal_means import normal_means


class Latent(Measure):
    """The correlation of the normal variables that would give the scores their correlation."""

    name = "latent"
    is_gram = False
    transforms = True

    def transform(self, scores: np.ndarray) -> np.ndarray:
        return normal_means(scores)

    def weights(self, facts: np.ndarray) -> np.ndarray:
        """The correlation of a variable's scores with its latent one, which is their spread.

        An entry's noise is 1 / (w_i w_j sqrt(n)), so one alpha suits the weighted matrix.
        """
        inverse_spread = facts["scale"] * np.sqrt(facts["observed"])
        return np.divide(1, inverse_spread, out=np.ones(len(facts)), where=inverse_spread > 0)

    def correlate(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if self.has_gaps:
            block = pairwise_pearson(a, b)
        else:
            norms = np.outer(row_norms(a), row_norms(b))
            block = products.inner(a, b) / np.maximum(norms, 1e-300)

        symmetric = a is b
        left = latent.expansions(a)
        right = left if symmetric else latent.expansions(b)
        latent.invert(block, left, right, a.shape[1], symmetric)
        return block
