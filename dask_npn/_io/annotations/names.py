"""Labels as text, variable names made unique, and finding them."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.sources.text import decode
from dask_npn._messages import Option, compose, listing, warn

# Looking for a close spelling takes time in proportion to both of these.
_MOST_COMPARED = 50_000
_LONGEST_COMPARED = 100
_SYMBOL_HEADING = re.compile(r"((.*gene|hgnc|mgi)?symbol|(external)?genename|featurename)s?")


def _label(value: Any) -> str:
    if isinstance(value, bytes):
        return decode(value)
    if isinstance(value, tuple):  # the levels of a MultiIndex
        return "_".join(map(_label, value))
    if pd.isna(value) is True:  # a list gives an array of answers
        return ""
    return str(value)


def as_text(labels: Any) -> pd.Index:
    """Labels as an index of `str` objects. A missing label becomes blank."""
    items = labels if isinstance(labels, list) else labels.tolist()
    types = set(map(type, items))
    if types == {bytes}:
        items = list(map(decode, items))
    elif types != {str}:
        items = list(map(_label, items))
    return pd.Index(items, dtype=object)


def as_list(given: Any) -> list[Any]:
    """The items of an argument that may be one value or several."""
    is_several = np.iterable(given) and not isinstance(given, str | bytes)
    return list(given) if is_several else [given]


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
        is_blank = not name.strip()
        if not is_blank and name not in last_suffix:
            last_suffix[name] = 0
            continue
        stem = f"x{position}" if is_blank else name
        unique = stem
        while unique in taken:
            last_suffix[stem] = last_suffix.get(stem, 0) + 1
            unique = f"{stem}.{last_suffix[stem]}"
        taken.add(unique)
        names[position] = unique
        changed.append(unique)
    warn(
        f"{len(changed):,} variable names were repeated or blank, and were made unique: "
        f"{listing(changed)}. The first use of a name keeps it."
    )
    return pd.Index(names, dtype=object)


def symbol_column(headings: Iterable[str]) -> str | None:
    """The first heading which says that its column holds gene symbols."""
    for heading in headings:
        letters = re.sub(r"[\W_]", "", heading.lower())
        if _SYMBOL_HEADING.fullmatch(letters):
            return heading
    return None


def nearest(name: str, index: Iterable[str]) -> str:
    """A sentence that offers the closest spellings, or nothing."""
    spellings = {known.lower(): known for known in index}
    wanted = name.lower()
    if wanted in spellings:
        close = [wanted]
    else:
        candidates = list(spellings)[:_MOST_COMPARED]
        close = difflib.get_close_matches(wanted[:_LONGEST_COMPARED], candidates, n=3, cutoff=0.75)
    if not close:
        return ""
    offers = " or ".join(repr(spellings[spelling]) for spelling in close)
    return f"Did you mean {offers}? "


def distinct_entries(given: Any, option: str, what: str = "variable") -> pd.Index:
    """The entries of the list that was given as `option`: as text, in order, and each once."""
    entries = as_text(as_list(given)).unique()
    if entries.empty:
        template = "{option} is empty. List at least one {what}, or leave it out."
        raise InputError(compose(template, option=Option(option), what=what))
    return entries


def positions(index: pd.Index, names: Any, option: str, what: str = "variable") -> np.ndarray:
    """Where each of the `names` that were given as `option` is, in their order and each once."""
    wanted = distinct_entries(names, option, what)
    found = index.get_indexer(wanted)
    unknown = wanted[found < 0]
    if len(unknown):
        raise InputError(
            compose(
                "There is no {what} named {unknown}. {offer}The data have {known}. "
                "Correct {option}.",
                what=what,
                unknown=listing(unknown),
                offer=nearest(unknown[0], index),
                known=listing(index) or "none",
                option=Option(option),
            )
        )
    return found
