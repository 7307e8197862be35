"""Runs tasks on one scored data set: its scores and R stay where the tasks are."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.screens import Screens
from dask_npn._runtime.checkpoints.records import Record, Records, key_of
from dask_npn._runtime.executors.base import Handle, Task
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import TABLE
from dask_npn._runtime.scratch import Scratch
from dask_npn._solvers.columns import Columns
from dask_npn._stages.matrix.building import build_matrix
from dask_npn._stages.matrix.partner_pass import find_partners
from dask_npn._stages.profile import Profile
from dask_npn._stages.scores.scoring import ScoreBlocks

if TYPE_CHECKING:
    from dask_npn._stages.adjusting.preparing import Recipe


class Dataset:
    """Leaving it as a context manager removes its scratch files before the job ends.

    For adjusted scores, `plain` holds those that they were made from.
    """

    def __init__(
        self,
        job: Job,
        profile: Profile,
        scored: ScoreBlocks,
        recipe: "Recipe",
        plain: "Dataset | None" = None,
    ) -> None:
        self.job, self.profile, self.scored, self.recipe = job, profile, scored, recipe
        self.plan, self.plain = scored.plan, plain
        # Gaps, and whose pieces a store holds, show only once the data are read.
        if profile.measure.pairwise or job.counts_on_store:
            self.plan = job.plan(
                (self.plan.n_samples, self.plan.n_variables),
                profile.measure,
                key=profile.key if scored.is_input else None,
                n_targets=len(profile.targets),
                reserved=plain.score_bytes if plain else 0,
                n_incomplete=len(profile.incomplete),
            )
        self.scratches: list[Scratch | None] = [scored.scratch, *(plain.scratches if plain else ())]
        self.solved: dict[str, Columns] = {}  # earlier, under their `columns_key`
        self._scores: Handle | None = None
        self._matrix: Handle | None = None
        self._partners: Handle | None = None

    def scores(self) -> Handle:
        """The `Scores`, made on first use."""
        if self._scores is None:
            executor, profile = self.job.executor, self.profile
            self._scores = executor.hold(
                Scores, self.scored.rows, executor.share(profile.variables.scale), profile.measure,
                self.scored.plan.block_size, profile.weights,
            )  # fmt: skip
        return self._scores

    def screens(self) -> Handle:
        """The scores with the planned kernel, for a search among all their products."""
        kernel = "float32" if self.plan.kernel in (None, TABLE) else self.plan.kernel
        return self.job.executor.hold(Screens, self.scores(), kernel)

    def matrix(self) -> Handle:
        """R in the planned form, built on first use."""
        if self._matrix is None:
            key = self.profile.key if self.scored.is_input and self.job.store else None
            self._matrix, scratch = build_matrix(
                self.job, self.scores(), self.profile, self.plan, key
            )
            self.scratches.append(scratch)
        return self._matrix

    def partners(self) -> Handle | None:
        """The lists that spare an implicit R most products, if planned. Made on first use."""
        if self._partners is None and self.plan.partners:
            key = self.profile.key if self.scored.is_input and self.job.store else None
            usable = np.setdiff1d(
                np.flatnonzero(self.profile.variables.usable), self.profile.incomplete
            )
            self._partners = find_partners(self.job, self.matrix(), usable, self.plan, key)
        return self._partners

    def matrix_for_blocks(self) -> Handle:
        """R for a caller who needs only a few small blocks of it."""
        if self.plan.form == "memory" and not self.profile.measure.is_product:
            return self.matrix()
        return self.job.executor.hold(ImplicitR, self.scores())

    @property
    def score_bytes(self) -> int:
        """What the scores take on a worker."""
        measure, plan = self.profile.measure, self.scored.plan
        own = plan.n_samples * plan.n_variables * measure.dtype.itemsize
        in_files = plan.streams_ranks or not measure.has_samples
        return (0 if in_files else own) + (self.plain.score_bytes if self.plain else 0)

    @property
    def resident_bytes(self) -> int:
        """The same with R, or with what screens it."""
        matrix = 8 * self.profile.n_variables**2 if self.plan.form == "memory" else 0
        return self.score_bytes + matrix + self.plan._screen_bytes

    def batches(self, variables: np.ndarray) -> list[np.ndarray]:
        cuts = spans(len(variables), self.plan.batch_size)
        return [variables[span] for span in cuts] or [variables]

    def records(self, kind: str, *key: object) -> Records | None:
        """Where results that follow from these data and `key` are kept, if there is a store."""
        return self.job.records(kind, lambda: key_of(self.profile.key, *key))

    def over_batches(
        self,
        stage: str,
        records: Records | None,
        function: Callable[..., Record],
        shared: Callable[[], Task],
        batches: Sequence[np.ndarray],
    ) -> Iterator[Record]:
        """Yield `function(*shared(), batch)` in order. Records that exist are not made again."""
        tasks = {batch_name(batch): (batch,) for batch in batches}
        return in_order(tasks, self.job.resume(stage, records, function, shared, tasks))

    def thin_pairs(self) -> np.ndarray:
        """For each variable, the partners with which it shares too few samples."""
        profile, count = self.profile, np.zeros(self.profile.n_variables, np.int64)
        observed = profile.variables.facts["observed"][profile.incomplete]
        surely_shared = observed + observed.min(initial=profile.n_samples) - profile.n_samples
        if len(thin := profile.incomplete[surely_shared < profile.measure.min_overlap]):
            height = max(1, min(1024, self.plan.block_size // (8 * profile.n_samples)))
            tasks = [(thin[span],) for span in spans(len(thin), height)]
            found = self.job.run("Overlaps", Scores.thin_pairs, (self.scores(), thin), tasks)
            count[thin] = np.concatenate(found)
        return count

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        for scratch in filter(None, self.scratches):
            scratch.close()


def batch_name(batch: np.ndarray) -> str:
    return f"{batch[0] if len(batch) else 'none'}-{key_of(batch)[:8]}"


def in_order(keys: Iterable[Any], found: Iterator[tuple[Any, Any]]) -> Iterator[Any]:
    """Sums over records then come out the same, whichever worker finished first."""
    early: dict[Any, Any] = {}
    for key in keys:
        while key not in early:
            early.update([next(found)])
        yield early.pop(key)
    for _ in found:  # lets the stage end
        pass
