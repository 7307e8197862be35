"""A network as the question of an analysis: its edges are pairs, and its modules are sets."""

import os
from typing import Any

import pandas as pd

from dask_npn._intake.named_pairs import pair_table
from dask_npn._network.network import Network, load
from dask_npn._storage.stamps import kind_at


def opened(given: Any) -> Any:
    """A saved network in place of its path. Anything else stays as it is."""
    is_path = isinstance(given, str | os.PathLike)
    return load(given) if is_path and kind_at(given) == "network" else given


def as_pairs(pairs: Any) -> pd.DataFrame:
    return pairs.edges() if isinstance(pairs, Network) else pair_table(pairs)


def as_sets(sets: Any) -> Any:
    return sets.modules() if isinstance(sets, Network) else sets
