import errno
import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from dask_npn import InputError, StoreError
from dask_npn._storage import publish_remote
from dask_npn._storage.locations import filesystem, redact
from dask_npn._storage.publish import check_target, publishing, publishing_file

PIECES = ("a/c/0", "a/zarr.json", "b/c/0")


def fill(place, mark, kind="network"):
    fs, path = filesystem(place)
    root = {"attributes": {"dask_npn": {"kind": kind, "mark": mark}}}
    for name, text in {"zarr.json": json.dumps(root), **dict.fromkeys(PIECES, mark)}.items():
        fs.makedirs(f"{path}/{name}".rpartition("/")[0], exist_ok=True)
        fs.pipe_file(f"{path}/{name}", text.encode())


def publish(target, mark, kind="network", **options):
    with publishing(target, kind=kind, **options) as stage:
        fill(stage, mark, kind)


def published(target):
    """The mark of the store, or None if none opens. A store that opens must be whole."""
    fs, path = filesystem(target)
    if not fs.exists(f"{path}/zarr.json"):
        return None
    mark = json.loads(fs.cat_file(f"{path}/zarr.json"))["attributes"]["dask_npn"]["mark"]
    assert [fs.cat_file(f"{path}/{name}").decode() for name in PIECES] == [mark] * 3
    return mark


def contents(folder):
    fs, path = filesystem(folder)
    return {name.removeprefix(f"{path}/") for name in fs.find(path)}


CLEAN = {f"out/{name}" for name in ("zarr.json", *PIECES)}


@pytest.fixture(params=["disk", pytest.param("s3", marks=pytest.mark.slow)])
def folder(request, tmp_path):
    return str(tmp_path) if request.param == "disk" else request.getfixturevalue("s3_bucket")


def test_replacing_is_on_request_and_whole(folder):
    target = f"{folder}/out"
    with publishing(target, kind="network") as stage:
        fill(stage, "first")
        assert published(target) is None
    with pytest.raises(FileExistsError, match="overwrite"):
        check_target(target, kind="network")
    with (  # noqa: PT012
        pytest.raises(KeyboardInterrupt),
        publishing(target, kind="network", overwrite=True) as stage,
    ):
        fill(stage, "interrupted")
        raise KeyboardInterrupt
    assert published(target) == "first"
    fs, path = filesystem(target)
    fs.pipe_file(f"{path}/a/c/1", b"a chunk that the next store lacks")
    publish(target, "second", overwrite=True)
    assert published(target) == "second"
    assert contents(folder) == CLEAN


def test_what_is_not_ours_is_never_replaced(folder):
    fs, path = filesystem(folder)
    fs.makedirs(f"{path}/thesis", exist_ok=True)
    fs.pipe_file(f"{path}/thesis/draft.txt", b"x")
    fill(f"{folder}/data", "input", kind="data")
    before = contents(folder)
    for name, message in {
        "thesis": "never replaced",
        "thesis/draft.txt": "is a file",
        "data": "holds a data store",
    }.items():
        with pytest.raises(StoreError, match=message):
            publish(f"{folder}/{name}", "new", overwrite=True)
    assert contents(folder) == before


def test_a_result_that_arrives_meanwhile_is_kept(folder):
    with (  # noqa: PT012
        pytest.raises(FileExistsError),
        publishing(f"{folder}/out", kind="network") as stage,
    ):
        fill(stage, "slow")
        publish(f"{folder}/out", "quick")
    assert published(f"{folder}/out") == "quick"
    assert contents(folder) == CLEAN


@pytest.mark.parametrize("overwrite", [False, True])
def test_simultaneous_jobs_leave_one_whole_store(folder, overwrite, monkeypatch):
    monkeypatch.setattr(publish_remote, "_HEARTBEAT_SECONDS", 1.5)
    marks = ["one", "two"]
    together = threading.Barrier(len(marks), timeout=60)

    def job(mark):
        try:
            with publishing(f"{folder}/out", kind="network", overwrite=overwrite) as stage:
                fill(stage, mark)
                together.wait()
        except FileExistsError:
            return None
        return mark

    with ThreadPoolExecutor(len(marks)) as pool:
        winners = [mark for mark in pool.map(job, marks) if mark]
    assert len(winners) == (len(marks) if overwrite else 1)
    assert published(f"{folder}/out") in winners
    assert contents(folder) == CLEAN


