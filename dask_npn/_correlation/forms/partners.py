"""Each variable's strongest partners, and a bound on its products with all the rest.

Half of Z'Z gives them all. Outside the lists of its members, |(R v)_j| <= sum |v_l| rest_l. Where
that is within the bound, only a few j on those lists need a product, in place of all p.

An entry of a list is 32 bits: a size, rounded up, above the partner's position. 0 is no entry.
"""

from typing import Any

import numpy as np

from dask_npn._correlation.forms.sieve import HitSieve
from dask_npn._correlation.screening.screens import Screens
from dask_npn._jit import jit
from dask_npn._jit.prefetch import prefetch
from dask_npn._solvers.matrix import Query, Vectors
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

MOST_VARIABLES = 2**24  # leaves 8 bits for a size
_RANK = 24  # in the sample; the length of a list then varies by a fifth
_SURPLUS = 1.1
_PAIR_COST = 24  # of a product taken alone, against one in a screen's tile


def _position_bits(n_variables: int) -> int:
    return max((n_variables - 1).bit_length(), 16)


def _quantum(n_variables: int) -> float:
    return 1.01 / (2 ** (32 - _position_bits(n_variables)) - 2)


def thresholds(screens: Screens, width: int, variables: Array) -> Array:
    """For each variable, the product that about `width` others reach, judged from a sample."""
    scores, count = screens.scores, len(variables)
    usable = np.flatnonzero(scores.scale > 0)
    size = min(len(usable), round(_RANK * len(usable) / (_SURPLUS * width)))
    sample = np.sort(np.random.default_rng(0).choice(usable, size, replace=False))
    alone = WorkingSets.around(variables, variables[:0], variables[:0])
    limit = np.full(count, min(_RANK, width))
    none = Vectors(np.empty(0), variables[:0], np.zeros(count + 1, np.int64))
    query = Query(none, np.full(count, np.inf), limit, np.arange(count), alone)
    sieve = HitSieve(query, np.ones(count), np.zeros(count), floor=np.zeros(count))
    for hits in screens.fastest.hits(screens.probes(variables), sample, sieve.levels):
        sieve.take(hits._replace(size=hits.size + hits.margin / 2))  # about as `band` sees them
    return np.maximum(sieve.sizes[:, 0], 0).astype(np.float32)


def band(screens: Screens, levels: Array, most: int, variables: Array) -> dict[str, Array]:
    """The pairs of `variables` and later ones that reach either one's level.

    To keep their number below `most`, all levels are raised by `lift`.
    """
    scores, p = screens.scores, screens.scores.n_variables
    probes, lift = screens.probes(variables), 0.0
    own, others = levels[variables].astype(np.float64), levels.astype(np.float64)
    parts = [(np.empty(0, np.uint16), np.empty(0, np.int32), np.empty(0, np.float32))]
    count, usable = 0, np.flatnonzero(scores.scale > 0)

    def excess(row: Array, partner: Array, size: Array) -> Array:
        return size - np.minimum(own.take(row), others.take(partner))

    for rough in screens.fastest.hits(probes, usable[usable >= variables[0]], own, others):
        hits = screens.fastest.refined(probes, rough)
        row, partner, size = hits.probe, hits.variable, hits.size + hits.margin
        kept = (excess(row, partner, size) > 0) & (variables.take(row) <= partner)
        parts.append((row[kept].astype(np.uint16), partner[kept], size[kept]))
        count += len(parts[-1][0])
        if count > most:
            step = float(np.median(np.concatenate([excess(*part)[::16] for part in parts]))) + 1e-6
            lift, own[:], others[:] = lift + step, own + step, others + step
            parts = [tuple(item[excess(*part) > 0] for item in part) for part in parts]  # type: ignore[misc]
            count = sum(len(part[0]) for part in parts)

    def entries(partner: Array, size: Array) -> Array:
        steps = (np.minimum(size, 1.0) / np.float64(_quantum(p))).astype(np.uint32) + 1
        return steps << _position_bits(p) | partner.astype(np.uint32)

    return {
        "row": np.concatenate([part[0] for part in parts]),
        "entry": np.concatenate([entries(*part[1:]) for part in parts]),
        "lift": np.array(lift),
    }


class PartnerLists:
    """Gathers the bands, in any order, and keeps each variable's `width` largest entries."""

    def __init__(self, levels: Array, width: int) -> None:
        self.levels, self.lift = levels, np.zeros(len(levels))
        self.entries = np.zeros((len(levels), width), np.uint32)
        self.offered = np.zeros(len(levels), np.int32)

    def add(self, variables: Array, row: Array, entry: Array, lift: Array) -> None:
        bits = _position_bits(len(self.levels))
        floor = (self.levels / np.float64(_quantum(len(self.levels)))).astype(np.uint32)
        _offer_pairs(variables, row, entry, bits, floor, self.entries, self.offered)
        np.maximum(self.lift[variables[0] :], lift, out=self.lift[variables[0] :])

    def finished(self) -> "Partners":
        p, width = self.entries.shape
        self.entries.sort(axis=1)
        weakest = (self.entries[:, 0] >> _position_bits(p)) * _quantum(p)
        rest = np.maximum(self.levels + self.lift, np.where(self.offered > width, weakest, 0))
        return Partners(self.entries, rest + 1e-6)


