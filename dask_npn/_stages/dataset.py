"""One scored data set, whose scores and R stay where the tasks run."""

import functools
from typing import Self

import numpy as np

from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.screens import Screens
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._runtime.checkpoints.records import Records
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning import footprint
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.plan import TABLE
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages import ordering
from dask_npn._stages.matrix.building import build_matrix
from dask_npn._stages.matrix.partner_pass import find_partners
from dask_npn._stages.profile import Profile
from dask_npn._stages.recipe import Recipe
from dask_npn._stages.scores.scoring import ScoreBlocks


class Dataset:
    """What every later stage works on. Its handles are made on first use, and then kept.

    Leaving it as a context manager removes its scratch files before the job ends.

    Attributes
    ----------
    job : Job
        Runs its tasks.
    profile : Profile
        What is known of it.
    blocks : ScoreBlocks
        Its scores, as the stage that made them left them.
    recipe : Recipe
        How it was made, and how a resample of it is.
    plain : Dataset
        For adjusted scores, those that they were made from. Otherwise the data set itself.
    plan : Plan
        How its R is held and its columns are batched.
    """

    def __init__(
        self,
        job: Job,
        profile: Profile,
        blocks: ScoreBlocks,
        recipe: Recipe,
        source: "Dataset | None" = None,
    ) -> None:
        self.job = job
        self.profile = profile
        self.blocks = blocks
        self.recipe = recipe
        self._source = source
        needs = Needs(
            n_samples=blocks.plan.n_samples,
            n_variables=blocks.plan.n_variables,
            measure=profile.measure,
            n_targets=len(profile.targets),
            n_incomplete=len(profile.incomplete),
            reserved_bytes=0 if source is None else source.score_bytes,
            design_bytes=recipe.design_bytes,
            key=self._kept_key,
        )
        self.plan = job.replan(blocks.plan, needs)
        self._scratches: list[Scratch | None] = [blocks.scratch]
        self._scores: Handle | None = None
        self._matrix: Handle | None = None
        self._partners: Handle | None = None

    @property
    def plain(self) -> "Dataset":
        return self if self._source is None else self._source

    @property
    def _kept_key(self) -> str | None:
        """The name of its pieces in the store. Those of a resample are not worth keeping."""
        is_kept = self.blocks.is_input and self.job.settings.store is not None
        return self.profile.key if is_kept else None

    def scores(self) -> Handle:
        """The `Scores`."""
        if self._scores is None:
            executor = self.job.executor
            self._scores = executor.hold(
                Scores,
                self.blocks.rows,
                executor.share(self.profile.variables.scale),
                self.profile.measure,
                self.blocks.plan.block_size,
                self.profile.weights,
            )
        return self._scores

    def screens(self) -> Handle:
        """The scores with the planned kernel, for a search among all their products."""
        kernel = "float32" if self.plan.kernel in (None, TABLE) else self.plan.kernel
        return self.job.executor.hold(Screens, self.scores(), kernel)

    def matrix(self) -> Handle:
        """R in the planned form."""
        if self._matrix is None:
            self._matrix, scratch = build_matrix(
                self.job, self.scores(), self.profile, self.plan, self._kept_key
            )
            self._scratches.append(scratch)
        return self._matrix

    def partners(self) -> Handle | None:
        """The lists that spare an implicit R most products, if they were planned."""
        if self._partners is None and self.plan.partners:
            complete = np.setdiff1d(
                self.profile.usable, self.profile.incomplete, assume_unique=True
            )
            self._partners, scratch = find_partners(
                self.job, self.matrix(), complete, self.plan, self._kept_key
            )
            self._scratches.append(scratch)
        return self._partners

    def matrix_for_blocks(self) -> Handle:
        """R for a caller who needs only a few small blocks of it."""
        if self.plan.form == "memory" and not self.profile.measure.is_product:
            return self.matrix()
        return self.job.executor.hold(ImplicitR, self.scores())

    @property
    def sample_order(self) -> np.ndarray:
        """A permutation that gives the same sequence of samples however the rows were arranged."""
        return np.argsort(self.plain._sample_keys, kind="stable")

    @functools.cached_property
    def variable_order(self) -> np.ndarray:
        """Likewise for the variables. Random choices are made from these two orders."""
        plain = self.plain
        p = self.profile.n_variables
        keys = ordering.keys_of_variables(self.job, plain.scores(), p, plain._sample_keys)
        return np.argsort(keys, kind="stable")

    @functools.cached_property
    def _sample_keys(self) -> np.ndarray:
        return ordering.keys_of_samples(self.job, self.scores(), self.profile.n_variables)

    def in_variable_order(self, variables: np.ndarray) -> np.ndarray:
        return self.variable_order[np.isin(self.variable_order, variables)]

    def some_variables(self, variables: np.ndarray, count: int) -> np.ndarray:
        """As good as a random choice of `count` of them, in rising order."""
        if len(variables) <= count:
            return variables
        return np.sort(self.in_variable_order(variables)[:count])

    @property
    def score_bytes(self) -> int:
        """What the scores, and those that they were made from, take on a worker."""
        source_bytes = 0 if self._source is None else self._source.score_bytes
        return footprint.score_bytes(self.blocks.plan, self.profile.measure) + source_bytes

    @property
    def resident_bytes(self) -> int:
        """The same with R, or with what screens it."""
        return self.score_bytes + footprint.matrix_bytes(self.plan)

    def batches(self, variables: np.ndarray) -> list[np.ndarray]:
        """The variables in runs of the planned size. No variables make one empty batch."""
        cuts = spans(len(variables), self.plan.batch_size)
        return [variables[span] for span in cuts] or [variables]

    def records(self, kind: str, *key: object) -> Records | None:
        """Where results that follow from these data and `key` are kept, if there is a store."""
        return self.job.records(kind, lambda: key_of(self.profile.key, *key))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        for scratch in filter(None, self._scratches):
            scratch.close()
        if self._source is not None:
            self._source.close()
