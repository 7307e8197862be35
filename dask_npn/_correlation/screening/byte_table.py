"""The operands of all variables as bytes, in memory or wherever the scores are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.kernels.blocks import round_up
from dask_npn._correlation.rows import MemoryRows, Rows
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.integer_kernel import OFFSET
from dask_npn._correlation.screening.rounding import LARGEST_CODE, Rounded
from dask_npn._correlation.screening.screen import Hits, Probes, float32_margin
from dask_npn._interrupt import interrupt
from dask_npn._jit import jit_simd
from dask_npn._jit.prefetch import LINE, prefetch

Array = np.ndarray

_PAIRS_AHEAD = 6


class ByteTable(NamedTuple):
    """p vectors of norm 1, with the fields of `Rounded`."""

    codes: Rows
    step: Array
    error: Array

    @classmethod
    def of_rounded(cls, rounded: Rounded) -> "ByteTable":
        return cls(MemoryRows(rounded.codes), rounded.step, rounded.error)

    @classmethod
    def of_scores(cls, scores: Scores, run: int) -> "ByteTable":
        """`run` is that of the `Instruction` that will multiply them."""
        step = np.zeros(scores.n_variables, np.float32)
        error = np.zeros(scores.n_variables, np.float32)

        def parts() -> Iterator[Array]:
            for span, operands in scores.panels(scores.step):
                interrupt()
                rounded = Rounded.blank(*operands.shape)
                rows = operands.astype(np.float32, copy=False)
                rounded.put(0, rows, scores.scale[span], LARGEST_CODE, run)
                step[span] = rounded.step
                error[span] = rounded.error
                yield rounded.codes

        scores.rows.bring_near()
        shape = (scores.n_variables, round_up(scores.n_samples, 4))
        return cls(scores.rows.alongside(parts(), shape, np.uint8), step, error)

    def hits(self, probes: Probes, probe: Array, variable: Array) -> Hits:
        """The given pairs, each of a probe that is not rounded and one of these vectors."""
        sizes = np.empty(len(probe), np.float32)
        for requests, codes, place in self.codes.gather_in_parts(variable):
            _products(probes, probe, requests, codes, place, sizes)
        sizes *= self.step.take(variable)
        error = self.error.take(variable)
        margin = error + (1 + error) * float32_margin(probes.rows.shape[1])
        return Hits(probe, variable, sizes, margin)


@jit_simd
def _products(
    probes: Probes, probe: Array, pairs: Array, codes: Array, place: Array, sizes: Array
) -> None:
    """sizes[pair] = |sum_s rows[i, s] (codes[j, s] - OFFSET)| scale[i], in float32.

    For the k-th of `pairs`, i is probe[pair] and j is place[k].
    """
    rows, scale = probes
    for k in range(len(pairs)):
        upcoming = place[min(k + _PAIRS_AHEAD, len(pairs) - 1)]
        for offset in range(0, min(codes.shape[1], 1024) + LINE, LINE):
            prefetch(codes.ctypes.data + upcoming * codes.shape[1] + offset)

        i = np.uint64(probe[pairs[k]])
        j = np.uint64(place[k])
        total = np.float32(0)
        for s in range(rows.shape[1]):
            signed_code = np.int8(codes[j, s] ^ np.uint8(OFFSET))
            total += rows[i, s] * np.float32(signed_code)
        sizes[pairs[k]] = abs(total) * scale[i]
