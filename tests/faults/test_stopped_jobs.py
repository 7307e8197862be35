"""Jobs that are killed or told to stop, and then run again."""

import json
import random
import re
import signal

import psutil
import pytest

import dask_npn as npn
from tests.faults.soak import soak

pytestmark = pytest.mark.slow

KILLED = -signal.SIGKILL


def solved(log):
    return sum(map(int, re.findall(r"Solving: (\d+) tasks? done", log)))


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_killed_before_any_file_operation(lab, undisturbed):
    """Each run gets a little further, with another number of threads, until one finishes."""
    rng, count, kills, kept = random.Random(0), 0, 0, {}
    while True:
        count += rng.randint(1, 7)
        faults = [["signal_at", signal.SIGKILL, str(lab.folder), count]]
        job = lab.launch("--threads", rng.choice([1, 2]), faults=faults)
        if job.wait() != KILLED:
            break
        kills += 1
        assert kept.items() <= lab.files("**/*.npz").items()
        kept = lab.files("**/*.npz")
        if lab.output.exists():
            lab.check(undisturbed())
    assert job.code == 0, job.log
    assert kills > 20
    lab.check(undisturbed())
    assert not list(lab.store.glob("*scratch*"))


def test_killed_at_random_moments(zygote, tmp_path):
    """A short run of the soak. The moments differ from run to run, and the outcome must not."""
    table = soak(zygote, tmp_path, 6, jobs=["bootstrap", "test"])
    assert table["resumed"].any()
    assert not table["untidy"].any()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_killed_while_replacing_a_network(lab, undisturbed, count):
    undisturbed(0.5).save(lab.output)
    # The renames of its staging folder: away from the output, into it, and to be discarded.
    pattern = ["/old-", f"{lab.folder}/network.zarr", ".discarded"][count - 1]
    faults = [["signal_at", signal.SIGKILL, pattern, 1 + (count == 2), "os.rename"]]
    lab.fit("--overwrite", data="table.csv", faults=faults, code=KILLED)
    assert lab.output.exists() == (count != 2)
    if count != 2:
        lab.check(undisturbed(0.5 if count == 1 else "auto"))
    assert solved(lab.fit("--overwrite", data="table.csv")) == 0
    lab.check(undisturbed())


@pytest.mark.parametrize(
    ("flags", "options", "stage"),
    [
        (("--alpha", "cv", "--n-folds", 3), {"alpha": npn.CrossValidation(3)}, "Cross-validating"),
        (
            ("--alpha", "stars", "--n-subsamples", 3),
            {"alpha": npn.StARS(n_subsamples=3)},
            "Subsampling",
        ),
        (("--bootstrap", 3, "--bootstrap-threshold", 0.5), {"bootstrap": 3}, "Resampling"),
    ],
)
def test_folds_and_resamples_resume(lab, undisturbed, flags, options, stage):
    flags += ("--method", "dantzig")
    faults = [["signal_at", signal.SIGKILL, "/resamples/", 3, "os.rename"]]
    lab.fit(*flags, faults=faults, small=False, code=KILLED)
    assert f"{stage}: 2 of 3 tasks are already" in lab.fit(*flags, "--threads", 2, small=False)
    lab.check(undisturbed(**options, kind=npn.Dantzig))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_signal_keeps_what_is_done(lab, undisturbed, number, threads):
    flags = ("--threads", threads, "--summary", "summary.json")
    faults = [["signal_at", number, "/columns/", 4, "os.rename"]]
    log = lab.fit(*flags, faults=faults, code=128 + number)
    assert log.splitlines()[-1].startswith(f"dask-npn: stopped by {number.name}")
    summary = json.loads((lab.folder / "summary.json").read_text())
    assert (summary["status"], summary["exit_code"]) == ("interrupted", 128 + number)
    assert not lab.output.exists()
    assert solved(lab.fit(*flags)) == 8 - 3
    lab.check(undisturbed())


def test_a_signal_removes_scratch_files(lab):
    faults = [["signal_at", signal.SIGTERM, "/ranks/", 1, "os.rename"]]
    lab.fit(faults=faults, code=143)
    assert not [*lab.store.glob("*scratch*"), *lab.store.rglob(".partial-*")]


def test_a_signal_ends_a_job_that_is_stuck_in_compiled_code(lab, undisturbed):
    job = lab.launch("--summary", "summary.json", faults=[["hang_at", "/ranks/", 4, "gate"]])
    job.reach((lab.folder / "gate.reached").exists)
    assert list(lab.store.glob("*scratch*"))
    job.send(signal.SIGTERM)
    assert job.wait() == 143
    assert "stopped by SIGTERM" in job.log
    assert not list(lab.store.glob("*scratch*"))
    lab.fit()
    lab.check(undisturbed())


def test_a_killed_job_does_not_leave_an_old_success_in_its_summary(lab):
    (lab.folder / "summary.json").write_text('{"status": "success"}')
    faults = [["signal_at", signal.SIGKILL, "/ranks/", 1]]
    lab.fit("--summary", "summary.json", faults=faults, code=KILLED)
    assert json.loads((lab.folder / "summary.json").read_text())["status"] == "running"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
def test_local_workers_stay_on_loopback_and_end_with_their_job(lab, undisturbed, number):
    faults = [["pause_at", "/columns/", 3, "gate"]]
    job = lab.launch("--workers", 1, "--batch-size", 30, faults=faults, small=False)
    job.reach((lab.folder / "gate.reached").exists)
    family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
    listening = [
        connection.laddr.ip
        for process in family
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}
    for process in family if number == signal.SIGINT else family[:1]:
        process.send_signal(number)
    assert job.wait() == (130 if number == signal.SIGINT else KILLED), job.log
    lab.until(lambda: not any(map(is_alive, family)))
    assert "Traceback" not in job.log, job.log
    assert solved(lab.fit("--threads", 2)) == 8 - 2
    lab.check(undisturbed())
