"""Labels as text, variable names made unique, and finding them."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._messages import Message, Option, listing, warn


def decode(raw: bytes) -> str:
    """UTF-8 where the bytes allow it, else the Windows superset of Latin-1."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")


def _label(value: Any) -> str:
    if isinstance(value, bytes):
        return decode(value)
    if isinstance(value, tuple):
        return "_".join(map(_label, value))
    return "" if pd.isna(value) is True else str(value)


def as_text(labels: Any) -> pd.Index:
    """Labels as an index of `str` objects. A missing label becomes blank."""
    items = labels if isinstance(labels, list) else labels.tolist()
    if (types := set(map(type, items))) != {str}:
        items = list(map(decode if types == {bytes} else _label, items))
    return pd.Index(items, dtype=object)


def variable_names(labels: Any, count: int) -> pd.Index:
    """Unique names: a blank in place k becomes "xk", and repeats of "A" become "A.1", "A.2"."""
    if labels is None:
        return pd.Index([f"x{k}" for k in range(count)], dtype=object)
    index = as_text(labels)
    names = index.tolist()
    if all(map(str.strip, names)) and index.is_unique:
        return index

    taken = set(names)
    last_suffix: dict[str, int] = {}
    changed = []
    for position, name in enumerate(names):
        if name.strip() and name not in last_suffix:
            last_suffix[name] = 0
            continue
        stem = new = name if name.strip() else f"x{position}"
        while new in taken:
            last_suffix[stem] = last_suffix.get(stem, 0) + 1
            new = f"{stem}.{last_suffix[stem]}"
        taken.add(new)
        names[position] = new
        changed.append(new)
    warn(
        f"{len(changed):,} variable names were repeated or blank, and were made unique: "
        f"{listing(changed)}. The first use of a name keeps it."
    )
    return pd.Index(names, dtype=object)


def nearest(name: str, index: Iterable[str]) -> str:
    """A sentence that offers the closest spellings, or nothing."""
    spellings = {known.lower(): known for known in index}
    if name.lower() in spellings:
        return f"Did you mean {spellings[name.lower()]!r}? "
    close = difflib.get_close_matches(name.lower()[:100], list(spellings)[:50_000], 3, 0.75)
    return f"Did you mean {' or '.join(repr(spellings[c]) for c in close)}? " if close else ""


def positions(index: pd.Index, names: Any, option: str, what: str = "variable") -> np.ndarray:
    """Where each of the `names` that were given as `option` is, in their order and each once."""
    wanted = as_text(list(names) if np.iterable(names) and not isinstance(names, str) else [names])
    if wanted.empty:
        raise InputError(
            Message(Option(option), f" is empty. List at least one {what}, or leave it out.")
        )
    wanted = wanted.unique()
    found = index.get_indexer(wanted)
    if len(unknown := wanted[found < 0]):
        raise InputError(
            Message(
                f"There is no {what} named {listing(unknown)}. {nearest(unknown[0], index)}",
                f"The data have {listing(index) or 'none'}. Correct ",
                *(Option(option), "."),
            )
        )
    return found
