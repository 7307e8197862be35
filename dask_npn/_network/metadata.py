"""The record of a fit as plain data that is safe to store and to show."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dask_npn._storage.locations import redact

_SECRET_KEY = re.compile(
    r"storage_options|secret|password|token|credential|access_key|api_key", re.IGNORECASE
)
_FLOAT_KEY = "$float"


def plain(value: Any) -> Any:
    """Dictionaries, lists, text and numbers only, without credentials.

    >>> plain({"store": "s3://id:secret@bucket/x", "storage_options": {}, "p": np.int64(3)})
    {'store': 's3://bucket/x', 'p': 3}
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            str(key): plain(item) for key, item in value.items() if not _SECRET_KEY.search(str(key))
        }
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    return redact(value)


def to_json(value: Any) -> Any:
    """Plain data with NaN and the infinities spelled out, since JSON lacks them.

    >>> to_json({"memory": math.inf})
    {'memory': {'$float': 'inf'}}
    """
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {_FLOAT_KEY: str(value)}
    return value


def from_json(value: Any) -> Any:
    """The inverse of `to_json`."""
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {_FLOAT_KEY}:
        return float(value[_FLOAT_KEY])
    return {key: from_json(item) for key, item in value.items()}
