"""Stores that fill up, fail, get damaged or are shared."""

import json
import os
import re
import shutil
import signal
import zipfile

import numpy as np
import pytest

import dask_npn as npn

pytestmark = pytest.mark.slow

NO_NAMESPACES = 77
BOOTSTRAP = ("--bootstrap", 3, "--bootstrap-threshold", 0.5)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 0x40
    path.write_bytes(content)


def swap(path):
    """An intact piece of the same kind, in the wrong place."""
    near = path.parents[1] if path.name == "0" else path.parent
    others = (other for other in sorted(near.rglob(f"*{path.suffix}")) if other.is_file())
    path.write_bytes(next(o for o in others if o.read_bytes() != path.read_bytes()).read_bytes())


DAMAGES = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "flipped": flip,
    "swapped": swap,
}


def test_a_full_disk(lab, undisturbed):
    (disk := lab.folder / "disk").mkdir()
    lab.store, lab.output = disk / "store", disk / "network.zarr"
    rooms = [kilobytes * 1024 for kilobytes in (0, 100, 320, 500, 700, 780, 2000)]
    job = lab.start("on_full_disk", lab.words(), str(disk), rooms)
    if job.wait() == NO_NAMESPACES:
        pytest.skip("this system lets no process mount a disk of its own")
    assert job.code == 0, job.log
    codes = json.loads((lab.folder / "codes.json").read_text())
    assert codes == [[1, False, 0]] * (len(rooms) - 1) + [[0, True, 0]], job.log
    errors = [line for line in job.log.splitlines() if line.startswith("dask-npn:")]
    assert all("space" in line or "disk" in line for line in errors), errors
    for room in rooms:
        lab.check(undisturbed(), lab.folder / f"network-{room}.zarr")


@pytest.mark.parametrize("store", [True, False], ids=["checkpoints", "output"])
def test_a_quota_leaves_the_old_network(lab, undisturbed, store):
    undisturbed(0.5).save(lab.output)
    flags = ("--overwrite", "--form", "implicit")
    log = lab.fit(*flags, data="table.csv", store=store, faults=[["limit_files", 8000]], code=1)
    assert "Free some space" in log
    lab.check(undisturbed(0.5))
    assert {path.name for path in lab.folder.iterdir()} <= {"network.zarr", "store"}
    lab.fit(*flags, data="table.csv", store=store)
    lab.check(undisturbed())


@pytest.mark.parametrize("seed", range(4))
def test_a_store_that_fails_now_and_then(lab, undisturbed, seed):
    faults = [["fail", str(lab.store), 0.3, seed]]
    assert lab.fit("--form", "stored", faults=faults).count("injected") > 10
    lab.check(undisturbed())
    shutil.rmtree(lab.output)
    kept = lab.files("**/*.npz")
    lab.fit("--form", "stored", faults=faults)
    assert lab.files("**/*.npz") == kept  # a failed read is not taken for a missing piece
    lab.check(undisturbed())


@pytest.mark.parametrize("seed", range(2))
def test_an_output_that_fails_now_and_then(lab, undisturbed, seed):
    lab.fit(faults=[["fail", "network.zarr", 0.05, seed]])
    lab.check(undisturbed())


def test_a_store_that_goes_away(lab, undisturbed):
    log = lab.fit(faults=[["fail", "/columns/", 1, 0, 12]], code=1)
    assert "error: Cannot write" in log
    assert "Input/output error" in log
    assert not lab.output.exists()
    assert "tasks are already in the store" in lab.fit()
    lab.check(undisturbed())


