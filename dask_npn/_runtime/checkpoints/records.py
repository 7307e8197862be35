"""The results of finished tasks: small sets of arrays, each in a zip file with its checksums."""

import io
import logging
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.measures.base import Record
from dask_npn._runtime.checkpoints.keys import batch_name
from dask_npn._storage.folder import Folder

logger = logging.getLogger(__name__)


class Filed(NamedTuple):
    """A record, and the name of the large file that it vouches for."""

    file: str
    record: Record


@dataclass(frozen=True)
class Records:
    """The records of one stage on one data set, each under the name of its task."""

    folder: Folder

    def keys(self) -> set[str]:
        """The names of the records that are there, whether or not they are sound."""
        return {name.removesuffix(".npz") for name in self.folder.names()}

    def has_batch(self, batch: np.ndarray) -> bool:
        names = self.keys()
        return batch_name(batch) in names

    def save(self, name: str, record: Record) -> None:
        members = record | {"key": np.array(self._identity(name, record))}
        buffer = io.BytesIO()
        np.savez(buffer, **members)  # type: ignore[arg-type]
        self.folder.put(f"{name}.npz", buffer.getvalue())

    def load(self, name: str) -> Record | None:
        """None if the record is absent or damaged."""
        content = self.folder.get(f"{name}.npz")
        if content is None:
            return None
        try:
            record = _unpack(content)
            identity = record.pop("key")
            if identity == self._identity(name, record):
                return record
        except Exception:  # damage can take any shape, and the cure is the same
            pass
        logger.warning("%s.npz is damaged and will be computed again", self.folder / name)
        return None

    def load_all(self, names: Iterable[str]) -> Iterator[tuple[str, Record]]:
        """Those of the named records that are there and sound. One listing finds them."""
        present = self.keys()
        for name in names:
            record = self.load(name) if name in present else None
            if record is not None:
                yield name, record

    def ensure(
        self, name: str, folder: Folder, file: str, make: Callable[[], tuple[np.ndarray, Record]]
    ) -> Record:
        """Make and write a large file with its record, unless both are there and agree."""
        record = self.load(name)
        if record is not None and _is_intact(folder, file, record):
            return record
        content, record = make()
        folder.put(file, content)
        self.save(name, record | {"crc32": np.array(zlib.crc32(content.data))})
        return record

    def save_with_file(self, name: str, array: np.ndarray, record: Record) -> Filed:
        """Write a large file that two jobs may make differently, and then its record.

        The file's name has the checksum in it, so neither job overwrites what the other is reading.
        """
        checksum = zlib.crc32(array.data)
        file = f"{name}-{checksum}.bin"
        self.folder.put(file, array)
        self.save(name, record | {"crc32": np.array(checksum)})
        return Filed(file, record)

    def load_with_file(self, name: str) -> Filed | None:
        """None if the record or its file is absent or damaged."""
        record = self.load(name)
        if record is None:
            return None
        file = f"{name}-{record['crc32']}.bin"
        return Filed(file, record) if _is_intact(self.folder, file, record) else None

    def _identity(self, name: str, record: Record) -> str:
        """Ties a record to its place and its members, which the zip's checksums do not."""
        folder_name = self.folder.url.rpartition("/")[2]
        members = ",".join(sorted(record))
        return f"{folder_name}/{name}:{members}"


def _is_intact(folder: Folder, file: str, record: Record) -> bool:
    """Whether the file is the one that the record vouches for. If not, the log says so."""
    content = folder.get(file)
    if content is not None and zlib.crc32(content) == record["crc32"]:
        return True
    logger.warning("%s is damaged and will be computed again", folder / file)
    return False


def _unpack(content: bytes) -> Record:
    """Each member is read whole, because only then does `zipfile` verify its checksum."""
    record = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            array = np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
            record[member.removesuffix(".npy")] = array
    return record
