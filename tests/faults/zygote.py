"""Forks the processes of the fault tests, so that only one pays for imports and compilation.

It reads one request per line and answers with one line. A child is a real process with a group
of its own. Its faults are tied to what it does or to its CPU time, never to the wall clock.
"""

import asyncio
import ctypes
import errno
import gc
import importlib
import json
import os
import pkgutil
import random
import resource
import shutil
import signal
import struct
import sys
import tempfile
import threading
import time
import traceback
import warnings
from pathlib import Path

import distributed

import dask_npn as npn
from dask_npn import _cli

NO_NAMESPACES = 77
_CHANGES = ("os.rename", "os.mkdir", "os.remove", "os.rmdir")


def on_files(pattern, action, reads=False):
    """Call `action(event)` just before each operation on a path that contains `pattern`."""

    def hook(event, args):
        if event == "open":
            wanted = reads or args[2] & (os.O_WRONLY | os.O_RDWR)
        else:
            wanted = event in _CHANGES or (reads and event in ("os.scandir", "os.listdir"))
        if wanted and any(pattern in str(arg) for arg in args[:2]):
            action(event)

    sys.addaudithook(hook)


def at(pattern, count, action, only=None):
    """Act once, at the operation of this number."""
    numbers = iter(range(1, 10**9))

    def counted(event):
        if only in (None, event) and next(numbers) == count:
            action()

    on_files(pattern, counted)


def signal_at(number, pattern, count, only=None):
    """Signals the whole process group, as a terminal or a batch system does."""

    def send():
        os.killpg(0, number)
        if threading.current_thread() is threading.main_thread():
            time.sleep(600)  # until the signal arrives

    at(pattern, count, send, only)


def kill_after(seconds):
    """Have the kernel send SIGKILL after this much CPU time, wherever that is. 0 is never."""
    library, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = struct.pack("Pi", 0, signal.SIGKILL).ljust(64, b"\0")  # a struct sigevent
    when = struct.pack("4l", 0, 0, *divmod(round(seconds * 1e9), 10**9))  # a struct itimerspec
    assert not library.timer_create(time.CLOCK_PROCESS_CPUTIME_ID, event, ctypes.byref(timer))
    assert not library.timer_settime(timer, 0, when, None)


def keep_temporary_files_in(folder):
    tempfile.tempdir = os.path.abspath(folder)


def shard_small_tables():
    """Give any table the lists of partners that only wide ones get."""
    choices = importlib.import_module("dask_npn._runtime.planning.choices")
    choices._VARIABLES_PER_PARTNER = 1
    choices._COSTLY_PRODUCT = 0


def pause_at(pattern, count, gate):
    """Make GATE.reached, and go on once GATE exists."""

    def pause():
        Path(f"{gate}.reached").touch()
        while not os.path.exists(gate):
            time.sleep(0.01)

    at(pattern, count, pause, "os.rename")


def hang_at(pattern, count, gate):
    """Stay in compiled code for ever, where Python runs no signal handler."""

    def hang():
        libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(256)
        libc.pthread_mutex_init(mutex, None)
        libc.pthread_mutex_lock(mutex)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # another thread takes it
        Path(f"{gate}.reached").touch()
        libc.pthread_mutex_lock(mutex)

    importlib.import_module("dask_npn._cli.process.signals").GRACE_SECONDS = 0.1
    at(pattern, count, hang, "os.rename")


def fail(pattern, share, seed=0, after=0):
    """Fail a share of the operations, as a network disk does. Unless all fail, not many running."""
    retry = importlib.import_module("dask_npn._storage.retry")
    retry.PAUSES = (0,) * len(retry.PAUSES)
    rng, numbers, last = random.Random(seed), iter(range(10**9)), [-100, -100]

    def maybe(event):
        number = next(numbers)
        if number >= after and (share == 1 or (rng.random() < share and number - last[-2] > 12)):
            last.append(number)
            print("injected a failure", file=sys.stderr)
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    on_files(pattern, maybe, reads=True)


