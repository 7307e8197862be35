"""Sparse counts as bytes, mostly two for each count above 0.

An entry is two numbers: how far its sample lies beyond that of the variable's last entry, and its
count. A number takes 7 bits of each byte, lowest first, and the eighth says that more follow.
"""

import numpy as np

from dask_npn._correlation.kernels.counts import CountBlock
from dask_npn._jit import jit

Array = np.ndarray

_MORE = 128
_MOST_BYTES = 8  # of an entry: 3 for 16 bits, and 5 for 32


def pack(starts: Array, samples: Array, counts: Array) -> tuple[Array, Array]:
    """The bytes of a CSC matrix of m variables, and where each variable's start, shape (m + 1,)."""
    content = np.empty(_MOST_BYTES * len(counts), np.uint8)
    offsets = np.zeros(len(starts), np.int64)
    samples = samples.astype(np.uint16)
    _pack(starts.astype(np.int64), samples, counts.astype(np.uint32), content, offsets)
    return content[: offsets[-1]], offsets


def unpack(content: Array, first: Array, last: Array) -> CountBlock:
    """The variables whose bytes are content[first[i] : last[i]]."""
    room = (last - first).sum() // 2
    starts = np.zeros(len(first) + 1, np.int64)
    samples = np.empty(room, np.uint16)
    counts = np.empty(room, np.uint32)
    _unpack(content, first, last, starts, samples, counts)
    return CountBlock(starts[:-1].copy(), starts[1:], samples[: starts[-1]], counts[: starts[-1]])


@jit
def _pack(starts: Array, samples: Array, counts: Array, content: Array, offsets: Array) -> None:
    place = 0
    for i in range(len(starts) - 1):
        previous = np.int64(0)
        for e in range(starts[i], starts[i + 1]):
            sample = np.int64(samples[e])
            for number in (sample - previous, np.int64(counts[e])):
                rest = number
                while rest >= _MORE:
                    content[place] = _MORE + rest % _MORE
                    rest //= _MORE
                    place += 1
                content[place] = rest
                place += 1
            previous = sample
        offsets[i + 1] = place


@jit
def _unpack(
    content: Array, first: Array, last: Array, starts: Array, samples: Array, counts: Array
) -> None:
    e = 0
    for i in range(len(first)):
        place = first[i]
        end = last[i]
        sample = np.int64(0)
        while place < end:
            gap = np.int64(content[np.uint64(place)])
            count = np.int64(content[np.uint64(place + 1)])
            if (gap | count) < _MORE:
                place += 2
            else:
                gap, place = _number_at(content, place)
                count, place = _number_at(content, place)
            sample += gap
            samples[np.uint64(e)] = sample
            counts[np.uint64(e)] = count
            e += 1
        starts[i + 1] = e


@jit
def _number_at(content: Array, place: int) -> tuple[np.int64, int]:
    """The number, and the place after it."""
    number = np.int64(0)
    shift = 0
    while True:
        byte = np.int64(content[place])
        number += (byte % _MORE) << shift
        shift += 7
        place += 1
        if byte < _MORE:
            return number, place
