"""A stage maps a function over batches, in order, and resumes from its records."""

import threading

import numpy as np
import pytest

from dask_npn._runtime.checkpoints.keys import current_key
from dask_npn._runtime.checkpoints.revisions import CORRECTIONS
from dask_npn._runtime.executors.threads import Threads
from dask_npn._runtime.job import Job, Settings
from dask_npn._storage.folder import Folder

BATCHES = [np.arange(0, 3), np.arange(3, 6), np.arange(6, 8)]


@pytest.fixture
def job(tmp_path):
    with Job(Settings(store=Folder.at(tmp_path)), Threads(2)) as job:
        yield job


def sums(job, computed, shared=lambda: (100,)):
    def add(offset, batch):
        computed.append(batch[0])
        return {"sum": np.array(offset + batch.sum())}

    records = job.records("sums", lambda: "key")
    return [record["sum"] for record in job.map("Adding", records, add, shared, BATCHES)]


def test_results_come_in_order_although_the_first_task_ends_last(job):
    last_has_run = threading.Event()

    def work(number):
        if number == 0:
            assert last_has_run.wait(60)
        if number == 7:
            last_has_run.set()
        return number

    tasks = [(number,) for number in range(8)]
    assert list(job.map("Waiting", None, work, tuple, tasks)) == list(range(8))


def test_only_absent_and_damaged_records_are_computed_again(job, tmp_path):
    assert sums(job, []) == [103, 112, 113]
    first, _, last = sorted(tmp_path.glob("sums/key/*.npz"))
    first.unlink()
    last.write_bytes(last.read_bytes()[:-30])
    computed = []
    assert sums(job, computed) == [103, 112, 113]
    assert sorted(computed) == [0, 6]


def test_a_finished_stage_does_not_make_its_shared_arguments(job):
    sums(job, [])
    assert sums(job, [], shared=pytest.fail) == [103, 112, 113]
    assert job.records("sums", lambda: "key").has_batch(BATCHES[1])
    assert not job.records("sums", lambda: "key").has_batch(BATCHES[1][:2])


def test_a_task_that_runs_here_may_run_a_stage_and_is_kept_by_position(job, tmp_path):
    def outer():
        assert threading.current_thread() is caller
        return {"total": np.array(sum(sums(job, [])))}

    caller = threading.current_thread()
    records = job.records("totals", lambda: "key")
    (record,) = job.map("Totalling", records, outer, tuple, [()], here=True)
    assert record["total"] == 328
    assert (tmp_path / "totals/key/0.npz").exists()


def test_equal_batches_are_refused_and_not_merged(job):
    with pytest.raises(ValueError, match="same name"):
        job.map("Counting", None, len, tuple, [BATCHES[0], BATCHES[0]])


def test_each_correction_gives_a_new_key(monkeypatch):
    keys = []
    for corrections in [], ["One fault."], ["One fault.", "Another."]:
        monkeypatch.setitem(CORRECTIONS, "sums", corrections)
        keys.append(current_key("sums", "key"))
    assert keys[0] == "key"
    assert len(set(keys)) == 3
