"""The measures of correlation, and how each gets from values to a block of R."""

from dataclasses import dataclass

import numpy as np

from dask_npn._correlation import products, ranks
from dask_npn._correlation.kendall import kendall_tau
from dask_npn._correlation.pairwise import overlap, pairwise_pearson, pairwise_spearman

METHODS = ("spearman", "kendall", "normal-scores", "pearson")
PRECOMPUTED = "precomputed"


@dataclass(frozen=True)
class Measure:
    """A method of correlation, with what it needs to know about missing values.

    Values become *scores* (ranks, or centred values for Pearson), which are what is kept.
    Scores become *operands* only when they are multiplied.
    """

    method: str
    min_overlap: int  # at most n; a pair with fewer shared samples has no correlation
    pairwise: bool = False  # some variable in use has missing values

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.method in ("pearson", PRECOMPUTED) else np.float32)

    @property
    def is_product(self) -> bool:
        """Whether each entry is a function of one inner product of operands."""
        return not self.pairwise and self.method not in ("kendall", PRECOMPUTED)

    @property
    def sine(self) -> bool:
        return self.method == "spearman"

    def scores(self, values: np.ndarray) -> np.ndarray:
        return ranks.standardize(values) if self.method == "pearson" else ranks.rank(values)

    def operands(self, scores: np.ndarray) -> np.ndarray:
        return ranks.normal_scores(scores) if self.method == "normal-scores" else scores

    def block(
        self,
        a: np.ndarray,
        a_scale: np.ndarray,
        b: np.ndarray,
        b_scale: np.ndarray,
        undefined: float = 0.0,
    ) -> np.ndarray:
        """Correlate two blocks of operands. The same object twice takes half the work.

        A scale is one over the operand's norm, or 0 for a variable that is left out.
        """
        if self.is_product:
            block = products.inner(a, b)
            products.finish(block, a_scale, b_scale, self.sine)
        elif self.method == "kendall":
            block = np.sin(np.pi / 2 * kendall_tau(a, b))
        elif self.method == "spearman":
            block = pairwise_spearman(a, b)
            products.finish(block, np.ones(len(a)), np.ones(len(b)), True)
        else:
            block = pairwise_pearson(a, b)
        if not self.is_product:
            block[np.isnan(block)] = undefined
        if self.pairwise:
            block[overlap(a, b) < self.min_overlap] = undefined
        block[a_scale == 0] = undefined
        block[:, b_scale == 0] = undefined
        return block
