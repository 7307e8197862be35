import shlex
from types import SimpleNamespace

import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._cli import main


@pytest.fixture(scope="session")
def table():
    values = npn.simulate("chain", 120, 12, random_state=0).data.to_numpy()
    return pd.DataFrame(values.round(5)).add_prefix("g")


@pytest.fixture
def command(table, tmp_path, monkeypatch, capsys):
    """Runs `dask-npn` in this process, in a folder that holds data.csv."""
    monkeypatch.chdir(tmp_path)
    table.to_csv("data.csv", index=False)

    def run(line, code=0):
        found = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert found == code, err
        assert "Traceback" not in err or "--traceback" in line
        return SimpleNamespace(out=out, err=err)

    return run
