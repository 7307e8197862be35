"""Centring rows of scores, with their skewness."""

from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit_simd


class Centred(NamedTuple):
    rows: np.ndarray  # (m, n) float32, with NaN for missing
    has_gaps: np.ndarray  # (m,)
    skewness: np.ndarray  # (m,)


def centred(rows: np.ndarray) -> Centred:
    """A centred copy of the rows."""
    rows = np.array(rows, np.float32, order="C")
    return Centred(rows, *_centre(rows))


@jit_simd
def _centre(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centre in place. Returns which rows have gaps, and sqrt(n) sum x^3 / (sum x^2)^(3/2)."""
    has_gaps = np.zeros(len(rows), np.bool_)
    skewness = np.zeros(len(rows))
    for variable in range(len(rows)):
        row = rows[variable]
        total = 0.0
        count = 0.0
        for s in range(len(row)):
            is_observed = row[s] == row[s]
            total += np.float64(row[s]) if is_observed else 0.0
            count += 1.0 if is_observed else 0.0
        mean = total / max(count, 1.0)

        squares = 0.0
        cubes = 0.0
        for s in range(len(row)):
            value = np.float64(row[s]) - mean
            row[s] = value
            squares += value * value if value == value else 0.0
            cubes += value * value * value if value == value else 0.0
        has_gaps[variable] = count < len(row)
        if squares > 0:
            skewness[variable] = cubes * np.sqrt(count) / squares**1.5
    return has_gaps, skewness
