"""What a store reuses, and what it must not."""

import dask
import numpy as np
import pytest

import dask_npn as npn
from dask_npn._runtime.checkpoints import keys as checkpoints
from dask_npn._runtime.checkpoints.revisions import CORRECTIONS
from dask_npn._runtime.executors.threads import Threads
from dask_npn._runtime.holding import hold_all
from dask_npn._runtime.job import Job, Settings
from tests.references import assert_same, sample

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
X = sample()
GAPS = np.where(np.random.default_rng(0).random(X.shape) < 0.05, np.nan, X)


@pytest.mark.slow
def test_jobs_that_differ_in_one_setting_share_no_result(tmp_path):
    changes = [
        {},
        {"alpha": 0.15},
        {"adaptive_alpha": 0.02},
        {"max_degree": 2},
        {"correlation": "latent"},
        {"missing": "rescale"},
        {"covariates": X[:, 0]},
        {"covariates": X[:, 1]},
        {"hidden_factors": 1},
        {"hidden_factors": 2},
        {"predictors": ["x1", "x2", "x3"]},
        {"predictors": ["x1", "x2", "x4"]},
        {"refit": True},
    ]
    for change in changes:
        model = npn.AdaptiveDantzig(**{"alpha": 0.2, "adaptive_alpha": 0.005} | change)
        expected = model.fit(GAPS).network_, npn.bootstrap(model, GAPS, 1, random_state=0)
        model.set_params(store=tmp_path)
        assert_same(model.fit(GAPS), expected[0])
        assert_same(npn.bootstrap(model, GAPS, 1, random_state=0), expected[1])


def test_a_key_sees_all_of_a_long_array_and_refuses_objects():
    one, other = np.zeros((2, 5000))
    other[2500] = 1
    assert checkpoints.key_of(one) != checkpoints.key_of(other)
    for part in (one,), [1], npn.EBIC(), np.float64(1):
        with pytest.raises(TypeError):
            checkpoints.key_of(part)


def test_a_raised_revision_passes_over_old_records(tmp_path, monkeypatch):
    npn.Dantzig(store=tmp_path).fit(X)
    monkeypatch.setitem(CORRECTIONS, "columns", [*CORRECTIONS.get("columns", []), "A fault."])
    npn.Dantzig(store=tmp_path).fit(X)
    assert len(list((tmp_path / "columns").iterdir())) == 2


@pytest.mark.parametrize("threads", [(1, 2), (2, 1)])
def test_the_graphical_lasso_resumes_on_other_threads(threads, tmp_path):
    files = []
    for count in threads:
        with dask.config.set(num_workers=count):
            npn.GraphicalLasso(0.22, batch_size=4, store=tmp_path).fit(sample(200, 40, model="3"))
        files.append({path: path.stat().st_mtime_ns for path in tmp_path.glob("columns/*/*")})
    assert files[0] == files[1]
    assert len(files[0]) > 2


def test_held_tasks_start_a_few_at_a_time():
    class Counting(Threads):
        def hold(self, function, *args):
            started.append(function is str)
            return super().hold(function, *args)

    started = []
    with Job(Settings(), Counting(2)) as job:
        handles, lengths = hold_all(job, "Test", str, [(k,) for k in range(100)], len)
    assert [handle.future.result() for handle in handles] == list(map(str, range(100)))
    assert sum(lengths) == 190
    assert np.cumsum(np.where(started, 1, -1)).max() <= 4
