"""The entries of a Matrix Market file that lists coordinates.

SciPy parses the header, and NumPy the entries. `scipy.io.mmread` (1.17) is not safe for those: in
silence it takes "1e+05" in a file of integers for 1, and "1,5" for 1 too, and it crashes the
process on a last line that ends in a space.
"""

import io
import warnings
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from dask_npn._errors import InputError, StoreError
from dask_npn._io.limits import check_declared, check_fits
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.sources.text import open_text
from dask_npn._messages import listing

BANNER = "%%MatrixMarket"
_INTEGER_FIELDS = ("integer", "unsigned-integer")  # SciPy writes the second for such types
_FIELDS = (*_INTEGER_FIELDS, "real", "double", "pattern")
_BATCH = 2**20  # entries
_BYTES_PER_ENTRY = 40  # as triples, and then compressed
_LONGEST_LINE = 2**16
_LARGEST_INT32 = 2**30  # with room for an entry that is listed twice


class _Header(NamedTuple):
    shape: tuple[int, int]
    entries: int
    field: str  # the type of the values; a "pattern" has none


def read_entries(source: InputFile, memory: int | None) -> scipy.sparse.coo_array:
    origin = source.name
    with source.decompressed() as (handle, _), open_text(handle) as text:
        header = _read_header(text, origin)
        what = f"The {header.entries:,} entries of {origin}"
        check_fits(_BYTES_PER_ENTRY * header.entries, what, memory)
        batches = _read_batches(text, header, origin)

    rows = _joined(batches, "row") - 1
    columns = _joined(batches, "column") - 1
    values = np.ones(header.entries) if header.field == "pattern" else _joined(batches, "value")
    del batches
    for index, size in zip((rows, columns), header.shape, strict=True):
        if len(index) and (index.min() < 0 or index.max() >= size):
            raise _damaged(origin, "an entry lies outside the declared shape")
    if header.field in _INTEGER_FIELDS and _are_small_integers(values):
        values = values.astype(np.int32)
    return scipy.sparse.coo_array((values, (rows, columns)), header.shape)


def _read_header(text: IO[str], origin: str) -> _Header:
    """SciPy gets only the banner and the sizes, so that `text` is left at the first entry."""
    kind = text.readline(_LONGEST_LINE)[len(BANNER) :].strip().lower()
    sizes = text.readline(_LONGEST_LINE)
    while sizes.startswith("%") or sizes.isspace():
        sizes = text.readline(_LONGEST_LINE)
    try:
        lines = io.BytesIO(f"{BANNER} {kind}\n{sizes.strip()}\n".encode())
        height, width, entries, layout, field, symmetry = scipy.io.mminfo(lines)
    except (ValueError, OverflowError):
        raise InputError(
            f"{origin} starts with {listing([kind, sizes.strip()])}, where a Matrix Market file "
            "gives its kind, and its numbers of rows, columns and entries. Copy or write it again."
        ) from None
    if layout != "coordinate" or field not in _FIELDS or symmetry != "general":
        raise InputError(
            f"{origin} is a Matrix Market file of the kind {listing([kind])}, and not a general "
            "list of coordinates. Load it with scipy.io.mmread and pass the matrix."
        )
    check_declared((height, width), origin)
    return _Header((height, width), entries, field)


def _read_batches(text: IO[str], header: _Header, origin: str) -> list[np.ndarray]:
    """In batches, so that a file with more entries than it declares cannot fill the memory."""
    record: list[Any] = [("row", np.int32), ("column", np.int32)]
    if header.field != "pattern":
        record.append(("value", np.float64))
    batches = []
    found = 0
    while True:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of no rows
                batch = np.loadtxt(text, record, comments="%", ndmin=1, max_rows=_BATCH)
        except ValueError as error:
            raise _damaged(origin, f"after {found:,} entries: {str(error)[:120]}") from None
        batches.append(batch)
        found += len(batch)
        if found > header.entries:
            raise _damaged(origin, f"it declares {header.entries:,} entries and has more")
        if len(batch) < _BATCH:
            break
    if found < header.entries:
        raise _damaged(origin, f"it declares {header.entries:,} entries and has {found:,}")
    return batches


def _joined(batches: list[np.ndarray], field: str) -> np.ndarray:
    return np.concatenate([batch[field] for batch in batches])


def _are_small_integers(values: np.ndarray) -> bool:
    return bool((np.abs(values) < _LARGEST_INT32).all() and not (values % 1).any())


def _damaged(origin: str, cause: str) -> StoreError:
    return StoreError(f"{origin} is damaged ({cause}). Copy or write it again.")
