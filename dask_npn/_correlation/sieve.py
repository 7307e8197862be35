"""The worst offenders among the entries of R v, for many v, kept while R v goes by in tiles."""

import numpy as np

from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.matrix import Query

Array = np.ndarray

# A constraint this near its bound tends to break in the next round, so it is named now.
_NEAR = 0.8
_RUN = 64


class Sieve:
    """Sifts values that are within `margin` (one per vector) of the true |(R v)_j|."""

    def __init__(self, query: Query, margin: Array) -> None:
        self.query, self.margin = query, margin
        count = len(query.bound)
        self.culprit = np.full(count, -1)  # a variable that is known to break the bound
        self.floor = np.minimum(_NEAR * query.bound, query.bound - margin)
        self.names = np.full((count, query.limit.max()), -1)  # a min-heap per vector
        self.sizes = np.full(self.names.shape, -np.inf)
        self.doubtful = np.empty((0, 2), np.int32)

    def sift(self, tile: Array, vector: int, variable: int, factor: Array) -> Array:
        """Take in `tile * factor`, whose corner is at (vector, variable). Overwrites `tile`.

        `factor` is NaN for isolated variables. Returns the (vector, column of the tile) pairs
        that are too close to call.
        """
        if len(self.doubtful) < tile.size and self.margin.any():
            self.doubtful = np.empty((tile.size, 2), np.int32)
        query = self.query
        count = _sift(
            tile, vector, variable, factor, query.bound, self.margin, query.limit, query.owner,
            query.sets.start, query.sets.members, self.floor, self.names, self.sizes,
            self.culprit, self.doubtful,
        )  # fmt: skip
        return self.doubtful[:count]

    def result(self) -> tuple[Array, Array]:
        """Which vectors break their bound, and the variables that do or come close."""
        # A culprit that was only found by exact evaluation may not be among the largest values.
        hidden = np.where(self.sizes.max(axis=1) > self.query.bound + self.margin, -1, self.culprit)
        return self.culprit >= 0, np.column_stack([hidden, self.names])


@jit
def _sift(
    tile: Array, vector: int, variable: int, factor: Array, bound: Array, margin: Array,
    limit: Array, owner: Array, set_start: Array, members: Array, floor: Array, names: Array,
    sizes: Array, culprit: Array, doubtful: Array,
) -> int:  # fmt: skip
    count, width = 0, tile.shape[1]
    level = np.empty(1, tile.dtype)
    for row in range(len(tile)):
        v = vector + row
        for member in range(set_start[owner[v]], set_start[owner[v] + 1]):
            if 0 <= members[member] - variable < width:
                tile[row, members[member] - variable] = np.nan
        first = 0
        while first < width:
            threshold = max(floor[v], sizes[v, 0])
            if culprit[v] < 0:
                threshold = min(threshold, bound[v] - margin[v])
            level[0] = threshold
            first = _next_run(tile, row, factor, first, level[0])
            for j in range(first, min(first + _RUN, width)):
                size = abs(tile[row, j] * factor[j])
                if not size >= level[0]:
                    continue
                if size > max(floor[v], sizes[v, 0]):
                    _replace_smallest(sizes, names, v, limit[v], size, variable + j)
                if culprit[v] < 0 and size > bound[v] - margin[v]:
                    if size > bound[v] + margin[v]:
                        culprit[v] = variable + j
                    else:
                        doubtful[count, 0], doubtful[count, 1] = v, j
                        count += 1
            first += _RUN
    return count


@jit_simd
def _next_run(tile: Array, row: int, factor: Array, first: int, level: float) -> int:
    """Where the next run with an entry that reaches `level` starts, or else the last, short one."""
    while first + _RUN <= tile.shape[1]:
        found = False
        for j in range(_RUN):
            at = np.uint64(first + j)  # unsigned indices let this vectorize
            found |= abs(tile[np.uint64(row), at] * factor[at]) >= level
        if found:
            break
        first += _RUN
    return first


@jit
def _replace_smallest(
    sizes: Array, names: Array, v: int, length: int, size: float, name: int
) -> None:
    place = 0
    while 2 * place + 1 < length:
        child = 2 * place + 1
        if child + 1 < length and sizes[v, child + 1] < sizes[v, child]:
            child += 1
        if sizes[v, child] >= size:
            break
        sizes[v, place], names[v, place] = sizes[v, child], names[v, child]
        place = child
    sizes[v, place], names[v, place] = size, name


@jit_simd
def accumulate(sums: Array, target: Array, values: Array, rows: Array, place: Array) -> None:
    """sums[target[e]] += values[e] * rows[place[e]] for every e."""
    for e in range(len(target)):
        total, value, row = sums[target[e]], values[e], rows[place[e]]
        for j in range(len(total)):
            total[j] += value * row[j]
