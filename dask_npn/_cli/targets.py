"""What is at a path already."""

from typing import Any

from dask_npn._cli.arguments import Options
from dask_npn._errors import InputError, StoreError
from dask_npn._execution.retry import persistently
from dask_npn._io.locations import filesystem, storage_errors
from dask_npn._io.publish import check_target, read_stamp


def stamp_at(place: str) -> dict[str, Any] | None:
    """The mark of one of our stores. Whoever opens the place next reports why it cannot be read."""
    fs, path = filesystem(place)
    try:
        with storage_errors("read", place):
            return persistently(lambda: read_stamp(fs, path.rstrip("/")))
    except StoreError:
        return None


def check_output(options: Options, kind: str) -> None:
    try:
        check_target(options["output"], kind=kind, overwrite=options.get("overwrite", False))
    except FileExistsError:
        raise taken(options, f"already holds a {kind} store") from None


def taken(options: Options, reason: str) -> InputError:
    return InputError(
        f"{options['output']} {reason}. Choose another output, or replace it with --overwrite."
    )
