"""Each variable's strongest partners, and a bound on its products with all the rest.

Half of Z'Z gives them all. Outside the lists of its members, |(R v)_j| <= sum |v_l| rest_l. Where
that is within the bound, only a few j on those lists need a product, in place of all p.

The lists are made in three steps. `thresholds` guesses from a sample which level fills each list.
`band` screens a band of rows of Z'Z for the pairs above those levels. `PartnerLists` gathers them.

An entry of a list is 32 bits: a size, rounded up to a whole number of *quanta*, above the partner's
position. Entries therefore sort by size, and 0 is no entry.
"""

from typing import Any, NamedTuple

import numpy as np

from dask_npn._correlation.forms.sieve import HitSieve
from dask_npn._correlation.rows import for_kernels
from dask_npn._correlation.screening.screens import Screens
from dask_npn._correlation.screening.strong_pairs import SizedPairs
from dask_npn._jit import jit
from dask_npn._jit.prefetch import prefetch
from dask_npn._solvers.matrix import Query, Vectors
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

MOST_VARIABLES = 2**24  # leaves 8 bits for a size
_RANK = 24  # of a level in the sample; the length of a list then varies by a fifth
_SURPLUS = 1.1  # of the pairs above a level, over the room in a list
_PAIR_COST = 24  # of a product taken alone, against one in a screen's tile
_PAIRS_AHEAD = 16


def _position_bits(n_variables: int) -> int:
    return max((n_variables - 1).bit_length(), 16)


def _quantum(n_variables: int) -> float:
    """The unit of an entry's size, at which the bits beside the position reach just past 1."""
    return 1.01 / (2 ** (32 - _position_bits(n_variables)) - 2)


def thresholds(screens: Screens, width: int, variables: Array) -> Array:
    """For each variable, the product that about `width` others reach, judged from a sample.

    The sample is so large that this is the variable's `_RANK`-th largest product in it.
    """
    usable = np.flatnonzero(screens.scores.scale > 0)
    sample_size = min(len(usable), round(_RANK * len(usable) / (_SURPLUS * width)))
    sample = np.sort(np.random.default_rng(0).choice(usable, sample_size, replace=False))

    sieve = _largest_products(variables, min(_RANK, width))
    for hits in screens.fastest.hits(screens.probes(variables), sample, sieve.levels):
        sieve.take(hits._replace(size=hits.size + hits.margin / 2))  # about as `band` sees them
    smallest_kept = sieve.sizes[:, 0]
    return np.maximum(smallest_kept, 0).astype(np.float32)


def _largest_products(variables: Array, limit: int) -> HitSieve:
    """A sieve with no bound, which keeps each variable's `limit` largest products with others."""
    count = len(variables)
    nobody = variables[:0]
    query = Query(
        vectors=Vectors(np.empty(0), nobody, np.zeros(count + 1, np.int64)),
        bound=np.full(count, np.inf),
        limit=np.full(count, limit),
        owner=np.arange(count),
        sets=WorkingSets.around(variables, nobody, nobody),
    )
    return HitSieve(query, gain=np.ones(count), margin=np.zeros(count), floor=np.zeros(count))


def band(screens: Screens, levels: Array, most: int, variables: Array) -> dict[str, Array]:
    """The pairs of `variables` and later ones that reach either one's level, of shape (p,).

    Returns each pair's `row`, which is a place in `variables`, and its `entry`. To keep their
    number below `most`, all levels have been raised by `lift`.
    """
    screen = screens.fastest
    probes = screens.probes(variables)
    usable = np.flatnonzero(screens.scores.scale > 0)
    probe_levels = levels[variables].astype(np.float64)
    variable_levels = levels.astype(np.float64)

    def above_level(pairs: SizedPairs) -> Array:
        lower = np.minimum(probe_levels.take(pairs.probe), variable_levels.take(pairs.variable))
        return pairs.size - lower

    found = [SizedPairs(np.empty(0, np.uint16), np.empty(0, np.int32), np.empty(0, np.float32))]
    count = 0
    lift = 0.0
    for rough in screen.hits(probes, usable[usable >= variables[0]], probe_levels, variable_levels):
        hits = screen.refined(probes, rough)
        pairs = SizedPairs(hits.probe, hits.variable, hits.size + hits.margin)
        is_upper = variables.take(pairs.probe) <= pairs.variable
        pairs = pairs.subset(is_upper & (above_level(pairs) > 0))
        found.append(pairs._replace(probe=pairs.probe.astype(np.uint16)))
        count += len(pairs.size)

        if count > most:  # raise the levels, in place for the screen to see, to drop half the pairs
            some_excesses = np.concatenate([above_level(part)[::16] for part in found])
            rise = float(np.median(some_excesses)) + 1e-6
            lift += rise
            probe_levels += rise
            variable_levels += rise
            found = [part.subset(above_level(part) > 0) for part in found]
            count = sum(len(part.size) for part in found)

    return {
        "row": np.concatenate([part.probe for part in found]),
        "entry": np.concatenate([_entries(part, screens.scores.n_variables) for part in found]),
        "lift": np.array(lift),
    }


