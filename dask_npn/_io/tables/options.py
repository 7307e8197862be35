"""The options of `read` that settle an ambiguous table."""

import codecs
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from dask_npn._errors import InputError
from dask_npn._io.orientation import Axis, Labels
from dask_npn._io.tables.doubts import Doubt, Findings
from dask_npn._messages import Option, compose

LIST_OPTIONS = ("annotations", "values", "long", "missing_values")
TABLE_OPTIONS = ("header", "row_names", *LIST_OPTIONS, "delimiter", "decimal", "encoding")


class Keyword(Option):
    """An option without advice, for names such as `values` that would read as plain words."""

    def __str__(self) -> str:
        return f"{self.name}="


def _must_be(option: str, wanted: str, value: Any) -> InputError:
    return InputError(
        compose(
            "{option} must be {wanted}, not {value!r:.200}.",
            option=Option(option),
            wanted=wanted,
            value=value,
        )
    )


def _as_tuple(option: str, value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str | float | int) and not isinstance(value, bool):
        return (str(value),)
    if not isinstance(value, Iterable):
        raise _must_be(option, "a list of strings", value)
    return tuple(map(str, value))


def _is_place(value: Any) -> bool:
    """Whether a value is a position counted from 1, False for none, or None."""
    if value is None or value is False:
        return True
    return isinstance(value, Integral) and value is not True and int(value) >= 1


@dataclass
class TableOptions:
    """None always means "work it out". The `LIST_OPTIONS` become tuples of text."""

    header: Any = None
    row_names: Any = None
    annotations: Any = None
    values: Any = None
    long: Any = None
    missing_values: Any = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    # These two are no options of `read`.
    memory: int | None = None  # the bytes that a job was given
    has_side_file: bool = False  # then `encoding` has a use, whatever the source is

    def __post_init__(self) -> None:
        for name in LIST_OPTIONS:
            setattr(self, name, _as_tuple(name, getattr(self, name)))
        self._check_layout()
        self._check_notation()

    def _check_layout(self) -> None:
        if self.values == ():
            raise _must_be("values", "a pattern or a list of headings", [])
        if not _is_place(self.header):
            wanted = "the header's row, counted from 1 as an editor shows it, or False for none"
            raise _must_be("header", wanted, self.header)
        if not (isinstance(self.row_names, str) or _is_place(self.row_names)):
            wanted = "a column's heading, its position counted from 1, or False for no names"
            raise _must_be("row_names", wanted, self.row_names)
        if self.long is None:
            return
        if not len(self.long) == len(set(self.long)) == 3:
            wanted = "three headings: of the samples, of the variables and of the values"
            raise _must_be("long", wanted, self.long)
        for name in ("values", "row_names"):
            if getattr(self, name) is not None:
                template = "{option} does not go with {long}. Leave it out."
                raise InputError(compose(template, option=Keyword(name), long=Keyword("long")))

    def _check_notation(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise _must_be("decimal", "'.' or ','", self.decimal)
        is_character = isinstance(self.delimiter, str) and len(self.delimiter) == 1
        if not is_character and self.delimiter not in (None, "whitespace"):
            raise _must_be("delimiter", "one character or 'whitespace'", self.delimiter)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except (LookupError, TypeError):
                raise _must_be("encoding", "a name such as 'utf-8'", self.encoding) from None

    @property
    def given(self) -> list[str]:
        """The names of the options that were given for the source itself."""
        names = [name for name in TABLE_OPTIONS if getattr(self, name) is not None]
        return [name for name in names if not (name == "encoding" and self.has_side_file)]

    @property
    def all_numbers_are_data(self) -> bool:
        """Whether the caller has confirmed this, in either of two ways."""
        return self.annotations == () or self.values == ("*",)

    def allow_only(self, allowed: Iterable[str], origin: str) -> None:
        """An option that has no effect would leave the caller believing that it had."""
        for name in self.given:
            if name not in allowed:
                template = "{option} does not apply to {origin}. Leave it out."
                raise InputError(compose(template, option=Keyword(name), origin=origin))


@dataclass
class TableRequest:
    """What the caller of `read` asked of one table, and what reading it has found."""

    origin: str
    options: TableOptions
    variables: Axis | None = None
    layer: str | None = None
    folder: str | None = None  # where a large table is kept, if not in memory
    # Where the sample table puts the variables, given the names of some rows and of the columns.
    axis_by_samples: Callable[[Labels, Labels], Axis | None] | None = None
    partial: bool = False  # advice is being tried on some rows, so others may be absent
    findings: Findings = field(default_factory=Findings)

    def doubt(self, doubt: Doubt) -> None:
        self.findings.doubts.append(doubt)

    def note(self, warning: str) -> None:
        self.findings.notes.append(warning)
