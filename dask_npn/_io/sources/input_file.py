"""A path or URL to read from, and how to open it anywhere."""

import contextlib
import copy
import difflib
import os
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

from fsspec.compression import compr

from dask_npn._errors import ResourceError, StoreError
from dask_npn._io.limits import check_fits
from dask_npn._optional import require
from dask_npn._storage.locations import (
    Location,
    StorageOptions,
    filesystem,
    is_local,
    is_web,
    redact,
    storage_errors,
)

ZARR_ROOTS = ("zarr.json", ".zgroup", ".zarray")
ZIP = b"PK\x03\x04"
# fsspec's names of compressions, by a file's first bytes, because extensions lie.
_COMPRESSIONS = {
    (b"\x1f\x8b",): "gzip",
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): "bz2",
    (b"\xfd7zXZ",): "xz",
}
# What the file systems call the facts that change when a file is written. Pickles hold the facts
# in this order, so a new key goes at the end.
_VERSION_KEYS = (
    "size",
    "mtime",
    "updated",
    "LastModified",
    "modify",
    "created",
    "ETag",
    "etag",
    "last_modified",
)


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive, without those that macOS adds."""
    names = archive.namelist()
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]


def zarr_root(names: list[str]) -> str | None:
    """The folder of an archive that holds a Zarr store, if there is exactly one outermost."""
    folders = {folder for folder, name in map(posixpath.split, names) if name in ZARR_ROOTS}
    root = min(folders, key=len, default=None)
    if root and not all(f"{folder}/".startswith(f"{root}/") for folder in folders):
        return None
    return root


class InputFile:
    """Picklable, and absolute, so that a task can open it from any working directory."""

    def __init__(self, location: Location, storage_options: StorageOptions = None) -> None:
        fs, path = filesystem(location, storage_options)
        self.local = is_local(fs)
        self.web = is_web(fs)
        self.url = path if self.local else os.fspath(location)
        self.options = None if self.local else dict(storage_options or {})
        self.name = path if self.local else redact(self.url)
        self._pinned: tuple[InputFile, Sequence[object]] | None = None  # see `pin`

    def __repr__(self) -> str:
        return f"InputFile({self.name!r})"

    def __truediv__(self, name: str) -> "InputFile":
        return InputFile(f"{self.url.rstrip('/')}/{name}", self.options)

    def folder_and_name(self) -> tuple["InputFile", str]:
        folder, name = (os.path if self.local else posixpath).split(self.url)
        return InputFile(folder, self.options), name

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Name the source in whatever a decoder or a storage client raises."""
        passing = None  # these say nothing of the source
        with storage_errors("read", self.name):
            try:
                yield
            except (ImportError, ResourceError, Warning) as error:
                passing = error
        if passing:
            raise passing

    def is_file(self) -> bool:
        fs, path = filesystem(self.url, self.options)
        with self.reading():
            return fs.isfile(path)

    def listing(self) -> list[str] | None:
        """The names in this folder, or None if it is none or cannot be listed."""
        fs, path = filesystem(self.url, self.options)
        with self.reading():
            if self.web or not fs.isdir(path):
                return None
            return [name.rstrip("/").rpartition("/")[2] for name in fs.ls(path, detail=False)]

    def first_of(self, names: Sequence[str], listed: bool = True) -> "InputFile | None":
        """The first of these files that this folder has. Unless `listed`, each is asked for."""
        if not self.local and "?" in self.url:
            return None
        present = self.listing() if listed else None
        if present is not None:
            return next((self / name for name in names if name in present), None)
        with self.reading():
            fs, path = filesystem(self.url, self.options)
            return next((self / n for n in names if fs.isfile(f"{path.rstrip('/')}/{n}")), None)

    def parquet_files(self) -> list["InputFile"]:
        """This file, or this folder's Parquet files with part 2 before part 10."""
        if self.is_file():
            return [self]
        names = [n for n in self.listing() or () if n.endswith(".parquet") and n[0] not in "._"]
        names.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
        return [(self / name).pin() for name in names]

    def not_found(self) -> FileNotFoundError:
        advice = "Check the address, and that it needs no login." if self.web else "Check the path."
        if self.local:
            folder, name = os.path.split(self.url)
            with contextlib.suppress(OSError):
                close = difflib.get_close_matches(name, os.listdir(folder), n=1, cutoff=0.7)
                if close:
                    advice = f"Did you mean {close[0]!r}?"
        return FileNotFoundError(f"There is no file or store {self.name}. {advice}")

    def pin(self, witness: "InputFile | None" = None) -> "InputFile":
        """From now on, refuse to read if this file, or else the `witness`, is written again.

        Names are read at once and values later, and they must come from the same contents.
        """
        witness = witness or copy.copy(self)
        with self.reading():
            self._pinned = witness, witness._version()
        return self

    def pin_zarr(self, key: str) -> None:
        """Writing an array anew rewrites its metadata, which adding another array does not."""
        self.pin((self / key).first_of(ZARR_ROOTS, listed=False))

    def _version(self) -> Sequence[object]:
        if self.local:
            status = os.stat(self.url)
            return status.st_size, status.st_mtime_ns
        fs, path = filesystem(self.url, self.options)
        fs.invalidate_cache(path)
        info = fs.info(path)
        # Web servers may make up a tag or a date for each request.
        keys = ("size",) if self.web else _VERSION_KEYS
        return [str(info.get(key)) for key in keys]

    @contextlib.contextmanager
    def _unchanged(self) -> Iterator[None]:
        """Checked last, so that it covers a change during the read, and explains its failure."""
        with self.reading():
            try:
                yield
            except Exception:
                with contextlib.suppress(FileNotFoundError):
                    self._check_version()
                raise
            self._check_version()

    def _check_version(self) -> None:
        if self._pinned is None:
            return
        witness, version = self._pinned
        if witness._version()[: len(version)] != version:
            raise StoreError(f"{self.name} changed after it was opened. Read it again.") from None

    @contextlib.contextmanager
    def open(self, **options: Any) -> Iterator[IO[bytes]]:
        """The file's bytes, with random access."""
        fs, path = filesystem(self.url, self.options)
        with self._unchanged(), open(path, "rb") if self.local else fs.open(path, **options) as f:
            yield f

    def stream(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        """The file's bytes from start to end, which any web server can supply."""
        return self.open(block_size=0) if self.url.startswith("http") else self.open()

    @contextlib.contextmanager
    def decompressed(self) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
        """The unpacked bytes, and a function that tells the share read so far, or 0 if unknown."""
        with self.stream() as handle:
            magic = handle.read(8)
        is_zip = magic.startswith(ZIP)
        with self.open() if is_zip else self.stream() as handle:
            if is_zip:
                unpacked = compr["zip"](handle, "rb", filename=members(zipfile.ZipFile(handle))[0])
            else:
                found = (name for starts, name in _COMPRESSIONS.items() if magic.startswith(starts))
                unpacked = compr[next(found, None)](handle, mode="rb")
            size = os.path.getsize(self.url) if self.local else getattr(handle, "size", None)
            yield unpacked, lambda: handle.tell() / size if size else 0

    def contents(self, growth: int, memory: int | None = None) -> bytes:
        """All unpacked bytes, if there is memory for them to grow by this factor when parsed."""
        raw = bytearray()
        with self.decompressed() as (handle, _):
            while more := handle.read(2**22):
                raw += more
                check_fits(growth * len(raw), f"The contents of {self.name}", memory)
        return bytes(raw)

    @contextlib.contextmanager
    def open_hdf5(self) -> Iterator[Any]:
        h5py = require("h5py")
        with self.open() as handle, h5py.File(self.url if self.local else handle, "r") as file:
            yield file

    @contextlib.contextmanager
    def open_zarr(self) -> Iterator[Any]:
        import zarr

        from dask_npn._storage.zarr_stores import zarr_store

        # Consolidated metadata goes stale, but a web server offers no other way to list a group.
        consolidated = None if self.web else False
        with self._unchanged():
            store = zarr_store(self.url, self.options, read_only=True)
            yield zarr.open(store, mode="r", use_consolidated=consolidated)

    @contextlib.contextmanager
    def open_zarr_zip(self) -> Iterator[Any]:
        import zarr
        from fsspec.implementations.zip import ZipFileSystem

        from dask_npn._storage.zarr_stores import FileSystemStore

        with self.open() as handle:
            archive = ZipFileSystem(handle, skip_instance_cache=True)
            store = FileSystemStore(archive, zarr_root(members(archive.zip)) or "", read_only=True)
            yield zarr.open(store, mode="r", use_consolidated=False)
