"""Checks of single arguments, with messages that name the argument and what it takes."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from dask_npn._errors import InputError


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def count(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def number(
    name: str, value: Any, *, zero: bool = False, most: float = math.inf, also: str = ""
) -> float:
    """A finite number above 0 (or from 0 on), and at most `most`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if not (real and (value >= 0 if zero else value > 0) and value <= most):
        kind = "a number of at least 0" if zero else "a positive number"
        limit = f" up to {most:g}" if math.isfinite(most) else ""
        raise InputError(f"{name} must be {kind}{limit}{also}, not {value!r}.")
    return float(value)


def between(name: str, value: Any, low: float, high: float) -> float:
    if not low < number(name, value) < high:
        raise InputError(f"{name} must be a number between {low:g} and {high:g}, not {value!r}.")
    return float(value)


def positive_numbers(name: str, values: Any) -> tuple[float, ...]:
    if isinstance(values, str) or not np.iterable(values) or not (values := list(values)):
        raise InputError(f"{name} must be a list of positive numbers, not {values!r}.")
    return tuple(number(f"Each of {name}", value) for value in values)
