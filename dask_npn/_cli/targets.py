"""What is at a path already. A wrong path is bad input; storage that fails is not."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask_npn as npn
from dask_npn._cli.arguments import Options
from dask_npn._errors import InputError, StoreError
from dask_npn._runtime.checkpoints.records import open_store
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import filesystem, is_local, storage_errors
from dask_npn._storage.publish import check_target
from dask_npn._storage.retry import persistently
from dask_npn._storage.stamps import read_stamp
from dask_npn._storage.temporary import TemporaryFolder

if TYPE_CHECKING:
    from dask_npn._network.network import Network

logger = logging.getLogger(__name__)


def stamp_at(place: str) -> dict[str, Any] | None:
    """The mark of one of our stores. Whoever opens the place next reports why it cannot be read."""
    fs, path = filesystem(place)
    try:
        with storage_errors("read", place):
            return persistently(lambda: read_stamp(fs, path.rstrip("/")))
    except StoreError:
        return None


def open_network(place: str) -> "Network":
    try:
        return npn.load(place)
    except StoreError as error:
        if _is_no_network(place):
            raise InputError(
                f"There is no network at {place}. Give the output of `dask-npn fit`."
            ) from error
        raise


def _is_no_network(place: str) -> bool:
    """False for a damaged network, and where the storage does not answer."""
    if stamp := stamp_at(place):
        return stamp["kind"] != "network"
    fs, path = filesystem(place)
    try:
        fs.info(f"{path.rstrip('/')}/precision_diagonal")
    except Exception as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def is_occupied(options: Options, kind: str) -> bool:
    """Whether the output holds a store of this kind. Refuses a place that could never take one."""

    def check(overwrite: bool) -> None:
        with _refusals():
            persistently(lambda: check_target(options["output"], kind=kind, overwrite=overwrite))

    with contextlib.suppress(FileExistsError):
        check(False)
        return False
    if options.get("overwrite"):
        check(True)
    return True


def check_output(options: Options, kind: str) -> None:
    if is_occupied(options, kind) and not options.get("overwrite"):
        raise taken(options, f"already holds a {kind} store")


def check_file(options: Options, may_exist: bool) -> None:
    """Refuse, before any work is done, an output that `write_file` could not write."""
    fs, path = filesystem(options["output"])
    if is_local(fs):
        parent = next(folder for folder in Path(path).parents if folder.exists())
        if os.path.isdir(path) or not (parent.is_dir() and os.access(parent, os.W_OK | os.X_OK)):
            raise InputError(f"Cannot write {path}. Name a file in a writable folder.")
    if not (may_exist or options.get("overwrite")) and _is_file(options["output"]):
        raise taken(options, "exists")


def write_file(options: Options, write: Callable[[str], None]) -> None:
    """A file that is there already must be replaced on request, or be what we would write."""
    target = options["output"]
    fs, path = filesystem(target)
    if options.get("overwrite") or not _is_file(target):
        write(target)
        logger.info("Wrote %s", target)
        return
    with TemporaryFolder() as folder:
        fresh = Path(folder, os.path.basename(path))
        write(str(fresh))
        with storage_errors("read", target):
            same = fs.size(path) == fresh.stat().st_size and fs.cat_file(path) == fresh.read_bytes()
    if not same:
        raise taken(options, "exists and has other contents")
    logger.info("%s is up to date", target)


def _is_file(place: str) -> bool:
    fs, path = filesystem(place)
    with storage_errors("read", place):
        return fs.isfile(path)


def check_store(options: Options) -> None:
    if "store" in options:
        with _refusals():
            open_store(Folder.at(options["store"]))


def taken(options: Options, reason: str) -> InputError:
    return InputError(
        f"{options['output']} {reason}. Choose another output, or replace it with --overwrite."
    )


@contextlib.contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        if error.__context__ is None or isinstance(error.__context__, NotADirectoryError):
            raise InputError(str(error)) from error
        raise
