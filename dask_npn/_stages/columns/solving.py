"""The stages that solve columns in batches, and gather them or only their losses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.partners import Partners
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.keys import Verbatim, batch_name
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._runtime.executors.base import Task
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.losses import held_out_loss
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas, Problems
from dask_npn._stages.columns.component_batches import component_waves
from dask_npn._stages.dataset import Dataset

_BYTES_PER_COLUMN = 256  # of a typical one at one level

# The levels of the last path that `ebic` scored on each data set, under their `columns_key`. The
# chosen level is then not solved again. They go when their data set does.
_SCORED_LEVELS: WeakKeyDictionary[Dataset, dict[str, Columns]] = WeakKeyDictionary()


def solve(
    dataset: Dataset,
    method: Method,
    alphas: Alphas,
    *,
    first_stage: Columns | None = None,
    targets: np.ndarray | None = None,
) -> Columns:
    """The columns of the data set's targets, at every level.

    `first_stage` has those columns at `alphas.first`, if they are known. `targets` names the only
    variables to solve, in rising order; a method that solves whole components does not take it.
    """
    known = _scored_level(dataset, method, alphas)
    if first_stage is not None and not alphas.second:
        known = first_stage
    if known is not None:
        return known if targets is None else known.split([targets])[0]

    stage = _Stage(dataset, method, alphas, first_stage, targets)
    records = stage.map(_solve_batch, name="_solve_batch")
    return Columns.join([Columns(**record) for record in records])


def loss_on(
    dataset: Dataset, method: Method, alphas: Alphas, test: Dataset, share: float
) -> np.ndarray:
    """For each level, the loss of the estimate on the `share` of `test` that `dataset` lacks."""
    records = _Stage(dataset, method, alphas).map(
        _test_batch,
        name="held-out",
        settings=(share,),
        test_key=test.profile.key,
        arguments=lambda: (test.matrix_for_blocks(), share),
    )
    return np.sum([record["loss"] for record in records], axis=0)


def ebic(dataset: Dataset, method: Method, alphas: Alphas, gamma: float) -> np.ndarray:
    """The criterion at each level. A path that is small enough is kept for `solve`."""
    profile = dataset.profile
    levels = alphas.levels()
    path_bytes = _BYTES_PER_COLUMN * len(levels) * len(profile.targets)
    keeps_path = not method.solves_components and path_bytes <= 2 * dataset.plan.block_size
    p = profile.n_candidates

    records = list(
        _Stage(dataset, method, alphas).map(
            _ebic_batch,
            name="_ebic_batch",
            settings=(gamma,) if p == profile.n_variables else (gamma, p),
            arguments=lambda: (p, gamma, keeps_path),
        )
    )
    scores = np.sum([record.pop("loss") for record in records], axis=0)
    if all(records):  # a store may have some from a run that kept no columns
        path = Columns.join([Columns(**record) for record in records])
        keys = [method.columns_key(level) for level in levels]
        _SCORED_LEVELS[dataset] = dict(zip(keys, path.levels(), strict=True))
    return scores


def _scored_level(dataset: Dataset, method: Method, alphas: Alphas) -> Columns | None:
    return _SCORED_LEVELS.get(dataset, {}).get(method.columns_key(alphas))


@dataclass(frozen=True)
class _Batch:
    """One task's share of a stage. It has nothing of other tasks' columns."""

    method: Method
    targets: np.ndarray
    alphas: Alphas
    first_stage: Columns | None
    n_samples: int

    def solve(
        self, R: CorrelationMatrix, partners: Partners | None, candidates: np.ndarray | None
    ) -> Columns:
        # Held as one value, R and the lists would reach a worker with a second copy of the scores.
        if partners is not None and isinstance(R, ImplicitR | BorderedR):
            R = R.with_partners(partners)
        problems = Problems(self.targets, candidates, self.alphas, self.first_stage)
        return self.method.solve(R, problems, self.n_samples, interrupt)


@dataclass(frozen=True)
class _Stage:
    """The columns that a stage solves."""

    dataset: Dataset
    method: Method
    alphas: Alphas
    first_stage: Columns | None = None
    targets: np.ndarray | None = None

    def map(
        self,
        function: Callable[..., Record],
        name: str,
        settings: Task = (),
        test_key: str | None = None,
        arguments: Callable[[], Task] = tuple,
    ) -> Iterator[Record]:
        """Yield `function(R, partners, candidates, *arguments(), batch)` for each batch.

        Stores know the results by `name`, `settings` and `test_key`: never change those.
        """
        dataset = self.dataset
        columns_key = Verbatim(self.method.columns_key(self.alphas))
        records = dataset.records("columns", name, columns_key, settings, test_key)

        def shared() -> Task:
            partners = None if self.method.solves_components else dataset.partners()
            return dataset.matrix(), partners, dataset.profile.candidates, *arguments()

        if self.method.solves_components:
            waves = component_waves(dataset, self.method, self.alphas, records)
        else:
            targets = dataset.profile.targets if self.targets is None else self.targets
            waves = [dataset.batches(targets)]
        for wave in waves:
            yield from dataset.job.map("Solving", records, function, shared, self._tasks(wave))

    def _tasks(self, batches: list[np.ndarray]) -> dict[str, Task]:
        known = self.first_stage
        if known is None and self.alphas.second:
            known = _scored_level(self.dataset, self.method, Alphas(self.alphas.first))
        first_stages = [None] * len(batches) if known is None else known.split(batches)
        n_samples = self.dataset.profile.n_effective

        tasks: dict[str, Task] = {}
        for targets, first_stage in zip(batches, first_stages, strict=True):
            batch = _Batch(
                self.method.for_batch(targets), targets, self.alphas, first_stage, n_samples
            )
            tasks[batch_name(targets)] = (batch,)
        return tasks


def _solve_batch(
    R: CorrelationMatrix, partners: Partners | None, candidates: np.ndarray | None, batch: _Batch
) -> Record:
    return batch.solve(R, partners, candidates).arrays()


def _test_batch(
    R: CorrelationMatrix,
    partners: Partners | None,
    candidates: np.ndarray | None,
    whole: CorrelationMatrix,
    share: float,
    batch: _Batch,
) -> Record:
    theta = batch.method.theta(batch.solve(R, partners, candidates))
    return {"loss": np.where(theta.solved, held_out_loss(theta, R, whole, share), np.inf)}


def _ebic_batch(
    R: CorrelationMatrix,
    partners: Partners | None,
    candidates: np.ndarray | None,
    p: int,
    gamma: float,
    keeps_path: bool,
    batch: _Batch,
) -> Record:
    columns = batch.solve(R, partners, candidates)
    theta = batch.method.theta(columns)
    criterion = batch.method.ebic(theta, R, batch.n_samples, p, gamma)
    record = {"loss": np.where(theta.solved, criterion, np.inf)}
    return record | columns.arrays() if keeps_path else record
