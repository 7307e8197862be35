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
    n = rows.shape[1]
    has_gaps = np.zeros(len(rows), np.bool_)
    skewness = np.zeros(len(rows))
    observed = np.empty(n, np.float32)
    for variable in range(len(rows)):
        row = rows[variable]
        values = row
        total = _sum(row)
        # Loops that test for gaps do not vectorize, so a row that has some is copied without them.
        if np.isnan(total):
            count = 0
            for s in range(n):
                observed[count] = row[s]
                count += 0 if np.isnan(row[s]) else 1
            values = observed[:count]
            total = _sum(values)
        mean = total / max(len(values), 1)

        squares = 0.0
        cubes = 0.0
        for s in range(len(values)):
            value = np.float64(values[s]) - mean
            squares += value * value
            cubes += value * value * value
        for s in range(n):
            row[s] = np.float64(row[s]) - mean
        has_gaps[variable] = len(values) < n
        if squares > 0:
            skewness[variable] = cubes * np.sqrt(len(values)) / squares**1.5
    return has_gaps, skewness


@jit_simd
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for s in range(len(values)):
        total += np.float64(values[s])
    return total
