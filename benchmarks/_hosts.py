"""Processes on hosts that are network namespaces of this machine, and a gauge of each."""

import contextlib
import os
import secrets
import signal
import socket
import subprocess
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil

HUB = 1  # the number of the host that has the bridge
_POLL_SECONDS = 0.25


@dataclass
class Program:
    """A process with its children. The figures outlive it."""

    name: str
    process: subprocess.Popen
    folder: Path
    seconds_by_pid: dict = field(default_factory=dict)
    peak: int = 0  # resident bytes of its largest process
    history: list = field(default_factory=list)  # (time, CPU seconds)

    @property
    def seconds(self):
        return sum(self.seconds_by_pid.values())

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def measure(self):
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            for pid in [self.process.pid, *_children(self.process.pid)]:
                times = psutil.Process(pid).cpu_times()
                self.seconds_by_pid[pid] = times.user + times.system
                status = Path(f"/proc/{pid}/status").read_text()
                self.peak = max(self.peak, 1024 * int(status.partition("VmHWM:")[2].split()[0]))
            self.history.append((time.time(), self.seconds))

    def kill(self):
        if self.process.poll() is None:
            self.measure()
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


def _children(pid):
    """psutil would read every process of the machine for this."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for path in lists for child in path.read_text().split()]


def _ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True)


class Hosts:
    """Numbered hosts on one bridge. Without namespaces, all are this machine's loopback."""

    def __init__(self, folder, wants_namespaces):
        self.folder = folder
        self.programs = []
        self.prefix = f"npn-{secrets.token_hex(3)}-"
        self.namespaces = []
        self.are_apart = wants_namespaces and self._make_hub()
        self._has_ended = threading.Event()
        self._gauge = threading.Thread(target=self._measure)

    def __enter__(self):
        self._gauge.start()
        return self

    def __exit__(self, *error):
        self._has_ended.set()
        self._gauge.join()
        for program in reversed(self.programs):
            program.kill()
        for namespace in self.namespaces:
            _ip("netns", "delete", namespace)

    def address(self, host):
        return f"10.77.0.{host}" if self.are_apart else "127.0.0.1"

    def start(self, name, host, command, environment):
        """The program gets a working and temporary folder that no other knows of."""
        folder = self.folder / name
        folder.mkdir()
        if self.are_apart:
            command = ["ip", "netns", "exec", self._namespace(host), *command]
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=folder,
                env=os.environ | environment | {"TMPDIR": str(folder)},
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.programs.append(Program(name, process, folder))
        return self.programs[-1]

    def traffic(self, host):
        """The bytes that a host has received from the others, and has sent to them."""
        counters = "/sys/class/net/eth0/statistics"
        files = f"{counters}/rx_bytes", f"{counters}/tx_bytes"
        received, sent = _ip("netns", "exec", self._namespace(host), "cat", *files).stdout.split()
        return int(received), int(sent)

    def _make_hub(self):
        hub = f"{self.prefix}{HUB}"
        try:
            _ip("netns", "add", hub)
        except (OSError, subprocess.CalledProcessError):
            return False
        self.namespaces.append(hub)
        _ip("-n", hub, "link", "add", "eth0", "type", "bridge")
        self._bring_up(hub, HUB)
        return True

    def _namespace(self, host):
        name = f"{self.prefix}{host}"
        if name not in self.namespaces:
            hub = self.namespaces[0]
            _ip("netns", "add", name)
            self.namespaces.append(name)
            peer = "peer", "name", "eth0", "netns", name
            _ip("-n", hub, "link", "add", f"to{host}", "type", "veth", *peer)
            _ip("-n", hub, "link", "set", f"to{host}", "master", "eth0", "up")
            self._bring_up(name, host)
        return name

    def _bring_up(self, namespace, host):
        _ip("-n", namespace, "address", "add", f"10.77.0.{host}/24", "dev", "eth0")
        _ip("-n", namespace, "link", "set", "eth0", "up")
        _ip("-n", namespace, "link", "set", "lo", "up")

    def _measure(self):
        while not self._has_ended.wait(_POLL_SECONDS):
            for program in list(self.programs):
                if program.process.returncode is None:
                    program.measure()


def free_ports(count):
    with contextlib.ExitStack() as stack:
        listeners = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in listeners]
