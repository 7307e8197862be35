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
_ACCESS_DENIED = 5  # Windows' numbers of errors
_SHARING_VIOLATION = 32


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
        return LocalFileSystem(), local_path(text)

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


def local_path(text: str) -> str:
    """The absolute form of a path or of a ``file://`` URL."""
    path = text.removeprefix("file://")
    if os.path.splitdrive(path.removeprefix("/"))[0].endswith(":"):  # as in file:///C:/data
        path = path.removeprefix("/")
    return os.path.abspath(os.path.expanduser(path))


def nearest_existing(path: str) -> str:
    """The absolute path itself, or the closest one above it that exists."""
    while not os.path.exists(path):
        parent = os.path.dirname(path)
        if parent == path:  # only on Windows, which has many roots
            raise StoreError(f"There is no drive or share {path}. Connect it, or choose another.")
        path = parent
    return path


def is_local(fs: fsspec.AbstractFileSystem) -> bool:
    return isinstance(fs, LocalFileSystem)


def is_web(fs: fsspec.AbstractFileSystem | None) -> bool:
    return "http" in getattr(fs, "protocol", ())


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def may_be_in_use(error: BaseException) -> bool:
    """Windows will not replace or move what is open, be it only in a virus scanner."""
    return getattr(error, "winerror", None) in (_ACCESS_DENIED, _SHARING_VIOLATION)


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
        elif may_be_in_use(error):
            message += " If another program has it open, close it there."
        raise StoreError(message) from None
