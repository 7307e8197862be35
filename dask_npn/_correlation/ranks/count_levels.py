"""The scores of counts, which follow from how many samples have each count.

They are those of `ranking.rank` and `normal_means`, to the last bit. A table of `sizes` lists for
each variable in turn how many of the n samples have the count 0, 1, 2, ... up to its largest.
"""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.ranks.normal_means import normal_densities


class Levels(NamedTuple):
    """Variable i has the value table[first[i] + c] for the count c."""

    first: np.ndarray  # (m,)
    table: np.ndarray

    @property
    def at_zero(self) -> np.ndarray:
        """The value for the count 0, shape (m,), in float64."""
        return self.table[self.first].astype(np.float64)


def rank_levels(sizes: Levels, n: int) -> Levels:
    """A count that `size` samples have, above `below` others, has the rank 2 below + size - n.

    >>> rank_levels(Levels(np.array([0]), np.array([2, 0, 1])), 3).table
    array([-1.,  1.,  2.], dtype=float32)
    """
    ranks = 2 * _below(sizes, n) + sizes.table - n
    return Levels(sizes.first, ranks.astype(np.float32))


def normal_levels(sizes: Levels, n: int) -> Levels:
    """Its normal score is (phi(z_a) - phi(z_b)) / (b - a), for the shares a and b that it spans."""
    density = normal_densities(n)
    below = _below(sizes, n)
    means = (density[below] - density[below + sizes.table]) * n / np.maximum(sizes.table, 1)
    return Levels(sizes.first, means.astype(np.float32))


def power_sums(sizes: Levels, scores: Levels, power: int) -> np.ndarray:
    """sum_s x_s^power for each variable, shape (m,)."""
    return np.add.reduceat(sizes.table * scores.table.astype(np.float64) ** power, sizes.first)


def largest_end(sizes: Levels) -> np.ndarray:
    """How many samples have each variable's lowest count, or its highest if those are more."""
    tables = np.split(sizes.table, sizes.first[1:])
    return np.array([table[table > 0][[0, -1]].max() for table in tables])


def hash_ranks(runs: Iterable[np.ndarray], n_variables: int) -> tuple[np.ndarray, np.ndarray]:
    """The `digest` and the `pattern` of `FACTS`, from ranks that come a run of samples at a time.

    The digest is that of whole rows, since it names checkpoints. The pattern is the digest of the
    ranks or of their negatives, whichever start below 0. Sparse counts mostly do, so they need
    only one hash.
    """
    as_they_are = [hashlib.sha256() for _ in range(n_variables)]
    negated = [hashlib.sha256() for _ in range(n_variables)]
    first_sign = np.zeros(n_variables)
    for ranks in runs:
        for k, row in enumerate(ranks):
            as_they_are[k].update(row.data)
            if first_sign[k] == 0:
                first_sign[k] = np.sign(row[np.argmax(row != 0)])
            if first_sign[k] >= 0:
                negated[k].update((0 - row).data)  # unlike -row, this makes no -0.0

    digests = [state.digest()[:16] for state in as_they_are]
    patterns = [
        negated[k].digest()[:16] if first_sign[k] > 0 else digests[k] for k in range(n_variables)
    ]
    return np.frombuffer(b"".join(digests), "V16"), np.frombuffer(b"".join(patterns), "V16")


def _below(sizes: Levels, n: int) -> np.ndarray:
    """For each entry of the table, the number of samples with a lower count."""
    n_levels = np.diff(sizes.first, append=len(sizes.table))
    in_earlier_variables = n * np.repeat(np.arange(len(sizes.first)), n_levels)
    return np.cumsum(sizes.table) - sizes.table - in_earlier_variables
