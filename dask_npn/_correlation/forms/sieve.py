"""The worst offenders among the entries of R v, for m vectors v, kept while R v goes by.

An *offender* is a variable j outside v's working set whose |(R v)_j| passes the bound, or comes
close. A *culprit* is one that is known to pass it.
"""

from typing import NamedTuple

import numpy as np

from dask_npn._correlation.screening.screen import Hits
from dask_npn._jit import jit, jit_simd
from dask_npn._solvers.matrix import Query

Array = np.ndarray

# A constraint this near its bound tends to break in the next round, so it is named now.
_NEAR = 0.8
_RUN = 64  # entries that are tested at once


class _Offenders(NamedTuple):
    """The largest |(R v)_j| so far. Each row is a heap, with its smallest entry first."""

    names: Array  # (m, largest limit): the variables j, or -1
    sizes: Array  # aligned with `names`; -inf where there is none
    limit: Array  # (m,): the length of each heap
    floor: Array  # (m,): smaller sizes are of no interest


class _Excluded(NamedTuple):
    """Vector v leaves out members[start[c] : start[c + 1]], for its working set c = owner[v]."""

    owner: Array
    start: Array
    members: Array


class _Estimate(NamedTuple):
    """|(R v)_j| is within `margin` of `gain` times a screen's product. All have shape (m,)."""

    gain: Array
    margin: Array
    bound: Array


class _Sieve:
    def __init__(self, query: Query, floor: Array | None = None) -> None:
        self.query = query
        shape = (len(query.bound), query.limit.max())
        self.names = np.full(shape, -1)
        self.sizes = np.full(shape, -np.inf)
        floor = near_bound(query) if floor is None else floor
        self._offenders = _Offenders(self.names, self.sizes, query.limit, floor)
        self._excluded = _Excluded(query.owner, query.sets.start, query.sets.members)


def near_bound(query: Query) -> Array:
    """The size from which an entry of R v is worth naming, for each v."""
    return _NEAR * query.bound


def mask_of(counts: Array) -> Array:
    """1 for the variables that count, and NaN, which passes no test, for the others."""
    return np.where(counts, 1.0, np.nan)


class RowSieve(_Sieve):
    """Sifts whole rows R v."""

    def take(self, rows: Array, first: int, mask: Array) -> None:
        """Sift, and overwrite, the rows of the vectors from `first` on. See `mask_of`."""
        _sift_rows(rows, first, mask, self._excluded, self._offenders)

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
        super().__init__(query, floor)
        self._estimate = _Estimate(gain, margin, query.bound)
        self.culprit = np.full(len(gain), -1)
        self.levels = np.empty(len(gain))
        self._doubtful: list[Array] = []  # (vector, variable) pairs that are too close to call
        self.n_doubtful = 0
        _set_levels(self._estimate, self._offenders, self.culprit, self.levels)

    def take(self, hits: Hits) -> None:
        """Sift the hits, and raise the levels."""
        doubtful = np.empty((len(hits.size), 2), np.int32)
        count = _sift_hits(
            hits, self._estimate, self._excluded, self._offenders, self.culprit, doubtful
        )
        if count:
            self._doubtful.append(doubtful[:count].copy())
            self.n_doubtful += count
        _set_levels(self._estimate, self._offenders, self.culprit, self.levels)

    def pop_doubtful(self) -> Array:
        """The pairs that still matter. The caller sets `culprit` for those that break a bound."""
        pairs = np.concatenate([np.empty((0, 2), np.int32), *self._doubtful])
        self._doubtful = []
        self.n_doubtful = 0
        return pairs[self.culprit[pairs[:, 0]] < 0]

    def result(self) -> tuple[Array, Array]:
        """Which vectors break their bound, and the variables that do or come close."""
        # Rough values can rank a culprit below others that break nothing.
        is_named = (self.names == self.culprit[:, None]).any(axis=1)
        unnamed_culprit = np.where(is_named, -1, self.culprit)
        return self.culprit >= 0, np.column_stack([unnamed_culprit, self.names])