KILLED_AT_EVERY_STEP = """
import itertools, json, os, signal, sys
from dask_npn._storage.publish import publishing

def publish(target, mark):
    with publishing(target, kind="network", overwrite=True) as stage:
        root = json.dumps({"attributes": {"dask_npn": {"kind": "network", "mark": mark}}})
        for name, text in {"zarr.json": root, **dict.fromkeys(sys.argv[2:], mark)}.items():
            os.makedirs(os.path.dirname(f"{stage}/{name}"), exist_ok=True)
            with open(f"{stage}/{name}", "w") as file:
                file.write(text)

for step in itertools.count():
    target = f"{sys.argv[1]}/{step}/out"
    publish(target, "old")
    if os.fork() == 0:
        steps = itertools.count()
        def kill(event, arguments):
            if event in ("os.mkdir", "os.rename", "os.rmdir") and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        publish(target, "new")
        os._exit(0)
    if not os.WIFSIGNALED(os.wait()[1]):
        break
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.slow
def test_a_killed_job_leaves_a_whole_store_or_none_and_no_lock(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED_AT_EVERY_STEP, tmp_path, *PIECES], check=True)
    runs = sorted(tmp_path.iterdir(), key=lambda run: int(run.name))
    outcomes = [published(run / "out") for run in runs]
    assert [mark for mark, _ in itertools.groupby(outcomes)] == ["old", None, "new"]
    for run in runs:
        publish(run / "out", "again", overwrite=True)
        assert published(run / "out") == "again"
        # A job killed before it took its lock leaves an empty file, which goes a day later.
        assert {name for name in contents(run) if not name.endswith("/owner")} == CLEAN


def drop_locks(folder):
    """Put a new file in the place of each lock, so that it looks free, as to another node."""
    for owner in list(folder.glob(".*/owner")):
        owner.unlink()
        owner.touch()


@pytest.mark.parametrize("sibling", ["its own output", "another host"])
def test_live_work_is_spared_where_its_lock_cannot_be_seen(tmp_path, monkeypatch, sibling):
    stem = "a_long_name_that_all_tasks_of_an_array_job_begin_with_"
    target = tmp_path / f"{stem}1"
    with publishing(target, kind="network", overwrite=True) as stage:
        fill(stage, "slow")
        drop_locks(tmp_path)
        if sibling == "another host":
            monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
        publish(target if sibling == "another host" else tmp_path / f"{stem}2", "quick")
    assert published(target) == "slow"


def test_the_stage_of_another_host_goes_when_it_is_old(tmp_path):
    for name in ("old", "recent"):
        (tmp_path / f".out.staging-00000000-{name}").mkdir()
    os.utime(tmp_path / ".out.staging-00000000-old", (0, 0))
    publish(tmp_path / "out", "new")
    assert {path.name for path in tmp_path.iterdir()} == {"out", ".out.staging-00000000-recent"}


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with publishing(tmp_path / "out", kind="network", overwrite=True) as stage:
        fill(stage, "slow")
        publish(tmp_path / "out", "quick")
    assert published(tmp_path / "out") == "slow"
    assert contents(tmp_path) == CLEAN


def test_an_object_store_that_fails_at_any_step(monkeypatch):
    monkeypatch.setattr(publish_remote, "_CLAIM_SECONDS", 0)
    monkeypatch.setattr(publish_remote, "_STALE_SECONDS", 0)
    root, outcomes = f"memory://{os.urandom(4).hex()}", []

    def failing(method, calls, step):
        def call(*arguments, **options):
            if next(calls) >= step:
                raise ConnectionError("the network is down")
            return method(*arguments, **options)

        return call

    for step in range(50):
        folder = f"{root}/{step}"
        publish(f"{folder}/out", "old")
        calls, failed = itertools.count(), False
        with monkeypatch.context() as patch:
            for name in ("cp_file", "rm_file"):
                patch.setattr(
                    MemoryFileSystem, name, failing(getattr(MemoryFileSystem, name), calls, step)
                )
            try:
                publish(f"{folder}/out", "new", overwrite=True)
            except StoreError as error:
                failed = "the network is down" in str(error)
        outcomes.append(published(f"{folder}/out"))
        publish(f"{folder}/out", "again", overwrite=True)
        assert published(f"{folder}/out") == "again"
        assert contents(folder) == CLEAN
        if not failed:
            break
    assert [mark for mark, _ in itertools.groupby(outcomes)] == ["old", None, "new"]
    fsspec.filesystem("memory").rm(root, recursive=True)


def test_an_incomplete_stage_is_not_published(tmp_path):
    with (
        pytest.raises(StoreError, match="No network store"),
        publishing(tmp_path / "out", kind="network"),
    ):
        pass
    with (  # noqa: PT012
        pytest.raises(StoreError, match="was removed"),
        publishing(tmp_path / "out", kind="network") as stage,
    ):
        shutil.rmtree(os.path.dirname(stage))
        fill(stage, "written after a clean-up")
    assert list(tmp_path.iterdir()) == []


def test_links_empty_folders_and_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "real")
    publish(tmp_path / "link", "first")
    publish(tmp_path / "link", "second", overwrite=True)
    assert (tmp_path / "link").is_symlink()
    assert published(tmp_path / "real") == "second"
    monkeypatch.chdir(tmp_path / "real")
    with pytest.raises(StoreError, match="working folder"):
        publish(".", "third", overwrite=True)
    with pytest.raises(StoreError, match="not a writable folder"):
        publish("zarr.json/out", "third")


def test_a_file_is_replaced_whole(tmp_path):
    target = tmp_path / "edges.csv"
    target.write_text("old")
    target.chmod(0o600)
    with (  # noqa: PT012
        pytest.raises(StoreError, match="no space left"),
        publishing_file(target) as path,
        open(path, "w") as file,
    ):
        file.write("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert target.read_text() == "old"
    with publishing_file(target) as path, open(path, "w") as file:
        file.write("new")
    assert target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o600
    assert list(tmp_path.iterdir()) == [target]


def test_bad_places_on_s3(s3_bucket):
    with pytest.raises(StoreError, match="is a bucket"):
        publish(s3_bucket, "new")
    with pytest.raises(StoreError, match=f"Cannot write to {s3_bucket}-typo/out"):
        publish(f"{s3_bucket}-typo/out", "new")


@pytest.mark.parametrize("place", ["", None, 3, "nonsense://ann:secret@host/x"])
def test_bad_locations(place):
    with pytest.raises(InputError, match=r"path or URL|Cannot open nonsense://host/x") as caught:
        filesystem(place)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s3://id:se/cr+et@bucket/x", "s3://bucket/x"),
        ("zip://::https://ann:p@ss@host/x.zip?sig=1", "zip://::https://host/x.zip"),
        ("at https://host:8080/a@b and /data/what?.csv", None),
    ],
)
def test_redact(text, shown):
    assert redact(text) == (shown or text)
