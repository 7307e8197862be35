"""The Zarr store of a path or URL."""

import asyncio
import contextlib
import threading
import uuid
from collections.abc import AsyncIterator, Callable, Iterable
from http import HTTPStatus
from typing import Any

import fsspec
import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.storage import FsspecStore, LocalStore

from dask_npn._storage.locations import Location, StorageOptions, filesystem, is_local, is_web

_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata")
# Older fsspec passes on zipfile's KeyError.
_ABSENT = (FileNotFoundError, IsADirectoryError, NotADirectoryError, KeyError)


def zarr_store(url: Location, storage_options: StorageOptions = None, *, read_only: bool) -> Store:
    """Never give Zarr a path as text: it takes "run::2/x" for a chain of URLs."""
    fs, path = filesystem(url, storage_options)
    if is_local(fs):
        return LocalStore(path, read_only=read_only)
    if fs.async_impl and not is_web(fs):
        return FsspecStore.from_url(str(url), dict(storage_options or {}), read_only=read_only)
    return FileSystemStore(fs, path, read_only=read_only)


def new_group(place: str, storage_options: StorageOptions = None) -> zarr.Group:
    """A Zarr v3 group at the place that `publishing` yields."""
    store = zarr_store(place, storage_options, read_only=False)
    return zarr.open_group(store, mode="a", zarr_format=3)


class FileSystemStore(Store):
    """A store on a web server, or on a file system that takes one call at a time, such as FTP."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, fs: fsspec.AbstractFileSystem, path: str, *, read_only: bool) -> None:
        super().__init__(read_only=read_only)
        self.fs = fs
        self.path = path.rstrip("/")
        self._one_at_a_time = contextlib.nullcontext() if fs.async_impl else threading.Lock()
        self._hides_absent_keys = False
        # The last object that a server sent whole, although a range was asked for.
        self._whole_object: dict[str, bytes] = {}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FileSystemStore):
            return False
        return self.fs == other.fs and self.path == other.path

    def full_path(self, key: str) -> str:
        return f"{self.path}/{key}".rstrip("/") if self.path else key

    async def _call(self, action: Callable[..., Any], key: str, *args: Any, **options: Any) -> Any:
        """The action's result, or None if the key is absent."""

        def call() -> Any:
            with self._one_at_a_time:
                try:
                    return action(self.full_path(key), *args, **options)
                except Exception as error:
                    if not self._means_absent(error, key):
                        raise
                    return None

        return await asyncio.to_thread(call)

    def _means_absent(self, error: BaseException, key: str) -> bool:
        """Zarr reads an absent chunk as zeros, so no other failure may pass for one."""
        if isinstance(error, FileNotFoundError) and error.__cause__:
            return self._means_absent(error.__cause__, key)  # fsspec says so of any failure
        if type(error).__module__ == "ftplib":
            return str(error).startswith("550")
        status = getattr(error, "status", None)
        if status == HTTPStatus.FORBIDDEN:
            # Zarr asks for many documents that are not there. A chunk is worth asking again for.
            is_metadata = key.rpartition("/")[2] in _METADATA
            if is_metadata and self._hides_absent_keys:
                return True
            means_absent = self._forbids_a_made_up_key()
            self._hides_absent_keys = means_absent
            return means_absent
        return isinstance(error, _ABSENT) or status == HTTPStatus.NOT_FOUND

    def _forbids_a_made_up_key(self) -> bool:
        """S3 and its like answer 403 for an absent key, to those who may not list the bucket."""
        try:
            self.fs.cat_file(self.full_path(uuid.uuid4().hex))
        except Exception as error:
            if getattr(error, "status", None) == HTTPStatus.FORBIDDEN:
                # If the store's own documents are forbidden too, the credentials have expired.
                return any(self.fs.exists(self.full_path(name)) for name in _METADATA)
        return False

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if byte_range is None:
            content = await self._call(self.fs.cat_file, key)
        else:
            content = await self._get_range(key, byte_range)
        return None if content is None else prototype.buffer.from_bytes(content)

    async def _get_range(self, key: str, byte_range: ByteRequest) -> bytes | None:
        """A web server may ignore the range and send the whole object, as its length shows."""
        if isinstance(byte_range, OffsetByteRequest):  # no length could show it here
            content = await self._call(self.fs.cat_file, key)
            return None if content is None else content[byte_range.offset :]
        if isinstance(byte_range, RangeByteRequest):
            wanted = slice(byte_range.start, byte_range.end)
            length = byte_range.end - byte_range.start
        else:
            wanted = slice(-byte_range.suffix, None)
            length = byte_range.suffix

        if key in self._whole_object:
            return self._whole_object[key][wanted]
        content = await self._call(self.fs.cat_file, key, start=wanted.start, end=wanted.stop)
        if content is None or len(content) <= length:
            return content
        self._whole_object = {key: content}  # the other chunks of this shard come next
        return content[wanted]

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._call(self.fs.info, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        def write(path: str) -> bool:
            self.fs.makedirs(path.rpartition("/")[0], exist_ok=True)
            self.fs.pipe_file(path, value.to_bytes())
            return True

        self._check_writable()
        if not await self._call(write, key):
            raise OSError(f"the file system refused {key}")

    async def delete(self, key: str) -> None:
        self._check_writable()
        await self._call(self.fs.rm_file, key)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = self.full_path(prefix).strip("/")
        for name in await self._call(self.fs.ls, prefix, detail=False) or ():
            if name.strip("/") != folder:
                yield name.rstrip("/").rpartition("/")[2]

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for name in await self._call(self.fs.find, prefix) or ():
            yield name.removeprefix(self.path).lstrip("/")

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")
