"""The scores of all variables, from which any part of R can be computed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dask_npn._correlation.kernels import products
from dask_npn._correlation.kernels.pairwise import overlap
from dask_npn._correlation.measures import Measure
from dask_npn._correlation.rows import Rows, distinct_parts, spans
from dask_npn._interrupt import interrupt


def panel_height(n_samples: int, block_size: int) -> int:
    """How many variables to correlate at a time."""
    return max(1, min(1024, block_size // (8 * n_samples)))


def in_sample_runs(n_samples: int, measure: Measure) -> bool:
    """Whether any number of variables can be correlated at once, a run of samples at a time."""
    return n_samples > 4096 and measure.is_product and not measure.makes_operands


def task_height(shape: tuple[int, int], measure: Measure, block_size: int) -> int:
    """How many rows of R make an efficient task."""
    n, p = shape
    least = min(p // 8, 512) if in_sample_runs(n, measure) else 1
    return max(panel_height(n, block_size), least)


class Scores:
    """p x n scores. `scale` is one over each operand's norm, or 0 for an isolated variable.

    With `weights` w, fits work from the matrix w_i R_ij w_j.
    """

    def __init__(
        self,
        rows: Rows,
        scale: np.ndarray,
        measure: Measure,
        block_size: int,
        weights: np.ndarray | None = None,
    ) -> None:
        self.rows, self.measure, self.block_size, self.weights = rows, measure, block_size, weights
        self.scale = np.require(scale, requirements=["C", "A", "W"])
        self.n_variables, self.n_samples = rows.shape
        self.step = panel_height(self.n_samples, block_size)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scores, (self.rows, self.scale, self.measure, self.block_size, self.weights)

    @property
    def diagonal(self) -> np.ndarray:
        return np.ones(self.n_variables) if self.weights is None else self.weights**2

    def weighted(self, block: np.ndarray, rows: Any, columns: Any) -> np.ndarray:
        """Turn R[rows, columns], in place, into what fits work from."""
        if self.weights is not None:
            block *= np.outer(self.weights[rows], self.weights[columns])
        return block

    def panel(self, variables: np.ndarray, first: int = 0) -> np.ndarray:
        """Rows of the matrix that fits work from, from column `first` on."""
        columns = slice(first, self.n_variables)
        return self.weighted(self.correlate(variables, columns), variables, columns)

    def read(self, span: slice) -> np.ndarray:
        return self.measure.operands(self.rows.read(span))

    def gather(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An array that holds the operands of the variables, and where each is in it."""
        if not self.measure.makes_operands:
            return self.rows.gather(variables)
        distinct, place = np.unique(variables, return_inverse=True)
        return self.measure.operands(self.rows.take(distinct)), place

    def gather_in_parts(self, variables: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Like `gather` in bounded memory. Each part starts with the indices that it serves."""
        if not self.measure.makes_operands:
            yield from self.rows.gather_in_parts(variables)
            return
        for served, distinct, place in distinct_parts(variables, self.step):
            yield served, self.measure.operands(self.rows.take(distinct)), place

    def take(self, variables: np.ndarray) -> np.ndarray:
        operands, place = self.gather(variables)
        return operands[place]

    def panels(self, step: int) -> Iterator[tuple[slice, np.ndarray]]:
        """All operands, `step` variables at a time, from reads that suit the source."""
        for span in spans(self.n_variables, step * max(1, self.rows.step // step)):
            operands = self.read(span)
            for part in spans(len(operands), step):
                yield slice(span.start + part.start, span.start + part.stop), operands[part]

    def correlate(self, variables: np.ndarray, columns: slice, undefined: float = 0) -> np.ndarray:
        """R[variables, columns] for distinct variables in rising order."""
        is_tall = len(variables) > self.step and in_sample_runs(self.n_samples, self.measure)
        correlate = self._by_samples if is_tall else self._by_variables
        out = correlate(variables, columns, undefined)
        inside = np.flatnonzero((variables >= columns.start) & (variables < columns.stop))
        diagonal = np.where(self.scale[variables[inside]] > 0, 1.0, undefined)
        out[inside, variables[inside] - columns.start] = diagonal
        return out

    def _by_samples(self, variables: np.ndarray, columns: slice, undefined: float) -> np.ndarray:
        """A block holds too few whole variables for a fast product, so sum over runs of samples."""
        out, everyone = (
            np.zeros((len(variables), columns.stop - columns.start)),
            np.arange(columns.start, columns.stop),
        )
        run = max(self.block_size // (8 * len(variables)), 1)
        for samples in spans(self.n_samples, run):
            left = self.rows.take_part(variables, samples).astype(np.float64)
            for span in spans(len(everyone), len(variables)):
                interrupt()
                is_own = np.array_equal(everyone[span], variables)
                right = left if is_own else self.rows.take_part(everyone[span], samples)
                out[:, span] += products.inner(left, right)
        products.finish(out, self.scale[variables], self.scale[columns], self.measure.sine)
        out[self.scale[variables] == 0] = out[:, self.scale[columns] == 0] = undefined
        return out

    def _by_variables(self, variables: np.ndarray, columns: slice, undefined: float) -> np.ndarray:
        is_one_block = 0 < len(variables) == columns.stop - columns.start <= self.step
        if is_one_block and (variables[0], variables[-1] + 1) == (columns.start, columns.stop):
            left, scale = self.read(columns), self.scale[columns]
            return self.measure.block(left, scale, left, scale, undefined)
        out = np.empty((len(variables), columns.stop - columns.start))
        for rows in spans(len(variables), self.step):
            chosen = variables[rows]
            left, scale = self.take(chosen), self.scale[chosen]
            # Cutting at the rows' own ends gives the block on the diagonal for half the work.
            own = slice(chosen[0], chosen[-1] + 1)
            square = own.start == columns.start and own.stop - own.start == len(chosen)
            square = square and own.stop <= columns.stop
            rest = spans(columns.stop, self.step, own.stop if square else columns.start)
            for span in [own, *rest] if square else rest:
                interrupt()
                right = left if span is own else self.read(span)
                block = self.measure.block(left, scale, right, self.scale[span], undefined)
                out[rows, span.start - columns.start : span.stop - columns.start] = block
        return out

    def tile(self, rows: slice, columns: slice) -> np.ndarray:
        """A part of R for users: NaN where undefined, and exactly symmetric on the diagonal."""
        tile = self.correlate(np.arange(rows.start, rows.stop), columns, np.nan)
        in_one_product = rows != columns or len(tile) <= self.step
        return tile if in_one_product else np.triu(tile) + np.triu(tile, 1).T

    def thin_pairs(self, others: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """For each variable, how many `others` share too few samples with it to be correlated."""
        left, count = self.rows.take(variables), np.zeros(len(variables), np.int64)
        for span in spans(len(others), self.step):
            interrupt()
            thin = overlap(left, self.rows.take(others[span])) < self.measure.min_overlap
            count += np.count_nonzero(thin, axis=1)
        return count


class ComputedRows(Rows):
    """The rows of R, computed each time that they are read."""

    def __init__(self, scores: Scores) -> None:
        self.scores = scores
        self.shape = (scores.n_variables, scores.n_variables)
        self.step = max(1, scores.block_size // (8 * scores.n_variables))

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.scores.panel(rows)
