"""A job removes the scratch folders of dead jobs, and never those of living ones."""

import shutil
import time
from pathlib import Path

import pytest

from dask_npn._runtime.scratch import Scratch, sweep
from dask_npn._storage.folder import Folder


@pytest.fixture
def unlocked(tmp_path):
    """A folder whose lock seems free: its job was killed, or its lock is local to another node."""
    scratch = Scratch(Folder.at(tmp_path / "original"))
    scratch.folder.put("piece", b"work")
    copy = tmp_path / "shared" / Path(scratch.folder.url).name
    shutil.copytree(scratch.folder.url, copy)
    scratch.close()
    return copy


def test_a_living_job_keeps_its_folder(tmp_path):
    scratch = Scratch(Folder.at(tmp_path))
    scratch.folder.put("piece", b"work")
    sweep(Folder.at(tmp_path))
    assert scratch.folder.get("piece") == b"work"
    scratch.close()
    assert not list(tmp_path.iterdir())


def test_a_free_lock_on_this_host_means_a_dead_job(unlocked):
    sweep(Folder.at(unlocked.parent))
    assert not unlocked.exists()


def test_another_host_goes_by_age_and_not_by_the_lock(unlocked, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "another-node")
    sweep(Folder.at(unlocked.parent))
    assert (unlocked / "piece").exists()

    next_month = time.time() + 31 * 86400
    monkeypatch.setattr("time.time", lambda: next_month)
    sweep(Folder.at(unlocked.parent))
    assert not unlocked.exists()
