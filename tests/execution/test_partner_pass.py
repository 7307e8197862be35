"""Kernels and lists of partners change the work, and never the network."""

import logging
import shutil

import dask
import pytest

import dask_npn as npn
from tests.correlation.hard_data import KERNELS, hard_table
from tests.execution.test_plan import unreadable
from tests.references import assert_same

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
X = hard_table(90, 400)[:, ::2]


@pytest.fixture
def _short_lists(monkeypatch):
    monkeypatch.setattr("dask_npn._runtime.planning.choices._VARIABLES_PER_PARTNER", 5)
    monkeypatch.setattr("dask_npn._runtime.planning.choices._COSTLY_PRODUCT", 0)


@pytest.mark.usefixtures("_short_lists")
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "model",
    [npn.AdaptiveDantzig(), npn.CLIME(0.4), npn.GraphicalLasso(0.7)],
    ids=lambda model: type(model).__name__,
)
def test_every_kernel_gives_the_network_of_the_whole_matrix(kernel, model, caplog):
    expected = model.set_params(form="memory").fit(X).network_
    with dask.config.set({"npn.kernel": kernel}), caplog.at_level(logging.INFO):
        assert_same(model.set_params(form="implicit").fit(X), expected, 1e-7)
    assert f"kernel {kernel}, lists of 32 partners" in caplog.text


@pytest.mark.usefixtures("_short_lists")
def test_a_cluster_gives_the_same(client):
    with dask.config.set({"npn.kernel": KERNELS[0]}):
        model = npn.AdaptiveDantzig(form="implicit", batch_size=50)
        assert (model.plan(X).kernel, model.plan(X).partners) == (KERNELS[0], 32)
        assert_same(model.fit(X), npn.AdaptiveDantzig(form="memory").fit(X))


@pytest.mark.usefixtures("_short_lists")
def test_partners_are_kept_and_serve_another_alpha_and_kernel(tmp_path, monkeypatch):
    npn.Dantzig(0.5, form="implicit", store=tmp_path).fit(X)
    monkeypatch.setattr("dask_npn._correlation.forms.partner_lists.band", None)
    monkeypatch.setattr("dask_npn._correlation.forms.partner_lists.thresholds", None)
    with dask.config.set({"npn.kernel": KERNELS[0]}):
        found = npn.Dantzig(0.4, form="implicit", store=tmp_path).fit(X)
    assert_same(found, npn.Dantzig(0.4, form="memory").fit(X))
    shutil.rmtree(tmp_path / "partners")  # finished columns need none
    npn.Dantzig(0.4, form="implicit", store=tmp_path).fit(X)


@pytest.mark.parametrize(
    ("shape", "settings", "uses_bytes", "partners"),
    [
        ((500, 100_000), {"memory": "1GB"}, True, 192),
        ((500, 100_000), {"memory": "300MB"}, True, 192),
        ((100, 3000), {"form": "implicit"}, False, 0),
    ],
)
def test_the_plan_spends_only_where_it_pays(shape, settings, uses_bytes, partners):
    with dask.config.set(num_workers=1):
        plan = npn.AdaptiveDantzig(**settings).plan(unreadable(*shape))
    assert (plan.kernel, plan.partners) == (KERNELS[0] if uses_bytes else "float32", partners)
    assert plan.memory < 0.85 * plan.memory_limit


def test_an_unknown_kernel_is_refused():
    with dask.config.set({"npn.kernel": "sse"}), pytest.raises(npn.InputError, match="'avx2'"):
        npn.Dantzig(form="implicit").fit(X)
