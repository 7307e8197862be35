"""The screen that multiplies bytes, and the choice of it."""

import functools
import logging
import math
from collections.abc import Iterator

import numpy as np

from dask_npn._correlation.rows import Run
from dask_npn._correlation.screening import integer_kernel
from dask_npn._correlation.screening.byte_table import ByteTable
from dask_npn._correlation.screening.float_screen import FloatScreen
from dask_npn._correlation.screening.integer_kernel import (
    INSTRUCTIONS,
    OFFSET,
    ROWS,
    ProbeBytes,
    VariableBytes,
)
from dask_npn._correlation.screening.rounding import LARGEST_CODE, Rounded
from dask_npn._correlation.screening.screen import HitBuffer, Hits, Probes, Screen, growing_spans
from dask_npn._jit import jit

Array = np.ndarray

logger = logging.getLogger(__name__)

KERNELS = ("auto", *INSTRUCTIONS, FloatScreen.name)

_CACHED_BYTES = 2**17  # of variables, against which all probes pass
_MOST_CACHED_TILES = 64
_CELLS_PER_CALL = 2**22
_SPARE_HITS = 2**15
_TEST_LEVEL = 0.1


def kernel_here(wanted: str) -> str:
    """The wanted kernel if this processor has it, and otherwise the fastest that it has."""
    usable = [*integer_kernel.available(), FloatScreen.name]
    return wanted if wanted in usable else usable[0]


class IntegerScreen(Screen):
    """`table` holds all variables, rounded for the instruction `name`."""

    def __init__(self, table: ByteTable, name: str) -> None:
        self.table = table
        self.name = name
        self.instruction = INSTRUCTIONS[name]

    def rounded(self, probes: Probes) -> Rounded:
        """The probes as bytes."""
        rounded = Rounded.blank(*probes.rows.shape)
        rounded.put(0, probes.rows, probes.scale, self.instruction.largest, self.instruction.run)
        return rounded

    def refined(self, probes: Probes, hits: Hits) -> Hits:
        return self.table.hits(probes, hits.probe, hits.variable)

    def hits(
        self, probes: Probes, variables: Array, levels: Array, variable_levels: Array | None = None
    ) -> Iterator[Hits]:
        table = self.table
        width = self.instruction.width
        n_probes = len(levels)
        find = integer_kernel.kernel(self.name)
        if variable_levels is None:
            variable_levels = np.empty(0)

        rounded = self.rounded(probes)
        panels, starts = rounded.panels(self.instruction)
        # The probes that fill up the last panel have NaN for terms, and so are never hits.
        probe_terms = np.full((3, len(panels) * width), np.nan, np.float32)
        probe_terms[0, :n_probes] = rounded.step
        probe_terms[1, :n_probes] = rounded.error
        terms_by_panel = probe_terms.reshape(3, -1, width).transpose(1, 0, 2)

        cached_tiles = _CACHED_BYTES // (ROWS * table.codes.shape[1])
        height = ROWS * min(max(cached_tiles, 1), _MOST_CACHED_TILES)
        variables_per_call = height * math.ceil(_CELLS_PER_CALL / (height * n_probes))
        sizes = np.empty((ROWS, width), np.float32)
        masks = np.empty(ROWS, np.uint64)
        buffer = HitBuffer.empty(height * width + _SPARE_HITS)

        for run in self._runs(variables, variables_per_call, n_probes):
            names, terms = _terms(variables[run.span], table.step, table.error, variable_levels)
            variable_bytes = VariableBytes(run.rows, names - run.first, terms)
            n_units = len(panels) * math.ceil(len(names) / height)
            unit = 0
            while unit < n_units:
                probe_terms[2, :n_probes] = levels  # the caller may have raised them
                probe_bytes = ProbeBytes(panels, starts, terms_by_panel.copy())
                unit, count = find(variable_bytes, probe_bytes, height, unit, sizes, masks, buffer)
                if count:
                    buffer.variable[:count] += run.first
                    probe_error = rounded.error.take(buffer.probe[:count])
                    yield buffer.hits(probe_error + table.error.take(buffer.variable[:count]))

    def _runs(self, variables: Array, most: int, n_probes: int) -> Iterator[Run]:
        """At most `most` variables at a time, with the part of the table that holds them."""
        for run in self.table.codes.runs(variables):
            start, stop = run.span.start, run.span.stop
            for span in growing_spans(stop, most, n_probes, first=start):
                yield run._replace(span=span)


@jit
def _terms(variables: Array, steps: Array, errors: Array, levels: Array) -> tuple[Array, Array]:
    """The `names` and `terms` of `VariableBytes`, from arrays of shape (p,).

    The last tile is filled up with rows whose error is NaN, which are never hits. With no `levels`,
    only the probes' levels count.
    """
    count = len(variables)
    n_tiles = (count + ROWS - 1) // ROWS
    names = np.empty(n_tiles * ROWS, np.int64)
    terms = np.empty((len(names), 3), np.float32)
    for row in range(len(names)):
        j = variables[min(row, count - 1)]
        names[row] = j
        terms[row, 0] = steps[j]
        terms[row, 1] = errors[j] if row < count else np.nan
        terms[row, 2] = levels[j] if len(levels) else np.inf
    return names, terms


@functools.cache
def passes_self_test(name: str) -> bool:
    """Whether the kernel agrees here with exact arithmetic, also on sums that nearly overflow."""
    probes = _hard_vectors(2 * INSTRUCTIONS[name].width + 5)
    p, n = probes.rows.shape
    table = Rounded.blank(p, n)
    table.put(0, probes.rows, probes.scale, LARGEST_CODE, INSTRUCTIONS[name].run)
    screen = IntegerScreen(ByteTable.of_rounded(table), name)

    found = np.zeros((p, p))
    try:
        for hits in screen.hits(probes, np.arange(p), np.full(p, _TEST_LEVEL)):
            found[hits.probe, hits.variable] = hits.size
    except Exception as error:  # LLVM and Numba have no common class of error
        logger.warning("The %s kernel does not compile (%s); float32 takes its place", name, error)
        return False

    rounded = screen.rounded(probes)
    sums = (rounded.codes.astype(np.int64) - OFFSET) @ (table.codes.astype(np.int64) - OFFSET).T
    sizes = np.abs(sums * np.outer(rounded.step, table.step))
    above_level = sizes + np.add.outer(rounded.error, table.error) - _TEST_LEVEL
    expected = np.where(above_level >= 0, sizes, 0)
    is_clear = np.abs(above_level) > 1e-6  # float32 may decide the others either way
    if (np.abs(found - expected)[is_clear] < 1e-6).all():
        return True
    logger.warning("The %s kernel gives wrong sums here; float32 takes its place", name)
    return False


def _hard_vectors(count: int) -> Probes:
    """Normal vectors of an awkward length, and four whose sums come nearest to overflowing."""
    rows = np.random.default_rng(0).standard_normal((count, 203)).astype(np.float32)
    rows[0] = 1
    rows[1] = -1
    rows[2, 8:] = 0
    rows[3] = np.sign(rows[3])
    return Probes(rows, 1 / np.linalg.norm(rows.astype(np.float64), axis=1))
