import dask
import dask.array as da
import numpy as np
import pytest

import dask_npn as npn
from dask_npn._correlation.measures import Spearman
from dask_npn._runtime.executors.resources import Resources, as_bytes
from dask_npn._runtime.planning.disk import Disk
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.planner import make_plan


def unreadable(n, p):
    chunks = n, max(1, 2**20 // n)
    return da.zeros((n, p), chunks=chunks).map_blocks(lambda block: 1 / 0, meta=np.empty((0, 0)))


@pytest.fixture(autouse=True)
def one_thread_and_a_disk_of_100_gb(monkeypatch):
    monkeypatch.setattr("dask_npn._runtime.planning.disk.free_space", lambda folder: 100 * 10**9)
    with dask.config.set(num_workers=1):
        yield


@pytest.mark.parametrize(
    ("n", "p", "correlation", "form", "streams"),
    [
        (300, 1000, "spearman", "memory", False),
        (500, 100_000, "spearman", "implicit", False),
        (500, 30_000, "kendall", "stored", False),
        (200_000, 2000, "spearman", "memory", True),
        (5000, 30_000, "spearman", "stored", True),
        (1000, 100_000, "spearman", "implicit", False),
        (500, 1_000_000, "spearman", "implicit", True),
    ],
)
def test_the_form_suits_the_shape(n, p, correlation, form, streams):
    plan = npn.AdaptiveDantzig(memory="2GB", correlation=correlation).plan(unreadable(n, p))
    assert (plan.form, plan.streams_ranks) == (form, streams)
    assert plan.memory < 0.8 * plan.memory_limit == 1.6e9
    assert plan.disk >= 8 * p * p * (form == "stored") + 4 * n * p * streams
    assert p / plan.batch_size < plan.tasks < 10_000
    assert form in str(plan)


@pytest.mark.parametrize("method", ["plan", "fit"])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"form": "memory"}, r"takes 298.02 GiB.*Use form='auto', or give each worker"),
        ({"form": "stored"}, r"need 298.\d+ GiB of disk.*93.13 GiB free.*form='implicit'"),
        ({"memory": "30MB"}, r"even in blocks. Give each worker at least"),
    ],
)
def test_a_job_that_cannot_fit_is_refused_unread(method, settings, message):
    with pytest.raises(npn.ResourceError, match=message):
        getattr(npn.CLIME(**{"memory": "2GB"} | settings), method)(unreadable(100, 200_000))


def test_the_memory_that_a_refusal_asks_for_suffices():
    X = unreadable(100, 200_000)
    with pytest.raises(npn.ResourceError) as caught:
        npn.CLIME(memory="30MB").plan(X)
    asked = str(caught.value).partition("at least ")[2].partition(" (")[0]
    assert npn.CLIME(memory=asked).plan(X).form == "implicit"


def plan_with_design(design_bytes, memory):
    needs = Needs(n_samples=5000, n_variables=300, measure=Spearman(5), design_bytes=design_bytes)
    return make_plan(needs, Resources(1, 2, memory), Disk("disk"))


def test_the_design_of_the_samples_counts_as_memory():
    plain, with_design = plan_with_design(0, 10**10), plan_with_design(10**8, 10**10)
    assert with_design.memory == plain.memory + 10**8


@pytest.mark.parametrize("design_bytes", [3 * 10**7, 2 * 10**8, 10**10])
def test_a_design_that_cannot_fit_is_refused_with_a_limit_that_suffices(design_bytes):
    with pytest.raises(npn.ResourceError, match="for adjusting the samples") as caught:
        plan_with_design(design_bytes, 10**8)
    asked = as_bytes(str(caught.value).partition("at least ")[2].partition(" (")[0])
    assert plan_with_design(design_bytes, asked).memory < asked


def test_the_planned_time_follows_the_work():
    def seconds(p, **settings):
        return npn.AdaptiveDantzig(memory="16GB", **settings).plan(unreadable(500, p)).cpu_seconds

    assert 3 < seconds(1_000_000) / seconds(500_000) < 4  # a part is linear in p
    assert seconds(100_000, whiten=True) < seconds(100_000) < seconds(100_000, alpha="ebic") / 4
    assert seconds(100_000, targets=["x0"]) < seconds(100_000) / 20
