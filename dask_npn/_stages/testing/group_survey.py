"""The stage that looks at the ranks within each group of samples, before groups are compared."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._correlation.ranks.ranking import rank
from dask_npn._correlation.scores import Scores
from dask_npn._samples import order_keys
from dask_npn._stages import ordering
from dask_npn._stages.dataset import Dataset

FEWEST_VARYING = 10  # values of a variable in a group that differ from its median there
_FEWEST_SHARE = 0.25  # of the samples, which is enough in a small group


class GroupSurvey(NamedTuple):
    """The orders are like those of `Dataset`, but a shift of one group leaves them as they are.

    Attributes
    ----------
    varies : (p, K) bool
        Whether the variable has enough distinct values in the group. If not, it is *silent* there.
    share_varying : (p, K) float
        The share of its values in the group that differ from its median there. Zeros lower it.
    is_measured : (p, K) bool
        Whether at least half of the group's samples have the variable.
    sample_keys : (n,) int
    variable_order : (p,) int
    """

    varies: np.ndarray
    share_varying: np.ndarray
    is_measured: np.ndarray
    sample_keys: np.ndarray
    variable_order: np.ndarray

    def in_variable_order(self, variables: np.ndarray) -> np.ndarray:
        return self.variable_order[np.isin(self.variable_order, variables)]

    def measured_neighbours(self, neighbours: sparse.csr_array) -> sparse.csr_array:
        """Without those that a group lacks while it has the variable itself.

        A pair uses only the samples that have all its neighbours, so it would lose that group.
        """
        i, j = neighbours.nonzero()
        is_kept = ~np.any(self.is_measured[i] & ~self.is_measured[j], axis=1)
        return sparse.csr_array((is_kept[is_kept], (i[is_kept], j[is_kept])), neighbours.shape)


def survey_groups(dataset: Dataset, groups: Sequence[np.ndarray]) -> GroupSurvey:
    job = dataset.job
    tasks = [(span,) for span in ordering.long_spans(dataset.profile.n_variables)]
    shared = dataset.plain.scores(), groups
    sample_keys = np.sum(job.run("Ordering", _sample_keys, shared, tasks), axis=0)

    shared_keys = job.executor.share(sample_keys)
    parts = job.run("Looking at the groups", _of_variables, (*shared, shared_keys), tasks)
    variable_keys = np.concatenate([part["keys"] for part in parts])
    varies = np.concatenate([part["varies"] for part in parts])
    return GroupSurvey(
        varies=varies & dataset.profile.variables.usable[:, None],
        share_varying=np.concatenate([part["share_varying"] for part in parts]),
        is_measured=np.concatenate([part["is_measured"] for part in parts]),
        sample_keys=sample_keys,
        variable_order=np.argsort(variable_keys, kind="stable"),
    )


def _ranks_within(
    scores: Scores, groups: Sequence[np.ndarray], span: slice
) -> Iterator[np.ndarray]:
    for part in ordering.short_spans(scores, span):
        rows = scores.rows.read(part)
        ranks = np.empty(rows.shape, np.float32)
        for samples in groups:
            ranks[:, samples] = rank(rows[:, samples])
        yield ranks


def _sample_keys(scores: Scores, groups: Sequence[np.ndarray], span: slice) -> np.ndarray:
    parts = map(order_keys.sample_keys, _ranks_within(scores, groups, span))
    return sum(parts, np.zeros(scores.n_samples, np.uint64))


def _of_variables(
    scores: Scores, groups: Sequence[np.ndarray], sample_keys: np.ndarray, span: slice
) -> dict[str, np.ndarray]:
    salts = np.array(sample_keys)  # one from the network may be read-only
    keys = []
    observed = []
    varying = []
    for ranks in _ranks_within(scores, groups, span):
        keys.append(order_keys.variable_keys(ranks, salts))
        observed.append(np.column_stack([_n_observed(ranks[:, samples]) for samples in groups]))
        varying.append(np.column_stack([_n_varying(ranks[:, samples]) for samples in groups]))
    n_observed = np.concatenate(observed)
    n_varying = np.concatenate(varying)
    sizes = np.array([len(samples) for samples in groups])
    return {
        "keys": np.concatenate(keys),
        "varies": n_varying >= np.minimum(FEWEST_VARYING, _FEWEST_SHARE * sizes),
        "share_varying": n_varying / np.maximum(n_observed, 1),
        "is_measured": 2 * n_observed >= sizes,
    }


def _n_observed(ranks: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(ranks), axis=1)


def _n_varying(ranks: np.ndarray) -> np.ndarray:
    """A value that nearly all samples have is the median."""
    n_observed = _n_observed(ranks)
    middle = np.take_along_axis(np.sort(ranks, axis=1), n_observed[:, None] // 2, axis=1)
    return n_observed - np.count_nonzero(ranks == middle, axis=1)
