"""Unpacking one very large Zarr chunk a little at a time, which Zarr itself cannot do."""

import contextlib
import gzip
import importlib.util
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dask_npn._io.arrays.blocks import Piece
from dask_npn._io.formats.zarr.blosc import open_blosc


def _open_plain(path: Path) -> AbstractContextManager[Any]:
    return path.open("rb")


def _open_zstd(path: Path) -> AbstractContextManager[Any]:
    if sys.version_info >= (3, 14):
        from compression import zstd

        return zstd.open(path)
    import pyarrow

    return pyarrow.CompressedInputStream(pyarrow.OSFile(str(path)), "zstd")


# For each compressor, what opens a chunk's file as a stream of its unpacked bytes.
_OPENERS: dict[str, Callable[[Path], AbstractContextManager[Any]]] = {
    "": _open_plain,
    "gzip": gzip.open,
    "blosc": open_blosc,
}
if sys.version_info >= (3, 14) or importlib.util.find_spec("pyarrow"):
    _OPENERS["zstd"] = _open_zstd


@dataclass(frozen=True)
class Packing:
    """How the values of a chunk became bytes."""

    codec: str
    dtype: np.dtype
    by_columns: bool

    @classmethod
    def of(cls, array: Any) -> "Packing | None":
        """None unless the chunks are local files with at most one compressor, which can stream."""
        from zarr.storage import LocalStore

        if not isinstance(array.store, LocalStore):
            return None
        describe = (
            _packing_in_version_2 if array.metadata.zarr_format == 2 else _packing_in_version_3
        )
        packing = describe(array.metadata.to_dict(), np.dtype(array.dtype))
        return packing if packing and packing.codec in _OPENERS else None

    def pieces(self, array: Any, position: tuple[int, int], cells: int) -> Iterator[Piece]:
        """Bands of the chunk at this place in the grid, with what overhangs the array."""
        height, width = array.chunks
        top = position[0] * height
        left = position[1] * width
        lines, line_length = (width, height) if self.by_columns else (height, width)
        band_lines = max(1, cells // line_length)
        path = array.store.root / array.path / array.metadata.encode_chunk_key(position)

        with _OPENERS[self.codec](path) if path.exists() else contextlib.nullcontext() as stream:
            for line in range(0, lines, band_lines):
                band = np.empty((min(band_lines, lines - line), line_length), self.dtype)
                if stream is None:
                    band[:] = array.fill_value or 0
                elif stream.readinto(band.reshape(-1).view(np.uint8).data) != band.nbytes:
                    raise EOFError("a chunk is cut short")
                if self.by_columns:
                    yield Piece(top, left + line, band.T)
                else:
                    yield Piece(top + line, left, band)
            # Reading to the end also makes the decompressor check its checksum.
            if stream is not None and stream.read(1):
                raise ValueError("a chunk is longer than its shape")


def _packing_in_version_2(metadata: dict[str, Any], dtype: np.dtype) -> Packing | None:
    codecs = [*(metadata["filters"] or ()), metadata["compressor"]]
    names = [codec["id"] for codec in codecs if codec]
    return Packing("+".join(names), dtype, by_columns=metadata["order"] == "F")


def _packing_in_version_3(metadata: dict[str, Any], dtype: np.dtype) -> Packing | None:
    serializer, *compressors = metadata["codecs"]
    if serializer["name"] != "bytes" or metadata["chunk_grid"]["name"] != "regular":
        return None
    is_big_endian = serializer.get("configuration", {}).get("endian") == "big"
    dtype = dtype.newbyteorder(">" if is_big_endian else "<")
    names = [codec["name"] for codec in compressors]
    return Packing("+".join(names), dtype, by_columns=False)
