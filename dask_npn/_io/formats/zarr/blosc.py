"""A chunk that Blosc compressed, as a stream.

Blosc unpacks only whole chunks, of up to 2 GB. Such a chunk is therefore unpacked into a mapped
file under ``TMPDIR``, and read from there.
"""

import contextlib
import mmap
import struct
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import IO

_SIZES = struct.Struct("<4xI4xI")  # in Blosc's header: the bytes unpacked, and packed
_LARGEST_CHUNK = 2**31
_WRITE_BYTES = 2**20
_RELEASE_SECONDS = 0.005


@contextlib.contextmanager
def open_blosc(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as packed, tempfile.TemporaryFile() as unpacked:
        unpacked_size, packed_size = _SIZES.unpack(packed.read(_SIZES.size))
        # Blosc trusts its header, and would read past the end of the file.
        if packed_size > path.stat().st_size or not 0 < unpacked_size < _LARGEST_CHUNK:
            raise EOFError("a chunk is cut short")
        _reserve(unpacked, unpacked_size)
        with (
            mmap.mmap(packed.fileno(), 0, access=mmap.ACCESS_READ) as source,
            mmap.mmap(unpacked.fileno(), unpacked_size) as target,
        ):
            _unpack(source, target)
        unpacked.seek(0)
        yield unpacked


def _reserve(file: IO[bytes], size: int) -> None:
    """A full disk raises an error here. Met through the mapping, it would kill the process."""
    for written in range(0, size, _WRITE_BYTES):
        file.write(bytes(min(_WRITE_BYTES, size - written)))
    file.flush()


def _unpack(source: mmap.mmap, target: mmap.mmap) -> None:
    """Mapped pages count as the worker's memory, so they are handed back to the files meanwhile."""
    from numcodecs import blosc

    with ThreadPoolExecutor(1) as pool:
        unpacking = pool.submit(blosc.decompress, source, target)
        while wait([unpacking], _RELEASE_SECONDS).not_done:
            if hasattr(mmap, "MADV_DONTNEED"):  # Windows has none
                source.madvise(mmap.MADV_DONTNEED)
                target.madvise(mmap.MADV_DONTNEED)
    unpacking.result()
