"""Differences between the partial correlations of groups of samples."""

import numpy as np

from dask_npn._inference.null import fisher


def difference_z(estimates: np.ndarray, samples_used: np.ndarray) -> np.ndarray:
    """|atanh(r_1) - atanh(r_2)| / sqrt(1 / (n_1 - 3) + 1 / (n_2 - 3)), or 0 where there is no test.

    `estimates` is groups x pairs, and `samples_used` has one entry for each group.
    """
    freedom = estimates["n_left"] - samples_used[:, None] - 3.0
    freedom[freedom < 1] = np.nan
    first, second = fisher(estimates["r"])
    return np.nan_to_num(np.abs(first - second) / np.sqrt((1 / freedom).sum(axis=0)))
