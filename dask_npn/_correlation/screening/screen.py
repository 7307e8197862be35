"""A screen multiplies probes by variables, roughly, and yields the pairs that may be large.

A *probe* is any vector over the samples, such as a variable's operand or a sum of several. Probes
and variables count as vectors of norm 1. A *level* is the size of product that is looked for, and a
*hit* is a pair whose product may reach it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dask_npn._interrupt import interrupt

Array = np.ndarray

_FIRST_TILE = 96  # variables
_FIRST_CELLS = 2**14


class Probes(NamedTuple):
    """m vectors over the samples."""

    rows: Array  # (m, n), float32
    scale: Array  # (m,): one over each norm, or 0

    def subset(self, which: Array) -> "Probes":
        return Probes(self.rows[which], self.scale[which])


class Hits(NamedTuple):
    """For each pair, |product of the two unit vectors| is within `margin` of `size`."""

    probe: Array
    variable: Array
    size: Array
    margin: Array


class HitBuffer(NamedTuple):
    """Room in which a kernel lists its hits."""

    probe: Array
    variable: Array
    size: Array

    @classmethod
    def empty(cls, capacity: int) -> "HitBuffer":
        return cls(
            probe=np.empty(capacity, np.int32),
            variable=np.empty(capacity, np.int32),
            size=np.empty(capacity, np.float32),
        )

    def hits(self, margin: Array) -> Hits:
        """The first hits, one for each margin."""
        count = len(margin)
        return Hits(self.probe[:count], self.variable[:count], self.size[:count], margin)


class Screen(ABC):
    name: str

    @abstractmethod
    def hits(
        self, probes: Probes, variables: Array, levels: Array, variable_levels: Array | None = None
    ) -> Iterator[Hits]:
        """Tile by tile, every pair that reaches the probe's level, and some that come close.

        `variables` are usable and rise. `levels`, shape (m,), may be raised between tiles. With
        `variable_levels`, shape (p,), the lower of a pair's two levels counts. The arrays of one
        tile are overwritten by the next.
        """

    def refined(self, probes: Probes, hits: Hits) -> Hits:
        """The same pairs, with as small a margin as can be had without reading the scores."""
        return hits


def float32_margin(n_terms: Any) -> Any:
    """The most that float32 can lose of a product of unit vectors, in any order of summing.

    Each of the additions, and of a few conversions, loses at most the machine epsilon.
    """
    return (n_terms + 8) * 1.2e-7


def growing_spans(total: int, most: int, n_probes: int, first: int = 0) -> Iterator[slice]:
    """Spans of at most `most` variables. The first are short, so that levels can rise early."""
    least = max(_FIRST_TILE, _FIRST_CELLS // n_probes)
    while first < total:
        interrupt()
        length = min(max(3 * first, least), most)
        last = min(first + length, total)
        yield slice(first, last)
        first = last
