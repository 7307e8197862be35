"""Chunks that are absent from a Zarr array, which reads them as its fill value."""

import asyncio
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from dask_npn._errors import StoreError
from dask_npn._io.arrays.blocks import BLOCK_CELLS
from dask_npn._io.formats.nodes import chunk_shape
from dask_npn._messages import listing, warn
from dask_npn._storage.locations import is_web
from dask_npn._storage.zarr_loop import result_of

_MOST_LISTED = 1_000_000
_MOST_ASKED_FOR = 2_000  # one request each, where a server cannot list
_HOLES_EXAMINED = 3
_NEGLIGIBLE_CHANCE = 1e-12
_FEWEST_CELLS = 9  # for a full chunk to mean anything
_FEWEST_LINES = 20  # likewise, for a chunk without an empty line


def chunks_in(span: slice, size: int) -> range:
    """The numbers of the chunks of this size that a span touches."""
    return range(span.start // size, math.ceil(span.stop / size))


def require_chunks(array: Any, region: tuple[slice, ...], origin: str) -> None:
    """Zarr reads an absent chunk as the fill value; in our own stores it is damage."""
    sizes = array.shards or array.chunks
    positions = itertools.product(*map(chunks_in, region, sizes))
    keys = [array.metadata.encode_chunk_key(position) for position in positions]
    for key, exists in zip(keys, _exist(array, keys), strict=True):
        if not exists:
            raise StoreError(
                f"{origin} is damaged: chunk {array.basename}/{key} is missing. Copy or write "
                "the store again."
            )


def warn_of_absent_chunks(array: Any, origin: str) -> None:
    """A writer may leave out a chunk of fill values, so only its neighbours can show a loss."""
    edges = _edges(array)
    is_present = _presence(array, grid=tuple(len(axis) - 1 for axis in edges))
    if is_present is None or is_present.all():
        return
    holes = np.argwhere(~is_present)
    stored = np.argwhere(is_present)
    subject = "They"
    if len(stored):
        regions = [_first_chunk(array, edges, place) for place in _neighbours(holes, stored)]
        if not any(_is_crowded(array, region) for region in regions):
            return
        subject = "The data around them are not sparse, so they"
    keys = [array.metadata.encode_chunk_key(tuple(hole)) for hole in holes[:3].tolist()]
    warn(
        f"{len(holes):,} of the {is_present.size:,} chunks of {array.path or 'the array'} in "
        f"{origin} are absent, such as {listing(keys)}, and read as {array.fill_value or 0}. "
        f"{subject} may have been lost: check that the store was written and copied whole."
    )


def _edges(array: Any) -> list[np.ndarray]:
    """Along each axis, where the stored objects (chunks or shards) begin, and the last ends."""
    try:
        sizes = array.shards or array.chunks
    except NotImplementedError:  # chunks of unequal sizes
        return [np.cumsum([0, *axis]) for axis in array.write_chunk_sizes]
    return [
        np.append(np.arange(0, length, size), length)
        for length, size in zip(array.shape, sizes, strict=True)
    ]


def _presence(array: Any, grid: tuple[int, ...]) -> np.ndarray | None:
    """Which chunks are stored, or None if finding out would cost too much."""
    can_list = array.store.supports_listing and not is_web(getattr(array.store, "fs", None))
    if math.prod(grid) > (_MOST_LISTED if can_list else _MOST_ASKED_FOR):
        return None
    keys = map(array.metadata.encode_chunk_key, itertools.product(*map(range, grid)))
    if not can_list:
        return np.reshape(_exist(array, keys), grid)
    listed = _listed_keys(array)
    return np.reshape([key in listed for key in keys], grid)


def _exist(array: Any, keys: Iterable[str]) -> list[bool]:
    async def ask() -> list[bool]:
        return await asyncio.gather(*[(array.store_path / key).exists() for key in keys])

    return result_of(ask())


def _listed_keys(array: Any) -> set[str]:
    prefix = f"{array.path}/".lstrip("/")

    async def ask() -> set[str]:
        return {key.removeprefix(prefix) async for key in array.store.list_prefix(prefix)}

    return result_of(ask())


def _neighbours(holes: np.ndarray, stored: np.ndarray) -> set[tuple[int, ...]]:
    """For a few holes spread over the grid, the place of the nearest stored object."""
    step = math.ceil(len(holes) / _HOLES_EXAMINED)
    nearest = set()
    for hole in holes[::step]:
        distances = np.abs(stored - hole).sum(axis=1)
        nearest.add(tuple(stored[distances.argmin()]))
    return nearest


def _first_chunk(array: Any, edges: list[np.ndarray], place: tuple[int, ...]) -> tuple[slice, ...]:
    """The region of the object at a place of the grid, or of its first chunk if it is a shard."""
    region = []
    for axis_edges, k, size in zip(edges, place, chunk_shape(array), strict=True):
        start = int(axis_edges[k])
        region.append(slice(start, min(int(axis_edges[k + 1]), start + size)))
    return tuple(region)


def _is_crowded(array: Any, region: tuple[slice, ...]) -> bool:
    """Whether a chunk like this one would hardly ever hold nothing but the fill value."""
    if math.prod(chunk_shape(array)) > 4 * BLOCK_CELLS:
        return True  # too large to look at, and to be empty by chance
    values = array[region]
    is_used = (values != (array.fill_value or 0)) & ~np.isnan(values)
    cells = is_used.size
    if cells >= _FEWEST_CELLS and is_used.all():
        return True
    # Laplace's rule of succession gives the chance that one cell is empty.
    empty_chance = (cells - is_used.sum() + 1) / (cells + 2)
    if empty_chance < 0.5 and empty_chance**cells < _NEGLIGIBLE_CHANCE:
        return True
    if is_used.ndim != 2:
        return False
    # Even sparse counts have no run of empty samples, or variables, beside a run with none.
    n, p = array.shape
    return _has_no_empty_row(is_used, p) or _has_no_empty_row(is_used.T, n)


def _has_no_empty_row(is_used: np.ndarray, row_length: int) -> bool:
    """Whether a chunk has many whole rows, with a value in each."""
    height, width = is_used.shape
    return width == row_length and height >= _FEWEST_LINES and bool(is_used.any(axis=1).all())
