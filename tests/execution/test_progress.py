import time
from contextlib import closing

from dask_npn._runtime import progress


def test_a_short_stage_shows_no_bar(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 3600)
    with closing(progress.Progress("Solving", 1, bar=True)) as stage:
        stage.advance()
    assert capsys.readouterr() == ("", "")


def test_the_bar_appears_while_a_slow_task_runs(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.05)
    with closing(progress.Progress("Solving", 5, n_resumed=2, bar=True)) as stage:
        assert not capsys.readouterr().err
        time.sleep(0.15)
        stage.tick()
        assert "2/5" in capsys.readouterr().err
