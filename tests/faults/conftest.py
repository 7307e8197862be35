import contextlib
import functools
import itertools
import os
import signal
import sys
import time
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import zarr

import dask_npn as npn
from tests.faults.soak import forking_server

collect_ignore_glob = ["soak.py", "zygote.py"] + ["test_*.py"] * (sys.platform != "linux")

PATIENCE = 300  # seconds; only a test that fails waits so long
# Little memory splits even 150 x 240 values into several tasks at every stage.
SMALL_TASKS = ["--memory", "6MB", "--batch-size", "30"]


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.015)


class Process:
    def __init__(self, ask, function, args, folder, log):
        log.touch()
        self.ask, self.log_path, self.code = ask, log, None
        self.pid = ask(function=function, args=args, folder=str(folder), log=str(log))

    @property
    def log(self):
        return self.log_path.read_text()

    def has_ended(self):
        if self.code is None:
            self.code = self.ask(poll=self.pid)
        return self.code is not None

    def wait(self):
        until(self.has_ended)
        return self.code

    def reach(self, condition):
        until(lambda: condition() or self.has_ended())
        assert condition(), self.log

    def send(self, number=signal.SIGKILL):
        if not self.has_ended():
            os.kill(self.pid, number)


class Lab:
    """Starts processes in a test's own folder, and checks what they leave there."""

    until = staticmethod(until)

    def __init__(self, ask, folder, logs, inputs):
        self.ask, self.folder, self.logs, self.inputs = ask, folder, logs, inputs
        self.processes, self.numbers = [], itertools.count()
        self.store, self.output = folder / "store", folder / "network.zarr"

    def start(self, function, *args):
        log = self.logs / f"{next(self.numbers)}.log"
        self.processes.append(Process(self.ask, function, args, self.folder, log))
        return self.processes[-1]

    def words(self, *more, data="rows.zarr", store=True, small=True):
        words = ["fit", self.inputs / data, "-o", self.output, *SMALL_TASKS * small]
        placed = {"--threads", "--workers", "--scheduler"} & set(more)
        words += ["--store", self.store] * store + ["--threads", 1] * (not placed)
        return [str(word) for word in (*words, *more)]

    def launch(self, *more, faults=(), **options):
        return self.start("command", self.words(*more, **options), faults)

    def fit(self, *more, code=0, **options):
        """Run a job to its end, and return its log."""
        job = self.launch(*more, **options)
        assert job.wait() == code, job.log
        assert "Traceback" not in job.log, job.log
        return job.log

    def files(self, pattern="**/*"):
        """What shows whether each file of the store has been written again."""
        paths = (path for path in self.store.glob(pattern) if path.is_file())
        return {
            path: (path.stat().st_ino, path.stat().st_mtime_ns)
            for path in paths
            if ".partial-" not in path.name and "scratch" not in str(path.relative_to(self.store))
        }

    def check(self, expected, output=None):
        found = npn.load(output or self.output)
        assert expected.n_edges > 50
        assert found.variables.equals(expected.variables)
        assert ((found.precision != 0) != (expected.precision != 0)).nnz == 0
        assert abs(found.precision - expected.precision).max() < 1e-9
        assert found.diagnostics["status"].equals(expected.diagnostics["status"])
        if expected.frequency is not None:
            assert (found.frequency != expected.frequency).nnz == 0


@pytest.fixture(scope="session")
def zygote():
    with forking_server() as ask:
        yield ask


@pytest.fixture(scope="session")
def values():
    return np.round(npn.simulate("chain", 150, 240, random_state=5).data.values, 6)


@pytest.fixture(scope="session")
def inputs(values, tmp_path_factory):
    """Text is read into memory. The Zarr array is lazy, and has to be rechunked."""
    folder = tmp_path_factory.mktemp("inputs")
    pd.DataFrame(values).add_prefix("x").to_csv(folder / "table.csv", index=False)
    zarr.create_array(folder / "rows.zarr", data=values, chunks=(50, 240))
    return folder


@pytest.fixture(scope="session")
def undisturbed(values):
    """The library's own answer, in this process and with no store."""

    @functools.cache
    def fit(alpha="auto", bootstrap=0, fdr=None, kind=npn.AdaptiveDantzig, **options):
        model = kind(alpha, random_state=0, **options)
        # The command logs these, and the tests compare only the networks.
        quiet = warnings.catch_warnings(action="ignore", category=npn.FitWarning)
        with dask.config.set(scheduler="sync"), quiet:
            if bootstrap:
                return npn.bootstrap(model, values, bootstrap, 0.5)
            return npn.significance(model, values, fdr) if fdr else model.fit(values).network_

    return fit


@pytest.fixture
def lab(zygote, inputs, tmp_path, tmp_path_factory):
    lab = Lab(zygote, tmp_path, tmp_path_factory.mktemp("logs"), inputs)
    yield lab
    for process in lab.processes:
        with contextlib.suppress(ProcessLookupError):
            process.send()
        process.wait()
