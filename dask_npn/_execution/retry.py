"""Another try for storage that fails now and then."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

from dask_npn._io.locations import is_disk_full

_Result = TypeVar("_Result")

PAUSES = (0.05, 0.2, 0.5, 1.0, 2.0)
_LASTING = (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError)


def persistently(action: Callable[[], _Result]) -> _Result:
    for pause in PAUSES:
        try:
            return action()
        except OSError as error:
            if isinstance(error, _LASTING) or is_disk_full(error) or error.errno == errno.EROFS:
                raise
        time.sleep(pause)
    return action()
