"""The options of `read` that settle an ambiguous table."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from dask_npn._errors import InputError
from dask_npn._io.orientation import Axis
from dask_npn._messages import Message, Option


class Keyword(Option):
    """An option without advice, for names such as `values` that would read as plain words."""

    def __str__(self) -> str:
        return f"{self.name}="


def _must_be(option: str, what: str, value: Any) -> InputError:
    return InputError(Message(Option(option), f" must be {what}, not {value!r:.200}."))


def _as_tuple(option: str, value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str | float | int) and not isinstance(value, bool):
        return (str(value),)
    if not isinstance(value, Iterable):
        raise _must_be(option, "a list of strings", value)
    return tuple(map(str, value))


def _is_position(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


@dataclass
class TableOptions:
    """None always means "work it out"."""

    header: Any = None
    row_names: Any = None
    annotations: Any = None
    values: Any = None
    long: Any = None
    missing_values: Any = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    memory: int | None = None  # the bytes that a job was given; no option of `read`

    def __post_init__(self) -> None:
        for name in ("annotations", "values", "long", "missing_values"):
            setattr(self, name, _as_tuple(name, getattr(self, name)))
        if self.values == ():
            raise _must_be("values", "a pattern or a list of headings", [])
        if self.long is not None:
            self._check_long()
        if not (self.header is None or self.header is False or _is_position(self.header)):
            what = "the header's row, counted from 1 as an editor shows it, or False for none"
            raise _must_be("header", what, self.header)
        names = self.row_names
        if not (names is None or names is False or isinstance(names, str) or _is_position(names)):
            what = "a column's heading, its position counted from 1, or False for no names"
            raise _must_be("row_names", what, names)
        if self.decimal not in (None, ".", ","):
            raise _must_be("decimal", "'.' or ','", self.decimal)
        mark = self.delimiter
        if mark not in (None, "whitespace") and not (isinstance(mark, str) and len(mark) == 1):
            raise _must_be("delimiter", "one character or 'whitespace'", mark)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except (LookupError, TypeError):
                raise _must_be("encoding", "a name such as 'utf-8'", self.encoding) from None

    def _check_long(self) -> None:
        if not len(self.long) == len(set(self.long)) == 3:
            what = "three headings: of the samples, of the variables and of the values"
            raise _must_be("long", what, self.long)
        for name in ("values", "row_names"):
            if getattr(self, name) is not None:
                raise InputError(
                    Message(Keyword(name), " does not go with ", Keyword("long"), ". Leave it out.")
                )

    def allow_only(self, allowed: Iterable[str], origin: str) -> None:
        """An option that has no effect would leave the caller believing that it had."""
        for field in fields(self):
            if field.name not in (*allowed, "memory") and getattr(self, field.name) is not None:
                raise InputError(
                    Message(Keyword(field.name), f" does not apply to {origin}. Leave it out.")
                )


@dataclass
class TableRequest:
    """What the caller of `read` asked of one table."""

    origin: str
    options: TableOptions
    variables: Axis | None = None
    layer: str | None = None
    folder: str | None = None  # where a large table is kept, if not in memory
