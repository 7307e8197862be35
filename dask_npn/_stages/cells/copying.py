"""The stage that reads sparse input once, in its own order, and keeps it as `StoredCounts`."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dask_npn._correlation.kernels.packed_counts import pack
from dask_npn._correlation.rows import spans
from dask_npn._interrupt import interrupt
from dask_npn._io.arrays.views import Tile, View, view_of
from dask_npn._runtime.executors.choosing import local_threads
from dask_npn._runtime.job import Job
from dask_npn._stages.cells.stored_counts import MOST_SAMPLES, Band, Part, StoredCounts
from dask_npn._stages.scores.reachability import workers_can_read
from dask_npn._storage.folder import Folder

_LARGEST_COUNT = 2**22
_FIRST_VALUES = 2**16


class _Written(NamedTuple):
    samples: slice
    part: Part
    largest: np.ndarray  # count of each of its variables
    n_nonzero: np.ndarray


def starts_with_counts(view: View) -> bool:
    """Whether the first values of a sparse source are counts. Only reading it tells of the rest."""
    pieces = view.tiles(_FIRST_VALUES)[0].pieces(_FIRST_VALUES)
    with contextlib.closing(pieces):
        return _are_counts(next(pieces).block.data)


def copy_counts(job: Job, values: Any, folder: Folder, block_size: int) -> StoredCounts | None:
    """None if some value is missing or no count, or if the counts are too large for tables."""
    view = view_of(values)
    assert view is not None
    assert view.blocks.nonzeros is not None
    reader = job.executor
    if not (reader.is_local or workers_can_read(reader, values)):
        reader = local_threads()
        job.cleanup.callback(reader.close)

    n_entries = block_size // 8
    band_height = MOST_SAMPLES
    if not view.scans:  # otherwise each tile is a band already
        entries_per_sample = max(view.blocks.nonzeros / view.shape[0], 1)
        band_height = min(math.ceil(n_entries / entries_per_sample), MOST_SAMPLES)

    tasks = [(tile,) for tile in view.tiles(n_entries)]
    written: list[_Written] = []
    for _, parts in job.stream("Reading", _copy, (folder, n_entries, band_height), tasks, reader):
        if parts is None:
            return None
        written += parts
    counts = _assembled(folder, written, values.shape[1])
    # A table of scores has an entry for each count up to each variable's largest.
    most_levels = max(_LARGEST_COUNT, counts.n_variables**2 // 16)  # little beside the Gram matrix
    return counts if counts.largest.sum() <= most_levels else None


def _assembled(folder: Folder, written: list[_Written], n_variables: int) -> StoredCounts:
    largest = np.zeros(n_variables, np.int64)
    n_nonzero = np.zeros(n_variables, np.int64)
    for _, part, largest_here, n_here in written:
        variables = slice(part.left, part.left + len(largest_here))
        largest[variables] = np.maximum(largest[variables], largest_here)
        n_nonzero[variables] += n_here

    written = sorted(written, key=lambda item: (item.samples.start, item.part.left))
    bands = tuple(
        Band(samples, tuple(item.part for item in items))
        for samples, items in itertools.groupby(written, key=lambda item: item.samples)
    )
    return StoredCounts(folder, bands, largest, n_nonzero)


def _copy(folder: Folder, n_entries: int, band_height: int, tile: Tile) -> list[_Written] | None:
    """Each piece of the tile becomes one file."""
    written = []
    # A tile has n_entries on average. The margin spares most tiles a second, tiny piece.
    for top, left, piece in tile.pieces(n_entries + n_entries // 4):
        interrupt()
        file = f"counts-{top}-{left}"
        contents = []
        offset = 0
        for samples, block in _in_bands(piece, band_height):
            if not _are_counts(block.data):
                return None
            content, offsets = pack(block.indptr, block.indices, block.data)
            part = Part(file, left, offset + offsets)
            in_table = slice(top + samples.start, top + samples.stop)
            written.append(_Written(in_table, part, _largest(block), np.diff(block.indptr)))
            contents.append(content)
            offset += len(content)
        folder.put(file, np.concatenate(contents))
    return written


def _in_bands(piece: Any, band_height: int) -> Iterator[tuple[slice, Any]]:
    """Runs of samples as CSC arrays, without repeated entries or stored zeros."""
    by_samples = piece.tocsr()
    cuts = spans(piece.shape[0], band_height)
    for samples in cuts:
        block = (by_samples if len(cuts) == 1 else by_samples[samples]).tocsc()
        block.sum_duplicates()
        block.eliminate_zeros()
        yield samples, block


def _are_counts(values: np.ndarray) -> bool:
    are_in_range = values.min(initial=0) >= 0 and values.max(initial=0) <= _LARGEST_COUNT  # not NaN
    return bool(are_in_range and (values.dtype.kind != "f" or (values == np.floor(values)).all()))


def _largest(block: Any) -> np.ndarray:
    largest = np.zeros(block.shape[1], np.int32)
    has_entries = np.diff(block.indptr) > 0
    largest[has_entries] = np.maximum.reduceat(block.data, block.indptr[:-1][has_entries])
    return largest
