"""Whether values look like counts, from little work on each block as it is ranked."""

import math

import numpy as np

MOST_SAMPLES = 64


def count_profile(values: np.ndarray) -> dict[str, np.ndarray]:
    """Describe a block of k variables in rows, mostly from at most 64 evenly spaced samples.

    Returns
    -------
    dict
        `whole`, shape (k,), is the share of the values other than 0 that are positive integers.
        `largest` is the largest value. `totals` is each of the few samples' sum. `nonzero`, shape
        (k,), counts the values other than 0 in all samples.
    """
    stride = math.ceil(values.shape[1] / MOST_SAMPLES)
    few = values[:, ::stride].astype(np.float64)
    few[~np.isfinite(few)] = 0

    is_no_count = (few != np.floor(few)) | (few < 0)
    n_nonzero = np.maximum(np.count_nonzero(few, axis=1), 1)
    whole_share = 1 - np.count_nonzero(is_no_count, axis=1) / n_nonzero
    return {
        "whole": whole_share.astype(np.float16),
        "largest": np.array(few.max()),
        "nonzero": np.count_nonzero(values, axis=1).astype(np.int32),
        "totals": few.sum(axis=0),
    }
