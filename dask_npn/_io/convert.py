"""Any input to a Zarr data store, in bounded memory."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import ZstdCodec

from dask_npn._correlation.rows import spans
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import DIMS, INTERNAL, columns_of, loaded
from dask_npn._io.annotations.names import as_text
from dask_npn._io.arrays.blocks import BLOCK_CELLS
from dask_npn._io.arrays.spill import SpilledMatrix
from dask_npn._io.arrays.traverse import dense_pieces, pieces_of, tiling
from dask_npn._io.arrays.views import view_of
from dask_npn._io.matrix import WARNINGS, warnings_in
from dask_npn._io.read import read, read_with_scratch
from dask_npn._messages import listing
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import Location, StorageOptions, storage_errors
from dask_npn._storage.publish import check_target, publishing
from dask_npn._storage.temporary import TemporaryFolder
from dask_npn._storage.zarr_stores import new_group

CHUNK_CELLS = 2**20  # 8 MB of float64
_SAFE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}")  # on any file system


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
    The annotations and the reader's warnings are stored too.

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

    Raises
    ------
    FileExistsError
        A data store is at `target`, and `overwrite` is False.
    StoreError
        Something else is at `target`, or it cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     stored = convert([[1, 2, 3], [4, 5, 6]], f"{folder}/counts.zarr")
    ...     stored.values.tolist()
    [[1, 2, 3], [4, 5, 6]]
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
            warnings=warnings_in(data.attrs),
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
    warnings: Sequence[str] = (),
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> None:
    """Publish a matrix that arrives from left to right.

    ``blocks(width)`` yields arrays of all samples. Any widths will do; `width` is the cheapest.
    """
    n_variables = len(variables)
    height = min(n_samples, CHUNK_CELLS)
    width = min(n_variables, max(1, CHUNK_CELLS // n_samples))
    with publishing(
        target, kind="data", overwrite=overwrite, storage_options=storage_options
    ) as place:
        # Only the writing is wrapped, so that an error of the source is not blamed on the target.
        with storage_errors("write to", target):
            group = new_group(place, storage_options)
            _write_column(group, "variable", "variable", _encodable_names(variables))
            if samples is not None:
                _write_column(group, "sample", "sample", _encodable_names(samples))
        coordinates = _write_annotations(group, annotations or {}, target)

        attributes: dict[str, Any] = {}
        if coordinates:
            attributes["coordinates"] = " ".join(coordinates)
        if warnings:
            attributes[WARNINGS] = _escaped(map(str, warnings)).tolist()
        with storage_errors("write to", target):
            shape = (n_samples, n_variables)
            array = _create(group, "X", shape, (height, width), dtype, DIMS, attributes)

        written = 0
        for block in _regrouped(blocks(width), width):
            with storage_errors("write to", target):
                array[:, written : written + block.shape[1]] = block
            written += block.shape[1]
        if written != n_variables:
            raise ValueError(f"Got {written:,} columns for {n_variables:,} variables.")

        version = 2 if coordinates else 1  # without annotations, 0.1.0 can read the store too
        with storage_errors("write to", target):
            group.attrs["dask_npn"] = {"kind": "data", "format_version": version}


def _escaped(texts: Iterable[str]) -> np.ndarray:
    """Python gives lone surrogates for bytes that are not UTF-8, and they cannot be stored."""
    escaped = [
        text if text.isascii() else text.encode(errors="backslashreplace").decode()
        for text in texts
    ]
    return np.array(escaped, object)


def _encodable_names(labels: Any) -> np.ndarray:
    names = as_text(labels).to_numpy()
    invalid = names[names != _escaped(names)]
    if len(invalid):
        raise InputError(
            f"The names {listing(_escaped(invalid))} are not valid Unicode, so they cannot be "
            "stored. Read their source with the right encoding, or rename them."
        )
    return names


def _write_annotations(
    group: zarr.Group, annotations: Mapping[str, Mapping[str, xr.Variable]], target: Location
) -> list[str]:
    """Write one array for each annotation, and return their names."""
    names: list[str] = []
    taken = {"x", *DIMS}  # in lower case, which some file systems do not tell from upper case
    for dim, columns in annotations.items():
        for heading, column in _with_sums_loaded(columns).items():
            name = heading if _SAFE_NAME.fullmatch(heading) else f"{dim}_{len(names)}"
            while name.lower() in taken:
                name = f"{dim}_{name}"
            taken.add(name.lower())
            names.append(name)

            values = loaded(column)
            if values.dtype == object:
                values = _escaped(values)
            marks = {key: mark for key, mark in column.attrs.items() if _is_internal(key)}
            with storage_errors("write to", target):
                _write_column(group, name, dim, values, marks | {"heading": heading})
    return names


def _is_internal(name: Any) -> bool:
    return str(name).startswith(INTERNAL)


def _with_sums_loaded(columns: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The library's own columns come from one pass over the data, which they should share."""
    sums = xr.Dataset({key: column for key, column in columns.items() if _is_internal(key)})
    computed = sums.compute(scheduler="synchronous").variables
    return {heading: computed.get(heading, column) for heading, column in columns.items()}


def _write_column(
    group: zarr.Group, name: str, dim: str, values: np.ndarray, attributes: Any = None
) -> None:
    dtype = str if values.dtype == object else values.dtype
    chunks = (min(len(values), CHUNK_CELLS),)
    array = _create(group, name, values.shape, chunks, dtype, (dim,), attributes)
    array[:] = values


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
            block = block[:, room:]
            pending = []
            room = width
        pending.append(block.copy())  # a view would keep the whole block in memory
        room -= block.shape[1]
    if room < width:
        yield np.hstack(pending)


def _column_blocks(values: Any, width: int, folder: str) -> Iterator[np.ndarray]:
    """The matrix from left to right, in blocks of all samples."""
    n, p = values.shape
    if isinstance(values, np.ndarray):
        for columns in spans(p, width):
            yield values[:, columns]
    elif _columns_are_cheap(values):
        for piece in dense_pieces(values):
            yield piece.block
    else:
        # Reading columns straight from a source stored by rows would read all of it each time.
        scratch = SpilledMatrix(Folder.at(folder), values.dtype)
        for piece in pieces_of(values):
            scratch.add(*piece)
        chunks_in_block = BLOCK_CELLS // CHUNK_CELLS
        for columns in spans(p, width * chunks_in_block):
            yield scratch.load(slice(0, n), columns)


def _columns_are_cheap(values: Any) -> bool:
    view = view_of(values)
    if view and (view.scans or view.exceeds(BLOCK_CELLS)):
        return False
    row_spans, _ = tiling(values)
    return len(row_spans) == 1
