"""The rows that one thread has asked for lately. The rounds of a batch ask for much the same."""

from typing import Any

import numpy as np

from dask_npn._correlation.rows import Rows
from dask_npn._solvers.sets import distinct

_ABSENT = -1


class RowCache:
    """Holds up to `capacity` rows of a matrix of this shape, and forgets them all when full."""

    def __init__(self, shape: tuple[int, int], dtype: Any, capacity: int) -> None:
        height, width = shape
        self.capacity = capacity
        self.place = np.full(height, _ABSENT, np.int32)
        self.values = np.empty((capacity, width), dtype)
        self.n_held = 0

    def gather(self, source: Rows, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Rows.gather`. What an earlier call returned stays as it is."""
        absent = distinct(rows[self.place[rows] == _ABSENT])
        if self.n_held + len(absent) > self.capacity:
            absent = distinct(rows)
            if len(absent) > self.capacity:
                return source.take(absent), np.searchsorted(absent, rows)
            self._forget()

        stop = self.n_held + len(absent)
        self.values[self.n_held : stop] = source.take(absent)
        self.place[absent] = np.arange(self.n_held, stop)
        self.n_held = stop
        return self.values, self.place[rows].astype(np.int64)

    def _forget(self) -> None:
        self.place.fill(_ABSENT)
        self.values = np.empty_like(self.values)
        self.n_held = 0
