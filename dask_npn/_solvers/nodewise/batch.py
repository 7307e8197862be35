"""The open problems that go through a round together."""

from dataclasses import dataclass, replace

import numpy as np

from dask_npn._solvers.sets import WorkingSets

_NONE = np.empty(0, np.int64)


@dataclass
class Batch:
    sets: WorkingSets
    engine: str
    problems: np.ndarray  # m: places in the result
    levels: np.ndarray  # L: places in the result
    alphas: np.ndarray  # m x L, falling along a row
    pending: np.ndarray  # m x L
    guess: np.ndarray  # 2 x L x members: the last x and y

    def part(
        self,
        keep: np.ndarray,
        owner: np.ndarray = _NONE,
        added: np.ndarray = _NONE,
        weight: float = 0.0,
    ) -> "Batch":
        sets, source = self.sets.grown(keep, owner, added, weight)
        guess = self.guess.take(source, axis=2)
        np.copyto(guess, 0.0, where=source < 0)
        return replace(
            self,
            sets=sets,
            problems=self.problems[keep],
            alphas=self.alphas[keep],
            pending=self.pending[keep],
            guess=guess,
        )

    def level(self, i: int) -> "Batch":
        return replace(
            self,
            levels=self.levels[[i]],
            alphas=self.alphas[:, [i]],
            pending=self.pending[:, [i]],
            guess=self.guess[:, [i]],
        )

    def for_engine(self, engine: str) -> list["Batch"]:
        """What is pending, in a batch for each level, since HiGHS takes one alpha at a time."""
        return [
            replace(self.level(i), engine=engine).part(np.flatnonzero(self.pending[:, i]))
            for i in np.flatnonzero(self.pending.any(axis=0)).tolist()
        ]
