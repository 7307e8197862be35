"""Finding names in a column, where another program may have changed their spelling."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

ABSENT = -1

_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:\.0*)?")
_VERSIONED = re.compile(r"(ENS[A-Z]*\d{11})\.\d+")
_BETWEEN_WORDS = re.compile(r"(?<=[\W_])|(?=[\W_])")
_LONGEST_AFFIX = 200  # characters


def _relaxed(name: str) -> str:
    """A name without what tools add or drop: zeros around a number, or Ensembl's version.

    Accents are composed, since macOS stores them apart from their letters.
    """
    name = unicodedata.normalize("NFC", name.strip())
    match = _WHOLE_NUMBER.fullmatch(name) or _VERSIONED.fullmatch(name)
    return match[1] if match else name


def as_in_r(name: str) -> str:
    """A name as R's `make.names` changes it, which `read.csv` does to a header.

    >>> as_in_r("1-A"), as_in_r("day 3"), as_in_r("s_1")
    ('X1.A', 'day.3', 's_1')
    """
    needs_letter = not re.match(r"[^\W\d_]|\.(?!\d)|$", name)
    return ("X" if needs_letter else "") + re.sub(r"[^\w.]", ".", name)


def _dotted(name: str) -> str:
    return re.sub(r"[^\w.]", ".", name)


def _unique_matches(keys: pd.Index, names: pd.Index, spell: Callable[[str], str]) -> np.ndarray:
    """Each name's place among distinct keys, where no other name or key is spelled alike."""
    spelled_keys = keys.map(spell)
    spelled_names = names.unique().map(spell)
    clashing = spelled_names[spelled_names.duplicated()]
    sure = np.flatnonzero(~spelled_keys.duplicated(False) & ~spelled_keys.isin(["", *clashing]))
    return np.append(sure, ABSENT)[spelled_keys[sure].get_indexer(names.map(spell))]


def first_rows(keys: pd.Index) -> np.ndarray:
    """For each row, the first one with the same key."""
    codes = pd.factorize(keys)[0]
    return np.unique(codes, return_index=True)[1][codes]


def find_rows(keys: pd.Index, spellings: list[pd.Index]) -> np.ndarray:
    """Each name's first row, or `ABSENT`. The spellings of the names are tried in turn."""
    is_first = ~keys.duplicated()
    distinct = keys[is_first]
    found = np.full(len(spellings[0]), ABSENT)
    for names in spellings:
        exact = np.where(names == "", ABSENT, distinct.get_indexer(names))
        found = np.where(found == ABSENT, exact, found)
    if (found == ABSENT).any():
        found = np.where(found == ABSENT, _unique_matches(distinct, spellings[0], _relaxed), found)
    return np.append(np.flatnonzero(is_first), ABSENT)[found]


def _common_start(names: list[str]) -> str:
    pairs = zip(min(names), max(names)[:_LONGEST_AFFIX], strict=False)
    return "".join(first for first, _ in itertools.takewhile(lambda p: p[0] == p[1], pairs))


def _without_affixes(names: pd.Index) -> Iterator[pd.Index]:
    """The names, and then those without some of the words that all of them start or end with."""
    before = _common_start(list(names))
    after = _common_start([name[::-1] for name in names])
    starts = {0, *(cut.start() for cut in _BETWEEN_WORDS.finditer(before))}
    ends = {0, *(cut.start() for cut in _BETWEEN_WORDS.finditer(after))}
    for start in sorted(starts):
        for end in sorted(ends):
            yield pd.Index([name[start : len(name) - end] for name in names], dtype=object)


def find_changed_rows(keys: pd.Index, names: pd.Index, *, numbers: bool) -> np.ndarray | None:
    """The rows of names that R has changed, or that keep the rest of a pattern such as "* Area".

    All names must be found, and in only one way. They may come down to bare `numbers` only if the
    keys are known to be identifiers, since any column that counts holds those.
    """
    is_first = ~keys.duplicated()
    distinct = keys[is_first]
    known = set(distinct.map(as_in_r)) | set(distinct.map(_dotted))
    ways = set()
    for stems in _without_affixes(names):
        if _dotted(stems[0]) not in known or (not numbers and all(map(str.isdigit, stems))):
            continue
        for spell in (str, _dotted, as_in_r):
            found = _unique_matches(distinct, stems, spell)
            if (found != ABSENT).all():
                ways.add(tuple(found.tolist()))
                break
    return np.flatnonzero(is_first)[list(ways.pop())] if len(ways) == 1 else None
