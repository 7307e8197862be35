"""Sparse counts in scratch files, from which any variables of a band of samples can be read."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.kernels.counts import CountBlock
from dask_npn._correlation.kernels.packed_counts import unpack
from dask_npn._correlation.rows import check_rising
from dask_npn._interrupt import interrupt
from dask_npn._storage.folder import Folder

MOST_SAMPLES = 2**16  # of one band
_GAP_WORTH_READING = 2**15  # bytes that are not wanted, between two variables that are


@dataclass(frozen=True)
class Part:
    """Consecutive variables of one band, as `packed_counts` has them."""

    file: str
    left: int  # its first variable
    offsets: np.ndarray  # (width + 1,): where each variable starts in the file


class _Bytes(NamedTuple):
    content: np.ndarray
    first: np.ndarray  # of each variable that was asked for
    last: np.ndarray


@dataclass(frozen=True)
class Band:
    samples: slice
    parts: tuple[Part, ...]  # which hold all variables, in their order
    places: np.ndarray | None = None  # of the stored samples, if some have been left out since

    @property
    def height(self) -> int:
        return self.samples.stop - self.samples.start


@dataclass(frozen=True)
class StoredCounts:
    """`largest` and `n_nonzero` describe each variable, and have shape (p,)."""

    folder: Folder
    bands: tuple[Band, ...]
    largest: np.ndarray
    n_nonzero: np.ndarray

    @property
    def n_samples(self) -> int:
        return self.bands[-1].samples.stop

    @property
    def n_variables(self) -> int:
        return len(self.largest)

    def without_empty_samples(self, is_filled: np.ndarray) -> "StoredCounts":
        """The samples that are left out have no entries, so the others are only numbered anew."""
        bands = []
        top = 0
        for band in self.bands:
            is_kept = is_filled[band.samples]
            height = int(np.count_nonzero(is_kept))
            places = None if is_kept.all() else (np.cumsum(is_kept) - is_kept).astype(np.uint16)
            if height:
                bands.append(Band(slice(top, top + height), band.parts, places))
            top += height
        return replace(self, bands=tuple(bands))

    def read(self, band: Band, variables: np.ndarray) -> CountBlock:
        """The entries of some variables, which are distinct and in rising order."""
        interrupt()
        check_rising(variables)
        cuts = np.searchsorted(variables, [part.left for part in band.parts[1:]])
        wanted = zip(band.parts, np.split(variables, cuts), strict=True)
        pieces = [self._read_part(part, chosen) for part, chosen in wanted if len(chosen)]
        block = unpack(*(pieces[0] if len(pieces) == 1 else _joined(pieces)))
        return block if band.places is None else block._replace(sample=band.places[block.sample])

    def _read_part(self, part: Part, variables: np.ndarray) -> _Bytes:
        """Variables whose bytes lie close together form a *run*, which takes one read."""
        first = part.offsets[variables - part.left]
        last = part.offsets[variables - part.left + 1]
        opens_run = np.append(True, first[1:] - last[:-1] > _GAP_WORTH_READING)
        run_offset = first[opens_run]
        run_length = last[np.append(opens_run[1:], True)] - run_offset
        run_place = np.cumsum(run_length) - run_length

        content = np.empty(run_length.sum(), np.uint8)
        runs = np.column_stack([run_offset, run_place, run_length])[run_length > 0].tolist()
        reads = [(offset, content[place : place + length]) for offset, place, length in runs]
        if reads:
            self.folder.read_into(part.file, reads)
        shift = (run_place - run_offset)[np.cumsum(opens_run) - 1]
        return _Bytes(content, first + shift, last + shift)


def _joined(pieces: list[_Bytes]) -> _Bytes:
    lengths = [len(piece.content) for piece in pieces]
    shift = np.repeat(np.cumsum(lengths) - lengths, [len(piece.first) for piece in pieces])
    content, first, last = map(np.concatenate, zip(*pieces, strict=True))
    return _Bytes(content, first + shift, last + shift)
