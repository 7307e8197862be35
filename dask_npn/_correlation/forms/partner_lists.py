"""The making of the lists of `partners`, from half of Z'Z.

`thresholds` guesses from a sample which level fills each list. `band` screens a band of rows of Z'Z
for the pairs above those levels. `offers` addresses each pair to the lists of both its variables,
and `PartnerLists` keeps the best offers, for all variables or for one shard of them.
"""

import numpy as np

from dask_npn._correlation.forms.partners import position_bits, quantum_of
from dask_npn._correlation.forms.sieve import HitSieve
from dask_npn._correlation.screening.screen import Hits
from dask_npn._correlation.screening.screens import Screens
from dask_npn._correlation.screening.strong_pairs import SizedPairs
from dask_npn._jit import jit
from dask_npn._jit.prefetch import prefetch
from dask_npn._solvers.matrix import Query, Vectors
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

_RANK = 12  # of a level in the sample; the length of a list then varies by under a third
_SURPLUS = 1.1  # of the pairs above a level, over the room in a list
_OFFERS_AHEAD = 16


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
        found.append(_upper_pairs(hits, variables, probe_levels, variable_levels))
        count += len(found[-1].size)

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
    quantum = np.float64(quantum_of(n_variables))
    quanta = (np.minimum(pairs.size, 1.0) / quantum).astype(np.uint32) + 1
    return quanta << position_bits(n_variables) | pairs.variable.astype(np.uint32)


def offers(levels: Array, variables: Array, row: Array, entry: Array) -> Array:
    """The pairs of a `band` as rows (variable, entry for its list), shape (k, 2), uint32.

    A pair is offered to each of its two variables whose level it reaches.
    """
    p = len(levels)
    floor = (levels / np.float64(quantum_of(p))).astype(np.uint32)
    out = np.empty((2 * len(row), 2), np.uint32)
    count = _address(variables, row, entry, position_bits(p), floor, out)
    return out[:count]


def lifted(levels: Array, lifts: dict[int, float]) -> Array:
    """The highest level that any band used for each variable, shape (p,).

    `lifts` says by how much the band that starts at a variable raised the levels from there on.
    """
    lift = np.zeros(len(levels))
    lift[list(lifts)] = list(lifts.values())
    return levels + np.maximum.accumulate(lift)


class PartnerLists:
    """Keeps the `width` largest offers, in any order, to the variables of `span` among p."""

    def __init__(self, span: slice, width: int, n_variables: int) -> None:
        self.first = span.start
        self.n_variables = n_variables
        self.entries = np.zeros((span.stop - span.start, width), np.uint32)
        self.offered = np.zeros(len(self.entries), np.int32)  # how many entries each was offered

    def add(self, offers: Array) -> None:
        _take_offers(offers, self.first, self.entries, self.offered)

    def finished(self, levels: Array) -> tuple[Array, Array]:
        """The `entries` and the `rest` of these variables' `Partners`, given their `lifted` levels.

        A product that is on no list was below the level, or was pushed out of a full list.
        """
        p = self.n_variables
        self.entries.sort(axis=1)
        weakest = (self.entries[:, 0] >> position_bits(p)) * quantum_of(p)
        largest_pushed_out = np.where(self.offered > self.entries.shape[1], weakest, 0)
        return self.entries, np.maximum(levels, largest_pushed_out) + 1e-6


@jit
def _upper_pairs(
    hits: Hits, variables: Array, probe_levels: Array, variable_levels: Array
) -> SizedPairs:
    """The hits on or above the diagonal that may pass either level, at their largest sizes."""
    probe, variable, size, margin = hits
    out_probe = np.empty(len(probe), np.uint16)
    out_variable = np.empty(len(probe), np.int32)
    out_size = np.empty(len(probe), np.float32)
    count = 0
    for hit in range(len(probe)):  # each is written, and kept by counting it, to spare a branch
        i = probe[hit]
        j = variable[hit]
        out_probe[count] = i
        out_variable[count] = j
        out_size[count] = size[hit] + margin[hit]
        is_above = out_size[count] > min(probe_levels[i], variable_levels[j])
        count += is_above & (variables[i] <= j)
    return SizedPairs(
        out_probe[:count].copy(), out_variable[:count].copy(), out_size[:count].copy()
    )


@jit
def _address(
    variables: Array, row: Array, entry: Array, n_bits: int, floor: Array, out: Array
) -> int:
    """Write the `offers` to `out`, and return their number. `floor`, shape (p,), is in quanta."""
    position_mask = (1 << n_bits) - 1
    count = 0
    for pair in range(len(row)):
        quanta = entry[pair] >> n_bits
        owner = variables[row[pair]]
        partner = entry[pair] & position_mask
        for _ in range(1 if owner == partner else 2):
            if quanta > floor[owner]:
                out[count, 0] = owner
                out[count, 1] = quanta << n_bits | partner
                count += 1
            owner, partner = partner, owner
    return count


@jit
def _take_offers(offers: Array, first: int, lists: Array, offered: Array) -> None:
    """Row i of `lists` and entry i of `offered` belong to the variable first + i."""
    for k in range(len(offers)):
        upcoming = np.int64(offers[min(k + _OFFERS_AHEAD, len(offers) - 1), 0]) - first
        prefetch(lists.ctypes.data + 4 * (upcoming * lists.shape[1] + offered[upcoming]))
        _offer(lists, offered, offers[k, 0] - first, offers[k, 1])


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
