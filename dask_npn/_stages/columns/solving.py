"""The stage that solves columns in batches, and gathers them or only their losses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.partners import Partners
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.records import Record, Verbatim
from dask_npn._runtime.executors.base import Task
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.losses import held_out_loss
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas, Problems
from dask_npn._stages.columns.component_batches import component_waves
from dask_npn._stages.dataset import Dataset

_BYTES_PER_COLUMN = 256  # of a typical one at one level


def solve(dataset: Dataset, method: Method, alphas: Alphas) -> Columns:
    """The columns of all targets, at every level."""
    if (known := dataset.solved.get(method.columns_key(alphas))) is not None:
        return known
    records = _over_batches(dataset, method, alphas, "_solve_batch", _solve_batch)
    return Columns.join([Columns(**record) for record in records])


def loss_on(
    dataset: Dataset, method: Method, alphas: Alphas, test: Dataset, share: float
) -> np.ndarray:
    """For each level, the loss of the estimate on the `share` of `test` that `run` lacks."""
    records = _over_batches(dataset, method, alphas, "held-out", _test_batch, (share,), other=test)
    return np.sum([record["loss"] for record in records], axis=0)


def ebic(dataset: Dataset, method: Method, alphas: Alphas, gamma: float) -> np.ndarray:
    """The criterion at each level. A path that is small enough stays in `run.solved`."""
    profile = dataset.profile
    steps = [Alphas((alpha,)) for alpha in alphas.first]
    steps = [Alphas(alphas.first, (alpha,)) for alpha in alphas.second] or steps
    size = _BYTES_PER_COLUMN * len(steps) * len(profile.targets)
    keep = not method.solves_components and size <= 2 * dataset.plan.block_size
    p = profile.n_candidates
    key = (gamma,) if p == profile.n_variables else (gamma, p)
    records = _over_batches(
        dataset, method, alphas, "_ebic_batch", _ebic_batch, (p, gamma, keep), key
    )
    scores = np.sum([record.pop("loss") for record in records], axis=0)
    if all(records):
        levels = Columns.join([Columns(**record) for record in records]).levels()
        dataset.solved = dict(zip(map(method.columns_key, steps), levels, strict=True))
    return scores


def _over_batches(
    dataset: Dataset,
    method: Method,
    alphas: Alphas,
    name: str,  # what stores know the function by
    function: Callable[..., Record],
    options: Task = (),
    named: Task | None = None,  # what stands for the options in the key, if not they themselves
    other: Dataset | None = None,
) -> list[Record]:
    problems = dataset.profile.problems(alphas)
    if alphas.second:
        first_stage = dataset.solved.get(method.columns_key(Alphas(alphas.first)))
        problems = replace(problems, first_stage=first_stage)
    named = options if named is None else named
    key = name, Verbatim(method.columns_key(alphas)), named, other and other.profile.key
    records = dataset.records("columns", *key)

    def shared() -> Task:
        blank = replace(problems, targets=problems.targets[:0])  # each task brings its own
        test = (other.matrix_for_blocks(),) if other else ()
        partners = None if method.solves_components else dataset.partners()
        sent = blank if blank.first_stage is None else dataset.job.executor.share(blank)
        return (
            dataset.matrix(),
            partners,
            method,
            sent,
            dataset.profile.n_effective,
            *options,
            *test,
        )

    if method.solves_components:
        waves = component_waves(dataset, method, alphas, records)
    else:
        waves = [dataset.batches(problems.targets)]
    return [
        record
        for wave in waves
        for record in dataset.over_batches("Solving", records, function, shared, wave)
    ]


def _solved(
    R: CorrelationMatrix, partners: Partners | None, method: Method, problems: Problems, n: int,
    targets: np.ndarray,
) -> Columns:  # fmt: skip
    # Held as one value, R and the lists would reach a worker with a second copy of the scores.
    if partners is not None and isinstance(R, ImplicitR | BorderedR):
        R = R.with_partners(partners)
    return method.solve(R, replace(problems, targets=targets), n, interrupt)


def _solve_batch(
    R: CorrelationMatrix, partners: Partners | None, method: Method, problems: Problems, n: int,
    targets: np.ndarray,
) -> Record:  # fmt: skip
    return _solved(R, partners, method, problems, n, targets).arrays()


def _test_batch(
    R: CorrelationMatrix, partners: Partners | None, method: Method, problems: Problems, n: int,
    share: float, whole: CorrelationMatrix, targets: np.ndarray,
) -> Record:  # fmt: skip
    theta = method.theta(_solved(R, partners, method, problems, n, targets))
    return {"loss": np.where(theta.solved, held_out_loss(theta, R, whole, share), np.inf)}


def _ebic_batch(
    R: CorrelationMatrix, partners: Partners | None, method: Method, problems: Problems, n: int,
    p: int, gamma: float, keep: bool, targets: np.ndarray,
) -> Record:  # fmt: skip
    columns = _solved(R, partners, method, problems, n, targets)
    theta = method.theta(columns)
    loss = np.where(theta.solved, method.ebic(theta, R, n, p, gamma), np.inf)
    return {"loss": loss} | (columns.arrays() if keep else {})
