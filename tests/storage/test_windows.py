"""What Windows does differently, acted out on any system."""

import ntpath
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from dask_npn import StoreError
from dask_npn._runtime.scratch import free_space
from dask_npn._storage import locations, retry
from dask_npn._storage.folder import Folder
from dask_npn._storage.publish import publishing_file
from tests.storage.test_publish import publish, published


@pytest.fixture
def _windows_paths(monkeypatch):
    monkeypatch.setattr(locations, "os", SimpleNamespace(path=ntpath))


@pytest.mark.usefixtures("_windows_paths")
@pytest.mark.parametrize("given", ["file:///C:/a/x.csv", "file://C:/a/x.csv", r"C:\a\x.csv"])
def test_a_file_url_can_name_a_drive(given):
    assert locations.local_path(given) == r"C:\a\x.csv"


@pytest.mark.usefixtures("_windows_paths")
def test_a_store_on_an_absent_drive_is_refused():
    with pytest.raises(StoreError, match="no drive or share Q:"):
        free_space(Folder(r"Q:\jobs\store"))


@pytest.fixture
def keep_open(monkeypatch):
    """Call it to have so many of the next renamings refused."""
    monkeypatch.setattr(retry, "PAUSES", (0,) * len(retry.PAUSES))
    refusals = []

    def refusing(rename):
        def attempt(*paths):
            if refusals:
                raise refusals.pop()
            rename(*paths)

        return attempt

    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "rename", refusing(os.rename))
    error = PermissionError(13, "Access is denied")
    error.winerror = 5
    return lambda count: refusals.extend([error] * count)


def export(target, text):
    with publishing_file(target) as path:
        Path(path).write_text(text)


def test_writing_waits_for_a_file_that_is_open_for_a_moment(tmp_path, keep_open):
    keep_open(3)
    Folder.at(tmp_path).put("record", b"new")
    keep_open(3)
    export(tmp_path / "edges.csv", "new")
    keep_open(3)
    publish(tmp_path / "network.zarr", "new")
    assert (tmp_path / "record").read_text() == (tmp_path / "edges.csv").read_text() == "new"
    assert published(tmp_path / "network.zarr") == "new"


def test_a_file_that_stays_open_is_kept_and_the_error_says_to_close_it(tmp_path, keep_open):
    export(tmp_path / "edges.csv", "old")
    keep_open(100)
    with pytest.raises(StoreError, match=r"edges\.csv.*another program has it open"):
        export(tmp_path / "edges.csv", "new")
    assert (tmp_path / "edges.csv").read_text() == "old"


@pytest.mark.slow
def test_the_command_prints_a_name_that_the_code_page_lacks(tmp_path):
    path = tmp_path / "数据.csv"
    path.write_text("a,基因\n1,2\n3,5\n4,1\n", encoding="utf-8")
    ran = subprocess.run(
        [sys.executable, "-m", "dask_npn", "info", path],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert ran.returncode == 0, ran.stderr
    assert rb"\u57fa\u56e0" in ran.stdout
