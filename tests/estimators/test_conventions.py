"""The estimators behave as scikit-learn's do, and the package is light and self-contained."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.base import clone

import dask_npn as npn
from tests.references import ESTIMATORS, assert_same, sample
from tests.sklearn_checks import check_estimator


@pytest.mark.filterwarnings("ignore:Chance alone would give")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_clone_and_pickle(estimator):
    model = estimator(npn.EBIC(0.25), correlation="kendall").fit(
        X := sample(200, 10, model="chain")
    )
    assert_same(pickle.loads(pickle.dumps(model)), model, 0)
    assert not hasattr(clone(model), "network_")
    assert_same(clone(model).fit(X), model, 0)
    assert "correlation='kendall'" in repr(model)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator(), on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert len(results) > 30


def python(code, folder, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


def test_a_fit_without_a_client_opens_no_port_and_starts_no_process(tmp_path):
    code = """
import sys
import dask_npn as npn
seen = []
watched = ("socket.bind", "socket.connect", "os.fork", "os.posix_spawn")
X = npn.simulate("chain", 200, 300, random_state=0).data
model = npn.AdaptiveDantzig()
import distributed  # one of its own imports binds a socket to test for IPv6
sys.addaudithook(lambda event, _: event in watched and seen.append(event))
print(model.fit(X).network_.n_edges > 250, seen)
"""
    assert python(code, tmp_path) == "True []"


def test_solving_needs_no_tables_or_plots(tmp_path):
    code = """
import sys, dask.array  # older releases load pandas themselves
before = set(sys.modules)
import dask_npn._stages.resampling.draws, dask_npn._stages.columns.solving
import dask_npn._solvers.nodewise.method
print(*sys.modules.keys() - before)
"""
    loaded = set(python(code, tmp_path).split())
    assert "highspy" in loaded
    assert not loaded & {"matplotlib", "pandas", "sklearn", "xarray"}


def test_compiled_code_runs_where_no_cache_can_be_written(tmp_path):
    """Files in place of the cache folders stop root too, which permissions would not."""
    package = tmp_path / "dask_npn"
    shutil.copytree(
        Path(npn.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [module.parent for module in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    code = """
import numpy as np
from dask_npn._solvers.nodewise import parametric
from dask_npn._correlation.ranks import ranking as ranks
print(ranks._average_ties.stats.cache_path, ranks.rank(np.array([[5.0, 1, 9]])))
"""
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert python(code, tmp_path, **places) == "None [[ 0. -2.  2.]]"
