"""A tall matrix that is read by rows, wherever it lives."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import numpy as np

_Made = TypeVar("_Made")

_CACHED_CELLS = 2**17  # about as many values as stay in a processor's cache


def spans(total: int, step: int, first: int = 0) -> list[slice]:
    """Consecutive slices of `step` items from `first` to `total`. The last may be shorter."""
    return [slice(start, min(start + step, total)) for start in range(first, total, step)]


def for_kernels(array: np.ndarray, dtype: Any = None) -> np.ndarray:
    """The array as contiguous, aligned and writable, copied only if it is not.

    An array from the network may be none of these, and Numba compiles anew for each such kind.
    """
    return np.require(array, dtype, ["C", "A", "W"])


def check_rising(rows: np.ndarray) -> None:
    """For readers that find rows by bisection, and would return wrong ones for any other order.

    A table in memory takes any order, so a caller's mistake would show only on large data.
    """
    if (rows[1:] < rows[:-1]).any():
        raise ValueError("Rows must be asked for in rising order.")


class Part(NamedTuple):
    """Some of a list of wanted rows: `wanted[requests[i]]` is `rows[place[i]]`."""

    requests: np.ndarray
    rows: np.ndarray
    place: np.ndarray


class Run(NamedTuple):
    """Some of a rising list of wanted rows: those of `wanted[span]` are in `rows`."""

    span: slice
    rows: np.ndarray  # consecutive rows of the matrix
    first: int  # the number of the first of them


def distinct_parts(wanted: np.ndarray, step: int) -> Iterator[Part]:
    """The distinct row numbers among `wanted`, `step` at a time."""
    distinct, place = np.unique(wanted, return_inverse=True)
    for span in spans(len(distinct), step):
        requests = np.flatnonzero((place >= span.start) & (place < span.stop))
        yield Part(requests, distinct[span], place[requests] - span.start)


class Rows(ABC):
    """A matrix whose rows can be fetched by number."""

    shape: tuple[int, int]
    step: int  # how many rows it is comfortable to hold at once

    @abstractmethod
    def take(self, rows: np.ndarray) -> np.ndarray:
        """The given rows, which are distinct and in rising order."""

    def read(self, span: slice) -> np.ndarray:
        """Consecutive rows."""
        return self.take(np.arange(span.start, span.stop))

    def take_part(self, rows: np.ndarray, columns: slice) -> np.ndarray:
        """Some columns of the given rows."""
        return self.take(rows)[:, columns]

    def gather(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An array that holds the given rows, which may repeat, and the place of each in it."""
        distinct, place = np.unique(rows, return_inverse=True)
        return self.take(distinct), place

    def gather_in_parts(self, rows: np.ndarray) -> Iterator[Part]:
        """Like `gather`, in bounded memory."""
        for requests, distinct, place in distinct_parts(rows, self.step):
            yield Part(requests, self.take(distinct), place)

    def runs(self, rows: np.ndarray) -> Iterator[Run]:
        """The given rows, which rise, in bounded memory and among their neighbours."""
        for span in spans(self.shape[0], self.step):
            start, stop = np.searchsorted(rows, [span.start, span.stop])
            if start < stop:
                yield Run(slice(start, stop), self.read(span), span.start)

    def bring_near(self) -> None:  # noqa: B027
        """Prepare for many reads of all rows."""

    def remembered(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        """Something that is made from all rows. Where that is dear, it is made only once."""
        return make()

    def alongside(self, parts: Iterable[np.ndarray], shape: tuple[int, int], dtype: Any) -> "Rows":
        """Another matrix, from consecutive parts of its rows, kept where this one is."""
        array = np.empty(shape, dtype)
        first = 0
        for part in parts:
            array[first : first + len(part)] = part
            first += len(part)
        return MemoryRows(array)


_IN_THIS_PROCESS: "WeakValueDictionary[str, MemoryRows]" = WeakValueDictionary()


def _arrived(array: np.ndarray, token: str) -> "MemoryRows":
    """Unpickle rows. Those that reach a worker again, inside another value, are kept there once."""
    return _IN_THIS_PROCESS.get(token) or MemoryRows(array, token)


class MemoryRows(Rows):
    """An array in memory. `token` tells its copies in other processes from other arrays."""

    def __init__(self, array: np.ndarray, token: str = "") -> None:
        self.array = for_kernels(array)
        self.shape = (array.shape[0], array.shape[1])
        self.step = max(1, _CACHED_CELLS // array.shape[1])
        self.token = token or uuid.uuid4().hex
        _IN_THIS_PROCESS[self.token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.array, self.token)

    def __sizeof__(self) -> int:
        return self.array.nbytes

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.array[rows]

    def read(self, span: slice) -> np.ndarray:
        return self.array[span]

    def take_part(self, rows: np.ndarray, columns: slice) -> np.ndarray:
        return self.array[rows, columns]

    def gather(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.array, rows.astype(np.int64, copy=False)

    def gather_in_parts(self, rows: np.ndarray) -> Iterator[Part]:
        array, place = self.gather(rows)
        yield Part(np.arange(len(rows)), array, place)

    def runs(self, rows: np.ndarray) -> Iterator[Run]:
        yield Run(slice(0, len(rows)), self.array, 0)


class SideBySide(Rows):
    """Matrices of equal height, as the columns of one."""

    def __init__(self, parts: Sequence[Rows], step: int) -> None:
        self.parts = parts
        self.step = step
        self.shape = (parts[0].shape[0], sum(part.shape[1] for part in parts))

    def take(self, rows: np.ndarray) -> np.ndarray:
        return np.hstack([part.take(rows) for part in self.parts])


class Transposed(Rows):
    """The columns of an array in memory."""

    def __init__(self, rows: MemoryRows) -> None:
        self.rows = rows
        self.shape = (rows.shape[1], rows.shape[0])
        self.step = max(1, _CACHED_CELLS // self.shape[1])

    def take(self, rows: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.rows.array[:, rows].T)
