"""Input of any chunking, as blocks that each hold all samples of some variables."""

import contextlib
import io
import logging
import math
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
from dask.utils import format_bytes

from dask_npn._correlation.rows import spans
from dask_npn._errors import InputError, ResourceError
from dask_npn._interrupt import interrupt
from dask_npn._io.arrays.blocks import chunk_spans, merged_chunks
from dask_npn._io.arrays.spill import Spilled, SpilledMatrix, spill
from dask_npn._io.arrays.values import merged_by_rounding
from dask_npn._io.arrays.views import Tile, View, view_of
from dask_npn._io.sources.input_file import InputFile
from dask_npn._messages import Message, Option
from dask_npn._runtime.executors.base import Executor, Task
from dask_npn._runtime.executors.choosing import local_threads
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.memory import usable_memory
from dask_npn._runtime.scratch import Scratch
from dask_npn._storage.folder import Folder

logger = logging.getLogger(__name__)

_ONE_AT_A_TIME = threading.Lock()


@dataclass
class Source:
    """`load(*task)` gives the variables of one span, in rows, when `reader` runs it."""

    reader: Executor
    load: Callable[..., np.ndarray]
    spans: list[slice]
    tasks: list[Task]
    scratch: Scratch | None = None


def rechunked_bytes(values: Any, block_size: int) -> int:
    """How much has to pass through scratch files, because blocks of variables are dear to read."""
    if isinstance(values, np.ndarray):
        return 0
    (n, p), view = values.shape, view_of(values)
    widest = p if view and view.scans else max(values.chunks[1])
    if 8 * n * widest <= 2 * block_size and not (view and view.exceeds(block_size // 8)):
        return 0
    if view and view.blocks.nonzeros is not None:
        offsets = 8 * p * len(view.tiles(block_size // 8)) if view.scans else 8 * p
        return offsets + min(view.blocks.nonzeros, n * p) * (4 + values.dtype.itemsize)
    return values.nbytes


def open_source(job: Job, values: Any, block_size: int) -> Source:
    """`values` is samples by variables, in NumPy or Dask."""
    (n, p), view = values.shape, view_of(values)
    width = max(1, block_size // (8 * n))
    rechunks = rechunked_bytes(values, block_size) > 0
    reader = job.executor
    if not reader.is_local and (
        not _workers_can_read(job, values)
        # Without a folder in common, each worker would scan all of it for every block.
        or (rechunks and view is not None and view.scans and not job.shares_disk)
    ):
        reader = local_threads()
        job.cleanup.callback(reader.close)
    if isinstance(values, np.ndarray):
        blocks = spans(p, width)
    elif not rechunks:
        blocks = merged_chunks(values.chunks[1], width)
    elif reader.is_local or job.shares_disk:
        return _rechunk(job, reader, values, width, block_size)
    else:
        logger.warning(
            Message(
                "The input is chunked by samples and the workers share no folder, so it is read "
                "many times. Give a shared ",
                *(Option("store"), ", or `convert` the input first."),
            )
        )
        blocks = spans(p, width)
    return Source(reader, _in_rows, blocks, [(_alone(values[:, span]),) for span in blocks])


def _in_rows(block: np.ndarray) -> np.ndarray:
    """Variables in rows. Scores come from floats, so large whole numbers first move towards 0."""
    rows = block.T
    if not merged_by_rounding(rows):
        return rows
    rows = rows.view(np.uint64) - rows.min(axis=1, keepdims=True).view(np.uint64)
    if any(map(merged_by_rounding, rows)):
        raise InputError(
            "A variable has whole numbers that span more than 2^53, and floating point cannot "
            "tell some of them apart. Replace them by their ranks, or convert them to floats."
        )
    return rows


def _workers_can_read(job: Job, values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return False
    from distributed import futures_of

    if futures_of(values):
        return True
    # A Zarr chunk that is not found reads as zeros, so every worker must see the same files.
    return all(job.executor.agrees(_signature, path) for path in sorted(_local_paths(values)))


def _local_paths(values: Any) -> set[str]:
    """The local files and stores in a graph. Pickling finds them, however they are wrapped."""
    import cloudpickle
    from zarr.storage import FsspecStore, LocalStore

    paths: set[str] = set()
    seen: set[int] = set()

    class Finder(cloudpickle.Pickler):
        def persistent_id(self, item: object) -> str | None:
            if isinstance(item, Tile):  # pickling one would cut its part out of a sparse matrix
                if id(item.blocks) not in seen:
                    seen.add(id(item.blocks))
                    Finder(io.BytesIO()).dump(item.blocks)
            elif isinstance(item, InputFile):
                paths.update([item.url] * item.local)
            elif isinstance(item, SpilledMatrix):
                paths.add(item.folder.url)
            elif isinstance(item, LocalStore):
                paths.add(str(item.root))
            elif isinstance(item, FsspecStore) and "file" in item.fs.protocol:
                paths.add(item.path)
            return "skipped" if isinstance(item, np.ndarray | Tile | InputFile) else None

    Finder(io.BytesIO()).dump(dict(values.dask))
    # A graph that `read` did not make may name files in ways that cannot be seen.
    return paths if seen else {os.getcwd(), *paths}


def _signature(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _alone(piece: Any) -> Any:
    """Drop the rest of the graph, which would otherwise travel with every task."""
    return piece if isinstance(piece, np.ndarray) else dask.optimize(piece)[0]


def _rechunk(job: Job, reader: Executor, values: Any, width: int, block_size: int) -> Source:
    """Read the input once, in its own order, into files from which variables are cheap to read."""
    dtype, cells, view = np.dtype(values.dtype), block_size // 8, view_of(values)
    in_turn = view is not None and _takes_turns(job, view)
    scratch = job.scratch()
    if view:
        shared, tiles = (scratch.folder, dtype, cells, in_turn), [(t,) for t in view.tiles(cells)]
        written = job.run("Rechunking", _spill_tile, shared, tiles, reader)
        pieces = [piece for own in written for piece in own]
    else:
        if (size := math.prod(values.chunksize) * dtype.itemsize) > _room(job) / 2:
            logger.warning(
                "A chunk of the Dask array takes %s, so reading may exceed the memory. Pass its "
                "source as `read` gives it, or `convert` that first.",
                format_bytes(size),
            )
        height = max(1, block_size // (dtype.itemsize * max(values.chunks[1])))
        tasks = [
            (rows.start, columns.start, _alone(values[rows, columns]))
            for rows in merged_chunks(values.chunks[0], height)
            for columns in chunk_spans(filter(None, values.chunks[1]))
        ]
        pieces = job.run("Rechunking", spill, (scratch.folder, dtype), tasks, reader)
    matrix, blocks = SpilledMatrix(scratch.folder, dtype, pieces), spans(values.shape[1], width)
    return Source(reader, _read_spilled, blocks, [(matrix, span) for span in blocks], scratch)


def _room(job: Job) -> int:
    return usable_memory(job.resources.memory)


def _takes_turns(job: Job, view: View) -> bool:
    """Whether a worker's threads must unpack their chunks one after another."""
    size = view.blocks.indivisible_bytes
    if 1.5 * size > _room(job):
        raise ResourceError(
            Message(
                f"The input is stored in chunks of {format_bytes(size)} that must be unpacked "
                f"whole, which a worker of {format_bytes(job.resources.memory)} cannot do. Raise ",
                Option("memory"),
                f" to {format_bytes(int(2.2 * size) + 2**29)}, or `convert` the input on a larger "
                "machine.",
            )
        )
    return 3 * size * job.resources.threads > _room(job)


def _spill_tile(
    folder: Folder, dtype: np.dtype, cells: int, in_turn: bool, tile: Tile
) -> list[Spilled]:
    written = []
    with _ONE_AT_A_TIME if in_turn else contextlib.nullcontext():
        for top, left, block in tile.pieces(cells):
            interrupt()
            if isinstance(block, np.ndarray) and block.size > 2 * cells:
                # Transposing copies, so a large piece goes in parts.
                for part in spans(block.shape[1], max(1, cells // len(block))):
                    written.append(spill(folder, dtype, top, left + part.start, block[:, part]))
            else:
                written.append(spill(folder, dtype, top, left, block))
    return written


def _read_spilled(matrix: SpilledMatrix, span: slice) -> np.ndarray:
    return _in_rows(matrix.load(slice(0, matrix.shape[0]), span))
