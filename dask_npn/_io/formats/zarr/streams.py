"""Unpacking one very large Zarr chunk a little at a time, which Zarr itself cannot do."""

import contextlib
import gzip
import importlib.util
import io
import itertools
import struct
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from zarr.storage import LocalStore

from dask_npn._io.arrays.blocks import Piece

_READ = 2**20


def _copied(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(_READ), b"")


def _gzip(file: IO[bytes]) -> Iterator[bytes]:
    return _copied(gzip.open(file))  # type: ignore[arg-type]


def _zstd(file: IO[bytes]) -> Iterator[bytes]:
    if sys.version_info >= (3, 14):
        from compression import zstd

        return _copied(zstd.open(file))
    import pyarrow

    return _copied(pyarrow.CompressedInputStream(pyarrow.PythonFile(file, "r"), "zstd"))


def _blosc(file: IO[bytes]) -> Iterator[bytes]:
    """Blosc packs its blocks apart, so each of them can be given a header of its own."""
    from numcodecs import blosc

    stored_raw, unsplit, layout = 0x02, 0x10, struct.Struct("<4B3i")
    version, inner, flags, itemsize, size, block, packed = layout.unpack(file.read(layout.size))
    if flags & stored_raw:
        yield from _copied(file)
        return
    starts = np.frombuffer(file.read(4 * -(-size // block)), "<i4").tolist()
    ends = dict(itertools.pairwise([*sorted(starts), packed]))  # threads write them in any order
    for k, start in enumerate(starts):
        file.seek(start)
        body, length = file.read(ends[start] - start), min(block, size - k * block)
        own = flags | unsplit if length < block else flags
        header = layout.pack(version, inner, own, itemsize, length, length, 20 + len(body))
        yield blosc.decompress(header + struct.pack("<i", 20) + body)


_DECODERS: dict[str, Callable[[IO[bytes]], Iterator[bytes]]] = {
    "": _copied,
    "gzip": _gzip,
    "blosc": _blosc,
}
if sys.version_info >= (3, 14) or importlib.util.find_spec("pyarrow"):
    _DECODERS["zstd"] = _zstd


@dataclass(frozen=True)
class Packing:
    """How the values of a chunk became bytes."""

    codec: str
    dtype: np.dtype
    by_columns: bool

    @classmethod
    def of(cls, array: Any) -> "Packing | None":
        """None unless the chunks are local files with at most one compressor, which can stream."""
        if not isinstance(array.store, LocalStore):
            return None
        document, dtype = array.metadata.to_dict(), np.dtype(array.dtype)
        if array.metadata.zarr_format == 2:
            codecs = [*(document["filters"] or ()), *filter(None, [document["compressor"]])]
            names, by_columns = [codec["id"] for codec in codecs], document["order"] == "F"
        else:
            first, *codecs = document["codecs"]
            if first["name"] != "bytes" or document["chunk_grid"]["name"] != "regular":
                return None
            big = first.get("configuration", {}).get("endian") == "big"
            dtype = dtype.newbyteorder(">" if big else "<")
            names, by_columns = [codec["name"] for codec in codecs], False
        codec = "+".join(names)
        return cls(codec, dtype, by_columns) if codec in _DECODERS else None

    def pieces(self, array: Any, position: tuple[int, int], cells: int) -> Iterator[Piece]:
        """Bands of the chunk at this place in the grid, with what overhangs the array."""
        step = -1 if self.by_columns else 1
        lines, length = array.chunks[::step]
        top, left = (k * size for k, size in zip(position, array.chunks, strict=True))
        height = max(1, cells // length)
        path = array.store.root / array.path / array.metadata.encode_chunk_key(position)
        with path.open("rb") if path.exists() else contextlib.nullcontext() as file:
            reader = file and io.BufferedReader(_Joined(_DECODERS[self.codec](file)))
            for line in range(0, lines, height):
                band = np.empty((min(height, lines - line), length), self.dtype)
                if not reader:
                    band[:] = array.fill_value or 0
                elif reader.readinto(band.reshape(-1).view(np.uint8).data) != band.nbytes:
                    raise EOFError("a chunk is cut short")
                yield (top, left + line, band.T) if self.by_columns else (top + line, left, band)
            if reader and reader.read(1):  # this also makes the decoder check its checksum
                raise ValueError("a chunk is longer than its shape")


class _Joined(io.RawIOBase):
    def __init__(self, parts: Iterator[bytes]) -> None:
        self.parts, self.rest = parts, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, out: Any) -> int:
        self.rest = self.rest or memoryview(next(self.parts, b""))
        size = min(len(out), len(self.rest))
        out[:size], self.rest = self.rest[:size], self.rest[size:]
        return size
