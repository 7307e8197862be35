"""Exact solutions of full column problems, from working sets that grow round by round.

A round solves every problem of a batch on its working set and asks R which of the other
constraints, primal or dual, the solutions break. None means optimal for the full problem.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dask_npn._errors import SolverError
from dask_npn._messages import Message, Option
from dask_npn._solvers.columns import ENGINES, FIGURES, Columns
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.nodewise.batch import Batch
from dask_npn._solvers.nodewise.certificate import Certificate, certify, outside
from dask_npn._solvers.nodewise.direct import solve_plain
from dask_npn._solvers.nodewise.highs import solve_highs
from dask_npn._solvers.nodewise.parametric import solve_parametric
from dask_npn._solvers.nodewise.ties import TieBreaker
from dask_npn._solvers.problem import (
    FAILED,
    INFEASIBLE,
    LASSO,
    SOLVED,
    TOO_DENSE,
    Restricted,
)
from dask_npn._solvers.sets import BLOCK_BYTES, WorkingSets, distinct

LARGE_SET = 24  # from here on the parametric simplex is many times faster than HiGHS
# A small job with sparse columns is over before that simplex has been compiled or loaded.
_SMALL_JOB, _SMALL_JOBS_SET, _SMALL_JOBS_SUPPORT = 512, 96, 20
_MOST_FAILURES = 40  # of one problem
_RUNG = 1.05

_NONE = np.empty(0, np.int64)


def next_rung(alpha: np.ndarray) -> np.ndarray:
    """The next power of 1.05 above alpha.

    A capped column climbs this fixed ladder, so where it ends depends neither on the engine
    nor on how far below the cap the requested alpha lay.
    """
    return _RUNG ** (np.floor(np.log(alpha) / np.log(_RUNG) + 1e-9) + 1)


class Rounds:
    """Solves one batch of column problems at falling `alphas`.

    Variables outside the initial `sets` have the weight `weight`. `interrupt` is called
    between rounds, and may raise.
    """

    def __init__(
        self,
        R: CorrelationMatrix,
        kind: int,
        sets: WorkingSets,
        candidates: np.ndarray | None,
        weight: float,
        alphas: np.ndarray,
        solver: str,
        max_degree: int,
        interrupt: Callable[[], None],
    ) -> None:
        self.R, self.kind, self.weight, self.alphas = R, kind, weight, alphas
        self.candidates, self.max_degree, self.interrupt = candidates, max_degree, interrupt
        # Supports rise and fall along a path, so only one well past the cap is given up on.
        self.hopeless = max_degree + max(16, max_degree // 4)
        # This verdict comes with a vector, and holds only if no other variable overturns that.
        self.dead_end = TOO_DENSE if kind == LASSO else INFEASIBLE
        self.variables = sets.members[sets.start[:-1]]
        self.figures = np.zeros((len(alphas), len(sets)), FIGURES)
        self.failures = np.zeros(self.figures.shape, np.int64)
        self.retrying = np.zeros(self.figures.shape, bool)
        self.ties = TieBreaker(R, kind)
        self.entries = [(_NONE, _NONE, np.empty(0))]
        self.may_switch = solver == "auto" and len(alphas) == 1 and kind != LASSO
        batch = Batch(
            sets,
            "highs" if self.may_switch else "parametric",
            np.arange(len(sets)),
            np.arange(len(alphas)),
            np.tile(alphas, (len(sets), 1)),
            np.ones((len(sets), len(alphas)), bool),
            np.zeros((2, len(alphas), len(sets.members))),
        )
        self.stack = batch.for_engine("highs") if solver == "highs" else [batch]
        self.left_highs = np.zeros(len(sets), bool)

    def solve(self) -> Columns:
        while self.stack:
            self.interrupt()
            batch = self.stack.pop()
            if len(batch.sets) and not self._divide(batch):
                self._round(batch)
        slots, rows, values = map(np.concatenate, zip(*self.entries, strict=True))
        self.figures["capped"] = self.figures["alpha"] > self.alphas[:, None]
        self.figures["adaptive_alpha"] = np.nan
        return Columns.from_entries(self.variables, self.figures, slots, rows, values)

    def _divide(self, batch: Batch) -> bool:
        """Split off the problems that outgrew HiGHS, or halve a batch that outgrew its memory."""
        if self.may_switch and batch.engine == "highs":
            sizes = batch.sets.sizes
            large = (sizes > LARGE_SET) & ~self.left_highs[batch.problems]
            if self.R.n_variables <= _SMALL_JOB:
                support = np.add.reduceat(batch.guess[0, 0] != 0, batch.sets.start[:-1])
                large &= (sizes > _SMALL_JOBS_SET) | (support > _SMALL_JOBS_SUPPORT)
            if large.any():
                self.left_highs[batch.problems[large]] = True
                self.stack.append(replace(batch.part(np.flatnonzero(large)), engine="parametric"))
                self.stack.append(batch.part(np.flatnonzero(~large)))
                return True
        if batch.sets.blocks.nbytes > BLOCK_BYTES and len(batch.sets) > 1:
            self.stack += map(batch.part, np.array_split(np.arange(len(batch.sets)), 2))
            return True
        return False

    def _round(self, batch: Batch) -> None:
        sets, alphas = batch.sets, batch.alphas
        self.R.fill(sets)
        answer, engine = self._run_engine(batch)
        solved = batch.pending & (answer.state == SOLVED)
        proof = certify(sets, self.kind, alphas, answer, solved)
        sound = solved & proof.holds
        tied = sound & (proof.degenerate == 1)
        if tied.any() and self.kind != LASSO:
            tied = self.ties.settle(sets, alphas, answer, tied)
            proof = certify(sets, self.kind, alphas, answer, sound)
            sound &= proof.holds
        failed = (solved & ~sound) | (batch.pending & (answer.state == FAILED))
        optimal, grows, owner, added = self._look_outside(batch, answer, sound)

        done = optimal & (proof.degree <= self.max_degree)
        if done.any():
            self._record(batch, answer, proof, engine, tied, done)
            batch.pending = batch.pending & ~done
        self._retry(batch, failed)
        climbs = batch.pending & (failed | optimal)
        stuck = (answer.state == self.dead_end) & ~grows[:, None]
        if self.kind != LASSO:
            stuck |= answer.state == TOO_DENSE
        stuck &= batch.pending
        if climbs.any() or stuck.any():
            floor = np.where(stuck, np.maximum(answer.reached[:, None], alphas), alphas)
            batch.alphas = np.where(climbs | stuck, next_rung(floor), alphas)
            batch = self._keep_falling(batch)
        if batch.pending.any():
            batch.guess = np.stack([answer.x, answer.y])
            batch.guess *= np.repeat(sound.T, sets.sizes, axis=1)
            keep = np.flatnonzero(batch.pending.any(axis=1))
            self.stack.append(batch.part(keep, owner, added, self.weight))

    def _run_engine(self, batch: Batch) -> tuple[Restricted, np.ndarray]:
        """The answers, and for each problem who gave them."""
        problem = batch.sets, self.kind, batch.alphas
        engine = np.full(len(batch.sets), ENGINES.index(batch.engine))
        if batch.engine == "parametric":
            return solve_parametric(*problem, self.hopeless, batch.pending, batch.guess), engine
        if self.may_switch and not self.failures.any():
            known = solve_plain(*problem)
            engine[known.state[:, 0] == SOLVED] = ENGINES.index("direct")
        else:
            known = Restricted.blank(batch.sets, batch.alphas)
        return solve_highs(*problem, self.hopeless, batch.guess[:, 0], known), engine

    def _record(
        self, batch: Batch, answer: Restricted, proof: Certificate, engine: np.ndarray,
        tied: np.ndarray, done: np.ndarray,
    ) -> None:  # fmt: skip
        problem, level = np.nonzero(done)
        where = (batch.levels[level], batch.problems[problem])
        for name in ("violation", "gap", "diagonal"):
            self.figures[name][where] = getattr(proof, name)[done]
        self.figures["alpha"][where], self.figures["tied"][where] = batch.alphas[done], tied[done]
        self.figures["engine"][where] = engine[problem]
        owner = batch.sets.owner
        level, place = np.divmod(
            np.flatnonzero((answer.x != 0) & np.repeat(done.T, batch.sets.sizes, axis=1)),
            len(owner),
        )
        slots = batch.levels[level] * len(self.variables) + batch.problems[owner[place]]
        self.entries.append((slots, batch.sets.members[place], answer.x[level, place]))

    def _retry(self, batch: Batch, failed: np.ndarray) -> None:
        """Hand a failure to the other engine. One that both have had stays pending, to climb."""
        if not failed.any() and not self.retrying.any():
            return
        where = batch.levels, batch.problems[:, None]
        handed = failed & ~self.retrying[where] & (self.kind != LASSO)
        waits_elsewhere = self.retrying[where] & ~batch.pending
        self.retrying[where] = handed | waits_elsewhere
        self.figures["failed"][where] |= failed & ~handed
        self.failures[where] += failed
        if self.failures.max() > _MOST_FAILURES:
            level, problem = np.argwhere(self.failures > _MOST_FAILURES)[0]
            raise SolverError(
                Message(
                    f"The solvers failed on the variable at position {self.variables[problem]}, at "
                    f"alpha={self.alphas[level]:.4g} and at larger values. If it is nearly a copy "
                    "of others, leave it out; otherwise try a larger ", Option("alpha"),
                    ", and check the installation of highspy and numba.",
                )
            )  # fmt: skip
        if handed.any():
            self.left_highs[batch.problems[handed.any(axis=1)]] = True
            other = "highs" if batch.engine == "parametric" else "parametric"
            self.stack += replace(batch, pending=handed).for_engine(other)
            batch.pending = batch.pending & ~handed

    def _keep_falling(self, batch: Batch) -> Batch:
        """Give a level that has climbed past an earlier, pending one a batch of its own."""
        for i in range(1, batch.alphas.shape[1]):
            earlier = np.where(batch.pending[:, :i], batch.alphas[:, :i], np.inf).min(axis=1)
            passed = np.flatnonzero(batch.pending[:, i] & (batch.alphas[:, i] > earlier))
            if len(passed):
                self.stack.append(batch.level(i).part(passed))
                batch.pending[passed, i] = False
        return batch

    def _look_outside(
        self, batch: Batch, answer: Restricted, sound: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Which solutions are optimal, which sets grow, and the (set, variable) pairs to add."""
        m, p = len(batch.sets), self.R.n_variables
        broken = np.zeros(sound.shape, bool)
        keys = [_NONE]
        ended = np.zeros_like(sound)
        ended[:, -1] = answer.state[:, -1] == self.dead_end
        alphas = np.where(ended, answer.reached[:, None], batch.alphas)

        def ask(primal: np.ndarray, dual: np.ndarray) -> None:
            dual = dual & (self.kind != LASSO)
            query, slot = outside(
                batch.sets, self.kind, alphas, answer, primal, dual, self.weight, self.R
            )
            if len(slot):
                violated, worst = self.R.violators(replace(query, candidates=self.candidates))
                broken.flat[slot[violated]] = True
                worst = worst[violated]
                keys.append((query.owner[violated, None] * p + worst)[worst >= 0])

        # The smallest alpha needs the largest set, so it settles before the others are checked.
        last = sound & (np.cumsum(sound[:, ::-1], axis=1)[:, ::-1] == 1)
        ask(last | (ended & (self.kind == LASSO)), last | ended)
        optimal = sound & ~broken.any(axis=1, keepdims=True)
        if (optimal & ~last).any():
            # Constraints are convex, so the two ends of a piece of the path vouch for all of it.
            piece = np.where(optimal, answer.piece, -1)
            opens = np.diff(piece, axis=1, prepend=-2) != 0
            closes = np.diff(piece, axis=1, append=-2) != 0
            ask(optimal & ~last & (opens | closes), optimal & ~last & closes)
            run = np.cumsum(opens.ravel())
            optimal &= ~np.isin(run, run[broken.ravel()]).reshape(sound.shape)
        owner, added = np.divmod(distinct(np.concatenate(keys)), p)
        return optimal, np.bincount(owner, minlength=m) > 0, owner, added
