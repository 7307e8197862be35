"""Workers that are killed as they start a task of each stage."""

import signal
from itertools import pairwise

import numpy as np
import pytest
from distributed import LocalCluster

import dask_npn as npn

pytestmark = pytest.mark.slow

BOOTSTRAP = ("--bootstrap", 3, "--bootstrap-threshold", 0.5)
# The task that is fatal, which of its kind, the job's flags, and how the job is set up.
STAGES = {
    "rechunking": ("npn-spill-tile", 1, (), {}),
    "ranking to the store": ("npn-kept-block", 2, (), {}),
    "ranking in memory": ("npn-block", 2, (), {"store": False}),
    "joining ranks": ("npn-join", 1, (), {"store": False}),
    "correlating to the store": ("npn-write-panel", 2, (), {}),
    "correlating in memory": ("npn-upper-panel", 2, (), {"store": False}),
    "solving": ("npn-solve-batch", 3, (), {}),
    "solving from scratch files": ("npn-solve-batch", 3, ("--form", "stored"), {"store": False}),
    "solving implicitly": ("npn-solve-batch", 3, ("--form", "implicit"), {"store": False}),
    "adjusting": ("npn-total", 1, ("--hidden-factors", 1), {"store": False}),
    "testing": ("npn-evaluate", 2, ("--fdr", 0.1), {"store": False}),
    "small resamples": ("npn-in-one-task", 2, BOOTSTRAP, {"small": False}),
    "ranking a large resample": ("npn-block", 5, BOOTSTRAP, {}),
    "solving a large resample": ("npn-solve-batch", 11, BOOTSTRAP, {"store": False}),
}
# A table is sent to the workers, and what they made of it cannot be computed again without it.
IN_MEMORY = ["correlating in memory", "solving implicitly", "small resamples"]


@pytest.fixture
def scheduler():
    with LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster


def expected(undisturbed, flags):
    names = {"--bootstrap": "bootstrap", "--hidden-factors": "hidden_factors", "--fdr": "fdr"}
    return undisturbed(**{names[flag]: value for flag, value in pairwise(flags) if flag in names})


@pytest.mark.parametrize(
    ("stage", "data"),
    [(name, "rows.zarr") for name in STAGES] + [(name, "table.csv") for name in IN_MEMORY],
)
def test_the_only_worker_dies_with_all_it_held(lab, scheduler, undisturbed, stage, data):
    key, count, flags, setup = STAGES[stage]
    address = scheduler.scheduler_address
    victim = lab.start("worker", address, key, count)
    job = lab.launch("--scheduler", address, *flags, data=data, **setup)
    job.reach(victim.has_ended)
    assert victim.code == -signal.SIGKILL, victim.log
    lab.start("worker", address)
    assert job.wait() == 0, job.log
    assert "Traceback" not in job.log
    lab.check(expected(undisturbed, flags))


@pytest.mark.parametrize(
    "stage", ["rechunking", "ranking in memory", "correlating in memory", "solving"]
)
def test_one_of_two_workers_dies(lab, scheduler, undisturbed, stage):
    key, _, flags, setup = STAGES[stage]
    address = scheduler.scheduler_address
    workers = [lab.start("worker", address, key, 1, "died") for _ in range(2)]
    lab.until(lambda: len(scheduler.scheduler.workers) == 2)
    lab.fit("--scheduler", address, *flags, **setup)
    assert sum(worker.has_ended() for worker in workers) == 1
    lab.check(undisturbed())


def test_a_worker_dies_under_correlate(lab, scheduler, values):
    address = scheduler.scheduler_address
    victim = lab.start("worker", address, "npn-tile", 2)
    words = ["correlate", str(lab.inputs / "table.csv"), "-o", "R.zarr", "--memory", "6MB"]
    job = lab.start("command", [*words, "--scheduler", address])
    job.reach(victim.has_ended)
    lab.start("worker", address)
    assert job.wait() == 0, job.log
    np.testing.assert_allclose(npn.read(lab.folder / "R.zarr"), npn.correlation(values), atol=1e-12)


def test_no_worker_comes_back(lab, scheduler, undisturbed):
    address = scheduler.scheduler_address
    lab.start("worker", address, "npn-solve-batch", 6)
    lab.until(lambda: scheduler.scheduler.workers)
    log = lab.fit("--scheduler", address, "--worker-timeout", 0.2, code=1)
    assert "error: No Dask worker arrived" in log
    assert not lab.output.exists()
    assert "tasks are already in the store" in lab.fit()
    lab.check(undisturbed())


def test_a_task_that_kills_every_worker_ends_the_job(lab, scheduler):
    address = scheduler.scheduler_address
    job = lab.launch("--scheduler", address, "--batch-size", 240, small=False)
    for _ in range(40):
        victim = lab.start("worker", address, "npn-solve-batch")
        lab.until(lambda: victim.has_ended() or job.has_ended())  # noqa: B023
        if job.has_ended():
            break
    assert job.code == 1, job.log
    assert "error: Workers died again and again" in job.log or "keep dying" in job.log
    assert not lab.output.exists()


def test_the_scheduler_goes_away(lab, scheduler, undisturbed):
    address = scheduler.scheduler_address
    lab.start("worker", address)
    lab.until(lambda: scheduler.scheduler.workers)
    faults = [["pause_at", "/columns/", 2, "gate"]]
    job = lab.launch("--scheduler", address, "--worker-timeout", 2, faults=faults)
    job.reach((lab.folder / "gate.reached").exists)
    scheduler.close()
    (lab.folder / "gate").touch()
    assert job.wait() == 1, job.log
    assert "scheduler" in job.log.splitlines()[-1]
    assert "Traceback" not in job.log
    assert not lab.output.exists()
    assert "tasks are already in the store" in lab.fit()
    lab.check(undisturbed())
