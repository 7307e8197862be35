"""Zarr stores in zip archives, on any file system and in any folder of the archive."""

import zipfile
from collections.abc import AsyncIterator, Callable
from typing import IO, Any

import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.zip import ZipFileSystem


class _ArchiveStore(zarr.storage.FsspecStore):
    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        # The inherited method lists wrong names when the store is at the top of the archive.
        for name in await self.fs._ls(f"{self.path}/{prefix}".strip("/"), detail=False):
            yield name.rstrip("/").rpartition("/")[2]


def open_zipped(handle: IO[bytes], find_root: Callable[[zipfile.ZipFile], str]) -> Any:
    archive = ZipFileSystem(handle, skip_instance_cache=True)
    wrapped = AsyncFileSystemWrapper(archive, asynchronous=True, skip_instance_cache=True)
    absent = FileNotFoundError, KeyError  # older fsspec passes on zipfile's KeyError
    store = _ArchiveStore(
        wrapped, read_only=True, path=find_root(archive.zip), allowed_exceptions=absent
    )
    return zarr.open(store, mode="r", use_consolidated=False)
