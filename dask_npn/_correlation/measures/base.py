"""What a measure of correlation does: from values to scores, and from scores to blocks of R."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dask_npn._correlation.kernels import products
from dask_npn._correlation.kernels.pairwise import may_be_thin, overlap, pairwise_pearson
from dask_npn._correlation.measures.facts import FACTS, describe
from dask_npn._correlation.ranks import ranking
from dask_npn._correlation.ranks.normal_means import normal_means
from dask_npn._correlation.rows import spans

Record = dict[str, np.ndarray]

_CACHED_CELLS = 2**17  # scoring makes several temporaries, which should stay in the cache


@dataclass(frozen=True)
class Measure:
    """By default, Pearson's correlation of some function of the ranks.

    Values become *scores*, which are what is kept. Scores become *operands* only when they are
    multiplied. A block of either has k variables in rows, shape (k, n), with NaN for missing.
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
        """Whether every entry of R follows from one inner product of operands."""
        return self.is_gram and not self.pairwise

    @property
    def makes_operands(self) -> bool:
        """Whether the operands have to be computed, since they differ from the scores."""
        return self.transforms or (self.has_gaps and self.rescale)

    def score_block(self, values: np.ndarray, first: int) -> tuple[np.ndarray, Record]:
        """The scores of the variables from `first` on, and a record that holds their facts.

        Unusable variables score zero throughout.
        """
        scores = np.empty(values.shape, self.dtype)
        facts = np.zeros(len(values), FACTS)
        for span in spans(len(values), max(1, _CACHED_CELLS // values.shape[1])):
            part = np.ascontiguousarray(values[span])
            scores[span], facts[span] = describe(
                part,
                self.scores(part),
                transform=self.transform,
                min_overlap=self.min_overlap,
                is_ranked=self.is_ranked,
            )
        return scores, {"facts": facts}

    def verify(
        self, records: Sequence[Record], names: Sequence[str], cross: Callable, eps: float
    ) -> None:
        """Raise if the records of all blocks show input that the measure cannot take."""

    def key_parts(self, facts: np.ndarray) -> list[object]:
        """What a checkpoint's key needs besides the scores and the measure's name."""
        return []

    def scores(self, values: np.ndarray) -> np.ndarray:
        """What is kept of a block of values."""
        return ranking.rank(values)

    def transform(self, scores: np.ndarray) -> np.ndarray:
        """The function of the scores that is correlated. Missing scores stay NaN."""
        return scores

    def operands(self, scores: np.ndarray) -> np.ndarray:
        """What is multiplied: the transformed scores, with 0 for missing ones if `rescale`."""
        operands = self.transform(scores)
        if self.has_gaps and self.rescale:
            return np.where(np.isnan(operands), 0, operands)
        return operands

    def linear(self, scores: np.ndarray) -> np.ndarray:
        """The scores on a scale on which effects add, for regressions and tests."""
        return normal_means(scores) if self.is_ranked else scores

    def null_tail(self, size: float, n_samples: float) -> float:
        """How often the correlation of two unrelated variables exceeds `size` in size.

        This is the two-sided t test: 1 - rho^2 has the distribution Beta((n - 2) / 2, 1 / 2).
        """
        from scipy.special import betainc

        rho = products.undo_sine(min(size, 1)) if self.sine else min(size, 1)
        degrees_of_freedom = max(n_samples - 2, 1)
        return float(betainc(degrees_of_freedom / 2, 0.5, max(1 - rho**2, 0)))

    def weights(self, facts: np.ndarray) -> np.ndarray | None:
        """How much each variable tells of its latent one, if fits are to be weighted by that."""
        return None

    def chance(self, n_samples: float, n_candidates: int, observed_share: float) -> float:
        """About the largest |r| that a variable reaches with p unrelated ones.

        Solves (1 - r^2)^((n - 2) / 2) = 1 / p, the tail of a null correlation. For large n this is
        sqrt(2 log p / n), and unlike that it stays below 1 for any n.
        """
        typical_overlap = n_samples * observed_share**2 if self.pairwise else n_samples
        degrees_of_freedom = max(typical_overlap - 2, 1)
        log_p = math.log(max(n_candidates, 2))
        return math.sqrt(-math.expm1(-2 * log_p / degrees_of_freedom))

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

        A scale is one over the operand's norm, or 0 for a variable that is left out. The result
        has shape (len(a), len(b)), and is `undefined` for a pair that has no correlation.
        """
        if self.is_product:
            are_ranks = self.is_ranked and not self.transforms
            block = products.inner(a, b, sums_to_zero=are_ranks)
            products.finish(block, a_scale, b_scale, self.sine)
        else:
            block = self.correlate(a, b)
            block[np.isnan(block)] = undefined
        if self.pairwise and may_be_thin(a, b, self.min_overlap):
            block[overlap(a, b) < self.min_overlap] = undefined
        block[a_scale == 0] = undefined
        block[:, b_scale == 0] = undefined
        return block
