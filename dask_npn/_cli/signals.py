"""SIGINT and SIGTERM unwind the command, and end the process if that takes too long."""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator

GRACE_SECONDS = 5.0  # Slurm and Kubernetes send SIGKILL after 30
_REMOVAL_SECONDS = 10.0
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


class Stop:
    """The first signal raises `Stopped`. Later ones must not break into the cleaning up."""

    def __init__(self) -> None:
        self.signal, self.armed = 0, True

    def __call__(self, number: int, frame: object) -> None:
        if self.armed:
            self.signal, self.armed = number, False
            raise Stopped(number)

    def disarm(self) -> None:
        self.armed = False


def _remove_scratch() -> None:
    """In a thread, because storage that hangs may be why the command did not stop."""
    if scratch := sys.modules.get("dask_npn._runtime.scratch"):
        remover = threading.Thread(target=scratch.close_all, daemon=True)
        remover.start()
        remover.join(_REMOVAL_SECONDS)


@contextlib.contextmanager
def stoppable(end: Callable[[BaseException], int]) -> Iterator[Stop]:
    """`end` reports a forced exit, and gives its code."""
    stop, over = Stop(), threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    # Python runs no handler while the main thread is in compiled code, but it writes to this.
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        while (received := reader.recv(1)) and received[0] not in _SIGNALS:
            pass
        if received and not over.wait(GRACE_SECONDS):
            try:
                end(Stopped(received[0]))
                _remove_scratch()
            finally:
                os._exit(128 + received[0])  # safe: a job survives even SIGKILL

    watcher = threading.Thread(target=watch, name="dask-npn-signals", daemon=True)
    watcher.start()
    wakeup = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    handlers = {number: signal.signal(number, stop) for number in _SIGNALS}
    # Raised inside a finalizer, `Stopped` is lost. The watcher then ends the process.
    hook = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is Stopped else hook(lost)
    try:
        yield stop
    finally:
        sys.unraisablehook = hook
        over.set()
        signal.set_wakeup_fd(wakeup)
        writer.shutdown(socket.SHUT_WR)
        watcher.join()
        writer.close()
        reader.close()
        for number, handler in handlers.items():
            signal.signal(number, handler)
