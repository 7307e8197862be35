"""Publishing on an object store, which has neither renames nor locks.

The store is written under a prefix beside the target and then copied on the server. The root
metadata of the old store goes first and that of the new one comes last, so nothing opens in
between. Meanwhile a claim object in the target marks it as ours and keeps other jobs waiting.
A claim whose job shows no sign of life is taken over, after that job's staged objects have been
deleted: if it was only paused, it has nothing left to copy.
"""

import contextlib
import logging
import random
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import fsspec

from dask_npn._errors import StoreError
from dask_npn._storage.locations import redact

logger = logging.getLogger(__name__)

CLAIM = ".dask_npn-publishing-"
_HEARTBEAT_SECONDS = 3.0
_CLAIM_SECONDS = 20.0
_STALE_SECONDS = 600.0
_REQUESTS_AT_ONCE = 16
# In the order of writing: a group of either Zarr format opens only once its last one exists.
_METADATA = (".zarray", ".zattrs", ".zmetadata", ".zgroup", "zarr.json")


class RemoteStage:
    """A staging prefix, with an ``owner`` object written once and an ``alive`` one rewritten."""

    def __init__(self, fs: fsspec.AbstractFileSystem, target: str) -> None:
        self.fs = fs
        self.target = target.rstrip("/")
        self.token = secrets.token_hex(8)
        self._parent, _, name = self.target.rpartition("/")
        self._prefix = f"{self._parent}/.{name}.staging-"
        self._folder = self._prefix + self.token
        self.path = f"{self._folder}/new"
        self._shown = redact(fs.unstrip_protocol(self.target))
        self._closed = threading.Event()
        self._heartbeat = threading.Thread(target=self._beat, name="dask_npn-publish", daemon=True)

    def check_writable(self) -> None:
        if "/" not in self.target:
            raise StoreError(f"{self._shown} is a bucket. Name a folder inside it.")
        probe = f"{self._folder}/owner"
        self.fs.pipe_file(probe, b"")
        self.fs.rm_file(probe)

    def open(self) -> None:
        self.fs.pipe_file(f"{self._folder}/alive", b"")
        self.fs.pipe_file(f"{self._folder}/owner", b"")
        self._heartbeat.start()
        self.fs.invalidate_cache()
        for entry in self.fs.ls(self._parent, detail=False):
            folder = entry.rstrip("/")
            if folder.startswith(self._prefix) and self._silence(folder) > _STALE_SECONDS:
                self._discard(folder)

    def check_intact(self) -> None:
        self.fs.invalidate_cache()
        if not self.fs.exists(f"{self._folder}/owner"):
            raise StoreError(
                f"Another job took over {self._shown} while this one was silent. "
                "Nothing was published; give each job its own output."
            )

    def commit(self, check_replaceable: Callable[[], None]) -> None:
        staged = self._objects(self.path)
        claim = CLAIM + self.token
        check_replaceable()
        self._claim()
        try:
            check_replaceable()
            old = self._objects(self.target)
            self.check_intact()
        except BaseException:
            self._remove_from_target(claim)
            raise
        # From here a failure leaves the claim, which marks the remains as ours.
        del old[claim]
        self._remove_old(old)
        self._copy_new(staged)
        self._remove_from_target(claim)

    def _remove_old(self, names: Iterable[str]) -> None:
        for step in reversed(_in_writing_order(names)):
            self.check_intact()
            _in_parallel(self._remove_from_target, step)

    def _copy_new(self, sizes: dict[str, int]) -> None:
        """The last step makes the store open, so all else is checked before it."""
        *earlier_steps, last_step = _in_writing_order(sizes)
        for step in earlier_steps:
            _in_parallel(self._copy, step)
        self.check_intact()
        arrived = self._objects(self.target)
        copied = sizes.keys() - last_step
        if any(arrived.get(name) != sizes[name] for name in copied):
            raise StoreError(f"{self._shown} changed while it was being written. Run again.")
        _in_parallel(self._copy, last_step)

    def close(self) -> None:
        self._closed.set()
        if self._heartbeat.is_alive():
            self._heartbeat.join()
        try:
            self._discard(self._folder)
        except Exception as error:
            logger.warning(
                "A later job will remove the stage of %s: %s", self._shown, redact(error)
            )

    def _claim(self) -> None:
        """Return once ours is the only claim of a living job."""
        claim = f"{self.target}/{CLAIM}{self.token}"
        announced = False
        while True:
            self.fs.pipe_file(claim, b"")
            rivals = self._rivals()
            if all(self._silence(rival) > _CLAIM_SECONDS for rival in rivals):
                for rival in rivals:
                    self._discard(rival)
                return
            self._remove(claim)
            if not announced:
                logger.info("Waiting for another job that is publishing to %s", self._shown)
                announced = True
            # Two jobs that waited equally long would meet again.
            time.sleep(random.SystemRandom().uniform(0.05, _HEARTBEAT_SECONDS / 3))

    def _rivals(self) -> list[str]:
        """The staging prefixes of the other jobs that have a claim in the target."""
        self.fs.invalidate_cache()
        start = f"{self.target}/{CLAIM}"
        entries = self.fs.ls(self.target, detail=False)
        tokens = [entry.removeprefix(start) for entry in entries if entry.startswith(start)]
        return [self._prefix + token for token in tokens if token != self.token]

    def _beat(self) -> None:
        while not self._closed.wait(_HEARTBEAT_SECONDS):
            # A missed beat is harmless, and a lasting fault is reported by the writer.
            with contextlib.suppress(Exception):
                self.fs.pipe_file(f"{self._folder}/alive", b"")

    def _silence(self, folder: str) -> float:
        """Seconds since a stage's last sign of life, by the server's clock."""
        now = self.fs.modified(f"{self._folder}/alive")
        try:
            return (now - self.fs.modified(f"{folder}/alive")).total_seconds()
        except (FileNotFoundError, IsADirectoryError):
            return float("inf")

    def _objects(self, folder: str) -> dict[str, int]:
        """The size of each object under a prefix, by its name there."""
        self.fs.invalidate_cache()
        found = self.fs.find(folder, detail=True)
        return {path.removeprefix(f"{folder}/"): info["size"] for path, info in found.items()}

    def _copy(self, name: str) -> None:
        self.fs.cp_file(f"{self.path}/{name}", f"{self.target}/{name}")

    def _remove(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.fs.rm_file(path)

    def _remove_from_target(self, name: str) -> None:
        self._remove(f"{self.target}/{name}")

    def _discard(self, folder: str) -> None:
        self._remove(f"{folder}/owner")
        _in_parallel(lambda name: self._remove(f"{folder}/{name}"), self._objects(folder))


def _in_writing_order(names: Iterable[str]) -> list[list[str]]:
    """Chunks, then the arrays' metadata, then the root's, one document at a time."""
    present = set(names)
    root = [name for name in _METADATA if name in present]
    inner = {name for name in present if "/" in name and name.rpartition("/")[2] in _METADATA}
    chunks = present - inner - set(root)
    return [sorted(chunks), sorted(inner)] + [[name] for name in root]


def _in_parallel(action: Callable[[str], None], names: Iterable[str]) -> None:
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        list(pool.map(action, names))
    finally:
        pool.shutdown(cancel_futures=True)
