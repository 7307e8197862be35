"""The stage that copies input stored by samples into files that are cheap to read by variables.

The input is read once, in its own order. An array that `read` made has a `View`, which knows the
format's own tiles and keeps sparse values sparse. Any other Dask array is read chunk by chunk.
"""

import contextlib
import logging
import math
import threading
from typing import Any

import dask
import numpy as np
from dask.utils import format_bytes

from dask_npn._correlation.rows import spans
from dask_npn._errors import ResourceError
from dask_npn._interrupt import interrupt
from dask_npn._io.arrays.blocks import chunk_spans, merged_chunks
from dask_npn._io.arrays.spill import Spilled, SpilledMatrix, spill
from dask_npn._io.arrays.views import Tile, View, view_of
from dask_npn._messages import Option, compose
from dask_npn._runtime.executors.base import Executor
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.memory import usable_memory
from dask_npn._runtime.scratch import Scratch
from dask_npn._storage.folder import Folder

logger = logging.getLogger(__name__)

_STAGE = "Rechunking"
_ONE_AT_A_TIME = threading.Lock()


def rechunked_bytes(values: Any, block_size: int) -> int:
    """How much has to pass through scratch files, because blocks of variables are dear to read."""
    if isinstance(values, np.ndarray):
        return 0
    n, p = values.shape
    view = view_of(values)
    block_cells = block_size // 8

    # The variables that must be read together to get any one of them.
    widest = p if view is not None and view.scans else max(values.chunks[1])
    is_narrow = 8 * n * widest <= 2 * block_size
    if is_narrow and (view is None or not view.exceeds(block_cells)):
        return 0
    if view is None or view.blocks.nonzeros is None:
        return values.nbytes

    # Compressed columns: an offset for each variable and band, and a row number for each value.
    n_bands = len(view.tiles(block_cells)) if view.scans else 1
    n_values = min(view.blocks.nonzeros, n * p)
    return 8 * p * n_bands + n_values * (4 + values.dtype.itemsize)


def rechunk(
    job: Job, reader: Executor, values: Any, block_size: int
) -> tuple[SpilledMatrix, Scratch]:
    """The copy of a Dask array, samples by variables, and the scratch that holds it."""
    dtype = np.dtype(values.dtype)
    view = view_of(values)
    in_turn = view is not None and _must_take_turns(job, view)
    scratch = job.scratch()
    if view is None:
        pieces = _spill_chunks(job, reader, values, scratch.folder, block_size)
    else:
        block_cells = block_size // 8
        shared = (scratch.folder, dtype, block_cells, in_turn)
        tasks = [(tile,) for tile in view.tiles(block_cells)]
        by_tile = job.run(_STAGE, _spill_tile, shared, tasks, reader)
        pieces = [piece for tile_pieces in by_tile for piece in tile_pieces]
    return SpilledMatrix(scratch.folder, dtype, pieces), scratch


def detached(part: Any) -> Any:
    """A slice of an array without the rest of its graph, which would travel with every task."""
    if isinstance(part, np.ndarray):
        return part
    return dask.optimize(part)[0]


def _spill_chunks(
    job: Job, reader: Executor, values: Any, folder: Folder, block_size: int
) -> list[Spilled]:
    dtype = np.dtype(values.dtype)
    chunk_bytes = math.prod(values.chunksize) * dtype.itemsize
    if chunk_bytes > usable_memory(job.resources.memory) / 2:
        logger.warning(
            "A chunk of the Dask array takes %s, so reading may exceed the memory. Pass its "
            "source as `read` gives it, or `convert` that first.",
            format_bytes(chunk_bytes),
        )
    heights, widths = values.chunks
    rows_per_block = max(1, block_size // (dtype.itemsize * max(widths)))
    tasks = [
        (rows.start, columns.start, detached(values[rows, columns]))
        for rows in merged_chunks(heights, rows_per_block)
        for columns in chunk_spans(width for width in widths if width)
    ]
    return job.run(_STAGE, spill, (folder, dtype), tasks, reader)


def _must_take_turns(job: Job, view: View) -> bool:
    """Whether a worker's threads must unpack their chunks one after another.

    A chunk that is too large even for that is refused.
    """
    chunk_bytes = view.blocks.indivisible_bytes
    room = usable_memory(job.resources.memory)
    if 1.5 * chunk_bytes > room:
        raise ResourceError(
            compose(
                "The input is stored in chunks of {size} that must be unpacked whole, which a "
                "worker of {limit} cannot do. Raise {memory} to {needed}, or `convert` the input "
                "on a larger machine.",
                size=format_bytes(chunk_bytes),
                limit=format_bytes(job.resources.memory),
                memory=Option("memory"),
                needed=format_bytes(int(2.2 * chunk_bytes) + 2**29),
            )
        )
    return 3 * chunk_bytes * job.resources.threads > room


def _spill_tile(
    folder: Folder, dtype: np.dtype, block_cells: int, in_turn: bool, tile: Tile
) -> list[Spilled]:
    written = []
    with _ONE_AT_A_TIME if in_turn else contextlib.nullcontext():
        for top, left, piece in tile.pieces(block_cells):
            interrupt()
            if isinstance(piece, np.ndarray) and piece.size > 2 * block_cells:
                # Transposing copies, so a large piece goes in parts.
                height, width = piece.shape
                for part in spans(width, max(1, block_cells // height)):
                    written.append(spill(folder, dtype, top, left + part.start, piece[:, part]))
            else:
                written.append(spill(folder, dtype, top, left, piece))
    return written
