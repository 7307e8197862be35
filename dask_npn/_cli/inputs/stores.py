"""Inputs that are stores of our own. A wrong path is bad input; storage that fails is not."""

import dask_npn as npn
from dask_npn._cli.options.flag import Options
from dask_npn._errors import InputError, StoreError
from dask_npn._storage.locations import filesystem
from dask_npn._storage.stamps import Stamp, kind_at, stamp_at


def correlation_stamp(options: Options) -> Stamp | None:
    """What `correlate` recorded, if the input is its output."""
    if not isinstance(options["input"], str):
        return None
    stamp = stamp_at(options["input"])
    return stamp if stamp and stamp["kind"] == "correlation" else None


def refuse_correlation(options: Options) -> None:
    if correlation_stamp(options):
        raise InputError(f"{options['input']} is a correlation matrix already. Give the data.")


def open_network(place: str) -> "npn.Network":
    try:
        return npn.load(place)
    except StoreError as error:
        if _is_no_network(place):
            raise InputError(
                f"There is no network at {place}. Give the output of `dask-npn discover` or `fit`."
            ) from error
        raise


def _is_no_network(place: str) -> bool:
    """False for a damaged network, and where the storage does not answer."""
    kind = kind_at(place)
    if kind is not None:
        return kind != "network"
    fs, path = filesystem(place)
    try:
        fs.info(f"{path.rstrip('/')}/precision_diagonal")
    except Exception as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False
