"""Whether values look like counts, from little work on each block as it is ranked."""

import numpy as np

_FEW = 64  # samples


def count_profile(values: np.ndarray) -> dict[str, np.ndarray]:
    """`values` has variables in rows. All but `nonzero` come from a few evenly spaced samples."""
    few = values[:, :: -(-values.shape[1] // _FEW)].astype(np.float64)
    few[~np.isfinite(few)] = 0
    fractions = np.count_nonzero((few != np.floor(few)) | (few < 0), axis=1)
    return {
        "whole": (1 - fractions / np.maximum(np.count_nonzero(few, axis=1), 1)).astype(np.float16),
        "largest": np.array(few.max()),
        "nonzero": np.count_nonzero(values, axis=1).astype(np.int32),
        "totals": few.sum(axis=0),
    }
