"""Any input to a Zarr data store, in bounded memory."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import ZstdCodec

from dask_npn._correlation.rows import spans
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import DIMS, INTERNAL, columns_of, plain
from dask_npn._io.annotations.names import as_text
from dask_npn._io.arrays.blocks import BLOCK_CELLS
from dask_npn._io.arrays.spill import SpilledMatrix
from dask_npn._io.arrays.traverse import pieces_of, tiling, traverse
from dask_npn._io.arrays.views import view_of
from dask_npn._io.read import read, read_with_scratch
from dask_npn._messages import listing
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import Location, StorageOptions, storage_errors
from dask_npn._storage.publish import check_target, publishing
from dask_npn._storage.temporary import TemporaryFolder
from dask_npn._storage.zarr_stores import new_group

CHUNK_CELLS = 2**20  # 8 MB of float64
_SAFE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}")


def convert(
    source: Any,
    target: Location,
    *,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
    **options: Any,
) -> xr.DataArray:
    """Write data of any kind to a Zarr store that is chunked for fitting.

    Memory holds the names and a few blocks of 32 MB, whatever the size of the data. Text, and
    any source that is stored by samples, passes through uncompressed files in ``TMPDIR``.
    Annotations are stored too.

    Parameters
    ----------
    source : path, URL or array
        Anything that `read` takes.
    target : path or URL
        The store to make. It appears whole or not at all.
    overwrite : bool
        Replace a data store that is already there. Nothing else is ever replaced.
    storage_options : dict, optional
        Passed to fsspec for whichever of `source` and `target` is a URL.
    **options
        The other options of `read`, such as `variables` and `layer`.

    Returns
    -------
    xarray.DataArray
        The new store, as `read` opens it.
    """
    check_target(target, kind="data", overwrite=overwrite, storage_options=storage_options)
    with TemporaryFolder() as folder:
        data = read_with_scratch(source, folder, storage_options, **options)
        write_data(data, target, overwrite=overwrite, storage_options=storage_options)
    return read(target, storage_options=storage_options)


def write_data(
    data: xr.DataArray,
    target: Location,
    *,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> None:
    """Publish a labelled matrix of samples by variables, as `read` returns it."""
    with TemporaryFolder() as folder:
        write_columns(
            lambda width: _column_blocks(data.data, width, folder),
            target,
            n_samples=data.shape[0],
            dtype=data.dtype,
            variables=data.indexes["variable"],
            samples=data.indexes.get("sample"),
            annotations={dim: columns_of(data, dim) for dim in DIMS},
            overwrite=overwrite,
            storage_options=storage_options,
        )


def write_columns(
    blocks: Callable[[int], Iterable[np.ndarray]],
    target: Location,
    *,
    n_samples: int,
    dtype: np.dtype,
    variables: Any,
    samples: Any = None,
    annotations: Mapping[str, Mapping[str, xr.Variable]] | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> None:
    """Publish a matrix that arrives from left to right.

    ``blocks(width)`` yields arrays of all samples. Any widths will do; `width` is the cheapest.
    """
    shape = n_samples, len(variables)
    chunks = min(n_samples, CHUNK_CELLS), min(shape[1], max(1, CHUNK_CELLS // n_samples))
    with publishing(
        target, kind="data", overwrite=overwrite, storage_options=storage_options
    ) as place:
        with storage_errors("write to", target):
            group = new_group(place, storage_options)
            for dim, labels in [("variable", variables), ("sample", samples)]:
                if labels is not None:
                    _write_column(group, dim, dim, _encodable_names(labels))
        coordinates = _write_annotations(group, annotations or {}, target)
        with storage_errors("write to", target):
            listed = {"coordinates": " ".join(coordinates)} if coordinates else {}
            array = _create(group, "X", shape, chunks, dtype, DIMS, listed)
        written = 0
        for block in _regrouped(blocks(chunks[1]), chunks[1]):
            with storage_errors("write to", target):
                array[:, written : written + block.shape[1]] = block
            written += block.shape[1]
        if written != shape[1]:
            raise ValueError(f"Got {written:,} columns for {shape[1]:,} variables.")
        with storage_errors("write to", target):
            # Without annotations, earlier releases can read the store too.
            group.attrs["dask_npn"] = {"kind": "data", "format_version": 2 if coordinates else 1}


def _escaped(texts: Iterable[str]) -> np.ndarray:
    """Python gives lone surrogates for bytes that are not UTF-8, and they cannot be stored."""
    escaped = [t if t.isascii() else t.encode(errors="backslashreplace").decode() for t in texts]
    return np.array(escaped, object)


def _encodable_names(labels: Any) -> np.ndarray:
    names = as_text(labels).to_numpy()
    if len(wrong := names[names != _escaped(names)]):
        raise InputError(
            f"The names {listing(_escaped(wrong))} are not valid Unicode, so they cannot be "
            "stored. Read their source with the right encoding, or rename them."
        )
    return names


def _write_column(
    group: zarr.Group, name: str, dim: str, values: np.ndarray, attributes: Any = None
) -> None:
    dtype = str if values.dtype == object else values.dtype
    chunks = (min(len(values), CHUNK_CELLS),)
    _create(group, name, values.shape, chunks, dtype, (dim,), attributes)[:] = values


def _write_annotations(
    group: zarr.Group, annotations: Mapping[str, Mapping[str, xr.Variable]], target: Location
) -> list[str]:
    """The names of the arrays. A heading serves as one only if any file system would take it."""
    names: list[str] = []
    taken = {"x", *DIMS}
    for dim, columns in annotations.items():
        # The library's own columns come from one pass over the data, which they should share.
        internal = {key: column for key, column in columns.items() if key.startswith(INTERNAL)}
        loaded = xr.Dataset(internal).compute(scheduler="synchronous").variables
        for heading, column in columns.items():
            name = heading if _SAFE_NAME.fullmatch(heading) else f"{dim}_{len(names)}"
            while name.lower() in taken:
                name = f"{dim}_{name}"
            taken.add(name.lower())
            values = plain(loaded.get(heading, column).compute(scheduler="synchronous").data)
            values = _escaped(values) if values.dtype == object else values
            attributes = {k: column.attrs[k] for k in column.attrs if str(k).startswith(INTERNAL)}
            with storage_errors("write to", target):
                _write_column(group, name, dim, values, attributes | {"heading": heading})
            names.append(name)
    return names


def _create(
    group: zarr.Group,
    name: str,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    dims: tuple[str, ...],
    attributes: Any = None,
) -> Any:
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else None,
        dimension_names=dims,
        attributes=attributes,
        compressors=ZstdCodec(level=1, checksum=True),
        # With every chunk written, a reader can tell that an absent one was lost.
        config={"write_empty_chunks": True},
    )


def _regrouped(blocks: Iterable[np.ndarray], width: int) -> Iterator[np.ndarray]:
    """The same columns in blocks of `width`, so that each chunk is written once."""
    pending: list[np.ndarray] = []
    room = width
    for block in blocks:
        while block.shape[1] >= room:
            yield np.hstack([*pending, block[:, :room]])
            block, pending, room = block[:, room:], [], width
        pending.append(block.copy())
        room -= block.shape[1]
    if room < width:
        yield np.hstack(pending)


def _column_blocks(values: Any, width: int, folder: str) -> Iterator[np.ndarray]:
    (n, p), view = values.shape, view_of(values)
    if isinstance(values, np.ndarray):
        yield from (values[:, columns] for columns in spans(p, width))
    elif len(tiling(values)[0]) == 1 and not (view and (view.scans or view.exceeds(BLOCK_CELLS))):
        yield from (block for _, _, block in traverse(values))
    else:
        # Reading columns straight from a source stored by rows would read all of it each time.
        scratch = SpilledMatrix(Folder.at(folder), values.dtype)
        for piece in pieces_of(values):
            scratch.add(*piece)
        for columns in spans(p, width * (BLOCK_CELLS // CHUNK_CELLS)):
            yield scratch.load(slice(0, n), columns)
