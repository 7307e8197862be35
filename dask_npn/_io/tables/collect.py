"""Gathers a table's numbers and text as its rows arrive, within the memory that there is."""

import weakref
from collections.abc import Callable, Sequence

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.arrays.spill import SpilledMatrix
from dask_npn._io.tables import limits
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import Message, warn
from dask_npn._storage.folder import Folder
from dask_npn._storage.temporary import TemporaryFolder

_BAND_BYTES = 2**23
_STRING_BYTES = 64  # what Python adds to the characters of a string
_MAX_ANNOTATION = 10_000  # characters


class Collector:
    """Numbers stay in memory, unless there is a `folder` or they outgrow a job's memory."""

    def __init__(
        self, width: int, request: TableRequest, folder: str | None, share_read: Callable[[], float]
    ) -> None:
        self.width, self.request, self.folder, self.share_read = width, request, folder, share_read
        self.names: list[str] = []
        self.notes: list[Sequence[str]] | None = []  # the annotations of each row
        self.spill: SpilledMatrix | None = None
        self._held = bytearray()
        self._name_size = self._note_size = self._checked = 0

    def add(self, values: np.ndarray, names: list[str], notes: list[Sequence[str]]) -> None:
        self._held += values.data
        self.names += names
        self._name_size += sum(map(len, names))
        if self.notes is not None and notes:
            sizes = [sum(map(len, row)) for row in notes]
            if max(sizes) > _MAX_ANNOTATION:
                notes = [[cell[:_MAX_ANNOTATION] for cell in row] for row in notes]
                sizes = [sum(map(len, row)) for row in notes]
            self.notes += notes
            self._note_size += sum(sizes) + _STRING_BYTES * len(notes) * (len(notes[0]) + 1)
        if self._size() >= self._checked + _BAND_BYTES:
            self._make_room()
            self._checked = self._size()

    def _name_bytes(self) -> int:
        return self._name_size + _STRING_BYTES * len(self.names)

    def _size(self) -> int:
        return len(self._held) + self._name_bytes() + self._note_size

    def _make_room(self) -> None:
        """Judge the whole table by the share that has been read, so that a refusal comes early."""
        request, scale = self.request, 1 / (self.share_read() or 1)
        quarter = (request.options.memory or 2 * limits.machine_share()) // 4
        if scale * self._name_size > limits.MAX_TEXT:
            raise InputError(
                f"The names of the rows of {request.origin} come to more than the limit of "
                f"{limits.MAX_TEXT:,} characters. Check that it is a table, and shorten them."
            )
        limits.check_memory(scale * self._name_bytes(), "The names", request, "keep fewer rows")
        if scale * self._note_size > min(limits.MAX_TEXT, quarter):
            self.notes, self._note_size = None, 0
            warn(f"The columns of {request.origin} that are not data are too large to keep.")
        expected = scale * len(self._held)
        if self.folder or self.spill or (request.options.memory and expected > quarter):
            self._flush()
        else:
            remedy = Message("turn it into a Zarr store with ", limits.CONVERT, ", and use that")
            limits.check_memory(expected, "The values", request, remedy)

    def _flush(self) -> None:
        if self.spill is None:
            own = None if self.folder else TemporaryFolder()
            folder = Folder.at(own.path if own else str(self.folder))
            self.spill = SpilledMatrix(folder / "table", np.dtype(np.float64))
            if own:
                weakref.finalize(self.spill, TemporaryFolder.__exit__, own)
        rows, step = self._rows(), 1 + 2 * _BAND_BYTES // (8 * self.width)
        for top in range(0, len(rows), step):
            self.spill.add(self.spill.shape[0], 0, rows[top : top + step])
        self._held = bytearray()

    def _rows(self) -> np.ndarray:
        return np.frombuffer(self._held, np.float64).reshape(-1, self.width)

    def values(self) -> np.ndarray | SpilledMatrix:
        if self.spill is None:
            return self._rows()
        self._flush()
        return self.spill
