"""Text that may hold anything, made fit for a file or a screen."""

import re
from collections.abc import Iterable

import pandas as pd

# Python puts these in place of bytes that are not UTF-8, and no file in UTF-8 can hold them.
_SURROGATE = re.compile("[\ud800-\udfff]")
_ELLIPSIS = "..."


def has_surrogates(values: Iterable[object]) -> bool:
    """Whether any text among the values has a character that UTF-8 cannot hold."""
    text = "".join([value for value in values if isinstance(value, str)])
    return not text.isascii() and _SURROGATE.search(text) is not None


def encodable(text: str) -> str:
    r"""The text with its surrogates spelled out, so that UTF-8 can hold it.

    >>> print(encodable("caf\udce9"))
    caf\udce9
    """
    return text.encode(errors="backslashreplace").decode()


def encodable_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy whose headings and cells are all fit for UTF-8."""
    table = table.rename(columns=lambda name: encodable(str(name)))
    for name, column in table.items():
        if column.dtype.kind != "O":
            continue
        values = column.cat.categories if column.dtype == "category" else column
        if has_surrogates(values.tolist()):
            cells = [encodable(cell) if isinstance(cell, str) else cell for cell in column.tolist()]
            table[name] = pd.Series(cells, index=table.index, dtype=object)
    return table


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the singular or the plural.

    >>> counted(1, "edge"), counted(1200, "edge")
    ('1 edge', '1,200 edges')
    """
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def short(text: str, limit: int = 24) -> str:
    """One printable line of at most `limit` characters.

    The middle is left out, because long names often differ only at the end.

    >>> short("Bacteroides thetaiotaomicron strain 7")
    'Bacteroides t...strain 7'
    """
    if len(text) > limit:
        n_last = limit // 3
        n_first = limit - n_last - len(_ELLIPSIS)
        text = text[:n_first] + _ELLIPSIS + text[-n_last:]
    return "".join(letter if letter.isprintable() else " " for letter in text)
