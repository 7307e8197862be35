"""Readers of one word. Each gives its value, or raises a ValueError that says what is expected."""

import math
from collections.abc import Callable
from typing import Any

_RULES = ("auto", "cv", "stars", "ebic")
_NORMALIZATIONS = ("depth", "composition", "none")


def _reader(
    expected: str, convert: Callable[[str], Any], accepts: Callable[[Any], bool]
) -> Callable[[str], Any]:
    def read(word: str) -> Any:
        refusal = ValueError(f"expected {expected}, not {word!r}")
        try:
            value = convert(word)
        except ValueError:
            raise refusal from None
        if not accepts(value):
            raise refusal
        return value

    return read


def _is_positive(value: float) -> bool:
    return 0 < value < math.inf


text = _reader("some text", str, bool)
whole = _reader("a whole number from 0 on", int, lambda value: value >= 0)
count = _reader("a whole number from 1 on", int, lambda value: value >= 1)
number = _reader("a number from 0 on", float, lambda value: 0 <= value < math.inf)
positive = _reader("a positive number", float, _is_positive)
share = _reader("a share from 0 to 1", float, lambda value: 0 <= value <= 1)
inner_share = _reader("a share above 0 and below 1", float, lambda value: 0 < value < 1)
instability = _reader("a number above 0, up to 0.5", float, lambda value: 0 < value <= 0.5)
alpha = _reader(
    "a positive number, auto, cv, stars or ebic",
    convert=lambda word: word if word in _RULES else float(word),
    accepts=lambda value: value in _RULES or _is_positive(value),
)
grid = _reader(
    "positive numbers with commas between them",
    convert=lambda word: [float(item) for item in word.split(",")],
    accepts=lambda values: all(map(_is_positive, values)),
)
row = _reader(
    "a row number or none",
    convert=lambda word: False if word == "none" else int(word),
    accepts=lambda value: value is False or value >= 1,
)
factors = _reader(
    "a whole number or auto",
    convert=lambda word: word if word == "auto" else int(word),
    accepts=lambda value: value == "auto" or value >= 0,
)


def column(word: str) -> str | int | bool:
    """A heading, a number, or False for none."""
    if word == "none":
        return False
    return int(word) if word.isdecimal() else word


def normalization(word: str) -> dict[str, str | None]:
    """The kind for each table. The name is blank where the kind is for all tables.

    >>> normalization("rna=depth,protein=none"), normalization("depth")
    ({'rna': 'depth', 'protein': None}, {'': 'depth'})
    """
    kinds: dict[str, str | None] = {}
    for item in word.split(","):
        table, _, kind = item.rpartition("=")
        if kind not in _NORMALIZATIONS:
            raise ValueError(f"expected depth, composition or none, or TABLE=KIND, not {word!r}")
        kinds[table] = None if kind == "none" else kind
    return kinds


def condition(word: str) -> tuple[str, str]:
    """An annotation's name and the value that it must have."""
    name, _, value = word.partition("=")
    if not (name and value):
        raise ValueError(f"expected NAME=VALUE, such as tissue=liver, not {word!r}")
    return name, value
