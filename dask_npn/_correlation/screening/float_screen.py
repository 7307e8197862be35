"""The screen that multiplies in float32, with BLAS. It works on any processor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.screen import (
    HitBuffer,
    Hits,
    Probes,
    Screen,
    float32_margin,
    growing_spans,
)
from dask_npn._jit import jit, jit_simd

Array = np.ndarray

_TILE_CELLS = 2**19  # a tile of products is searched while it is still in the cache
_RUN = 64  # products that are tested at once


class _Panel(NamedTuple):
    """k variables that are multiplied at once."""

    variables: Array  # (k,)
    scale: Array  # (k,): NaN for a variable that is not wanted, and so is never a hit
    operands: Array  # (k, n)


class FloatScreen(Screen):
    name = "float32"

    def __init__(self, scores: Scores) -> None:
        self.scores = scores

    def hits(
        self, probes: Probes, variables: Array, levels: Array, variable_levels: Array | None = None
    ) -> Iterator[Hits]:
        n_probes = len(probes.rows)
        margin = float32_margin(self.scores.n_samples)
        units = (probes.rows * probes.scale[:, None]).astype(np.float32)
        width = min(self.scores.step, max(256, _TILE_CELLS // n_probes // _RUN * _RUN))
        # Fresh arrays of this size would cost a page fault for every thousand entries.
        cells = np.empty(n_probes * width, np.float32)
        buffer = HitBuffer.empty(32 * width)

        def lowered(levels: Array) -> Array:
            return (levels - margin).astype(np.float32)

        for names, scale, operands in self._panels(variables, width, n_probes):
            tile = cells[: n_probes * len(names)].reshape(n_probes, -1)
            np.matmul(units, operands.astype(np.float32, copy=False).T, out=tile)
            if variable_levels is None:
                column_levels = np.full(len(names), np.inf, np.float32)
            else:
                column_levels = lowered(variable_levels[names])

            row = 0
            while row < n_probes:
                row, count = _find(tile, row, scale, lowered(levels), column_levels, names, buffer)
                if count:
                    yield buffer.hits(np.full(count, margin, np.float32))

    def _panels(self, variables: Array, width: int, n_probes: int) -> Iterator[_Panel]:
        """The variables, at most `width` at a time, from reads that suit the source."""
        panels_per_read = max(1, self.scores.rows.step // width)
        for span in growing_spans(len(variables), width * panels_per_read, n_probes):
            names, scale, operands = self._read(variables[span])
            for part in spans(len(names), width):
                yield _Panel(names[part], scale[part], operands[part])

    def _read(self, wanted: Array) -> _Panel:
        scores = self.scores
        first, last = wanted[0], wanted[-1]
        if last - first >= 1.25 * len(wanted):
            return _Panel(wanted, scores.scale[wanted].astype(np.float32), scores.take(wanted))

        # A few rows that are not wanted cost less than a copy of the others.
        scale = np.full(last + 1 - first, np.nan, np.float32)
        scale[wanted - first] = scores.scale[wanted]
        return _Panel(np.arange(first, last + 1), scale, scores.read(slice(first, last + 1)))


@jit
def _find(
    tile: Array,
    row: int,
    scale: Array,
    row_levels: Array,
    column_levels: Array,
    variables: Array,
    out: HitBuffer,
) -> tuple[int, int]:
    """List the (i, j) with |tile[i, j] scale[j]| >= min(row_levels[i], column_levels[j]).

    `tile` is probes by `variables`. The search goes from `row` on, while `out` has room. Returns
    the next row and the number of hits.
    """
    out_probe, out_variable, out_size = out
    width = tile.shape[1]
    count = 0
    while row < len(tile) and count + width <= len(out_size):
        for first in range(0, width, _RUN):
            is_short = first + _RUN > width
            if is_short or _has_hit(tile, row, first, scale, row_levels[row], column_levels):
                for j in range(first, min(first + _RUN, width)):
                    size = abs(tile[row, j] * scale[j])
                    if size >= row_levels[row] or size >= column_levels[j]:
                        out_probe[count] = row
                        out_variable[count] = variables[j]
                        out_size[count] = size
                        count += 1
        row += 1
    return row, count


@jit_simd
def _has_hit(
    tile: Array, row: int, first: int, scale: Array, level: float, column_levels: Array
) -> bool:
    """The test of `_find`, for the `_RUN` columns from `first` on, without a branch."""
    found = False
    for offset in range(_RUN):
        j = np.uint64(first + offset)  # unsigned indices let this vectorize
        size = abs(tile[np.uint64(row), j] * scale[j])
        found |= (size >= level) | (size >= column_levels[j])
    return found
