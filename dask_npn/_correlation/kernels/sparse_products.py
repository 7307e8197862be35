"""Inner products of variables that mostly take their lowest value, as sparse counts do."""

import numpy as np

from dask_npn._jit import jit

Array = np.ndarray

_DENSEST = 0.12  # the geometric mean of two blocks' shares of other values; BLAS wins above it
_LEAST = 2**27  # multiplications; fewer are not worth compiling for


def pays(a: Array, b: Array) -> bool:
    if a.size * len(b) < _LEAST or min(len(a), len(b)) < 64:
        return False
    few = (block[:: len(block) // 32, :: -(-block.shape[1] // 512)] for block in (a, b))
    left, right = (np.mean(part != part.min(axis=1, keepdims=True)) for part in few)
    return bool(left * right < _DENSEST**2)


def inner(a: Array, b: Array) -> Array:
    """a @ b.T in float64, from what each value exceeds its row's lowest by."""
    left = _excesses(np.ascontiguousarray(a))
    right = left if a is b else _excesses(np.ascontiguousarray(b))
    out = np.zeros((len(b), len(a)))
    _multiply(a.shape[1], *left, *right, out)
    return out.T.copy()


def _excesses(block: Array) -> tuple[Array, Array, Array, Array]:
    """Each row's lowest value; and by rows, the starts, samples and sizes of the excesses."""
    lowest = block.min(axis=1)
    place = np.flatnonzero(block > lowest[:, None])
    start = np.searchsorted(place, np.arange(len(block) + 1) * block.shape[1])
    row, lowest = np.repeat(np.arange(len(block)), np.diff(start)), lowest.astype(np.float64)
    return lowest, start, place - row * block.shape[1], block.take(place) - lowest[row]


@jit
def _multiply(
    n: int, low_a: Array, start_a: Array, sample_a: Array, excess_a: Array,
    low_b: Array, start_b: Array, sample_b: Array, excess_b: Array, out: Array,
) -> None:  # fmt: skip
    first, total_a = np.zeros(n + 2, np.uint32), np.zeros(len(low_a))
    for s in sample_a:
        first[s + 2] += 1
    for s in range(n):
        first[s + 2] += first[s + 1]
    rows, sizes = np.empty(len(sample_a), np.uint32), np.empty(len(sample_a))
    for i in range(len(low_a)):
        for e in range(start_a[i], start_a[i + 1]):
            at = first[sample_a[e] + 1]
            rows[at], sizes[at], first[sample_a[e] + 1] = i, excess_a[e], at + 1
            total_a[i] += excess_a[e]
    for j in range(len(low_b)):
        line, total = out[j], n * low_b[j]
        for e in range(start_b[j], start_b[j + 1]):
            s, excess = sample_b[e], excess_b[e]
            total += excess
            for at in range(first[s], first[s + 1]):
                line[rows[at]] += excess * sizes[at]
        for i in range(len(low_a)):
            line[i] += low_a[i] * total + low_b[j] * total_a[i]