def _entries(pairs: SizedPairs, n_variables: int) -> Array:
    quantum = np.float64(_quantum(n_variables))
    quanta = (np.minimum(pairs.size, 1.0) / quantum).astype(np.uint32) + 1
    return quanta << _position_bits(n_variables) | pairs.variable.astype(np.uint32)


class PartnerLists:
    """Gathers the bands, in any order, and keeps each variable's `width` largest entries."""

    def __init__(self, levels: Array, width: int) -> None:
        p = len(levels)
        self.levels = levels
        self.lift = np.zeros(p)  # the most that any band raised each level by
        self.entries = np.zeros((p, width), np.uint32)
        self.offered = np.zeros(p, np.int32)  # how many entries each list was offered

    def add(self, variables: Array, row: Array, entry: Array, lift: Array) -> None:
        """Take in what `band` returned for the variables."""
        p = len(self.levels)
        floor = (self.levels / np.float64(_quantum(p))).astype(np.uint32)
        _offer_pairs(variables, row, entry, _position_bits(p), floor, self.entries, self.offered)
        lift_of_later = self.lift[variables[0] :]
        np.maximum(lift_of_later, lift, out=lift_of_later)

    def finished(self) -> "Partners":
        """A product that is on no list was below the level, or was pushed out of a full list."""
        p, width = self.entries.shape
        self.entries.sort(axis=1)
        weakest = (self.entries[:, 0] >> _position_bits(p)) * _quantum(p)
        largest_pushed_out = np.where(self.offered > width, weakest, 0)
        rest = np.maximum(self.levels + self.lift, largest_pushed_out)
        return Partners(self.entries, rest + 1e-6)


class Suspects(NamedTuple):
    """Pairs (v, j) for which |(R v)_j| may pass the bound."""

    vector: Array
    variable: Array
    is_complete: Array  # for each v, whether no other j can; if not, these j are the likeliest


class _Lists(NamedTuple):
    entries: Array
    rest: Array
    position_bits: int
    quantum: float


