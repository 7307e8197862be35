"""The stage that counts the pairs of variables that share too few samples to be correlated."""

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores, panel_height
from dask_npn._stages.dataset import Dataset


def thin_pairs(dataset: Dataset) -> np.ndarray:
    """For each variable, the number of partners with which it shares too few samples."""
    profile = dataset.profile
    n = profile.n_samples
    observed = profile.variables.facts["observed"][profile.incomplete]
    surely_shared = observed + observed.min(initial=n) - n
    suspects = profile.incomplete[surely_shared < profile.measure.min_overlap]

    counts = np.zeros(profile.n_variables, np.int64)
    if len(suspects):
        cuts = spans(len(suspects), panel_height(n, dataset.plan.block_size))
        tasks = [(suspects[span],) for span in cuts]
        found = dataset.job.run("Overlaps", Scores.thin_pairs, (dataset.scores(), suspects), tasks)
        counts[suspects] = np.concatenate(found)
    return counts
