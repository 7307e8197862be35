"""A plugin with which a worker of one thread writes down the time and the bytes of each task."""

import json
import time
from pathlib import Path

import psutil
from distributed import WorkerPlugin

FILE = "tasks.jsonl"  # in the worker's working folder


class TaskLog(WorkerPlugin):
    """The figures are those of the whole process and its host while the task runs."""

    name = "task-log"
    idempotent = True

    def setup(self, worker):
        self.started = {}

    def transition(self, key, start, finish, **details):
        if finish == "executing":
            self.started[key] = _counters()
        elif start == "executing" and key in self.started:
            before = self.started.pop(key)
            after = _counters()
            task = {name: after[name] - before[name] for name in ("seconds", "bytes")}
            name = key if isinstance(key, str) else key[0]
            task |= {"kind": name.rpartition("-")[0], "start": before["at"], "end": after["at"]}
            with Path(FILE).open("a") as file:
                print(json.dumps(task), file=file)


def _counters():
    network = psutil.net_io_counters()
    moved = network.bytes_recv + network.bytes_sent
    return {"at": time.time(), "seconds": time.process_time(), "bytes": moved}
