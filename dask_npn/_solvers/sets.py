"""The working sets of a batch of column problems, in flat arrays for compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit

BLOCK_BYTES = 8 * 2**20  # a batch whose blocks outgrow this is worked through in parts


def distinct(keys: np.ndarray) -> np.ndarray:
    """The same as `np.unique`, whose hash table is many times slower than a sort."""
    keys = np.sort(keys)
    is_new = np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    return keys[is_new]


def union(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The same as `np.union1d`, likewise."""
    return distinct(np.concatenate([first, second]))


def offsets(sizes: np.ndarray) -> np.ndarray:
    """Where each of several runs of the given sizes starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The runs of `sizes[i]` consecutive numbers from `starts[i]`, one after another.

    >>> ranges(np.array([10, 3]), np.array([2, 3]))
    array([10, 11,  3,  4,  5])
    """
    ends = offsets(sizes)
    return np.arange(ends[-1]) + np.repeat(starts - ends[:-1], sizes)


class SetArrays(NamedTuple):
    """The arrays of `WorkingSets`, as compiled code takes them."""

    start: np.ndarray
    members: np.ndarray
    weights: np.ndarray
    block_start: np.ndarray
    blocks: np.ndarray


@dataclass
class WorkingSets:
    """One set S of variables for each problem, with the dense block R[S, S].

    A set starts with the problem's target and only grows at its end, so blocks and solutions
    carry over from one round to the next.
    """

    start: np.ndarray  # set c is members[start[c]:start[c + 1]]
    members: np.ndarray
    weights: np.ndarray  # each member's weight in its problem
    known: np.ndarray  # how many leading rows and columns of each block are filled
    block_start: np.ndarray  # block c is blocks[block_start[c]:block_start[c + 1]], row by row
    blocks: np.ndarray

    @classmethod
    def create(cls, sizes: np.ndarray, members: np.ndarray, weights: np.ndarray) -> "WorkingSets":
        """Sets of the given sizes, whose blocks are still to be filled."""
        sizes = sizes.astype(np.int64)
        block_start = offsets(sizes**2)
        return cls(
            start=offsets(sizes),
            members=members.astype(np.int64),
            weights=weights.astype(np.float64),
            known=np.zeros(len(sizes), np.int64),
            block_start=block_start,
            blocks=np.empty(block_start[-1]),
        )

    @classmethod
    def around(
        cls, targets: np.ndarray, owner: np.ndarray, others: np.ndarray, weight: float = 1.0
    ) -> "WorkingSets":
        """Set c holds `targets[c]`, and then in rising order the `others` whose `owner` is c."""
        width = int(max(targets.max(initial=0), others.max(initial=0))) + 1
        keys = owner.astype(np.int64) * width + others
        keys = distinct(keys[others != targets[owner]])
        n_others = np.bincount(keys // width, minlength=len(targets))
        members = np.insert(keys % width, offsets(n_others)[:-1], targets)
        return cls.create(n_others + 1, members, np.full(len(members), weight))

    @classmethod
    def joined(cls, parts: Sequence["WorkingSets"]) -> "WorkingSets":
        """The sets of all parts, one after another."""
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(
            start=offsets(sizes),
            members=np.concatenate([part.members for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
            known=np.concatenate([part.known for part in parts]),
            block_start=offsets(sizes**2),
            blocks=np.concatenate([part.blocks for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.known)

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.start[1:] - self.start[:-1]

    @cached_property
    def owner(self) -> np.ndarray:
        """The set that each entry of `members` belongs to."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def targets(self) -> np.ndarray:
        """Each set's first member."""
        return self.members[self.start[:-1]]

    @property
    def arrays(self) -> SetArrays:
        return SetArrays(self.start, self.members, self.weights, self.block_start, self.blocks)

    def span(self, c: int) -> slice:
        """Where set c lies in `members`, and in every array that is aligned with it."""
        return slice(self.start[c], self.start[c + 1])

    def block(self, c: int) -> np.ndarray:
        """R[S, S] for set c, as a view."""
        size = self.start[c + 1] - self.start[c]
        return self.blocks[self.block_start[c] : self.block_start[c + 1]].reshape(size, size)

    def count(self, marked: np.ndarray) -> np.ndarray:
        """How many members of each set are marked."""
        return np.add.reduceat(marked, self.start[:-1])

    def locate(self, owner: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """The positions in `members` of variables that the sets `owner` are known to hold."""
        width = int(self.members.max(initial=0)) + 1
        keys = self.owner * width + self.members
        order = np.argsort(keys)
        wanted = owner.astype(np.int64) * width + variables
        return order[np.searchsorted(keys[order], wanted)]

    def grown(
        self, keep: np.ndarray, owner: np.ndarray, added: np.ndarray, weights: np.ndarray | float
    ) -> tuple["WorkingSets", np.ndarray]:
        """The sets numbered in `keep`, with the `added` variables (sorted by `owner`) appended.

        Also returns each new member's old position, or -1 for an added one.
        """
        old_sizes = self.sizes[keep]
        sizes = old_sizes + np.bincount(owner, minlength=len(self))[keep]
        within = ranges(np.zeros_like(sizes), sizes)
        is_added = within >= np.repeat(old_sizes, sizes)
        source = np.where(is_added, -1, np.repeat(self.start[keep], sizes) + within)

        is_kept = np.zeros(len(self), bool)
        is_kept[keep] = True
        joins = is_kept[owner]
        sets = WorkingSets.create(sizes, self.members[source], self.weights[source])
        sets.members[is_added] = added[joins]
        sets.weights[is_added] = weights[joins] if isinstance(weights, np.ndarray) else weights
        sets.known = self.known[keep]
        _copy_blocks(self.arrays, keep, sets.known, sets.arrays)
        return sets, source


@jit
def _copy_blocks(old: SetArrays, keep: np.ndarray, known: np.ndarray, new: SetArrays) -> None:
    """Copy the filled corner, `known[c]` square, of old block `keep[c]` into new block c."""
    for c in range(len(keep)):
        old_size = old.start[keep[c] + 1] - old.start[keep[c]]
        new_size = new.start[c + 1] - new.start[c]
        for i in range(known[c]):
            source = old.blocks[old.block_start[keep[c]] + i * old_size :]
            target = new.blocks[new.block_start[c] + i * new_size :]
            for j in range(known[c]):
                target[j] = source[j]
