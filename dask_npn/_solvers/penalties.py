"""Prior knowledge of pairs: a weight on each listed pair's penalty, and 1 on all others."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dask_npn._solvers.sets import ranges


@dataclass(frozen=True, eq=False)
class Penalties:
    """A sparse symmetric table of weights, or the rows of it that one task needs."""

    n_variables: int
    pairs: np.ndarray  # k p + j in rising order, with each pair in both directions
    weights: np.ndarray  # from 0 to infinity, which forbids the pair
    key: str  # a hash of the whole table, which its parts keep

    @classmethod
    def of(
        cls, n_variables: int, first: np.ndarray, second: np.ndarray, weights: np.ndarray
    ) -> "Penalties":
        """From distinct pairs of two different variables, each given once."""
        differs = weights != 1
        first = first[differs].astype(np.int64)
        second = second[differs].astype(np.int64)
        pairs = np.concatenate([first * n_variables + second, second * n_variables + first])
        order = np.argsort(pairs)
        pairs = pairs[order]
        weights = np.tile(weights[differs].astype(np.float64), 2)[order]
        digest = hashlib.sha256(pairs.astype("<i8").tobytes() + weights.astype("<f8").tobytes())
        return cls(n_variables, pairs, weights, digest.hexdigest()[:32])

    @property
    def rows(self) -> np.ndarray:
        return self.pairs // self.n_variables

    @property
    def columns(self) -> np.ndarray:
        return self.pairs % self.n_variables

    def rows_of(self, variables: np.ndarray) -> "Penalties":
        """The rows of these variables, which are in rising order."""
        row_start = variables.astype(np.int64) * self.n_variables
        first = np.searchsorted(self.pairs, row_start)
        stop = np.searchsorted(self.pairs, row_start + self.n_variables)
        return self.subset(ranges(first, stop - first))

    def among(self, variables: np.ndarray) -> "Penalties":
        """The pairs within these rising variables, which are numbered afresh from 0."""
        listed = self.rows_of(variables)
        listed = listed.subset(np.isin(listed.columns, variables))
        rows = np.searchsorted(variables, listed.rows)
        columns = np.searchsorted(variables, listed.columns)
        return replace(listed, n_variables=len(variables), pairs=rows * len(variables) + columns)

    def subset(self, which: np.ndarray | slice) -> "Penalties":
        return replace(self, pairs=self.pairs[which], weights=self.weights[which])

    def lookup(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The weight of each pair (rows[i], columns[i])."""
        if not len(self.pairs):
            return np.ones(len(rows))
        wanted = rows.astype(np.int64) * self.n_variables + columns
        place = np.minimum(np.searchsorted(self.pairs, wanted), len(self.pairs) - 1)
        return np.where(self.pairs[place] == wanted, self.weights[place], 1.0)

    def summary(self) -> dict[str, Any]:
        """What a network's metadata records in place of the table."""
        is_forbidden = np.isinf(self.weights)
        return {
            "favoured": int(np.count_nonzero(self.weights < 1)) // 2,
            "discouraged": int(np.count_nonzero((self.weights > 1) & ~is_forbidden)) // 2,
            "forbidden": int(np.count_nonzero(is_forbidden)) // 2,
            "fingerprint": self.key,
        }
