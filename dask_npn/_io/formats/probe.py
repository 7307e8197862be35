"""The first look at a source, from which its format is told."""

import zipfile
from functools import cached_property
from typing import IO

from dask_npn._io.sources.input_file import ZIP, InputFile, members

_START_BYTES = 2**16


class Probe:
    """Each fact is fetched when a format first asks for it, and is empty if it does not apply."""

    def __init__(self, source: InputFile) -> None:
        self.source = source

    @cached_property
    def is_file(self) -> bool:
        is_file = self.source.is_file()
        if is_file:
            self.source.pin()  # all that is read from here on must be of one version
        return is_file

    @cached_property
    def listing(self) -> list[str] | None:
        """The visible names in a folder, or None if the source is none or cannot be listed."""
        names = None if self.is_file else self.source.listing()
        if names is None:
            return None
        return sorted(name for name in names if not name.startswith("."))

    @cached_property
    def raw_start(self) -> bytes:
        """The first bytes of a file, as they are stored."""
        if not self.is_file:
            return b""
        with self.source.stream() as handle:
            return _start_of(handle)

    @cached_property
    def members(self) -> list[str]:
        """The files in a zip archive."""
        if not self.raw_start.startswith(ZIP):
            return []
        with self.source.open() as handle, zipfile.ZipFile(handle) as archive:
            return members(archive)

    @property
    def is_one_file(self) -> bool:
        """An archive of a single file counts, since it is read as if it were compressed."""
        if self.raw_start.startswith(ZIP):
            return len(self.members) == 1
        return self.is_file

    @cached_property
    def start(self) -> bytes:
        """The first bytes of a file, once it is unpacked."""
        if not self.is_one_file:
            return b""
        with self.source.decompressed() as (handle, _):
            return _start_of(handle)


def _start_of(handle: IO[bytes]) -> bytes:
    """A web server's stream gives what has arrived, which may be less than was asked for."""
    start = b""
    while len(start) < _START_BYTES:
        more = handle.read(_START_BYTES - len(start))
        if not more:
            break
        start += more
    return start
