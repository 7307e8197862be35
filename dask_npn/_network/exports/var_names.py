"""Where a network's variables are among those of an AnnData object."""

import itertools
import re

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import variable_names
from dask_npn._messages import listing, warn

# The readers call the second "A" "A.1", and AnnData's var_names_make_unique calls it "A-1".
_NUMBERED_REPEAT = re.compile(r"(?P<stem>.*)(?P<mark>[.-])(?P<number>[1-9][0-9]{0,2})", re.DOTALL)
_OTHER_MARK = {".": "-", "-": "."}


def positions_in(var_names: pd.Index, variables: pd.Index) -> np.ndarray:
    """The position of each variable in `var_names`, which may repeat."""
    # The rule of the readers, so that a network goes back into the object that it came from.
    unique_names = variable_names(var_names, len(var_names))
    positions = unique_names.get_indexer(variables)

    renumbered = np.flatnonzero(positions < 0)
    shared = set(variables[positions >= 0])
    for k in renumbered:
        other_name = _numbered_the_other_way(variables[k], shared)
        if other_name in unique_names:
            positions[k] = unique_names.get_loc(other_name)

    absent = variables[positions < 0]
    if len(absent):
        raise InputError(
            f"adata.var_names lacks {len(absent):,} of the network's variables: "
            f"{listing(absent)}. Pass the object that was fitted, or take a "
            "subnetwork of the shared names first."
        )
    repeated = var_names[var_names.duplicated()].unique()
    ambiguous = repeated[repeated.isin(var_names[positions])]
    is_reordered = (np.diff(positions) < 0).any()
    if len(ambiguous) and is_reordered:
        raise InputError(
            f"adata.var_names repeats {listing(ambiguous)} and is not in the network's order, so "
            "the match is ambiguous. Make the names unique before fitting."
        )
    if len(renumbered):
        ours = listing(variables[renumbered], 3)
        theirs = listing(unique_names[positions[renumbered]], 3)
        warn(
            f"{len(renumbered):,} names were matched as repeats that were numbered another way: "
            f"{ours} to {theirs}."
        )
    return positions


def _numbered_the_other_way(name: str, shared: set[str]) -> str | None:
    """What the other rule calls this repeat, or None if it is no repeat.

    Both rules skip a number whose name exists already. `shared` holds the names of both sides.

    >>> _numbered_the_other_way("A.1", {"A"}), _numbered_the_other_way("A.1", {"A", "A-1"})
    ('A-1', 'A-2')
    """
    repeat = _NUMBERED_REPEAT.fullmatch(name)
    if repeat is None:
        return None
    our_prefix = repeat["stem"] + repeat["mark"]
    their_prefix = repeat["stem"] + _OTHER_MARK[repeat["mark"]]

    lower_names = [f"{our_prefix}{number}" for number in range(1, int(repeat["number"]))]
    n_earlier_repeats = len(set(lower_names) - shared)
    their_names = (f"{their_prefix}{number}" for number in itertools.count(1))
    their_repeats = (other for other in their_names if other not in shared)
    return next(itertools.islice(their_repeats, n_earlier_repeats, None))