class Partners:
    def __init__(self, entries: Array, rest: Array) -> None:
        """Entries rise along a row. `rest` bounds the products that are not in a list."""
        self.entries, self.rest = (
            np.require(a, requirements=["C", "A", "W"]) for a in (entries, rest)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Partners, (self.entries, self.rest)

    def __sizeof__(self) -> int:
        return self.entries.nbytes

    def suspects(self, vectors: Vectors, bound: Array, counts: Array) -> tuple[Array, ...]:
        """(vector, j) pairs, and for each vector whether they hold all j that can pass its bound.

        If not, they are the likeliest. The bound is for sum |v_l| |z_l' z_j|, of unit vectors.
        """
        p = len(self.rest)
        most = min(max(p // _PAIR_COST, 16), 2**11)
        pairs, complete = np.empty((2, len(bound) * most), np.int32), np.empty(len(bound), bool)
        count = _suspects(
            vectors.indptr, vectors.indices, np.abs(vectors.data),
            bound, counts, self.entries, self.rest, _position_bits(p), _quantum(p), most,
            np.zeros(p), np.empty(p, np.int32), pairs, complete,
        )  # fmt: skip
        return pairs[0, :count], pairs[1, :count], complete


@jit
def _suspects(
    start: Array, members: Array, weights: Array, bound: Array, counts: Array,
    entries: Array, rest: Array, bits: int, quantum: float, most: int,
    excess: Array, seen: Array, pairs: Array, complete: Array,
) -> int:  # fmt: skip
    count, width = 0, entries.shape[1]
    for v in range(len(bound)):
        first, last = start[v], start[v + 1]
        least = norm = 0.0
        for e in range(first, last):
            least += weights[e] * rest[members[e]]
            norm += weights[e]
        complete[v] = least < bound[v]
        # Half of the room below the bound goes to cutting the lists short.
        cut = (bound[v] - least) / (2 * norm) if complete[v] else 0.0
        slack = (bound[v] - least) / 2 if complete[v] else 0.0
        n_seen = 0
        for e in range(first, last):
            member, floor = members[e], rest[members[e]] + cut
            depth = width if complete[v] else min(width, int(most / 4 * weights[e] / norm) + 1)
            for place in range(width - 1, width - 1 - depth, -1):
                entry = np.int64(entries[member, place])
                above, j = (entry >> bits) * quantum - floor, entry & ((1 << bits) - 1)
                if above <= 0 or weights[e] == 0:
                    break
                if excess[j] == 0:
                    seen[n_seen] = j
                    n_seen += 1
                excess[j] += weights[e] * above + 1e-300
        taken = 0
        for index in range(n_seen):
            j = seen[index]
            if excess[j] > slack and counts[j]:
                if taken == most:
                    complete[v] = False
                else:
                    pairs[0, count + taken], pairs[1, count + taken] = v, j
                    taken += 1
            excess[j] = 0.0
        count += taken
    return count


@jit
def _offer_pairs(
    variables: Array,
    row: Array,
    entry: Array,
    bits: int,
    floor: Array,
    lists: Array,
    offered: Array,
) -> None:
    for pair in range(len(row)):
        soon = np.int64(entry[min(pair + 16, len(row) - 1)] & ((1 << bits) - 1))
        prefetch(lists.ctypes.data + 4 * (soon * lists.shape[1] + offered[soon]))
        size, one, other = (
            entry[pair] >> bits,
            variables[row[pair]],
            entry[pair] & ((1 << bits) - 1),
        )
        for _ in range(1 if one == other else 2):
            if size > floor[one]:
                _offer(lists, offered, one, size << bits | other)
            one, other = other, one


@jit
def _offer(lists: Array, offered: Array, owner: int, entry: int) -> None:
    """A list fills in the order of arrival, and once full is a heap with the weakest first."""
    width, count = lists.shape[1], offered[owner]
    offered[owner] += 1
    if count < width:
        lists[owner, count] = entry
        return
    if count == width:
        for place in range(width // 2 - 1, -1, -1):
            _sink(lists, owner, place, lists[owner, place])
    if entry > lists[owner, 0]:
        _sink(lists, owner, 0, entry)


@jit
def _sink(lists: Array, owner: int, place: int, entry: int) -> None:
    width = lists.shape[1]
    while 2 * place + 1 < width:
        child = 2 * place + 1
        if child + 1 < width:
            child += lists[owner, child + 1] < lists[owner, child]
        if lists[owner, child] >= entry:
            break
        lists[owner, place] = lists[owner, child]
        place = child
    lists[owner, place] = entry
