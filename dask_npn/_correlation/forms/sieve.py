"""The worst offenders among the entries of R v, for many v, kept while R v goes by."""

import numpy as np

from dask_npn._correlation.screening.screen import Hits
from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.matrix import Query

Array = np.ndarray

# A constraint this near its bound tends to break in the next round, so it is named now.
_NEAR = 0.8
_RUN = 64


class _Sieve:
    def __init__(self, query: Query) -> None:
        self.query, self.floor = query, _NEAR * query.bound
        self.names = np.full((len(query.bound), query.limit.max()), -1)  # a min-heap per vector
        self.sizes = np.full(self.names.shape, -np.inf)


class RowSieve(_Sieve):
    """Sifts whole and exact rows."""

    def take(self, rows: Array, first: int, factor: Array) -> None:
        """Overwrites `rows`. `factor` is 1, or NaN for the variables that do not count."""
        query = self.query
        _sift_rows(
            rows, first, factor, query.limit, query.owner, query.sets.start, query.sets.members,
            self.floor, self.names, self.sizes,
        )  # fmt: skip

    def result(self) -> tuple[Array, Array]:
        """Which vectors break their bound, and the variables that do or come close."""
        return self.sizes.max(axis=1) > self.query.bound, self.names


class HitSieve(_Sieve):
    """Sifts a screen's hits, where |(R v)_j| is within `margin` of `gain` times the product.

    `levels` says which products it still wants to see.
    """

    def __init__(
        self, query: Query, gain: Array, margin: Array, floor: Array | None = None
    ) -> None:
        super().__init__(query)
        self.gain, self.margin = gain, margin
        self.floor = self.floor if floor is None else floor
        self.culprit = np.full(len(gain), -1)  # a variable that is known to break the bound
        self.levels = np.empty(len(gain))
        self.doubtful: list[Array] = []  # (vector, variable) pairs that are too close to call
        self.n_doubtful = 0
        self._set_levels()

    def take(self, hits: Hits) -> None:
        query, doubtful = self.query, np.empty((len(hits.size), 2), np.int32)
        count = _sift_hits(
            *hits, self.gain, self.margin, query.bound, query.limit, query.owner, query.sets.start,
            query.sets.members, self.floor, self.names, self.sizes, self.culprit, doubtful,
        )  # fmt: skip
        if count:
            self.doubtful.append(doubtful[:count].copy())
            self.n_doubtful += count
        self._set_levels()

    def pop_doubtful(self) -> Array:
        """The pairs that still matter. The caller sets `culprit` for those that break a bound."""
        pairs = np.concatenate([np.empty((0, 2), np.int32), *self.doubtful])
        self.doubtful, self.n_doubtful = [], 0
        return pairs[self.culprit[pairs[:, 0]] < 0]

    def _set_levels(self) -> None:
        _levels(
            self.floor,
            self.sizes,
            self.culprit,
            self.query.bound,
            self.margin,
            self.gain,
            self.levels,
        )

    def result(self) -> tuple[Array, Array]:
        # Rough values can rank a culprit below others that break nothing.
        is_named = (self.names == self.culprit[:, None]).any(axis=1)
        hidden = np.where(is_named, -1, self.culprit)
        return self.culprit >= 0, np.column_stack([hidden, self.names])


@jit
def _sift_rows(
    rows: Array, vector: int, factor: Array, limit: Array, owner: Array, set_start: Array,
    members: Array, floor: Array, names: Array, sizes: Array,
) -> None:  # fmt: skip
    width = rows.shape[1]
    for row in range(len(rows)):
        v = vector + row
        for member in range(set_start[owner[v]], set_start[owner[v] + 1]):
            rows[row, members[member]] = np.nan
        first = 0
        while first < width:
            first = _next_run(rows, row, factor, first, max(floor[v], sizes[v, 0]))
            for j in range(first, min(first + _RUN, width)):
                size = abs(rows[row, j] * factor[j])
                if size > max(floor[v], sizes[v, 0]):
                    _replace_smallest(sizes, names, v, limit[v], size, j)
            first += _RUN


@jit
def _sift_hits(
    probe: Array, variable: Array, products: Array, errors: Array, gain: Array, margin: Array,
    bound: Array, limit: Array, owner: Array, set_start: Array, members: Array, floor: Array,
    names: Array, sizes: Array, culprit: Array, doubtful: Array,
) -> int:  # fmt: skip
    count = 0
    for hit in range(len(probe)):
        v, j = probe[hit], variable[hit]
        size, error = gain[v] * products[hit], gain[v] * errors[hit] + margin[v]
        is_large = size > max(floor[v], sizes[v, 0])
        is_suspect = culprit[v] < 0 and size + error > bound[v]
        if not (is_large or is_suspect):
            continue
        is_member = False
        for member in range(set_start[owner[v]], set_start[owner[v] + 1]):
            is_member |= members[np.uint64(member)] == j
        if is_member:
            continue
        if size - error > bound[v] and (is_suspect or is_large):
            culprit[v] = j
        elif is_suspect:
            doubtful[count, 0], doubtful[count, 1] = v, j
            count += 1
        if is_large:
            _replace_smallest(sizes, names, v, limit[v], size, j)
    return count


@jit
def _levels(
    floor: Array, sizes: Array, culprit: Array, bound: Array, margin: Array, gain: Array, out: Array
) -> None:
    for v in range(len(out)):
        suspect = bound[v] - margin[v] if culprit[v] < 0 else np.inf
        out[v] = min(max(min(max(floor[v], sizes[v, 0]), suspect) / gain[v], -1.0), 2.0)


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
    """sums[target[e]] += values[e] * rows[place[e]] for every e. Equal targets are adjacent."""
    e = 0
    while e < len(target):
        total, a, row_a = sums[target[e]], values[e], rows[place[e]]
        if e + 3 < len(target) and target[e + 3] == target[e]:
            b, c, d = values[e + 1], values[e + 2], values[e + 3]
            row_b, row_c, row_d = rows[place[e + 1]], rows[place[e + 2]], rows[place[e + 3]]
            for j in range(len(total)):
                total[j] += a * row_a[j] + b * row_b[j] + c * row_c[j] + d * row_d[j]
            e += 4
        else:
            for j in range(len(total)):
                total[j] += a * row_a[j]
            e += 1