class Partners:
    """The lists of all variables.

    `entries`, shape (p, width), rise along a row. `rest`, shape (p,), bounds each variable's
    products with those that are not on its list.
    """

    def __init__(self, entries: Array, rest: Array) -> None:
        self.entries = for_kernels(entries)
        self.rest = for_kernels(rest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Partners, (self.entries, self.rest)

    def __sizeof__(self) -> int:
        return self.entries.nbytes

    def suspects(self, vectors: Vectors, bound: Array, candidates: Array) -> Suspects:
        """The j in the mask `candidates` for which sum_l |v_l| |z_l' z_j| may pass `bound`."""
        p = len(self.rest)
        most = min(max(p // _PAIR_COST, 16), 2**11)  # for one vector
        lists = _Lists(self.entries, self.rest, _position_bits(p), _quantum(p))
        out = Suspects(
            vector=np.empty(len(bound) * most, np.int32),
            variable=np.empty(len(bound) * most, np.int32),
            is_complete=np.empty(len(bound), bool),
        )
        excess = np.zeros(p)
        seen = np.empty(p, np.int32)
        count = _find_suspects(vectors, bound, candidates, lists, most, excess, seen, out)
        return Suspects(out.vector[:count], out.variable[:count], out.is_complete)


@jit
def _find_suspects(
    vectors: Vectors,
    bound: Array,
    candidates: Array,
    lists: _Lists,
    most: int,
    excess: Array,
    seen: Array,
    out: Suspects,
) -> int:
    """List at most `most` suspects of each vector v, and return the number of all.

    With base = sum_l |v_l| rest_l, and any cut >= 0,

        sum_l |v_l| |z_l' z_j| <= base + cut |v|_1 + excess_j,
        excess_j = sum_l |v_l| max(|z_l' z_j| - rest_l - cut, 0),

    and the excess needs only the tops of the members' lists. Half of the room between base and the
    bound goes to the cut, so j is a suspect if its excess passes the other half. Where there is no
    room, the tops of the lists give the likeliest j.

    `excess`, which is zero before and after, and `seen` are scratch arrays of shape (p,).
    """
    values, members, start = vectors
    entries, rest, position_bits, quantum = lists
    out_vector, out_variable, is_complete = out
    width = entries.shape[1]
    position_mask = (1 << position_bits) - 1
    count = 0
    for v in range(len(bound)):
        base = l1_norm = 0.0
        for e in range(start[v], start[v + 1]):
            base += abs(values[e]) * rest[members[e]]
            l1_norm += abs(values[e])
        has_room = base < bound[v]
        cut = (bound[v] - base) / (2 * l1_norm) if has_room else 0.0
        allowed_excess = (bound[v] - base) / 2 if has_room else 0.0

        n_seen = 0
        for e in range(start[v], start[v + 1]):
            member = members[e]
            weight = abs(values[e])
            floor = rest[member] + cut
            depth = width if has_room else min(width, int(most / 4 * weight / l1_norm) + 1)
            for place in range(width - 1, width - 1 - depth, -1):
                entry = np.int64(entries[member, place])
                above_floor = (entry >> position_bits) * quantum - floor
                if above_floor <= 0 or weight == 0:
                    break
                j = entry & position_mask
                if excess[j] == 0:
                    seen[n_seen] = j
                    n_seen += 1
                excess[j] += weight * above_floor + 1e-300  # not 0, even if the product underflows

        is_complete[v] = has_room
        n_listed = 0
        for index in range(n_seen):
            j = seen[index]
            if excess[j] > allowed_excess and candidates[j]:
                if n_listed == most:
                    is_complete[v] = False
                else:
                    out_vector[count + n_listed] = v
                    out_variable[count + n_listed] = j
                    n_listed += 1
            excess[j] = 0.0
        count += n_listed
    return count


@jit
def _offer_pairs(
    variables: Array,
    row: Array,
    entry: Array,
    position_bits: int,
    floor: Array,
    lists: Array,
    offered: Array,
) -> None:
    """Offer each pair of a band to the lists of both its variables, if it is above their floors.

    `floor`, shape (p,), is in quanta. `lists` has shape (p, width), and `offered` (p,).
    """
    position_mask = (1 << position_bits) - 1
    for pair in range(len(row)):
        upcoming = np.int64(entry[min(pair + _PAIRS_AHEAD, len(row) - 1)] & position_mask)
        prefetch(lists.ctypes.data + 4 * (upcoming * lists.shape[1] + offered[upcoming]))

        quanta = entry[pair] >> position_bits
        owner = variables[row[pair]]
        partner = entry[pair] & position_mask
        for _ in range(1 if owner == partner else 2):
            if quanta > floor[owner]:
                _offer(lists, offered, owner, quanta << position_bits | partner)
            owner, partner = partner, owner


@jit
def _offer(lists: Array, offered: Array, owner: int, entry: int) -> None:
    """A list fills in the order of arrival, and once full is a heap with the weakest first."""
    width = lists.shape[1]
    count = offered[owner]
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
    """Put the entry at `place` in the heap lists[owner], and let it sink below any weaker ones."""
    width = lists.shape[1]
    while 2 * place + 1 < width:
        child = 2 * place + 1
        if child + 1 < width:
            child += 1 if lists[owner, child + 1] < lists[owner, child] else 0
        if lists[owner, child] >= entry:
            break
        lists[owner, place] = lists[owner, child]
        place = child
    lists[owner, place] = entry
