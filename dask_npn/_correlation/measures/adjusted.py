"""Pearson's correlation of scores that are made from other scores, and are centred already."""

import numpy as np

from dask_npn._correlation.measures.base import Measure, Record
from dask_npn._correlation.measures.facts import FACTS


class Adjusted(Measure):
    """R_ij = z_i' z_j / (|z_i| |z_j|), for scores z that are taken as they come."""

    name = "adjusted"
    scores_input = False
    is_ranked = False

    def score_block(self, values: np.ndarray, first: int) -> tuple[np.ndarray, Record]:
        """The scores of k variables, shape (k, n), and a record of them.

        The record's `facts` have only the counts and scales. Its `energy`, shape (n,), is each
        sample's share of a variable's sum of squares, summed over the variables.
        """
        scores = np.ascontiguousarray(values, self.dtype)
        missing = np.isnan(scores)
        squares = np.square(np.where(missing, 0, scores), dtype=np.float64)
        norm = np.sqrt(squares.sum(axis=1))
        scores[norm == 0] = 0

        facts = np.zeros(len(scores), FACTS)
        facts["observed"] = scores.shape[1] - np.count_nonzero(missing, axis=1)
        facts["scale"] = np.divide(1, norm, out=np.zeros_like(norm), where=norm > 0)
        energy = facts["scale"] ** 2 @ squares
        return scores, {"facts": facts, "energy": energy.astype(np.float32)}