def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def command(words, faults=()):
    for name, *args in faults:
        globals()[name](*args)
    return _cli.main(words)


def on_full_disk(words, disk, rooms):
    """On a small disk that only this process sees: run with little room, free some, run again."""
    libc, uid, gid = ctypes.CDLL(None), os.getuid(), os.getgid()
    if sys.platform != "linux" or libc.unshare(0x10000000 | 0x20000):  # user and mount namespaces
        return NO_NAMESPACES
    try:
        for name, text in [("setgroups", "deny"), ("uid_map", uid), ("gid_map", gid)]:
            Path("/proc/self", name).write_text(text if text == "deny" else f"0 {text} 1")
    except OSError:
        return NO_NAMESPACES
    if libc.mount(b"tmpfs", disk.encode(), b"tmpfs", 0, b"size=16m"):
        return NO_NAMESPACES
    ballast, room = Path(disk, "ballast"), []

    def fill(event):
        # Once the job is under way, so that its plan cannot see it coming.
        if room:
            left = room.pop()
            ballast.write_bytes(bytes(shutil.disk_usage(disk).free - left))

    on_files(f"{disk}/store", fill)
    codes = []
    for left in rooms:
        room.append(left)
        first = _cli.main(words), os.path.exists(f"{disk}/network.zarr")
        ballast.unlink()
        codes.append([*first, _cli.main(words)])
        shutil.move(f"{disk}/network.zarr", f"network-{left}.zarr")
        shutil.rmtree(f"{disk}/store")
    Path("codes.json").write_text(json.dumps(codes))
    return 0


def worker(address, fatal_key=None, count=1, once=None):
    """A Dask worker that is killed as it starts its `count`-th task with this key."""
    numbers = iter(range(1, 10**9))

    class Fatal(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **_):
            doomed = fatal_key and finish == "executing" and str(key).startswith(fatal_key)
            if doomed and next(numbers) == count:
                try:
                    if once:
                        Path(once).touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    async def serve():
        async with distributed.Worker(
            address,
            nthreads=1,
            host="127.0.0.1",
            dashboard=False,
            dashboard_address="127.0.0.1:0",
            memory_limit="4GB",
            plugins=(Fatal(),),
        ) as started:
            await started.finished()

    asyncio.run(serve())
    return 0


def _child(function, args, folder, log):
    code = 99
    try:
        os.setpgid(0, 0)  # a session of its own would escape `nice`
        os.chdir(folder)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for descriptor in (1, 2):
            os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), descriptor)
        code = globals()[function](*args)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(code)


def _warm_up():
    for module in pkgutil.walk_packages(_cli.__path__, f"{_cli.__name__}."):
        importlib.import_module(module.name)
    X = npn.simulate("chain", 60, 12, random_state=0).data
    with warnings.catch_warnings(), importlib.import_module("dask").config.set(num_workers=1):
        warnings.simplefilter("ignore")
        npn.AdaptiveDantzig().fit(X)
        npn.AdaptiveDantzig(form="implicit", solver="parametric").fit(X)
        npn.GraphicalLasso().fit(X)
        npn.discover(X)
        npn.bootstrap(npn.Dantzig(npn.CrossValidation(2, n_alphas=2)), X, 2)
    gc.freeze()  # or each child's first collection would copy all pages
    assert threading.active_count() == 1, "a fork would copy the locks of other threads"


if __name__ == "__main__":
    _warm_up()
    running = set()
    for line in sys.stdin:
        request = json.loads(line)
        if "poll" in request:
            pid, status = os.waitpid(request["poll"], os.WNOHANG)
            running.discard(pid)
            answer = os.waitstatus_to_exitcode(status) if pid else None
        elif "wait" in request:
            pid, status, usage = os.wait4(request["wait"], 0)
            running.discard(pid)
            answer = os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime
        elif (answer := os.fork()) == 0:
            _child(**request)
        else:
            running.add(answer)
        print(json.dumps(answer), flush=True)
    for pid in running:
        os.kill(pid, signal.SIGKILL)
