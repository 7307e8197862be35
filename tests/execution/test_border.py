"""Missing values in few variables cost in proportion, and give the exact pairwise network."""

import logging

import dask
import numpy as np
import pytest

import dask_npn as npn
from dask_npn._correlation.measures import Spearman
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.planning.disk import Disk
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.planner import make_plan
from tests.references import assert_same, sample

X = sample(80, 240).copy()
X[:, ::20][np.random.default_rng(0).random((80, 12)) < 0.1] = np.nan


@pytest.mark.parametrize(
    "model",
    [
        npn.AdaptiveDantzig(),
        npn.Dantzig(correlation="pearson"),
        npn.Dantzig(hidden_factors=1),
        npn.GraphicalLasso(0.45, correlation="normal-scores"),
    ],
    ids=str,
)
@pytest.mark.parametrize("stored", [False, True])
def test_a_border_gives_the_network_of_the_whole_matrix(model, stored, caplog, monkeypatch):
    expected = model.set_params(form="memory", memory=None).fit(X).network_
    monkeypatch.setattr("dask_npn._runtime.planning.choices._VARIABLES_PER_PARTNER", 5)
    monkeypatch.setattr("dask_npn._runtime.planning.choices._COSTLY_PRODUCT", 0)
    monkeypatch.setattr(
        "dask_npn._runtime.planning.footprint._BORDER_ENTRY_BYTES", 4000 if stored else 16
    )
    with caplog.at_level(logging.INFO), dask.config.set(num_workers=1):
        assert_same(model.set_params(form="implicit", memory="5MB").fit(X), expected, 1e-7)
    assert "rows of 12 incomplete" in caplog.text
    assert ("Finding partners" in caplog.text) != isinstance(model, npn.GraphicalLasso)
    assert (" 0 B of disk" not in caplog.text) == stored


@pytest.mark.slow
def test_a_border_reaches_the_workers_of_a_cluster(client):
    found = npn.Dantzig(form="implicit", batch_size=40).fit(X)
    assert_same(found, npn.Dantzig(form="memory").fit(X))


@pytest.mark.parametrize(
    ("incomplete", "form", "least_disk", "most_disk"),
    [(1, "implicit", 0, 0), (2000, "implicit", 3e9, 4e9), (50_000, "stored", 8e10, 9e10)],
)
def test_the_disk_follows_the_share_of_incomplete_variables(
    incomplete, form, least_disk, most_disk
):
    measure, resources = Spearman(5, has_gaps=True), Resources(2, 1, 4 * 10**9)
    needs = Needs(n_samples=500, n_variables=100_000, measure=measure, n_incomplete=incomplete)
    plan = make_plan(needs, resources, Disk("disk"))
    assert plan.form == form
    assert least_disk <= plan.disk <= most_disk


def test_a_slow_plan_suggests_rescaling(caplog, monkeypatch):
    npn.Dantzig().fit(X)
    assert not caplog.text
    monkeypatch.setattr("dask_npn._stages.matrix.building._SLOW_PAIRWISE", 1000)
    npn.Dantzig(missing="rescale").fit(X)
    assert not caplog.text
    npn.Dantzig().fit(X)
    assert "12 of the 240 variables" in caplog.text
    assert "missing='rescale'" in caplog.text