@jit
def _sift_rows(
    rows: Array, first_vector: int, mask: Array, excluded: _Excluded, offenders: _Offenders
) -> None:
    """Offer each |rows[i, j] mask[j]|, of shape (k, p), to the heap of vector first_vector + i."""
    owner, set_start, members = excluded
    names, sizes, limit, floor = offenders
    p = rows.shape[1]
    for row in range(len(rows)):
        v = first_vector + row
        for member in range(set_start[owner[v]], set_start[owner[v] + 1]):
            rows[row, members[member]] = np.nan
        first = 0
        while first < p:
            first = _next_run(rows, row, mask, first, max(floor[v], sizes[v, 0]))
            for j in range(first, min(first + _RUN, p)):
                size = abs(rows[row, j] * mask[j])
                if size > max(floor[v], sizes[v, 0]):
                    _replace_smallest(sizes, names, v, limit[v], size, j)
            first += _RUN


@jit
def _sift_hits(
    hits: Hits,
    estimate: _Estimate,
    excluded: _Excluded,
    offenders: _Offenders,
    culprit: Array,
    doubtful: Array,
) -> int:
    """Judge each hit (v, j), whose |(R v)_j| lies within `error` of `size`.

    If size - error > bound, j is a culprit. If only size + error > bound, the pair is listed in
    `doubtful`, shape (hits, 2). Returns the number of those.
    """
    probe, variable, products, product_margins = hits
    gain, margin, bound = estimate
    owner, set_start, members = excluded
    names, sizes, limit, floor = offenders
    count = 0
    for hit in range(len(probe)):
        v = probe[hit]
        j = variable[hit]
        size = gain[v] * products[hit]
        error = gain[v] * product_margins[hit] + margin[v]
        is_large = size > max(floor[v], sizes[v, 0])
        is_suspect = culprit[v] < 0 and size + error > bound[v]
        if not (is_large or is_suspect):
            continue

        is_member = False
        for member in range(set_start[owner[v]], set_start[owner[v] + 1]):
            is_member |= members[np.uint64(member)] == j
        if is_member:
            continue

        if size - error > bound[v]:
            culprit[v] = j
        elif is_suspect:
            doubtful[count, 0] = v
            doubtful[count, 1] = j
            count += 1
        if is_large:
            _replace_smallest(sizes, names, v, limit[v], size, j)
    return count


@jit
def _set_levels(estimate: _Estimate, offenders: _Offenders, culprit: Array, levels: Array) -> None:
    """levels[v] is the least product that could enter v's heap, or give v its first culprit."""
    gain, margin, bound = estimate
    _, sizes, _, floor = offenders
    for v in range(len(levels)):
        enters_heap = max(floor[v], sizes[v, 0])
        may_break_bound = bound[v] - margin[v] if culprit[v] < 0 else np.inf
        level = min(enters_heap, may_break_bound) / gain[v]
        levels[v] = min(max(level, -1.0), 2.0)  # products lie in [0, 1]; this fits in float32


@jit_simd
def _next_run(rows: Array, row: int, mask: Array, first: int, level: float) -> int:
    """The start of the next run with some |rows[row, j] mask[j]| >= level, or of the short last."""
    while first + _RUN <= rows.shape[1]:
        found = False
        for offset in range(_RUN):
            j = np.uint64(first + offset)  # unsigned indices let this vectorize
            found |= abs(rows[np.uint64(row), j] * mask[j]) >= level
        if found:
            break
        first += _RUN
    return first


@jit
def _replace_smallest(
    sizes: Array, names: Array, v: int, length: int, size: float, name: int
) -> None:
    """Put (size, name) at the root of the heap sizes[v, :length], and let it sink to its place."""
    place = 0
    while 2 * place + 1 < length:
        child = 2 * place + 1
        if child + 1 < length and sizes[v, child + 1] < sizes[v, child]:
            child += 1
        if sizes[v, child] >= size:
            break
        sizes[v, place] = sizes[v, child]
        names[v, place] = names[v, child]
        place = child
    sizes[v, place] = size
    names[v, place] = name