def test_a_store_that_is_removed_under_the_job(lab, undisturbed):
    job = lab.launch("--form", "stored", faults=[["pause_at", "/columns/", 2, "gate"]])
    job.reach((lab.folder / "gate.reached").exists)
    shutil.rmtree(lab.store / "correlation")
    (lab.folder / "gate").touch()
    assert job.wait() == 1
    assert "missing or cut short" in job.log
    lab.fit("--form", "stored")
    lab.check(undisturbed())


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_checkpoints_are_computed_again(lab, undisturbed, damage):
    lab.fit("--form", "stored")
    shutil.rmtree(lab.output)
    ranks = sorted(lab.store.glob("ranks/*.bin"))
    victims = [
        ranks[0],
        ranks[1].with_suffix(".npz"),
        *lab.store.glob("correlation/*/c/1/0"),
        *lab.store.glob("correlation-records/*/0.npz"),
        *sorted(lab.store.glob("columns/*/*.npz"))[::2],
    ]
    assert len(victims) == 8
    before, contents = lab.files(), {path: path.read_bytes() for path in victims}
    for path in victims:
        DAMAGES[damage](path)
    if damage not in ("swapped", "flipped"):
        DAMAGES[damage](lab.store / "zarr.json")
    log = lab.fit("--form", "stored")
    lab.check(undisturbed())
    assert "Solving: 4 tasks done" in log
    assert "is damaged and will be computed again" in log
    assert all(path.read_bytes() == content for path, content in contents.items())
    rewritten = {path for path, state in lab.files().items() if state != before[path]}
    # Each damaged block and its record go together.
    stamps = ("zarr.json", "checkpoints-v1")
    assert len({path for path in rewritten if path.name not in stamps}) == len(victims) + 4


@pytest.mark.parametrize(
    ("kind", "flags", "options"),
    [
        ("resamples", BOOTSTRAP, {"bootstrap": 3}),
        ("components", ("--method", "graphical-lasso", "--alpha", 0.4), {"alpha": 0.4}),
    ],
)
def test_damaged_resamples_and_components(lab, undisturbed, kind, flags, options):
    if kind == "components":
        options = options | {"kind": npn.GraphicalLasso}
    flags += ("--threads", 2, "--batch-size", 30)
    lab.fit(*flags, small=False)
    shutil.rmtree(lab.output)
    contents = {path: path.read_bytes() for path in sorted(lab.store.glob(f"{kind}/*/*.npz"))}
    assert len(contents) >= 3
    for path, damage in zip(contents, ["swapped", "cut short", "deleted"], strict=False):
        DAMAGES[damage](path)
    assert lab.fit(*flags, small=False).count("is damaged") == 2
    assert all(path.read_bytes() == content for path, content in contents.items())
    lab.check(undisturbed(**options))


def test_other_data_at_the_same_path_and_shape(lab, values, undisturbed):
    path = lab.folder / "data.npy"
    np.save(path, values)
    lab.fit(data=path)
    status, other = path.stat(), values.copy()
    column = other[:, 200]
    column[[column.argmin(), column.argmax()]] = column.max(), column.min()
    np.save(path, other)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    log = lab.fit(data=path, code=2)
    assert "other data" in log
    assert "Solving" not in log
    lab.check(undisturbed())
    assert "Solving: 8 tasks done" in lab.fit("--overwrite", data=path)
    expected = npn.AdaptiveDantzig().fit(other).network_
    assert abs(expected.precision - undisturbed().precision).max() > 0.01
    lab.check(expected)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (("--alpha", 0.4), {"alpha": 0.4}),
        (("--adaptive-alpha", 0.02), {"adaptive_alpha": 0.02}),
        (("--max-degree", 1), {"max_degree": 1}),
        (("--method", "dantzig"), {"kind": npn.Dantzig}),
    ],
)
def test_new_parameters_reuse_the_correlation_and_nothing_else(lab, undisturbed, flags, options):
    lab.fit()
    kept = lab.files("ranks/*") | lab.files("correlation*/**/*[0z]")
    assert len(kept) > 10
    assert "Solving: 8 tasks done" in lab.fit(*flags, "--overwrite")
    assert kept == lab.files("ranks/*") | lab.files("correlation*/**/*[0z]")
    lab.check(undisturbed(**options))


def test_another_measure_reuses_nothing(lab, undisturbed):
    lab.fit()
    assert "already in the store" not in lab.fit("--correlation", "pearson", "--overwrite")
    lab.check(undisturbed(correlation="pearson"))


