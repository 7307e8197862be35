"""Warnings about the data that point at the caller's line, however deep they arise."""

import inspect
import warnings

from dask_npn._errors import DataWarning


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("dask_npn."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
