"""Chunks that are absent from a Zarr array, which reads them as its fill value."""

import asyncio
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from zarr.core.sync import sync

from dask_npn._errors import StoreError
from dask_npn._io.arrays.blocks import BLOCK_CELLS
from dask_npn._io.formats.stored_columns import chunk_shape
from dask_npn._messages import listing, warn
from dask_npn._storage.locations import is_web

_MOST_LISTED = 1_000_000
_MOST_ASKED_FOR = 2_000  # one request each, where a server cannot list
_NEIGHBOURS = 3


def _edges(array: Any) -> list[np.ndarray]:
    """Along each axis, where the stored objects (chunks or shards) begin, and the last ends."""
    try:
        sizes = array.shards or array.chunks
    except NotImplementedError:
        return [np.cumsum([0, *sizes]) for sizes in array.write_chunk_sizes]
    return [np.r_[0:length:size, length] for length, size in zip(array.shape, sizes, strict=True)]


def _exist(array: Any, keys: Iterable[str]) -> list[bool]:
    async def ask() -> list[bool]:
        return await asyncio.gather(*((array.store_path / key).exists() for key in keys))

    return sync(ask())


def require_chunks(array: Any, region: tuple[slice, ...], origin: str) -> None:
    """Zarr reads an absent chunk as the fill value; in our own stores it is damage."""
    sizes = array.shards or array.chunks
    ranges = [range(s.start // c, -(-s.stop // c)) for s, c in zip(region, sizes, strict=True)]
    keys = list(map(array.metadata.encode_chunk_key, itertools.product(*ranges)))
    for key, exists in zip(keys, _exist(array, keys), strict=True):
        if not exists:
            raise StoreError(
                f"{origin} is damaged: chunk {array.basename}/{key} is missing. Copy or write "
                "the store again."
            )


def _presence(array: Any, grid: tuple[int, ...]) -> np.ndarray | None:
    """Which chunks are stored, or None if finding out would cost too much."""
    listable = array.store.supports_listing and not is_web(getattr(array.store, "fs", None))
    if math.prod(grid) > (_MOST_LISTED if listable else _MOST_ASKED_FOR):
        return None
    keys = map(array.metadata.encode_chunk_key, itertools.product(*map(range, grid)))
    if not listable:
        return np.reshape(_exist(array, keys), grid)
    prefix = f"{array.path}/".lstrip("/")

    async def listed() -> set[str]:
        return {key.removeprefix(prefix) async for key in array.store.list_prefix(prefix)}

    return np.reshape(list(map(sync(listed()).__contains__, keys)), grid)


def _is_crowded(array: Any, region: tuple[slice, ...]) -> bool:
    """Whether a chunk like this one would hardly ever hold nothing but the fill value."""
    if math.prod(chunk_shape(array)) > 4 * BLOCK_CELLS:
        return True  # too large to look at, and to be empty by chance
    values, fill = array[region], array.fill_value or 0
    used = (values != fill) & (values == values)
    empty = (used.size - used.sum() + 1) / (used.size + 2)
    if (empty < 0.5 and empty**used.size < 1e-12) or (used.size >= 9 and used.all()):
        return True
    # Even sparse counts have no run of empty samples, or variables, beside a run with none.
    return used.ndim == 2 and any(
        used.shape[axis] == array.shape[axis] and used.shape[1 - axis] >= 20 and lines.all()
        for axis, lines in enumerate((used.any(axis=0), used.any(axis=1)))
    )


def warn_of_absent_chunks(array: Any, origin: str) -> None:
    """A writer may leave out a chunk of fill values, so only its neighbours can show a loss."""
    edges = _edges(array)
    present = _presence(array, tuple(len(axis) - 1 for axis in edges))
    if present is None or present.all():
        return
    absent, stored = np.argwhere(~present), np.argwhere(present)
    if len(stored):
        step = chunk_shape(array)
        looked_at = absent[:: -(-len(absent) // _NEIGHBOURS)]
        nearest = {tuple(stored[np.abs(stored - hole).sum(axis=1).argmin()]) for hole in looked_at}
        regions = (
            tuple(
                slice(int(axis[k]), int(min(axis[k + 1], axis[k] + size)))
                for axis, k, size in zip(edges, position, step, strict=True)
            )
            for position in nearest
        )
        if not any(_is_crowded(array, region) for region in regions):
            return
    keys = [array.metadata.encode_chunk_key(tuple(map(int, hole))) for hole in absent[:3]]
    warn(
        f"{len(absent):,} of the {present.size:,} chunks of {array.path or 'the array'} "
        f"in {origin} are absent, such as {listing(keys)}, and read as {array.fill_value or 0}. "
        f"{'The data around them are not sparse, so they' if len(stored) else 'They'} may have "
        "been lost: check that the store was written and copied whole."
    )
