"""Outputs that are single files. One that exists is replaced only on request."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.stores import taken
from dask_npn._errors import InputError
from dask_npn._network.exports.files import table_format, write_table
from dask_npn._storage.locations import filesystem, is_local, storage_errors
from dask_npn._storage.temporary import TemporaryFolder

logger = logging.getLogger(__name__)


def check_file(target: str, options: Options, may_exist: bool = False) -> None:
    """Refuse, before any work is done, an output that `write_file` could not write."""
    fs, path = filesystem(target)
    if is_local(fs):
        parent = next(folder for folder in Path(path).parents if folder.exists())
        is_writable = parent.is_dir() and os.access(parent, os.W_OK | os.X_OK)
        if os.path.isdir(path) or not is_writable:
            raise InputError(f"Cannot write {path}. Name a file in a writable folder.")
    if not (may_exist or options.get("overwrite")) and _is_file(target):
        raise taken(target, "exists")


def check_table_output(options: Options) -> None:
    table_format(options["output"])
    # From a store the same table comes again quickly, and so shows whether the file is ours.
    check_file(options["output"], options, may_exist="store" in options)
    check_report(options, may_exist="store" in options)


def check_report(options: Options, may_exist: bool) -> None:
    if "report" not in options:
        return
    _, path = filesystem(options["report"])
    if not path.lower().endswith((".html", ".htm")):
        raise InputError(f"--report writes a page, so end {options['report']} in .html.")
    check_file(options["report"], options, may_exist)


def save_table(table: pd.DataFrame, target: str, options: Options) -> None:
    escape_formulas = options.get("escape_formulas", True)
    write_file(target, options, lambda path: write_table(table, path, escape_formulas))


def write_file(target: str, options: Options, write: Callable[[str], None]) -> None:
    """A file that is there already must be replaced on request, or be what we would write."""
    if options.get("overwrite") or not _is_file(target):
        write(target)
        logger.info("Wrote %s", target)
    elif _would_be_the_same(target, write):
        logger.info("%s is up to date", target)
    else:
        raise taken(target, "exists and has other contents")


def _would_be_the_same(target: str, write: Callable[[str], None]) -> bool:
    fs, path = filesystem(target)
    with TemporaryFolder() as folder:
        fresh = Path(folder, os.path.basename(path))
        write(str(fresh))
        with storage_errors("read", target):
            if fs.size(path) != fresh.stat().st_size:
                return False
            return fs.cat_file(path) == fresh.read_bytes()


def _is_file(place: str) -> bool:
    fs, path = filesystem(place)
    with storage_errors("read", place):
        return fs.isfile(path)
