"""Whether the workers of a cluster can read the input themselves."""

import io
import os
from typing import Any

import cloudpickle
import numpy as np

from dask_npn._io.arrays.spill import SpilledMatrix
from dask_npn._io.arrays.views import Tile
from dask_npn._io.sources.input_file import InputFile
from dask_npn._runtime.executors.base import Executor


def workers_can_read(executor: Executor, values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return False
    from distributed import futures_of

    if futures_of(values):  # they hold it already
        return True
    # A Zarr chunk that is not found reads as zeros, so every worker must see the same files.
    return all(executor.agrees(_size_and_time, path) for path in sorted(local_paths(values)))


def local_paths(values: Any) -> set[str]:
    """The local files and stores in a Dask array's graph."""
    paths: set[str] = set()
    sources: set[int] = set()
    _PathFinder(paths, sources).dump(dict(values.dask))
    if not sources:
        # A graph that `read` did not make may name files in ways that cannot be seen.
        paths.add(os.getcwd())
    return paths


class _PathFinder(cloudpickle.Pickler):
    """Pickling visits every object of a graph, however it is wrapped. The bytes are dropped.

    It adds to `paths`, and notes in `sources` the id of each source of tiles that it has searched.
    """

    def __init__(self, paths: set[str], sources: set[int]) -> None:
        from zarr.storage import FsspecStore, LocalStore

        super().__init__(io.BytesIO())
        self.paths = paths
        self.sources = sources
        self.local_store = LocalStore
        self.fsspec_store = FsspecStore

    def persistent_id(self, item: Any) -> str | None:
        """Called for every object. Any text in return keeps the pickler from entering it."""
        if isinstance(item, np.ndarray):
            return "skipped"
        if isinstance(item, Tile):  # pickling one would cut its part out of a sparse matrix
            if id(item.blocks) not in self.sources:
                self.sources.add(id(item.blocks))
                _PathFinder(self.paths, self.sources).dump(item.blocks)
            return "skipped"
        if isinstance(item, InputFile):
            if item.local:
                self.paths.add(item.url)
            return "skipped"

        if isinstance(item, SpilledMatrix):
            self.paths.add(item.folder.url)
        elif isinstance(item, self.local_store):
            self.paths.add(str(item.root))
        elif isinstance(item, self.fsspec_store) and "file" in item.fs.protocol:
            self.paths.add(item.path)
        return None


def _size_and_time(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
