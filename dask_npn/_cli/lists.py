"""Lists of names, as flags give them."""

import os
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import annotation_names


def resolved(parameters: Mapping[str, Any], data: xr.DataArray) -> dict[str, Any]:
    """The parameters that are lists of names, with their commas and files spelled out."""
    lists = {}
    if words := parameters.get("covariates"):
        lists["covariates"] = names_in(words, annotation_names(data, "sample"))
    for key in ("targets", "predictors"):
        if words := parameters.get(key):
            lists[key] = names_in(words, data.indexes["variable"], files=True)
    for key, names in lists.items():
        if not names:
            raise InputError(f"--{key} {' '.join(parameters[key])} holds no name.")
    return lists


def names_in(words: Iterable[str], known: Container[str], files: bool = False) -> list[str]:
    """A word is a known name, or else a file of names, or else names with commas between them.

    >>> names_in(["a,b", "1,2-diol"], {"1,2-diol"})
    ['a', 'b', '1,2-diol']
    """
    names = []
    for word in words:
        if word in known:
            names.append(word)
        elif files and os.path.exists(word):
            names += lines_of(word)
        else:
            names += filter(None, map(str.strip, word.split(",")))
    return list(dict.fromkeys(names))


def lines_of(path: str) -> list[str]:
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read the names in {path} as UTF-8 text ({error}).") from None
    return [name for line in lines if (name := line.strip())]
