"""Clusters whose workers pause, or that grow on demand. The workers live in this process."""

import threading
import time
from concurrent.futures import CancelledError
from types import SimpleNamespace

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, Status, get_worker

import dask_npn as npn
from dask_npn._interrupt import interrupt
from dask_npn._machine import granted_memory
from dask_npn._runtime.executors import worker_state, workers
from dask_npn._runtime.executors.cluster import Cluster

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


class Unwatched:
    def tick(self):
        pass


@pytest.fixture
def pair():
    # Without a limit, Dask neither pauses these workers nor lets them go on.
    sizes = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": None}
    with LocalCluster(processes=False, **sizes, **LOOPBACK) as cluster, Client(cluster) as client:
        yield client


def pause(dask_worker):
    dask_worker.status = Status.paused


def pause_the_first_worker(offset, number):
    if (worker := get_worker()).name == 0:
        while not worker.state.ready:  # until a second task waits here
            time.sleep(0.01)
        worker.loop.add_callback(pause, worker)
        while worker.status != Status.paused:
            time.sleep(0.01)
    return offset + number


def test_the_tasks_of_a_paused_worker_go_to_another(pair, monkeypatch, caplog):
    monkeypatch.setattr(workers, "_STUCK_SECONDS", 0)
    executor, tasks = Cluster(pair), [(number,) for number in range(8)]
    results = executor.map(pause_the_first_worker, (executor.share(10),), tasks, Unwatched())
    assert sorted(results) == [(number, 10 + number) for number in range(8)]
    assert "others take its tasks" in caplog.text


def test_a_fit_does_not_wait_for_ever_on_paused_workers(pair, monkeypatch):
    monkeypatch.setattr(workers, "_PAUSE_SECONDS", 0.2)
    X = npn.simulate("chain", 50, 10, random_state=0).data
    pair.run(pause)
    with pytest.raises(npn.ResourceError, match=r"paused.*larger memory limit"):
        npn.Dantzig().fit(X)


def test_nor_long_for_local_workers_that_were_lost(pair, monkeypatch):
    monkeypatch.setattr(workers, "_RESTART_SECONDS", 0.2)
    executor = Cluster(pair)
    pair.cluster.scale(0)
    while pair.nthreads():
        time.sleep(0.05)
    with pytest.raises(npn.ResourceError, match=r"within 0\.2 s.*out of memory"):
        executor.resources()


def short_task():
    time.sleep(0.1)


def test_an_adaptive_cluster_sees_the_tasks_that_are_held_back(pair):
    scheduler, wanted = pair.cluster.scheduler, []
    results = Cluster(pair).map(short_task, (), [()] * 600, Unwatched())
    for _ in results:
        wanted.append(pair.sync(pair.scheduler.adaptive_target))
        if wanted[-1] >= 8:  # a minute of work, and Dask aims at 5 s
            break
    results.close()
    assert wanted[-1] >= 8
    deadline = time.monotonic() + 60
    while scheduler.tasks:
        assert time.monotonic() < deadline, "the stand-ins outlived their stage"
        time.sleep(0.01)


@pytest.mark.parametrize("timeout", ["1h30m", "90 minutes", "5400", 5400, "1.5 h", "5.4e3"])
def test_any_spelling_of_the_timeout_keeps_the_cluster(pair, timeout):
    with dask.config.set({"npn.worker-timeout": timeout}):
        assert Cluster(pair).workers.patience == 5400
        assert npn.Dantzig().plan([[1, 2], [2, 1]] * 5).workers == 2


@pytest.mark.parametrize("timeout", ["soon", "", -1, float("nan"), True, [1]])
def test_a_bad_timeout_is_refused(pair, timeout):
    with (
        dask.config.set({"npn.worker-timeout": timeout}),
        pytest.raises(npn.InputError, match=r"npn\.worker-timeout"),
    ):
        npn.Dantzig().plan([[1, 2], [2, 1]] * 5)


STARTED, INTERRUPTED = threading.Event(), threading.Event()


def work_until_interrupted():
    STARTED.set()
    try:
        for _ in range(6000):
            interrupt()
            time.sleep(0.01)
    except CancelledError:
        INTERRUPTED.set()


def test_a_running_task_ends_once_nobody_waits_for_it(pair):
    handle = Cluster(pair).hold(work_until_interrupted)
    assert STARTED.wait(60)
    assert not INTERRUPTED.is_set()
    handle.future.cancel()
    assert INTERRUPTED.wait(60)


def test_a_worker_without_its_internals_still_runs_tasks(monkeypatch):
    bare_worker = SimpleNamespace()
    monkeypatch.setattr(worker_state, "get_worker", lambda: bare_worker)
    is_cancelled = worker_state.cancellation_check()
    assert not is_cancelled()
    assert worker_state.memory_limit(bare_worker) == granted_memory()
    assert worker_state.memory_of_running_task() == granted_memory()


def test_a_fit_inside_a_task_takes_one_thread_and_its_share_of_the_memory():
    sizes = {"n_workers": 1, "threads_per_worker": 2, "memory_limit": granted_memory() // 2}
    with LocalCluster(processes=False, **sizes, **LOOPBACK) as cluster, Client(cluster) as client:
        inside = client.submit(npn.Dantzig().plan, np.zeros((10, 2))).result()
        outside = npn.Dantzig().plan(np.zeros((10, 2)))
    assert (outside.threads, outside.memory_limit) == (2, sizes["memory_limit"])
    assert (inside.threads, inside.memory_limit) == (1, sizes["memory_limit"] // 2)
