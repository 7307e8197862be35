"""The open problems that go through a round together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dask_npn._solvers.sets import WorkingSets


class Guess(NamedTuple):
    """The solutions of the previous round, or zeros, from which an engine may start."""

    x: np.ndarray  # L x members
    y: np.ndarray  # L x members


class Additions(NamedTuple):
    """Variables that join working sets, sorted by set."""

    owner: np.ndarray
    variables: np.ndarray
    weights: np.ndarray


_NO_ADDITIONS = Additions(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass
class Batch:
    """m problems at L alphas each, and the engine that they go to next."""

    sets: WorkingSets
    engine: str
    problems: np.ndarray  # m: places in the result
    levels: np.ndarray  # L: places in the result
    alphas: np.ndarray  # m x L, falling along a row
    pending: np.ndarray  # m x L: what is not solved yet
    guess: Guess
    has_waited: bool = False  # a glance outside its sets found nothing, so a full search is due

    @classmethod
    def start(cls, sets: WorkingSets, alphas: np.ndarray, engine: str) -> "Batch":
        """Every problem, pending at every alpha."""
        shape = (len(alphas), len(sets.members))
        return cls(
            sets,
            engine,
            problems=np.arange(len(sets)),
            levels=np.arange(len(alphas)),
            alphas=np.tile(alphas, (len(sets), 1)),
            pending=np.ones((len(sets), len(alphas)), bool),
            guess=Guess(np.zeros(shape), np.zeros(shape)),
        )

    @classmethod
    def after_waiting(cls, parts: Sequence["Batch"]) -> "Batch":
        """The problems of all parts, which have the same levels and engine, in rising order."""
        joined = cls(
            WorkingSets.joined([part.sets for part in parts]),
            parts[0].engine,
            problems=np.concatenate([part.problems for part in parts]),
            levels=parts[0].levels,
            alphas=np.concatenate([part.alphas for part in parts]),
            pending=np.concatenate([part.pending for part in parts]),
            guess=Guess(
                x=np.hstack([part.guess.x for part in parts]),
                y=np.hstack([part.guess.y for part in parts]),
            ),
            has_waited=True,
        )
        return joined.part(np.argsort(joined.problems))

    @property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The index that takes our m x L entries from an array of all levels by all problems."""
        return self.levels, self.problems[:, None]

    def per_member(self, marks: np.ndarray) -> np.ndarray:
        """An m x L array, repeated to the shape L x members of a solution."""
        return np.repeat(marks.T, self.sets.sizes, axis=1)

    def part(self, keep: np.ndarray, additions: Additions = _NO_ADDITIONS) -> "Batch":
        """The problems numbered in `keep`. Added members start from zero."""
        sets, source = self.sets.grown(keep, *additions)
        guess = Guess(self.guess.x.take(source, axis=1), self.guess.y.take(source, axis=1))
        for values in guess:
            np.copyto(values, 0.0, where=source < 0)
        return replace(
            self,
            sets=sets,
            problems=self.problems[keep],
            alphas=self.alphas[keep],
            pending=self.pending[keep],
            guess=guess,
        )

    def level(self, i: int) -> "Batch":
        """The problems at their i-th alpha alone."""
        return replace(
            self,
            levels=self.levels[[i]],
            alphas=self.alphas[:, [i]],
            pending=self.pending[:, [i]],
            guess=Guess(self.guess.x[[i]], self.guess.y[[i]]),
        )

    def by_level(self, engine: str) -> list["Batch"]:
        """What is pending, in a batch for each level, since HiGHS takes one alpha at a time."""
        return [
            replace(self.level(i), engine=engine).part(np.flatnonzero(self.pending[:, i]))
            for i in np.flatnonzero(self.pending.any(axis=0)).tolist()
        ]


def last_marked(marks: np.ndarray) -> np.ndarray:
    """Of the marked levels in each row, only the last, which has the smallest alpha."""
    from_here_on = np.cumsum(marks[:, ::-1], axis=1)[:, ::-1]
    return marks & (from_here_on == 1)
