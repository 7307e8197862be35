"""Exact solutions of full column problems, from working sets that grow round by round.

A round solves every problem of a batch on its working set and asks R which of the other
constraints, primal or dual, the solutions break. None means optimal for the full problem.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dask_npn._errors import SolverError
from dask_npn._messages import Option, compose
from dask_npn._solvers.columns import ENGINES, FIGURES, Columns
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.nodewise.batch import Additions, Batch, Guess, last_marked
from dask_npn._solvers.nodewise.certificate import Certificate, certify
from dask_npn._solvers.nodewise.direct import solve_plain
from dask_npn._solvers.nodewise.highs import solve_highs
from dask_npn._solvers.nodewise.ladder import Work, next_rung
from dask_npn._solvers.nodewise.outside import Search, dead_end
from dask_npn._solvers.nodewise.parametric import solve_parametric
from dask_npn._solvers.nodewise.ties import TieBreaker
from dask_npn._solvers.nodewise.weights import Weights
from dask_npn._solvers.problem import CLIME, DANTZIG, FAILED, LASSO, SOLVED, TOO_DENSE, Restricted
from dask_npn._solvers.sets import BLOCK_BYTES, WorkingSets

LARGE_SET = 24  # beyond this an answer is seldom plain
# The parametric simplex is many times faster than HiGHS, but a small job with sparse columns is
# over before it has been compiled or loaded.
_SMALL_JOB = 512  # variables
_SMALL_JOBS_SET = 96
_SMALL_JOBS_SUPPORT = 20
_MOST_FAILURES = 40  # of one problem


@dataclass(frozen=True, kw_only=True)
class Stage:
    """What the problems of one stage of an estimator have in common."""

    R: CorrelationMatrix
    kind: int
    alphas: np.ndarray  # falling
    weights: Weights
    candidates: np.ndarray | None
    solver: str
    max_degree: int
    interrupt: Callable[[], None]  # is called between rounds, and may raise

    @property
    def support_cap(self) -> int:
        """Supports rise and fall along a path, so only one well past the limit is given up on."""
        return self.max_degree + max(16, self.max_degree // 4)

    @property
    def chooses_engine(self) -> bool:
        """Whether each problem gets the engine that suits its size."""
        return self.solver == "auto" and len(self.alphas) == 1 and self.kind in (CLIME, DANTZIG)

    @property
    def first_engine(self) -> str:
        is_small = self.chooses_engine and self.R.n_variables <= _SMALL_JOB
        return "highs" if is_small else "parametric"


class _Outcome(NamedTuple):
    """What a round found for m problems at L alphas. The last five are m x L marks."""

    answer: Restricted
    certificate: Certificate
    engines: np.ndarray  # m: who answered, as an index into ENGINES
    additions: Additions
    certified: np.ndarray  # optimal on the working set
    optimal: np.ndarray  # and among all variables
    waiting: np.ndarray  # for a search among all variables
    tied: np.ndarray
    failed: np.ndarray


class Rounds:
    """Solves the problems of one stage, starting from the given working sets."""

    def __init__(self, stage: Stage, sets: WorkingSets) -> None:
        self.stage = stage
        self.targets = sets.targets
        self.ties = TieBreaker(stage.R, stage.kind)

        shape = (len(stage.alphas), len(sets))
        self.figures = np.zeros(shape, FIGURES)
        self.work = Work(shape, stage.max_degree)
        self.failures = np.zeros(shape, np.int64)
        self.with_second_engine = np.zeros(shape, bool)
        self.has_left_highs = np.zeros(len(sets), bool)
        # The nonzeros of the finished columns, in pieces.
        self.slots = [np.empty(0, np.int64)]
        self.rows = [np.empty(0, np.int64)]
        self.values = [np.empty(0)]

        batch = Batch.start(sets, stage.alphas, stage.first_engine)
        self.stack = batch.by_level("highs") if stage.solver == "highs" else [batch]
        self.waiting: list[Batch] = []

    def solve(self) -> Columns:
        while self.stack or self.waiting:
            self.stage.interrupt()
            batch = self._next_batch()
            if not len(batch.sets):
                continue
            parts = self._divided(batch)
            if parts:
                self.stack += parts
            else:
                self._round(batch)

        self.figures["capped"] = self.figures["alpha"] > self.stage.alphas[:, None]
        self.figures["adaptive_alpha"] = np.nan
        return Columns.from_entries(
            self.targets,
            self.figures,
            slots=np.concatenate(self.slots),
            rows=np.concatenate(self.rows),
            values=np.concatenate(self.values),
        )

    def _next_batch(self) -> Batch:
        """The waiting problems go last, unless they take too much memory."""
        waiting_bytes = sum(part.sets.blocks.nbytes for part in self.waiting)
        if self.stack and waiting_bytes <= BLOCK_BYTES // 2:
            return self.stack.pop()
        batch = Batch.after_waiting(self.waiting)
        self.waiting = []
        return batch

    def _divided(self, batch: Batch) -> list[Batch]:
        """Split off the problems that outgrew HiGHS, or halve a batch that outgrew its memory."""
        sets = batch.sets
        if self.stage.chooses_engine and batch.engine == "highs":
            support = sets.count(batch.guess.x[0] != 0)
            large = (sets.sizes > LARGE_SET) & ~self.has_left_highs[batch.problems]
            large &= (sets.sizes > _SMALL_JOBS_SET) | (support > _SMALL_JOBS_SUPPORT)
            if large.any():
                self.has_left_highs[batch.problems[large]] = True
                return [
                    replace(batch.part(np.flatnonzero(large)), engine="parametric"),
                    batch.part(np.flatnonzero(~large)),
                ]
        if sets.blocks.nbytes > BLOCK_BYTES and len(sets) > 1:
            return [batch.part(half) for half in np.array_split(np.arange(len(sets)), 2)]
        return []

    def _round(self, batch: Batch) -> None:
        """Finish what can be finished, and put the rest back on the stack."""
        outcome = self._attempt(batch)
        done = outcome.optimal & (outcome.certificate.degree <= self.stage.max_degree)
        if done.any():
            self._record(batch, outcome, done)
            batch.pending = batch.pending & ~done
        if not batch.pending.any():
            return

        is_certified = batch.per_member(outcome.certified)
        batch.guess = Guess(
            x=np.where(is_certified, outcome.answer.x, 0.0),
            y=np.where(is_certified, outcome.answer.y, 0.0),
        )
        batch.has_waited = False
        if outcome.waiting.any():
            self.waiting.append(batch.part(np.flatnonzero(outcome.waiting.any(axis=1))))
            batch.pending = batch.pending & ~outcome.waiting

        forced_rungs = self._charge(batch, outcome)
        self._hand_over(batch, outcome.failed)
        self._climb(batch, outcome, forced_rungs)
        if batch.pending.any():
            unfinished = np.flatnonzero(batch.pending.any(axis=1))
            self.stack.append(batch.part(unfinished, outcome.additions))

    def _attempt(self, batch: Batch) -> _Outcome:
        """Solve on the working sets, certify there, settle ties, and look outside."""
        stage = self.stage
        sets = batch.sets
        stage.R.fill(sets)
        answer, engines = self._run_engine(batch)

        solved = batch.pending & (answer.state == SOLVED)
        certificate = certify(sets, stage.kind, batch.alphas, answer, solved)
        certified = solved & certificate.holds
        tied = certified & certificate.degenerate
        if tied.any() and stage.kind != LASSO:
            tied = self.ties.settle(sets, batch.alphas, answer, tied)
            certificate = certify(sets, stage.kind, batch.alphas, answer, certified)
            certified &= certificate.holds
        failed = (solved & ~certified) | (batch.pending & (answer.state == FAILED))

        # Problems that wait are joined later, and so must have their level and engine in common.
        may_wait = len(stage.alphas) == 1 and batch.engine == "parametric"
        search = Search(
            stage.R, stage.kind, stage.weights, stage.candidates, batch, answer, may_wait
        )
        optimal = search.optimal_among_all(certified)
        return _Outcome(
            answer,
            certificate,
            engines,
            additions=search.additions(),
            certified=certified,
            optimal=optimal,
            waiting=search.waiting,
            tied=tied,
            failed=failed,
        )

    def _run_engine(self, batch: Batch) -> tuple[Restricted, np.ndarray]:
        """The answers, and for each problem who gave them."""
        sets = batch.sets
        kind = self.stage.kind
        cap = self.stage.support_cap
        engines = np.full(len(sets), ENGINES.index(batch.engine))
        is_first_engine = batch.engine == self.stage.first_engine
        if self.stage.chooses_engine and is_first_engine and not self.failures.any():
            largest_set = _SMALL_JOBS_SET if batch.engine == "highs" else LARGE_SET
            plain = solve_plain(sets, kind, batch.alphas, largest_set)
            engines[plain.state[:, 0] == SOLVED] = ENGINES.index("direct")
        else:
            plain = Restricted.blank(sets, batch.alphas)

        if batch.engine == "highs":
            return solve_highs(sets, kind, batch.alphas, cap, batch.guess, plain), engines
        answer = solve_parametric(sets, kind, batch.alphas, cap, batch.pending, batch.guess, plain)
        return answer, engines

    def _record(self, batch: Batch, outcome: _Outcome, done: np.ndarray) -> None:
        """Keep the figures and the nonzeros of the solutions that are `done`."""
        problem, level = np.nonzero(done)
        places = (batch.levels[level], batch.problems[problem])
        self.figures["alpha"][places] = batch.alphas[done]
        self.figures["violation"][places] = outcome.certificate.violation[done]
        self.figures["gap"][places] = outcome.certificate.gap[done]
        self.figures["diagonal"][places] = outcome.certificate.diagonal[done]
        self.figures["tied"][places] = outcome.tied[done]
        self.figures["engine"][places] = outcome.engines[problem]

        x = outcome.answer.x
        entries = np.flatnonzero((x != 0) & batch.per_member(done))
        level, member = np.divmod(entries, x.shape[1])
        problem = batch.sets.owner[member]
        self.slots.append(batch.levels[level] * len(self.targets) + batch.problems[problem])
        self.rows.append(batch.sets.members[member])
        self.values.append(x[level, member])

    def _charge(self, batch: Batch, outcome: _Outcome) -> np.ndarray:
        """Count the round's work. Returns the rungs that each problem must climb for its excess."""
        size = batch.sets.sizes[:, None]
        support = np.where(
            outcome.certified,
            outcome.certificate.degree,
            np.minimum(size, self.stage.support_cap),
        )
        work = Work.of_round(size, support, outcome.failed & (batch.engine == "highs"))
        # The smallest open alpha of a path causes the work, and the others only wait for it.
        return self.work.charge(batch.places, np.where(last_marked(batch.pending), work, 0))

    def _hand_over(self, batch: Batch, failed: np.ndarray) -> None:
        """Give a failure to the other engine. One that both have had stays pending, to climb."""
        if not failed.any() and not self.with_second_engine.any():
            return
        places = batch.places
        self.failures[places] += failed
        if self.failures.max() > _MOST_FAILURES:
            raise self._given_up()

        handed = failed & ~self.with_second_engine[places]
        if self.stage.kind == LASSO:  # which only the parametric simplex solves
            handed[:] = False
        waits_elsewhere = self.with_second_engine[places] & ~batch.pending
        self.with_second_engine[places] = handed | waits_elsewhere
        self.figures["failed"][places] |= failed & ~handed
        if handed.any():
            self.has_left_highs[batch.problems[handed.any(axis=1)]] = True
            other = "highs" if batch.engine == "parametric" else "parametric"
            self.stack += replace(batch, pending=handed).by_level(other)
            batch.pending = batch.pending & ~handed

    def _given_up(self) -> SolverError:
        level, problem = np.argwhere(self.failures > _MOST_FAILURES)[0]
        return SolverError(
            compose(
                "The solvers failed on the variable at position {position}, at alpha={alpha:.4g} "
                "and at larger values. If it is nearly a copy of others, leave it out; otherwise "
                "try a larger {option}, and check the installation of highspy and numba.",
                position=self.targets[problem],
                alpha=self.stage.alphas[level],
                option=Option("alpha"),
            )
        )

    def _climb(self, batch: Batch, outcome: _Outcome, forced_rungs: np.ndarray) -> None:
        """Raise the alpha of the pending problems that a larger working set would not help."""
        state = outcome.answer.state
        grows = np.bincount(outcome.additions.owner, minlength=len(batch.sets)) > 0
        stuck = (state == dead_end(self.stage.kind)) & ~grows[:, None]
        if self.stage.kind != LASSO:
            stuck |= state == TOO_DENSE
        exhausted = forced_rungs > 0
        # An optimum is still pending only if it has too many neighbours.
        climbs = batch.pending & (stuck | outcome.failed | outcome.optimal | exhausted)
        if not climbs.any():
            return

        self.figures["failed"][batch.places] |= climbs & exhausted
        reached = np.maximum(outcome.answer.reached[:, None], batch.alphas)
        raised = next_rung(np.where(stuck, reached, batch.alphas), np.maximum(forced_rungs, 1))
        batch.alphas = np.where(climbs, raised, batch.alphas)
        self._keep_falling(batch)

    def _keep_falling(self, batch: Batch) -> None:
        """Give a level that has climbed past an earlier, pending one a batch of its own."""
        for i in range(1, batch.alphas.shape[1]):
            earlier = np.where(batch.pending[:, :i], batch.alphas[:, :i], np.inf).min(axis=1)
            passed = np.flatnonzero(batch.pending[:, i] & (batch.alphas[:, i] > earlier))
            if len(passed):
                self.stack.append(batch.level(i).part(passed))
                batch.pending[passed, i] = False
