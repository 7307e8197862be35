"""Lists of names, as flags give them: in words, between commas, or in a file."""

import os
from collections.abc import Container, Iterable
from pathlib import Path

import xarray as xr

from dask_npn._cli.options.flag import Options, spelled
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import annotation_names
from dask_npn._io.annotations.lists import VariableLookup
from dask_npn._io.sources.text import decode

_LISTS_OF_ANNOTATIONS = ("covariates", "traits")
_LISTS_OF_VARIABLES = ("targets", "predictors")


def name_lists(options: Options, data: xr.DataArray) -> Options:
    """The options that are lists of names, with their commas and files spelled out."""
    lists: Options = {}
    for key in _LISTS_OF_ANNOTATIONS:
        if options.get(key):
            annotations = annotation_names(data, "sample")
            as_categories = [f"C({name})" for name in annotations]
            lists[key] = names_in(options[key], {*annotations, *as_categories})
    for key in _LISTS_OF_VARIABLES:
        if options.get(key):
            lists[key] = names_in(options[key], VariableLookup.of(data), files=True)
    for key, names in lists.items():
        if not names:
            raise InputError(f"{spelled(key)} {' '.join(options[key])} holds no name.")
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
            names += _stripped(word.split(","))
    return list(dict.fromkeys(names))


def lines_of(path: str) -> list[str]:
    try:
        text = decode(Path(path).read_bytes())
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read the names in {path} as text ({error}).") from None
    return _stripped(text.splitlines())


def _stripped(texts: Iterable[str]) -> list[str]:
    return [text.strip() for text in texts if text.strip()]
