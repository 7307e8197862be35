"""Gathers a table's numbers and text as its rows arrive, within the memory that there is."""

import weakref
from collections.abc import Callable, Sequence

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.arrays.spill import SpilledMatrix
from dask_npn._io.tables import limits
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import Phrase, compose
from dask_npn._storage.folder import Folder
from dask_npn._storage.temporary import TemporaryFolder

_BAND_BYTES = 2**23  # that are gathered between two looks at the memory
_MAX_ANNOTATION = 10_000  # characters
_CONVERT = compose(
    "turn it into a Zarr store with {convert}, and use that",
    convert=Phrase("dask_npn.convert", "`dask-npn convert`"),
)


class Collector:
    """Numbers stay in memory, unless the request has a folder or they outgrow a job's memory."""

    def __init__(self, width: int, request: TableRequest, share_read: Callable[[], float]) -> None:
        self.width = width
        self.request = request
        self.share_read = share_read  # of the file, or 0 if that is unknown
        self.names: list[str] = []
        self.annotations: list[Sequence[str]] | None = []  # of each row; None once too large
        self._numbers = bytearray()
        self._spilled: SpilledMatrix | None = None
        self._name_characters = 0
        self._annotation_bytes = 0
        self._checked_bytes = 0

    def add(self, values: np.ndarray, names: list[str], annotations: list[Sequence[str]]) -> None:
        self._numbers += values.data
        self.names += names
        self._name_characters += sum(map(len, names))
        if self.annotations is not None and annotations:
            sizes = list(map(limits.row_bytes, annotations))
            if max(sizes) > _MAX_ANNOTATION:
                annotations = [[cell[:_MAX_ANNOTATION] for cell in row] for row in annotations]
                sizes = list(map(limits.row_bytes, annotations))
            self.annotations += annotations
            self._annotation_bytes += sum(sizes) + limits.STRING_BYTES * len(annotations)
        if self._bytes() >= self._checked_bytes + _BAND_BYTES:
            self._make_room()
            self._checked_bytes = self._bytes()

    def values(self) -> np.ndarray | SpilledMatrix:
        return self._in_memory() if self._spilled is None else self._spill()

    def _name_bytes(self) -> int:
        return self._name_characters + limits.STRING_BYTES * len(self.names)

    def _bytes(self) -> int:
        return len(self._numbers) + self._name_bytes() + self._annotation_bytes

    def _make_room(self) -> None:
        """Judge the whole table by the share that has been read, so that a refusal comes early."""
        request = self.request
        scale = 1 / (self.share_read() or 1)
        quarter = (request.options.memory or 2 * limits.machine_share()) // 4
        if scale * self._name_characters > limits.MAX_TEXT:
            raise InputError(
                f"The names of the rows of {request.origin} come to more than the limit of "
                f"{limits.MAX_TEXT:,} characters. Check that it is a table, and shorten them."
            )
        limits.check_memory(scale * self._name_bytes(), "The names", request, "keep fewer rows")
        if scale * self._annotation_bytes > min(limits.MAX_TEXT, quarter):
            self.annotations = None
            self._annotation_bytes = 0
            request.note(
                f"The columns of {request.origin} that are not data are too large to keep."
            )

        expected_bytes = scale * len(self._numbers)
        outgrows_job = request.options.memory and expected_bytes > quarter
        if request.folder or self._spilled or outgrows_job:
            self._spill()
        else:
            limits.check_memory(expected_bytes, "The values", request, _CONVERT)

    def _spill(self) -> SpilledMatrix:
        """Move the numbers that are in memory to files."""
        if self._spilled is None:
            self._spilled = _empty_spill(self.request.folder)
        rows = self._in_memory()
        step = 1 + 2 * _BAND_BYTES // (rows.itemsize * self.width)
        for top in range(0, len(rows), step):
            self._spilled.add(self._spilled.shape[0], 0, rows[top : top + step])
        self._numbers = bytearray()
        return self._spilled

    def _in_memory(self) -> np.ndarray:
        return np.frombuffer(self._numbers, np.float64).reshape(-1, self.width)


def _empty_spill(folder: str | None) -> SpilledMatrix:
    """Without a folder, in a temporary one that lasts as long as the matrix."""
    if folder:
        return SpilledMatrix(Folder.at(str(folder)) / "table", np.dtype(np.float64))
    temporary = TemporaryFolder()
    spilled = _empty_spill(temporary.path)
    weakref.finalize(spilled, TemporaryFolder.__exit__, temporary)
    return spilled
