"""Whether a store may be written where the flags say. A wrong place is bad input."""

import contextlib
from collections.abc import Iterator

from dask_npn._cli.options.flag import Options
from dask_npn._errors import InputError, StoreError
from dask_npn._runtime.checkpoints.store import open_store
from dask_npn._storage.folder import Folder
from dask_npn._storage.publish import check_target
from dask_npn._storage.retry import persistently


def is_occupied(options: Options, kind: str) -> bool:
    """Whether the output holds a store of this kind. Refuses a place that could never take one."""

    def check(overwrite: bool) -> None:
        with _refusals_as_bad_input():
            persistently(lambda: check_target(options["output"], kind=kind, overwrite=overwrite))

    try:
        check(overwrite=False)
    except FileExistsError:
        pass
    else:
        return False
    if options.get("overwrite"):
        check(overwrite=True)
    return True


def check_output(options: Options, kind: str) -> None:
    if is_occupied(options, kind) and not options.get("overwrite"):
        raise taken(options["output"], f"already holds a {kind} store")


def check_checkpoint_store(options: Options) -> None:
    if "store" in options:
        with _refusals_as_bad_input():
            open_store(Folder.at(options["store"]))


def taken(output: str, reason: str) -> InputError:
    return InputError(f"{output} {reason}. Choose another output, or replace it with --overwrite.")


@contextlib.contextmanager
def _refusals_as_bad_input() -> Iterator[None]:
    """An error that no failure of the storage caused is the library's refusal of the place."""
    try:
        yield
    except StoreError as error:
        if error.__context__ is None or isinstance(error.__context__, NotADirectoryError):
            raise InputError(str(error)) from error
        raise
