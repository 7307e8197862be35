"""What a measure of correlation does: from values to scores, and from scores to blocks of R."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dask_npn._correlation.kernels import products
from dask_npn._correlation.kernels.pairwise import may_be_thin, overlap, pairwise_pearson
from dask_npn._correlation.measures.facts import score_with_facts
from dask_npn._correlation.ranks import ranking as ranks
from dask_npn._correlation.ranks.normal_means import normal_means

Record = dict[str, np.ndarray]


@dataclass(frozen=True)
class Measure:
    """By default, Pearson's correlation of some function of the ranks.

    Values become *scores*, which are what is kept. Scores become *operands* only when they are
    multiplied.
    """

    min_overlap: int  # at most n; a pair with fewer shared samples has no correlation
    rescale: bool = False  # missing operands count as 0
    has_gaps: bool = False  # some variable in use has missing values

    name: ClassVar[str]
    dtype: ClassVar[np.dtype] = np.dtype(np.float32)  # of the scores
    has_samples: ClassVar[bool] = True  # or else the scores are the rows of R
    scores_input: ClassVar[bool] = True  # its blocks are values as the user gave them
    is_ranked: ClassVar[bool] = True
    is_gram: ClassVar[bool] = True  # without gaps, an entry follows from one inner product
    sine: ClassVar[bool] = False  # that entry is 2 sin(pi rho / 6), and not rho
    transforms: ClassVar[bool] = False  # operands are not the scores themselves

    @property
    def pairwise(self) -> bool:
        """Whether each pair is correlated on its own complete samples."""
        return self.has_gaps and not self.rescale

    @property
    def is_product(self) -> bool:
        return self.is_gram and not self.pairwise

    @property
    def makes_operands(self) -> bool:
        return self.transforms or (self.has_gaps and self.rescale)

    def score_block(self, values: np.ndarray, first: int) -> tuple[np.ndarray, Record]:
        """The scores of the variables from `first` on, and a record that holds their facts."""
        scores, facts = score_with_facts(values, self)
        return scores, {"facts": facts}

    def verify(
        self, records: Sequence[Record], names: Sequence[str], cross: Callable, eps: float
    ) -> None:
        """Raise if the records of all blocks show input that the measure cannot take."""

    def key_parts(self, facts: np.ndarray) -> list[object]:
        """What a checkpoint's key needs besides the scores and the measure's name."""
        return []

    def scores(self, values: np.ndarray) -> np.ndarray:
        return ranks.rank(values)

    def transform(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def operands(self, scores: np.ndarray) -> np.ndarray:
        operands = self.transform(scores)
        return (
            np.where(np.isnan(operands), 0, operands)
            if self.has_gaps and self.rescale
            else operands
        )

    def linear(self, scores: np.ndarray) -> np.ndarray:
        """The scores on a scale on which effects add, for regressions and tests."""
        return normal_means(scores) if self.is_ranked else scores

    def null_tail(self, size: float, n_samples: float) -> float:
        """How often the correlation of two unrelated variables exceeds `size` in size."""
        from scipy.special import betainc

        rho = 6 / math.pi * math.asin(min(size, 1) / 2) if self.sine else min(size, 1)
        return float(betainc(max(n_samples - 2, 1) / 2, 0.5, max(1 - rho**2, 0)))

    def weights(self, facts: np.ndarray) -> np.ndarray | None:
        """How much each variable tells of its latent one, if fits are to be weighted by that."""
        return None

    def chance(self, n_samples: float, n_candidates: int, observed_share: float) -> float:
        """About the largest |r| that a variable reaches with p unrelated ones.

        Solves (1 - r^2)^((n - 2) / 2) = 1 / p, the tail of a null correlation. For large n this is
        sqrt(2 log p / n), and unlike that it stays below 1 for any n.
        """
        n = n_samples * observed_share**2 if self.pairwise else n_samples  # a typical overlap
        return math.sqrt(-math.expm1(-2 * math.log(max(n_candidates, 2)) / max(n - 2, 1)))

    def correlate(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Two blocks of operands that no product serves. NaN where there is no correlation."""
        return pairwise_pearson(a, b)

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
            block = products.inner(a, b, self.is_ranked and not self.transforms)
            products.finish(block, a_scale, b_scale, self.sine)
        else:
            block = self.correlate(a, b)
            block[np.isnan(block)] = undefined
        if self.pairwise and may_be_thin(a, b, self.min_overlap):
            block[overlap(a, b) < self.min_overlap] = undefined
        block[a_scale == 0] = undefined
        block[:, b_scale == 0] = undefined
        return block