@pytest.mark.parametrize("where", ["store/zarr.json", "scratch", "/ranks/", "/c/", "/columns/"])
def test_a_second_job_overtakes_the_first(lab, undisturbed, where):
    first = lab.launch("--form", "stored", faults=[["pause_at", where, 1, "gate"]])
    first.reach((lab.folder / "gate.reached").exists)
    lab.fit("--form", "stored")
    (lab.folder / "gate").touch()
    assert first.wait() == 0, first.log
    lab.check(undisturbed())
    shutil.rmtree(lab.output)
    assert "damaged" not in lab.fit("--form", "stored")
    lab.check(undisturbed())


def test_many_jobs_at_once_on_one_store(lab, undisturbed):
    alphas = ["auto", "auto", 0.4, 0.5]
    jobs = [lab.launch("--alpha", a, "-o", f"{i}.zarr") for i, a in enumerate(alphas)]
    for index, (job, alpha) in enumerate(zip(jobs, alphas, strict=True)):
        assert job.wait() == 0, job.log
        assert "damaged" not in job.log
        lab.check(undisturbed(alpha), lab.folder / f"{index}.zarr")


def test_two_different_jobs_with_one_output(lab, undisturbed):
    first = lab.launch(faults=[["pause_at", "/columns/", 1, "gate"]])
    first.reach((lab.folder / "gate.reached").exists)
    lab.fit("--alpha", 0.5)
    (lab.folder / "gate").touch()
    assert first.wait() == 2
    lab.check(undisturbed(0.5))


def test_a_damaged_network_is_never_taken_for_finished(lab, undisturbed):
    lab.fit()
    for name, damage in [("precision/c/0", "flipped"), ("target/c/0", "deleted")]:
        DAMAGES[damage](lab.output / name)
        assert "is damaged" in lab.fit(code=1)
        for words in (["info"], ["export", "-o", "edges.csv"], ["report", "-o", "page.html"]):
            job = lab.start("command", [*words, str(lab.output)])
            assert (job.wait(), "is damaged" in job.log) == (1, True)
        assert {path.name for path in lab.folder.iterdir()} == {"network.zarr", "store"}
        assert not re.search(r"(Correlating|Solving): \d+ tasks? done", lab.fit("--overwrite"))
        lab.check(undisturbed())


def test_leftovers_of_killed_jobs_are_removed_in_time(lab):
    lab.fit(faults=[["signal_at", signal.SIGKILL, "/ranks/", 1, "os.rename"]], code=-signal.SIGKILL)
    (partial,) = lab.store.rglob(".partial-*")
    assert list(lab.store.glob("*scratch*"))
    lab.fit()
    assert not list(lab.store.glob("*scratch*"))
    assert partial.exists()  # it could be a living job's
    os.utime(partial, (0, 0))
    lab.fit()
    assert not partial.exists()


def test_stores_hold_no_pickles(lab):
    lab.fit("--alpha", "cv", "--n-folds", 2, "--n-alphas", 3, *BOOTSTRAP, small=False)
    lab.fit("--method", "graphical-lasso", "--alpha", 0.4, "--threads", 2, "-o", "other.zarr")
    kinds = set()
    for path in lab.files():
        kinds.add(path.relative_to(lab.store).parts[0])
        if path.suffix == ".npz":
            assert all(name.endswith(".npy") for name in zipfile.ZipFile(path).namelist())
            with np.load(path, allow_pickle=False) as record:
                assert not any(array.dtype.hasobject for array in record.values())
        elif path.suffix == ".json":
            json.loads(path.read_text())
        elif path.suffix == ".bin":
            assert np.abs(np.fromfile(path, np.float32).reshape(-1, 150)).max() <= 150
        elif path.stat().st_size:
            assert np.abs(np.fromfile(path, "<f8").reshape(-1, 240)).max() <= 1
    assert kinds >= {"ranks", "correlation", "columns", "components", "resamples"}
