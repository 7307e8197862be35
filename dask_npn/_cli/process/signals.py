"""SIGINT and SIGTERM unwind the command, and end the process if that takes too long."""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

GRACE_SECONDS = 5.0  # Slurm and Kubernetes send SIGKILL after 30
_REMOVAL_SECONDS = 10.0
_SIGNALS = (signal.SIGINT, signal.SIGTERM)

# Reports how the command ended, and gives the exit code.
Ending = Callable[[BaseException], int]


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


class StopHandler:
    """The first signal raises `Stopped`. Later ones must not break into the cleaning up."""

    def __init__(self) -> None:
        self.signal = 0  # the one that came, if any
        self._is_armed = True

    def __call__(self, number: int, frame: object) -> None:
        if self._is_armed:
            self._is_armed = False
            self.signal = number
            raise Stopped(number)

    def disarm(self) -> None:
        self._is_armed = False


@contextlib.contextmanager
def stoppable(end: Ending) -> Iterator[StopHandler]:
    """`end` is called only if the process has to be ended by force."""
    handler = StopHandler()
    if threading.current_thread() is not threading.main_thread():
        yield handler  # only the main thread can handle signals
        return
    with _watchdog(end), _handling_signals(handler):
        yield handler


@contextlib.contextmanager
def _handling_signals(handler: StopHandler) -> Iterator[None]:
    former_handlers = {number: signal.signal(number, handler) for number in _SIGNALS}
    former_hook = sys.unraisablehook

    def hide_lost_stop(unraisable: Any) -> None:
        # Raised inside a finalizer, `Stopped` is lost. The watchdog then ends the process.
        if unraisable.exc_type is not Stopped:
            former_hook(unraisable)

    sys.unraisablehook = hide_lost_stop
    try:
        yield
    finally:
        sys.unraisablehook = former_hook
        for number, former in former_handlers.items():
            signal.signal(number, former)


@contextlib.contextmanager
def _watchdog(end: Ending) -> Iterator[None]:
    """Python runs no handler while the main thread is in compiled code, but it writes to a socket.

    A thread reads that socket, and ends the process if the block does not end soon after a signal.
    """
    has_ended = threading.Event()
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        number = _next_stop_signal(reader)
        if number and not has_ended.wait(GRACE_SECONDS):
            _force_exit(number, end)

    thread = threading.Thread(target=watch, name="dask-npn-signals", daemon=True)
    thread.start()
    former_socket = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        has_ended.set()
        signal.set_wakeup_fd(former_socket)
        writer.shutdown(socket.SHUT_WR)
        thread.join()
        writer.close()
        reader.close()


def _next_stop_signal(reader: socket.socket) -> int | None:
    """None once the other end is shut."""
    for received in iter(lambda: reader.recv(1), b""):
        if received[0] in _SIGNALS:
            return received[0]
    return None


def _force_exit(number: int, end: Ending) -> None:
    try:
        end(Stopped(number))
        _remove_scratch()
    finally:
        os._exit(128 + number)  # safe: a job survives even SIGKILL


def _remove_scratch() -> None:
    """In a thread, because storage that hangs may be why the command did not stop."""
    scratch = sys.modules.get("dask_npn._runtime.scratch")
    if scratch is not None:
        remover = threading.Thread(target=scratch.close_all, daemon=True)
        remover.start()
        remover.join(_REMOVAL_SECONDS)
