"""Names in a store, which are hashes of all that a result was made from.

Stores of earlier releases hold these names, so no byte that is hashed here may change.
"""

import hashlib

import numpy as np

from dask_npn._runtime.checkpoints.revisions import revised


class Verbatim(str):
    """Text that enters a key as it stands, without quotes."""

    __repr__ = str.__str__


def key_of(*parts: object) -> str:
    """A name for whatever is made from these arrays and plain values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            content = np.ascontiguousarray(part).reshape(-1).view(np.uint8)
            digest.update(f"{part.dtype.str}{part.shape}".encode())
            digest.update(content.data)
        else:
            _check_plain(part)
            digest.update(repr(part).encode() + b"\0")
    return digest.hexdigest()[:32]


def current_key(kind: str, key: str) -> str:
    """The key under which records of this kind are kept since their last correction."""
    text = revised(kind, key)
    return key if text == key else key_of(text)


def batch_name(batch: np.ndarray) -> str:
    """The name of a batch's record: its first member for the reader, and a hash of all."""
    first = batch[0] if len(batch) else "none"
    return f"{first}-{key_of(batch)[:8]}"


def _check_plain(part: object) -> None:
    """The repr of anything else could change with a rename, or abbreviate."""
    if type(part) is tuple:
        for item in part:
            _check_plain(item)
    elif part is not None and type(part) not in (bool, int, float, str, Verbatim):
        raise TypeError(f"A key is made of arrays and plain values, not of {type(part).__name__}.")
