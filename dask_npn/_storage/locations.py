"""Paths and URLs: opening them, and naming them in messages without their credentials."""

import contextlib
import errno
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import fsspec
from fsspec.implementations.local import LocalFileSystem

from dask_npn._errors import InputError, StoreError
from dask_npn._optional import require
from dask_npn._storage import web

Location: TypeAlias = str | os.PathLike[str]
StorageOptions: TypeAlias = Mapping[str, Any] | None

_USER_INFO = re.compile(
    r"""(?<=://) (?:
        [^/\s]*                                 # a user and a password
      | [^/\s:]* : (?!\d+/|//|:\w+://) \S*      # a password with a slash, but no port or chain
    ) @""",
    re.VERBOSE,
)
_QUERY = re.compile(r"(://[^?\s]*)\?\S*")


def redact(url: object) -> str:
    """Drop the user, password and query of every URL in a text.

    >>> redact("https://ann:secret@example.org/x.zarr?signature=abc")
    'https://example.org/x.zarr'
    """
    return _QUERY.sub(r"\1", _USER_INFO.sub("", str(url)))


def filesystem(
    url: Location, storage_options: StorageOptions = None
) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of a path or URL, and the path within it.

    Local paths come back absolute, with ``~`` expanded, and ignore `storage_options`.
    """
    text = os.fspath(url) if isinstance(url, str | os.PathLike) else None
    if text == "":
        raise InputError("Expected a path or URL, not an empty string.")
    if not isinstance(text, str):
        raise InputError(f"Expected a path or URL, not {type(url).__name__}.")
    if "://" not in text or text.startswith("file://"):
        path = os.path.expanduser(text.removeprefix("file://"))
        return LocalFileSystem(), os.path.abspath(path)

    options = dict(storage_options or {})
    if text.startswith(("s3://", "s3a://")):
        require("s3fs")
        # Other processes write to the same stores, so a remembered listing would be wrong.
        options.setdefault("use_listings_cache", False)
    if text.startswith(("http://", "https://")):
        options.setdefault("get_client", web.session)
    try:
        return fsspec.core.url_to_fs(text, **options)
    except ValueError as error:
        raise InputError(f"Cannot open {redact(text)}: {redact(error)}") from None


def is_local(fs: fsspec.AbstractFileSystem) -> bool:
    return isinstance(fs, LocalFileSystem)


def is_web(fs: fsspec.AbstractFileSystem | None) -> bool:
    return "http" in getattr(fs, "protocol", ())


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def storage_errors(action: str, url: Location) -> Iterator[None]:
    """Turn whatever a storage client raises into a StoreError that names the place."""
    try:
        yield
    except (StoreError, InputError, FileExistsError, MemoryError):
        raise
    except Exception as error:
        # Clients of object stores raise their own classes, which are not OSError.
        cause: BaseException = error
        if isinstance(error, FileNotFoundError) and error.__cause__:
            cause = error.__cause__  # fsspec reports any failure to ask a server as not found
        description = f"{type(cause).__name__}: {redact(cause)}".rstrip(".")
        message = f"Cannot {action} {redact(url)} ({description})."
        if is_disk_full(error):
            message += " Free some space or choose another disk."
        raise StoreError(message) from None
