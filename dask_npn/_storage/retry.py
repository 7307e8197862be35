"""Another try for storage that fails now and then."""

import errno
from collections.abc import Callable
from typing import TypeVar

import tenacity

from dask_npn._errors import StoreError
from dask_npn._storage.locations import is_disk_full, may_be_in_use

_Result = TypeVar("_Result")

PAUSES = (0.05, 0.2, 0.5, 1.0, 2.0)  # seconds before each further attempt
_LASTING = (
    FileExistsError,
    FileNotFoundError,
    IsADirectoryError,
    NotADirectoryError,
    PermissionError,
)


def _may_pass(error: BaseException) -> bool:
    if not isinstance(error, OSError):
        return False
    cause: BaseException | None = error
    while isinstance(cause, StoreError):
        cause = cause.__context__
    if cause is None:  # a verdict of ours, and no fault of the storage
        return False
    if not isinstance(cause, OSError):  # an object store's client has its own classes
        return True
    is_read_only = cause.errno == errno.EROFS
    return not (isinstance(cause, _LASTING) or is_disk_full(cause) or is_read_only)


# Made once, because small reads of scratch files come through here in great numbers.
_RETRYING = tenacity.Retrying(
    retry=tenacity.retry_if_exception(_may_pass),
    stop=tenacity.stop_after_attempt(len(PAUSES) + 1),
    wait=lambda state: PAUSES[min(state.attempt_number, len(PAUSES)) - 1],
    reraise=True,
)
_WHILE_IN_USE = _RETRYING.copy(retry=tenacity.retry_if_exception(may_be_in_use))


def persistently(action: Callable[..., _Result], *args: object) -> _Result:
    """``action(*args)``, tried again after an OSError that may pass."""
    return _RETRYING(action, *args)


def once_closed(action: Callable[..., _Result], *args: object) -> _Result:
    """``action(*args)``, tried again only while Windows may refuse it because a file is open."""
    return _WHILE_IN_USE(action, *args)
