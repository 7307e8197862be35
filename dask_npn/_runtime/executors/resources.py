"""The cores, memory and patience that a fit may use."""

import math
import numbers
import re
from dataclasses import dataclass

import dask
from dask.utils import parse_bytes, parse_timedelta

from dask_npn._errors import InputError
from dask_npn._messages import Message, Option, Phrase

WORKER_TIMEOUT = Phrase("the Dask setting npn.worker-timeout", "--worker-timeout")


@dataclass(frozen=True)
class Resources:
    workers: int
    threads: int  # of each worker
    memory: int  # bytes, of each worker


def as_bytes(memory: object) -> int:
    """Read a number of bytes, or a text such as "4GB"."""
    try:
        if isinstance(memory, bool) or not isinstance(memory, str | numbers.Real):
            raise ValueError
        size = parse_bytes(memory) if isinstance(memory, str) else int(float(memory))
        if size <= 0:
            raise ValueError
    except (ValueError, OverflowError, StopIteration):
        wanted = f" must be a number of bytes or a size such as '4GB', not {memory!r}."
        raise InputError(Message(Option("memory"), wanted)) from None
    return size


def worker_timeout(default: float = 600.0) -> float:
    """The seconds to wait for a scheduler or a worker.

    >>> with dask.config.set({"npn.worker-timeout": "1h30m"}):
    ...     worker_timeout()
    5400.0
    """
    setting = dask.config.get("npn.worker-timeout", None)
    if setting is None:
        return default
    try:
        terms = [setting]
        if isinstance(setting, str):
            terms = re.split(r"(?<=[a-df-zA-DF-Z])\s*(?=\d)", setting)  # not within 1e3
        seconds = math.fsum(map(parse_timedelta, terms))
        if isinstance(setting, bool) or not seconds >= 0:
            raise ValueError
    except (ValueError, TypeError, LookupError, AttributeError):
        wanted = f" to seconds or to a time such as '1h30m', not {setting!r}."
        raise InputError(Message("Set ", WORKER_TIMEOUT, wanted)) from None
    return seconds
