"""Says once in each process that kernels are being compiled, so that the wait has a reason."""

import logging
import sys
from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from numba.core import event

logger = logging.getLogger(__name__)

_NOTICE = (
    "Compiling numerical code. This is done once after installing, and takes about half a minute."
)


class _Announcer(event.Listener):
    """Numba tells its listeners when it compiles a function, and not when it loads one."""

    def __init__(self) -> None:
        self.functions: WeakSet[Callable[..., Any]] = WeakSet()
        self.has_announced = False

    def on_start(self, event: Any) -> None:
        if not self.has_announced and event.data["dispatcher"].py_func in self.functions:
            self.has_announced = True
            _announce()

    def on_end(self, event: Any) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


def announce_compiling(function: Callable[..., Any]) -> None:
    """Give the notice if this function is the first that has to be compiled."""
    _ANNOUNCER.functions.add(function)


def _announce() -> None:
    """Write to a person who watches, unless they have configured our log. Otherwise log it."""
    in_notebook = "ipykernel" in sys.modules
    at_terminal = sys.stderr is not None and sys.stderr.isatty()
    has_log_level = logging.getLogger("dask_npn").level != logging.NOTSET
    if (in_notebook or at_terminal) and not has_log_level:
        sys.stderr.write(f"dask_npn: {_NOTICE}\n")
        sys.stderr.flush()
    else:
        logger.info(_NOTICE)
