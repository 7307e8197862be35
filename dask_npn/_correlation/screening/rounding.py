"""Vectors of norm 1 as bytes, with the norm of what the rounding took from each.

If a and b lose d and e, their product changes by at most |d| + |e| + |d| |e|, by Cauchy-Schwarz.
That is below the sum of their *errors*, |d| + |d|^2 / 2 and |e| + |e|^2 / 2.
"""

import math
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.kernels.blocks import aligned_empty, round_up
from dask_npn._correlation.screening.integer_kernel import OFFSET, Instruction
from dask_npn._jit import jit, jit_simd

Array = np.ndarray

LARGEST_CODE = 127  # of a variable
_SLACK = 1e-6  # for the few float32 operations that turn a sum into a hit


class _Limits(NamedTuple):
    """Bounds on a vector's codes, before they are rounded, that keep every sum from overflowing."""

    code: float  # on the size of each
    norm: float  # on the norm of all, which meet in a sum of 32 bits
    run: int  # samples whose codes meet in two sums of 16 bits, or 0
    half_run_norm: float  # on the norm of those in one such sum


class Rounded(NamedTuple):
    """k vectors. The i-th is `step[i] * (codes[i] - OFFSET)`, padded with zeros to whole lanes."""

    codes: Array  # (k, n rounded up to 4), uint8
    step: Array  # (k,)
    error: Array  # (k,)

    @classmethod
    def blank(cls, count: int, n_samples: int) -> "Rounded":
        """`count` vectors of zeros."""
        codes = np.full((count, round_up(n_samples, 4)), OFFSET, np.uint8)
        return cls(codes, np.zeros(count, np.float32), np.zeros(count, np.float32))

    def put(self, first: int, rows: Array, scale: Array, largest: int, run: int) -> None:
        """Round `rows * scale` into the vectors from `first` on, so that no product overflows.

        By Cauchy-Schwarz, that holds if the codes that meet in one sum have a norm below the root
        of its range. Rounding adds at most 1/2 to each code. `largest` and `run` are as in an
        `Instruction`.
        """
        limits = _Limits(
            code=float(largest),
            norm=math.sqrt(2**31 - 1) - math.sqrt(rows.shape[1]) / 2 - 1,
            run=run,
            half_run_norm=math.sqrt(2**15 - 1) - math.sqrt(run / 2) / 2 - 0.01,
        )
        _round(rows, scale, limits, first, self)

    def panels(self, instruction: Instruction) -> tuple[Array, Array]:
        """These vectors as the `panels` and `starts` of `ProbeBytes`."""
        count, length = self.codes.shape
        width = instruction.width
        run = instruction.run or length
        n_panels = math.ceil(count / width)
        panels = aligned_empty(n_panels * length * width, np.int8).reshape(n_panels, -1, width, 4)
        panels.fill(0)
        starts = np.zeros((n_panels, math.ceil(length / run), width, 2), np.int64)
        _interleave(self.codes, run, panels, starts)
        if instruction.run:
            return panels, starts.astype(np.int16)
        return panels, starts.sum(axis=3).astype(np.int32)


@jit_simd
def _round(rows: Array, scale: Array, limits: _Limits, first: int, out: Rounded) -> None:
    """code = rint(x / step) for x = rows[i] scale[i], with the least step that meets the limits.

    `rows` has shape (k, n). The error is |d| + |d|^2 / 2, for d = x - code step.
    """
    codes, steps, errors = out
    n = rows.shape[1]
    run = limits.run
    x = np.zeros(n + 3)
    for i in range(len(rows)):
        if scale[i] == 0:
            continue
        row = rows[i]
        peak = 0.0
        for s in range(n):
            x[s] = row[s] * scale[i]
            peak = max(peak, abs(x[s]))

        half_run_squares = 0.0
        if run:
            for start in range(0, n, run):
                low = high = 0.0  # each half of a 32-bit lane has its own sum
                for s in range(start, min(start + run, n), 4):
                    low += x[s] * x[s] + x[s + 1] * x[s + 1]
                    high += x[s + 2] * x[s + 2] + x[s + 3] * x[s + 3]
                half_run_squares = max(half_run_squares, low, high)

        half_run_step = math.sqrt(half_run_squares) / limits.half_run_norm
        steps[first + i] = max(peak / limits.code, 1 / limits.norm, half_run_step)
        step = np.float64(steps[first + i])  # as float32 has kept it
        inverse_step = 1 / step
        row_codes = codes[first + i]
        lost_squares = 0.0
        for s in range(n):
            code = np.rint(x[s] * inverse_step)
            row_codes[s] = np.int32(code) + OFFSET
            lost_squares += (x[s] - code * step) * (x[s] - code * step)
        errors[first + i] = math.sqrt(lost_squares) + lost_squares / 2 + _SLACK


@jit
def _interleave(codes: Array, run: int, panels: Array, starts: Array) -> None:
    """panels[i // width, s // 4, i % width, s % 4] = codes[i, s] - OFFSET.

    `starts`, shape (panels, runs, width, 2), gets -OFFSET times the sum of these signed codes over
    each half of a lane in each run of samples. That cancels the offset of the other vector.
    """
    _, n_groups, width, _ = panels.shape
    for i in range(len(codes)):
        panel = i // width
        lane = i % width
        for part in range(starts.shape[1]):
            for group in range(part * run // 4, min((part + 1) * run // 4, n_groups)):
                for k in range(4):
                    code = np.int64(codes[i, 4 * group + k]) - OFFSET
                    panels[panel, group, lane, k] = code
                    starts[panel, part, lane, k // 2] -= OFFSET * code
