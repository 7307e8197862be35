"""Each variable's strongest partners, and a bound on its products with all the rest.

Outside the lists of its members, |(R v)_j| <= sum |v_l| rest_l. Where that is within the bound,
only a few j on those lists need a product, in place of all p. `partner_lists` makes them.

An entry of a list is 32 bits: a size, rounded up to a whole number of *quanta*, above the partner's
position. Entries therefore sort by size, and 0 is no entry.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dask_npn._correlation.rows import MemoryRows, Rows, for_kernels
from dask_npn._jit import jit
from dask_npn._solvers.matrix import Vectors

Array = np.ndarray

MOST_VARIABLES = 2**24  # leaves 8 bits for a size
_PAIR_COST = 24  # of a product taken alone, against one in a screen's tile
_CROWDED = 1.3  # times the level of chance, which whitened data stay below
_SAMPLED_LISTS = 1000
_LIKELY = 0.85  # of the bound; weaker partners are mostly there by chance


def position_bits(n_variables: int) -> int:
    return max((n_variables - 1).bit_length(), 16)


def quantum_of(n_variables: int) -> float:
    """The unit of an entry's size, at which the bits beside the position reach just past 1."""
    return 1.01 / (2 ** (32 - position_bits(n_variables)) - 2)


class Suspects(NamedTuple):
    """Pairs (v, j) for which |(R v)_j| may pass the bound."""

    vector: Array
    variable: Array
    is_complete: Array  # for each v, whether no other j can; if not, these j are the likeliest


class _Lists(NamedTuple):
    entries: Array
    place: Array  # of each member's list in `entries`
    rest: Array
    position_bits: int
    quantum: float


class Partners:
    """The lists of all variables.

    `entries`, shape (p, width), rise along a row. `rest`, shape (p,), bounds each variable's
    products with those that are not on its list.
    """

    def __init__(self, entries: Rows, rest: Array) -> None:
        self.entries = entries
        self.rest = for_kernels(rest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Partners, (self.entries, self.rest)

    def __sizeof__(self) -> int:
        return self.entries.__sizeof__() + self.rest.nbytes

    def are_crowded(self, n_samples: int) -> bool:
        """Whether most lists overflow with products beyond chance, as under strong factors."""
        p, width = self.entries.shape
        by_chance = math.sqrt(2 * math.log(max(p / width, 1)) / n_samples)
        some = self.rest[:: math.ceil(p / _SAMPLED_LISTS)]
        return bool(2 * np.count_nonzero(some > _CROWDED * by_chance) > len(some))

    def suspects(self, vectors: Vectors, bound: Array, candidates: Array) -> Suspects:
        """The j in the mask `candidates` for which sum_l |v_l| |z_l' z_j| may pass `bound`."""
        p = len(self.rest)
        most = min(max(p // _PAIR_COST, 16), 2**11)  # for one vector
        vector = np.empty(len(bound) * most, np.int32)
        variable = np.empty(len(bound) * most, np.int32)
        is_complete = np.empty(len(bound), bool)
        excess = np.zeros(p)
        seen = np.empty(p, np.int32)
        count = 0
        for run in self._runs(vectors):
            part = vectors.subset(run)
            entries, place = self.entries.gather(part.indices)
            lists = _Lists(entries, place, self.rest, position_bits(p), quantum_of(p))
            out = Suspects(vector[count:], variable[count:], is_complete[run])
            n_found = _find_suspects(part, bound[run], candidates, lists, most, excess, seen, out)
            out.vector[:n_found] += run.start
            count += n_found
        return Suspects(vector[:count], variable[:count], is_complete)

    def _runs(self, vectors: Vectors) -> list[slice]:
        """Runs of vectors whose members' lists can be held at once."""
        count = len(vectors.indptr) - 1
        if isinstance(self.entries, MemoryRows):
            return [slice(0, count)]
        cuts = np.flatnonzero(np.diff(vectors.indptr[:-1] // self.entries.step)) + 1
        return [slice(start, stop) for start, stop in pairwise([0, *cuts.tolist(), count])]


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
    room, the tops of the lists give the likeliest j: those with a product that would come near the
    bound by itself, under the largest weight.

    `excess`, which is zero before and after, and `seen` are scratch arrays of shape (p,).
    """
    values, members, start = vectors
    entries, list_of_member, rest, n_bits, quantum = lists
    out_vector, out_variable, is_complete = out
    width = entries.shape[1]
    position_mask = (1 << n_bits) - 1
    count = 0
    for v in range(len(bound)):
        base = l1_norm = largest_weight = 0.0
        for e in range(start[v], start[v + 1]):
            base += abs(values[e]) * rest[members[e]]
            l1_norm += abs(values[e])
            largest_weight = max(largest_weight, abs(values[e]))
        has_room = base < bound[v]
        cut = (bound[v] - base) / (2 * l1_norm) if has_room else 0.0
        allowed_excess = (bound[v] - base) / 2 if has_room else 0.0
        least_size = 0.0 if has_room else _LIKELY * bound[v] / largest_weight

        n_seen = 0
        for e in range(start[v], start[v + 1]):
            row = list_of_member[e]
            weight = abs(values[e])
            floor = max(rest[members[e]] + cut, least_size)
            depth = width if has_room else min(width, int(most / 8 * weight / l1_norm) + 1)
            for place in range(width - 1, width - 1 - depth, -1):
                entry = np.int64(entries[row, place])
                above_floor = (entry >> n_bits) * quantum - floor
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
