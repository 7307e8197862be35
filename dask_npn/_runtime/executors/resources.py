"""The cores, memory and patience that a fit may use."""

import math
import numbers
import re
from contextlib import suppress
from dataclasses import dataclass

import dask
from dask.utils import parse_bytes, parse_timedelta

from dask_npn._errors import InputError
from dask_npn._messages import Option, Phrase, compose

WORKER_TIMEOUT = Phrase("the Dask setting npn.worker-timeout", "--worker-timeout")
# Between a unit and the next number, as in "1h30m". The "e" of "1e3" is no unit.
_AFTER_UNIT = re.compile(r"(?<=[a-df-zA-DF-Z])\s*(?=\d)")


@dataclass(frozen=True)
class Resources:
    workers: int
    threads: int  # of each worker
    memory: int  # bytes, of each worker
    is_cluster: bool = False


def as_bytes(memory: object) -> int:
    """Read a number of bytes, or a text such as "4GB".

    >>> as_bytes("4GB"), as_bytes(2e9)
    (4000000000, 2000000000)
    """
    size = 0
    with suppress(ValueError, OverflowError, StopIteration):
        if isinstance(memory, str):
            size = parse_bytes(memory)
        elif isinstance(memory, numbers.Real) and not isinstance(memory, bool):
            size = int(float(memory))
    if size > 0:
        return size
    raise InputError(
        compose(
            "{option} must be a number of bytes or a size such as '4GB', not {value!r}.",
            option=Option("memory"),
            value=memory,
        )
    )


def worker_timeout(default: float = 600.0) -> float:
    """The seconds to wait for a scheduler or a worker.

    >>> with dask.config.set({"npn.worker-timeout": "1h30m"}):
    ...     worker_timeout()
    5400.0
    """
    setting = dask.config.get("npn.worker-timeout", None)
    if setting is None:
        return default
    terms = _AFTER_UNIT.split(setting) if isinstance(setting, str) else [setting]
    with suppress(ValueError, TypeError, LookupError, AttributeError):
        seconds = math.fsum(parse_timedelta(term) for term in terms)
        if seconds >= 0 and not isinstance(setting, bool):
            return seconds
    raise InputError(
        compose(
            "Set {timeout} to seconds or to a time such as '1h30m', not {value!r}.",
            timeout=WORKER_TIMEOUT,
            value=setting,
        )
    )
