"""One pass over a NumPy or Dask matrix, in this process, a bounded block at a time."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._io.blocks import block_shape, chunk_spans


def _merged(sizes: tuple[int, ...], limit: int) -> list[slice]:
    """Runs of whole chunks up to `limit` long, so that no chunk is computed twice."""
    runs: list[int] = []
    for size in sizes:
        if runs and (runs[-1] + size <= limit or 0 in (size, runs[-1])):
            runs[-1] += size
        else:
            runs.append(size)
    return chunk_spans(runs)


def tiling(values: Any) -> tuple[list[slice], list[slice]]:
    """The row spans and column spans of the blocks in which a matrix is cheapest to read."""
    if isinstance(values, np.ndarray):
        height, width = block_shape(values.shape)
        return spans(values.shape[0], height), spans(values.shape[1], width)
    height, width = block_shape(values.shape, values.chunksize)
    return _merged(values.chunks[0], height), _merged(values.chunks[1], width)


def traverse(values: Any) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Every block with its rows and columns: down the first columns, then down the next."""
    row_spans, column_spans = tiling(values)
    lazy = not isinstance(values, np.ndarray)
    # A cluster may not see this machine's files, so it is used only for data that it holds.
    distributed = sys.modules.get("distributed")
    on_cluster = lazy and distributed is not None and distributed.futures_of(values)
    scheduler = None if on_cluster else "synchronous"
    for columns in column_spans:
        for rows in row_spans:
            block = values[rows, columns]
            yield rows, columns, block.compute(scheduler=scheduler) if lazy else block
