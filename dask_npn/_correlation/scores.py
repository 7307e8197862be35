"""The scores of all variables, from which any part of R can be computed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dask_npn._correlation.kernels import products
from dask_npn._correlation.kernels.pairwise import overlap
from dask_npn._correlation.measures import Measure
from dask_npn._correlation.rows import Part, Rows, distinct_parts, for_kernels, spans
from dask_npn._interrupt import interrupt

_MANY_SAMPLES = 4096


def panel_height(n_samples: int, block_size: int) -> int:
    """How many variables to correlate at a time, so that they fill `block_size` bytes at most."""
    return max(1, min(1024, block_size // (8 * n_samples)))


def in_sample_runs(n_samples: int, measure: Measure) -> bool:
    """Whether any number of variables can be correlated at once, a run of samples at a time."""
    return n_samples > _MANY_SAMPLES and measure.is_product and not measure.makes_operands


def task_height(shape: tuple[int, int], measure: Measure, block_size: int) -> int:
    """How many rows of R make an efficient task, for data of `shape` (n, p)."""
    n, p = shape
    least = min(p // 8, 512) if in_sample_runs(n, measure) else 1
    return max(panel_height(n, block_size), least)


class Scores:
    """The scores of p variables on n samples, with the measure that correlates them.

    Parameters
    ----------
    rows
        The scores, shape (p, n). The measure turns them into *operands*, which are multiplied.
    scale
        One over the norm of each variable's operand, shape (p,). It is 0 for an isolated variable,
        which takes no part in a fit.
    measure
        The measure of correlation.
    block_size
        The most bytes that one temporary array should take.
    weights
        With weights w of shape (p,), fits work from the matrix w_i R_ij w_j.
    """

    def __init__(
        self,
        rows: Rows,
        scale: np.ndarray,
        measure: Measure,
        block_size: int,
        weights: np.ndarray | None = None,
    ) -> None:
        self.rows = rows
        self.scale = for_kernels(scale)
        self.measure = measure
        self.block_size = block_size
        self.weights = weights
        self.n_variables, self.n_samples = rows.shape
        self.step = panel_height(self.n_samples, block_size)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scores, (self.rows, self.scale, self.measure, self.block_size, self.weights)

    # The operands

    def read(self, span: slice) -> np.ndarray:
        """The operands of consecutive variables."""
        return self.measure.operands(self.rows.read(span))

    def take(self, variables: np.ndarray) -> np.ndarray:
        """A copy of the operands of the variables, which may come in any order."""
        operands, place = self.gather(variables)
        return operands[place]

    def gather(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An array that holds the operands of the variables, and the place of each in it."""
        if not self.measure.makes_operands:
            return self.rows.gather(variables)
        distinct, place = np.unique(variables, return_inverse=True)
        return self.measure.operands(self.rows.take(distinct)), place

    def gather_in_parts(self, variables: np.ndarray) -> Iterator[Part]:
        """Like `gather`, in bounded memory."""
        if not self.measure.makes_operands:
            yield from self.rows.gather_in_parts(variables)
            return
        for requests, distinct, place in distinct_parts(variables, self.step):
            yield Part(requests, self.measure.operands(self.rows.take(distinct)), place)

    def panels(self, step: int) -> Iterator[tuple[slice, np.ndarray]]:
        """All operands, `step` variables at a time, from reads that suit the source."""
        panels_per_read = max(1, self.rows.step // step)
        for span in spans(self.n_variables, step * panels_per_read):
            operands = self.read(span)
            for part in spans(len(operands), step):
                yield slice(span.start + part.start, span.start + part.stop), operands[part]

    # The matrix that fits work from

    @property
    def diagonal(self) -> np.ndarray:
        """The diagonal of the matrix that fits work from."""
        return np.ones(self.n_variables) if self.weights is None else self.weights**2

    def weighted(self, block: np.ndarray, rows: Any, columns: Any) -> np.ndarray:
        """Turn R[rows, columns], in place, into w_i R_ij w_j."""
        if self.weights is not None:
            block *= np.outer(self.weights[rows], self.weights[columns])
        return block

    def panel(self, variables: np.ndarray, first: int = 0) -> np.ndarray:
        """Rows of the matrix that fits work from, from column `first` on."""
        columns = slice(first, self.n_variables)
        return self.weighted(self.correlate(variables, columns), variables, columns)

    # The correlations

    def correlate(self, variables: np.ndarray, columns: slice, undefined: float = 0) -> np.ndarray:
        """R[variables, columns] for distinct variables in rising order.

        A pair that has no correlation gets the value `undefined`.
        """
        if len(variables) > self.step and in_sample_runs(self.n_samples, self.measure):
            block = self._by_samples(variables, columns, undefined)
        else:
            block = self._by_variables(variables, columns, undefined)

        on_diagonal = np.flatnonzero((variables >= columns.start) & (variables < columns.stop))
        is_usable = self.scale[variables[on_diagonal]] > 0
        their_columns = variables[on_diagonal] - columns.start
        block[on_diagonal, their_columns] = np.where(is_usable, 1.0, undefined)
        return block

    def tile(self, rows: slice, columns: slice) -> np.ndarray:
        """A part of R for users: NaN where undefined, and exactly symmetric on the diagonal."""
        tile = self.correlate(np.arange(rows.start, rows.stop), columns, np.nan)
        if rows == columns and len(tile) > self.step:
            # The two triangles came from different products, and may differ by rounding.
            return np.triu(tile) + np.triu(tile, 1).T
        return tile

    def thin_pairs(self, others: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """For each variable, how many `others` share too few samples with it to be correlated."""
        left = self.rows.take(variables)
        count = np.zeros(len(variables), np.int64)
        for span in spans(len(others), self.step):
            interrupt()
            is_thin = overlap(left, self.rows.take(others[span])) < self.measure.min_overlap
            count += np.count_nonzero(is_thin, axis=1)
        return count

    def _by_samples(self, variables: np.ndarray, columns: slice, undefined: float) -> np.ndarray:
        """A block holds too few whole variables for a fast product, so sum over runs of samples."""
        others = np.arange(columns.start, columns.stop)
        block = np.zeros((len(variables), len(others)))
        samples_per_run = max(self.block_size // (8 * len(variables)), 1)
        for samples in spans(self.n_samples, samples_per_run):
            left = self.rows.take_part(variables, samples).astype(np.float64)
            for span in spans(len(others), len(variables)):
                interrupt()
                is_square = np.array_equal(others[span], variables)
                right = left if is_square else self.rows.take_part(others[span], samples)
                block[:, span] += products.inner(left, right)

        products.finish(block, self.scale[variables], self.scale[columns], self.measure.sine)
        block[self.scale[variables] == 0] = undefined
        block[:, self.scale[columns] == 0] = undefined
        return block

    def _by_variables(self, variables: np.ndarray, columns: slice, undefined: float) -> np.ndarray:
        """Correlate whole variables, `step` by `step` of them at a time."""
        width = columns.stop - columns.start
        if len(variables) == width <= self.step and _leads(variables, columns):
            operands = self.read(columns)
            scale = self.scale[columns]
            return self.measure.block(operands, scale, operands, scale, undefined)

        block = np.empty((len(variables), width))
        for rows in spans(len(variables), self.step):
            self._fill_rows(block[rows], variables[rows], columns, undefined)
        return block

    def _fill_rows(
        self, out: np.ndarray, variables: np.ndarray, columns: slice, undefined: float
    ) -> None:
        """Write R[variables, columns] to `out`, for at most `step` variables."""
        left = self.take(variables)
        scale = self.scale[variables]

        # The square on the diagonal takes half the work, if it is computed by itself.
        n_square = len(variables) if _leads(variables, columns) else 0
        if n_square:
            interrupt()
            out[:, :n_square] = self.measure.block(left, scale, left, scale, undefined)

        for span in spans(columns.stop, self.step, first=columns.start + n_square):
            interrupt()
            block = self.measure.block(left, scale, self.read(span), self.scale[span], undefined)
            out[:, span.start - columns.start : span.stop - columns.start] = block


def _leads(variables: np.ndarray, columns: slice) -> bool:
    """Whether the variables, which are distinct and rise, are the first of the columns."""
    stop = columns.start + len(variables)
    if not columns.start < stop <= columns.stop:
        return False
    return bool(variables[0] == columns.start and variables[-1] == stop - 1)


class ComputedRows(Rows):
    """The rows of R, computed each time that they are read."""

    def __init__(self, scores: Scores) -> None:
        self.scores = scores
        self.shape = (scores.n_variables, scores.n_variables)
        self.step = max(1, scores.block_size // (8 * scores.n_variables))

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.scores.panel(rows)
