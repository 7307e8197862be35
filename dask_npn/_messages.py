"""Messages that carry the options they name, so that each front end can spell those its way."""

import inspect
import string
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from dask_npn._errors import DataWarning

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


@dataclass(frozen=True)
class Option:
    """A parameter, with the value that a message advises if there is one.

    `call` is the function to pass it to, where that is not the one that the user called.

    >>> print(Option("memory"), Option("variables", "rows", call="read"), sep="; ")
    memory; read(X, variables='rows')
    """

    name: str
    value: Any = ...
    call: str = ""

    def __str__(self) -> str:
        if self.value is ...:
            return f"{self.call}(X, {self.name}=...)" if self.call else self.name
        text = f"{self.name}={self.value!r}"
        return f"{self.call}(X, {text})" if self.call else text


@dataclass(frozen=True)
class Phrase:
    """Advice that is no parameter, as it reads in Python and on the command line."""

    python: str
    command: str

    def __str__(self) -> str:
        return self.python


Part = str | Option | Phrase


class Message(str):
    """Text as it reads in Python. Nest messages to join them: an f-string drops the parts.

    >>> message = Message("Use ", Option("missing", "pairwise"), ".")
    >>> message, message.advice
    ("Use missing='pairwise'.", {'missing': 'pairwise'})
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        flat: list[Part] = []
        for part in parts:
            flat.extend(part.parts if isinstance(part, Message) else [part])
        message.parts = tuple(flat)
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts

    @property
    def advice(self) -> dict[str, Any]:
        """The first value that is advised for each option."""
        options = [part for part in self.parts[::-1] if isinstance(part, Option)]
        return {option.name: option.value for option in options if option.value is not ...}


def compose(template: str, /, **fields: Any) -> Message:
    """Like `str.format`, and a field that is an `Option`, a `Phrase` or a `Message` stays one.

    Pass a user's text as a field. Inside the template its braces would be taken for fields.

    >>> compose("{count:,} have gaps. Use {remedy}.", count=1200, remedy=Option("missing", "raise"))
    "1,200 have gaps. Use missing='raise'."
    """
    parts: list[Part] = []
    for literal, name, specification, conversion in string.Formatter().parse(template):
        parts.append(literal)
        if name is None:
            continue
        value = repr(fields[name]) if conversion == "r" else fields[name]
        if isinstance(value, Option | Phrase | Message):
            parts.append(value)
        else:
            parts.append(format(value, specification or ""))
    return Message(*parts)


def message_of(error: BaseException) -> Message:
    """What an error or a warning says, with its options."""
    given = error.args[0] if len(error.args) == 1 else None
    return given if isinstance(given, Message) else Message(str(error))


def listing(items: "Sequence[Any] | np.ndarray | pd.Index", limit: int = 5) -> str:
    """The first few items, for a message."""
    shown = ", ".join(repr(str(item)[:60]) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


_recorders: ContextVar[tuple[list[str], ...]] = ContextVar("recorders", default=())


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that gets the text of every `warn` in the block. The warnings are still issued."""
    texts: list[str] = []
    token = _recorders.set((*_recorders.get(), texts))
    try:
        yield texts
    finally:
        _recorders.reset(token)


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Point at the caller's line, however deep in the library the warning arises."""
    for texts in _recorders.get():
        texts.append(str(message))
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("dask_npn."):
        level += 1
        frame = frame.f_back
    warnings.warn(category(message), stacklevel=level)
