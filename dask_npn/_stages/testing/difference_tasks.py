"""The stages that compare pairs under real and shuffled labels, in memory linear in p."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._inference import rates, shuffled_null
from dask_npn._inference.differences import Contrast
from dask_npn._inference.influence import Influence, influence
from dask_npn._inference.pairs import pair_ends, pair_numbers
from dask_npn._inference.partials import residuals
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._runtime.executors.base import Handle, Task
from dask_npn._stages.adjusting.deriving import derive
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing import pair_tasks
from dask_npn._stages.testing.pair_tasks import Screened, in_parts

_PAIRS_PER_TASK = 2**14
_CELLS_AT_ONCE = 2**18  # pairs times samples, or pairs times labellings

# Chi squared from one regression on all groups, the same clipped, or from one in each group.
Summand = Literal["together", "clipped", "apart"]


@dataclass(frozen=True)
class Labellings:
    """Some labellings that are evaluated together."""

    labels: np.ndarray  # (B, n), in the contrast's order of the samples
    widths: np.ndarray  # (B,): what the chi squared of each is divided by
    first_is_real: bool = False

    @property
    def key_parts(self) -> tuple[object, ...]:
        return self.labels, self.widths, self.first_is_real


class Differences(NamedTuple):
    """Of m pairs under the real labelling."""

    r: np.ndarray  # (m, K)
    slope: np.ndarray
    chi_squared: np.ndarray
    freedom: np.ndarray  # 0 for a pair without a test


@dataclass(frozen=True)
class _Setting:
    """What every task needs besides the scores."""

    contrast: Contrast
    neighbours: sparse.csr_array
    varies: np.ndarray  # (p, K)


class DifferenceTasks:
    """The tasks on the pairs of one data set, given one contrast and one choice of neighbours.

    `varies` is variables x groups. A pair takes part in the groups in which both its ends vary.
    """

    def __init__(
        self, dataset: Dataset, contrast: Contrast, neighbours: sparse.csr_array, varies: np.ndarray
    ) -> None:
        self.dataset = dataset
        self.contrast = contrast
        self._setting = dataset.job.executor.share(_Setting(contrast, neighbours, varies))
        lists = neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64)
        self._key = key_of(*lists, *contrast.key_parts, varies)

    def differences(self, numbers: np.ndarray, real: Labellings) -> Differences:
        tasks = {key_of(numbers[run]): (numbers[run],) for run in _runs(numbers)}
        parts = list(self._map("Testing", _differences, real, tasks))
        n_groups = len(self.contrast.groups)
        none = Differences(np.empty((0, n_groups)), np.empty(0), np.empty(0), np.empty(0, int))
        columns = {
            name: np.concatenate([empty, *(part[name] for part in parts)])
            for name, empty in none._asdict().items()
        }
        return Differences(**columns)

    def histogram(self, numbers: np.ndarray, shuffles: Labellings) -> np.ndarray:
        """The `shuffled_null.histogram` of these pairs in all these shuffles."""
        tasks = {key_of(numbers[run]): (numbers[run],) for run in _runs(numbers)}
        counts = np.zeros(shuffled_null.N_STEPS, np.int64)
        for part in self._map("Shuffling", _histogram, shuffles, tasks):
            counts += part["counts"]
        return counts

    def sums(
        self,
        numbers: np.ndarray,
        bins: np.ndarray,
        n_bins: int,
        labellings: Labellings,
        summand: Summand = "together",
    ) -> np.ndarray:
        """Bins x labellings: the sums of chi squared over the pairs in each bin. `bins` rise."""
        arguments = [(numbers[run], bins[run], summand) for run in _runs(numbers)]
        tasks = {f"{index}-{key_of(*task)}": task for index, task in enumerate(arguments)}
        sums = np.zeros((n_bins, len(labellings.labels)))
        for part in self._map("Shuffling", _sums, labellings, tasks):
            sums[part["bins"]] += part["sums"]
        return sums

    def screen(self, labelling: np.ndarray, width: float) -> Screened:
        """The pairs whose products of residuals stand out in one of the contrasts.

        All contrasts together let about as many unrelated pairs through as a single one would.
        """
        dataset = self.dataset
        profile = dataset.profile
        contrasts = self.contrast.screening_weights(labelling)
        z = rates.screening_z(
            profile.n_pairs,
            profile.n_candidates * len(contrasts),
            pair_tasks.ALL_PAIRS // (4 * len(contrasts)),
        )
        # Gaps count as 0, which weakens the products.
        threshold = round(z * math.sqrt(width / profile.n_samples) * profile.observed_share, 4)
        partners = profile.predictors if profile.is_restricted else None
        most = pair_tasks.MOST_PARTNERS

        def shared(weights: np.ndarray) -> Task:
            return self._residual_screens, partners, threshold, most, weights

        found = []
        is_cut_short = False
        for weights in contrasts:
            parts = dataset.job.map(
                "Screening",
                dataset.records("differences", "screen", self._key, threshold, weights),
                pair_tasks.screen_batch,
                functools.partial(shared, weights),
                dataset.batches(profile.targets),
            )
            for part in parts:
                found.append(pair_numbers(part["i"], part["j"], profile.n_variables))
                is_cut_short |= bool(np.bincount(part["i"]).max(initial=0) >= most)
        return Screened(np.unique(np.concatenate(found)), is_cut_short)

    @functools.cached_property
    def _residual_screens(self) -> Handle:
        """One table serves every labelling. Its files go when the job ends."""
        return derive(self.dataset, "Regressing", _residuals, self._setting).screens()

    def _map(
        self,
        stage: str,
        function: Callable[..., Record],
        labellings: Labellings,
        tasks: dict[str, Task],
    ) -> Iterator[Record]:
        dataset = self.dataset
        records = dataset.records(
            "differences", function.__name__, self._key, *labellings.key_parts
        )

        def shared() -> Task:
            return dataset.scores(), self._setting, dataset.job.executor.share(labellings)

        return dataset.job.map(stage, records, function, shared, tasks)


def _runs(numbers: np.ndarray) -> list[slice]:
    return spans(len(numbers), _PAIRS_PER_TASK)


class _Chunk(NamedTuple):
    """Some consecutive pairs of a task."""

    contrast: Contrast
    rows: np.ndarray
    neighbours: sparse.csr_array
    ends: np.ndarray  # (2, m), among those rows
    takes_part: np.ndarray  # (m, K)

    def tested(self, labellings: Labellings, fits_apart: bool = False) -> "_Tested":
        contrast = self.contrast
        i, j = self.ends
        strata = contrast.strata(fits_apart)
        found = influence(self.rows, self.neighbours, i, j, strata, self.takes_part)
        freedom = contrast.freedom(found)
        chi_squared = contrast.chi_squared(found, labellings.labels, labellings.first_is_real)
        chi_squared[freedom == 0] = 0
        return _Tested(found, chi_squared / labellings.widths, freedom)


class _Tested(NamedTuple):
    influence: Influence
    chi_squared: np.ndarray  # pairs x labellings, and 0 for a pair without a test
    freedom: np.ndarray


def _chunks(
    scores: Scores, setting: _Setting, labellings: Labellings, numbers: np.ndarray
) -> Iterator[_Chunk]:
    contrast = setting.contrast
    ends = pair_ends(numbers, scores.n_variables)
    takes_part = setting.varies[ends[0]] & setting.varies[ends[1]]
    takes_part[takes_part.sum(axis=1) < contrast.fewest_groups] = False
    height = max(_CELLS_AT_ONCE // max(labellings.labels.shape), 16)

    n_done = 0
    for part in in_parts(scores, setting.neighbours, ends):
        rows = np.ascontiguousarray(part.rows.take(contrast.order, axis=1), np.float32)
        n_pairs = part.ends.shape[1]
        for run in spans(n_pairs, height):
            interrupt()
            in_groups = takes_part[n_done:][run]
            yield _Chunk(contrast, rows, part.neighbours, part.ends[:, run], in_groups)
        n_done += n_pairs


def _differences(
    scores: Scores, setting: _Setting, real: Labellings, numbers: np.ndarray
) -> Record:
    parts = []
    for chunk in _chunks(scores, setting, real, numbers):
        apart = chunk.tested(real, fits_apart=True)
        together = chunk.tested(real) if len(setting.contrast.groups) > 1 else apart
        part = Differences(
            r=apart.influence.r,
            slope=setting.contrast.slope(apart.influence, real.labels[0]),
            chi_squared=np.minimum(apart.chi_squared, together.chi_squared)[:, 0],
            freedom=apart.freedom,
        )
        parts.append(part)
    columns = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(Differences._fields, columns, strict=True))


def _histogram(
    scores: Scores, setting: _Setting, shuffles: Labellings, numbers: np.ndarray
) -> Record:
    counts = np.zeros(shuffled_null.N_STEPS, np.int64)
    for chunk in _chunks(scores, setting, shuffles, numbers):
        tested = chunk.tested(shuffles)
        has_test = tested.freedom > 0
        z = shuffled_null.normal_z(tested.chi_squared[has_test], tested.freedom[has_test, None])
        counts += shuffled_null.histogram(z)
    return {"counts": counts}


def _sums(
    scores: Scores,
    setting: _Setting,
    labellings: Labellings,
    numbers: np.ndarray,
    bins: np.ndarray,
    summand: Summand,
) -> Record:
    distinct, place = np.unique(bins, return_inverse=True)
    sums = np.zeros((len(distinct), len(labellings.labels)))
    n_done = 0
    for chunk in _chunks(scores, setting, labellings, numbers):
        tested = chunk.tested(labellings, fits_apart=summand == "apart")
        values = tested.chi_squared
        if summand == "clipped":
            values = shuffled_null.clipped(values, np.maximum(tested.freedom, 1)[:, None])
        present, starts = np.unique(place[n_done : n_done + len(values)], return_index=True)
        sums[present] += np.add.reduceat(values, starts)
        n_done += len(values)
    return {"bins": distinct, "sums": sums}


def _residuals(scores: Scores, span: slice, setting: _Setting) -> np.ndarray:
    """Variables x samples: what its own neighbours leave of each, and 0 where it is silent."""
    contrast = setting.contrast
    parts = in_parts(scores, setting.neighbours, [np.arange(span.start, span.stop)])
    table = np.vstack([residuals(part.rows, part.neighbours, part.ends[0]) for part in parts])
    table = table.take(contrast.order, axis=1)
    varies = setting.varies[span]
    table[~np.repeat(varies, np.diff(contrast.bounds), axis=1)] = 0
    table[varies.sum(axis=1) < contrast.fewest_groups] = 0
    return table
