"""One pass over a NumPy or Dask matrix, in this process, a bounded block at a time."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from dask_npn._correlation.rows import spans
from dask_npn._io.arrays import blocks
from dask_npn._io.arrays.blocks import Piece, block_shape, merged_chunks
from dask_npn._io.arrays.views import view_of


def tiling(values: Any) -> tuple[list[slice], list[slice]]:
    """The row spans and column spans of the blocks in which a matrix is cheapest to read."""
    if isinstance(values, np.ndarray):
        height, width = block_shape(values.shape)
        return spans(values.shape[0], height), spans(values.shape[1], width)
    height, width = block_shape(values.shape, values.chunksize)
    return merged_chunks(values.chunks[0], height), merged_chunks(values.chunks[1], width)


def dense_pieces(values: Any) -> Iterator[Piece]:
    """Every block as a NumPy array: down the first columns, then down the next."""
    row_spans, column_spans = tiling(values)
    is_lazy = not isinstance(values, np.ndarray)
    # A cluster may not see this machine's files, so it is used only for data that it holds.
    scheduler = None if is_lazy and _is_on_cluster(values) else "synchronous"
    for columns in column_spans:
        for rows in row_spans:
            block = values[rows, columns]
            if is_lazy:
                block = block.compute(scheduler=scheduler)
            yield Piece(rows.start, columns.start, block)


def _is_on_cluster(values: Any) -> bool:
    distributed = sys.modules.get("distributed")  # slow to import, and any cluster has done so
    return distributed is not None and bool(distributed.futures_of(values))


def pieces_of(values: Any) -> Iterator[Piece]:
    """Every value once, in the source's own order. A sparse source gives canonical CSC arrays."""
    view = view_of(values)
    if view is None:
        yield from dense_pieces(values)
        return
    for tile in view.tiles(blocks.BLOCK_CELLS):
        for top, left, block in tile.pieces(blocks.BLOCK_CELLS):
            if scipy.sparse.issparse(block):
                block = block.tocsc()
                block.sum_duplicates()
            yield Piece(top, left, block)


def corner_of(values: Any, size: int) -> np.ndarray:
    """Up to `size` x `size` of the first values, read without holding a huge chunk."""
    view = view_of(values)
    if view and view.exceeds(blocks.BLOCK_CELLS):
        first_tile = view.tiles(blocks.BLOCK_CELLS)[0]
        with contextlib.closing(first_tile.pieces(blocks.BLOCK_CELLS)) as pieces:
            return next(pieces).block[:size, :size]
    corner = values[:size, :size]
    if isinstance(corner, np.ndarray):
        return corner
    return corner.blocks[0, 0].compute(scheduler="synchronous")
