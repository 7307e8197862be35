"""The place for what does not fit in memory: the store, or else the temporary folder."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dask.utils import format_bytes

from dask_npn._runtime.checkpoints.keys import current_key
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.scratch import free_space
from dask_npn._storage.folder import Folder


@dataclass
class Disk:
    """What the planner may ask about the disk. The dear questions are functions.

    Attributes
    ----------
    name : str
        How messages name it.
    free : int or None
        The free bytes, or None for an object store, which never fills.
    keeps_checkpoints : bool
        Whether this table's pieces are kept for a later job.
    is_shared : callable
        Whether every worker reaches it.
    kept_bytes : callable
        How much of this table an earlier job has already written.
    was_short : bool
        Whether `has_room` has been asked for more than is free.
    """

    name: str
    free: int | None = None
    keeps_checkpoints: bool = False
    is_shared: Callable[[], bool] = lambda: True
    kept_bytes: Callable[[], int] = lambda: 0
    was_short: bool = False

    @property
    def is_remote(self) -> bool:
        return self.free is None

    def has_room(self, size: int) -> bool:
        if self.free is None or size <= self.free:
            return True
        self.was_short = True
        return self.keeps_checkpoints and size <= self.free + self.kept_bytes()

    def can_serve_workers(self, size: int) -> bool:
        return self.has_room(size) and self.is_shared()


def disk_at(folder: Folder, needs: Needs, is_store: bool, is_shared: Callable[[], bool]) -> Disk:
    """The disk under a folder, as it is now."""
    free = free_space(folder)
    return Disk(
        name=str(folder) if free is None else f"{folder} ({format_bytes(free)} free)",
        free=free,
        keeps_checkpoints=is_store and needs.key is not None,
        is_shared=is_shared,
        kept_bytes=lambda: _kept_bytes(Path(folder.url), needs),
    )


def _kept_bytes(store: Path, needs: Needs) -> int:
    return _kept_ranks(store, needs) + _kept_matrix(store, needs)


def _kept_ranks(store: Path, needs: Needs) -> int:
    """Ranks are named by values that have not been read yet, so their sizes must tell."""
    variable_bytes = needs.n_samples * needs.measure.dtype.itemsize
    sizes = _file_sizes(store.glob("ranks/*.bin"))
    plausible = sum(size for size in sizes if size % variable_bytes == 0)
    return min(plausible, needs.score_bytes)


def _kept_matrix(store: Path, needs: Needs) -> int:
    """The most that is there of one matrix with this shape, and with this key if it is known."""
    prefix = current_key("correlation", needs.key) if needs.key else ""
    largest = 0
    for metadata in store.glob(f"correlation/{prefix}*/zarr.json"):
        with suppress(OSError, ValueError, LookupError, TypeError):  # damaged, so it is made again
            shape = json.loads(metadata.read_bytes())["shape"]
            if shape == [needs.n_variables, needs.n_variables]:
                written = sum(_file_sizes(metadata.parent.glob("c/*/0")))
                largest = max(largest, written)
    return largest


def _file_sizes(files: Iterable[Path]) -> list[int]:
    sizes = []
    for file in files:
        with suppress(OSError):  # another job has just replaced it
            sizes.append(file.stat().st_size)
    return sizes
