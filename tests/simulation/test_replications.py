"""The runner behind the examples: what it keeps, resumes and reports."""

import importlib
from pathlib import Path

import pytest

TRIALS = """
import time
import uuid

import dask_npn as npn


def trial(kind, seed):
    if kind == "slow":
        time.sleep(600)
    if kind == "unsolvable":
        raise npn.SolverError("no solution")
    return {"token": uuid.uuid4().hex}
"""


@pytest.fixture
def runner(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module("_replications")


@pytest.fixture
def run(runner, tmp_path, monkeypatch):
    (tmp_path / "toy_trials.py").write_text(TRIALS)
    monkeypatch.syspath_prepend(tmp_path)
    trial = importlib.import_module("toy_trials").trial

    def run(kinds, *flags):
        parser = runner.options("", replications=2, minutes=5)
        args = parser.parse_args(["--results", str(tmp_path / "results.jsonl"), *flags])
        return runner.replicate(trial, [{"kind": kind} for kind in kinds], args)

    return run


def test_a_run_resumes_after_an_unfinished_line(run, tmp_path):
    first = run(["a", "b"])
    path = tmp_path / "results.jsonl"
    path.write_text(path.read_text()[:-10])
    second = run(["a", "b"], "--replications", "3")
    assert second["seed"].tolist() == [0, 0, 1, 1, 2, 2]
    assert (second["token"][:4] == first["token"]).tolist() == [True, True, True, False]
    assert run(["a", "b"], "--replications", "9", "--minutes", "0").equals(second)


def test_failures_are_listed_and_a_slow_case_is_tried_once(run, capsys):
    assert run(["unsolvable", "a"])["kind"].tolist() == ["a", "a"]
    assert "kind=unsolvable, seed=1: no solution" in capsys.readouterr().out
    assert run(["slow"], "--timeout", "0.2").empty
    assert capsys.readouterr().out.count("no answer in 0.2 s") == 1


def test_another_file_is_not_appended_to(run, tmp_path):
    (tmp_path / "results.jsonl").write_text("gene,value\n")
    with pytest.raises(SystemExit, match="not a results file"):
        run(["a"])


def test_mean_and_error(runner):
    assert runner.mean_and_error([1, 3], 2) == "2.00 (1.00)"
    assert runner.mean_and_error([1], 1) == "1.0"
    assert runner.mean_and_error([], 1) == "-"
