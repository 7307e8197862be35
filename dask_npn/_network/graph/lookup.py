"""Finding variables by name, with an error that suggests what an unknown name may have meant."""

import difflib
from collections.abc import Iterable

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._network.graph.checks import list_of

_MOST_COMPARED = 5000  # difflib takes seconds on a million names


def as_list_of_names(names: Iterable[str]) -> list[str]:
    """The names as a list. Positions and masks are refused."""
    wanted = list_of(names) if isinstance(names, Iterable) else [names]
    for name in wanted:
        if not isinstance(name, str):
            raise InputError(
                f"Variables are chosen by name, not by {type(name).__name__} such as {name!r}. "
                "network.variables[...] turns positions or a mask into names."
            )
    return wanted


def positions(variables: pd.Index, names: Iterable[str]) -> np.ndarray:
    """The position of each name among the variables."""
    wanted = as_list_of_names(names)
    found = variables.get_indexer(pd.Index(wanted, dtype=object))
    unknown = [wanted[k] for k in np.flatnonzero(found < 0)]
    if unknown:
        raise unknown_names(unknown, variables.tolist())
    return found


def unknown_names(unknown: list[str], known: list[str]) -> InputError:
    """The error for names that the network does not have."""
    others = f" (nor {len(unknown) - 1:,} more of these names)" if len(unknown) > 1 else ""
    similar = _similar(unknown[0], known)
    if similar:
        hint = f"Did you mean {' or '.join(map(repr, similar))}?"
    else:
        hint = f"Names here look like {', '.join(map(repr, known[:3]))}."
    return InputError(f"The network has no variable {unknown[0]!r}{others}. {hint}")


def _similar(name: str, known: list[str]) -> list[str]:
    """Up to three known names that are spelled much like this one, whatever their case."""
    wanted = name.strip().casefold()
    spellings = {other.casefold(): other for other in known}
    if wanted in spellings:
        return [spellings[wanted]]

    # Of too many names, compare only those that start as the wanted one does.
    candidates = list(spellings)
    for length in range(1, len(wanted) + 1):
        if len(candidates) <= _MOST_COMPARED:
            break
        same_start = [other for other in candidates if other.startswith(wanted[:length])]
        if not same_start:
            break
        candidates = same_start
    matches = difflib.get_close_matches(wanted, candidates[:_MOST_COMPARED], n=3)
    return [spellings[match] for match in matches]
