"""Effects that differ between categories are noticed, and `cross_covariates` removes them."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import dask_npn as npn
from dask_npn._cli import main
from dask_npn._runtime.planning import cells
from dask_npn._samples import regressions
from dask_npn._samples.bases import spline
from dask_npn._stages.cells import copying
from dask_npn._stages.testing import interaction_check

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
CAUSE = "an effect differs between the categories of a covariate"
COVARIATES = ["kind", "sex", "age"]


def annotated(values, **columns):
    names = pd.Index([f"s{k}" for k in range(len(values))])
    table = pd.DataFrame(values, names).rename(columns="x{}".format)
    return npn.read(table, sample_table=pd.DataFrame(columns, names))


def cells_of_three_kinds(n=1200, p=60, level=0.5):
    """Unrelated genes. Each of the first twelve is silent in two kinds, whatever the depth."""
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 3, n)
    means = np.full((3, p), level)
    means[:, :12] = np.where(np.arange(3)[:, None] == np.arange(12) % 3, 4, 0.01)
    counts = rng.poisson(means[kind] * rng.lognormal(0, 0.6, (n, 1)))
    return annotated(counts, kind=np.array(list("TBM"))[kind])


def people(seed, n=400, p=30, link=0.0, by_age=0.0, by_kind=0.0):
    """A chain under effects that add up. In six variables they also differ by sex."""
    rng = np.random.default_rng(seed)
    kind, sex, age = rng.integers(0, 3, n), rng.integers(0, 2, n), rng.normal(size=n)
    values = rng.normal(size=(n, p))
    for k in range(1, p):
        values[:, k] += link * values[:, k - 1]
    values *= (1 + kind / 2)[:, None]
    values += rng.normal(size=(3, p))[kind] + np.c_[sex, age] @ rng.normal(0, 0.7, (2, p))
    values[:, :6] += ((2 * sex - 1) * (by_age * age + by_kind * (kind - 1)))[:, None]
    X = annotated(values, kind=np.array(list("abc"))[kind], sex=sex, age=age)
    return X.copy()  # which tests may change, unlike a view of a frame


def caveats(network):
    return network.metadata["significance"]["caveats"]


def direct(X, **options):
    return npn.significance(npn.Dantzig(**options), X)


@pytest.mark.parametrize(
    ("analysis", "X", "options"),
    [
        (npn.discover, cells_of_three_kinds(), {"covariates": "kind", "normalize": "depth"}),
        (direct, cells_of_three_kinds(), {"covariates": "kind", "normalize": "composition"}),
        (npn.discover, people(0, by_age=1.5), {"covariates": COVARIATES}),
        (direct, people(0, by_age=1.5), {"covariates": COVARIATES}),
        (npn.discover, people(0, by_kind=1.5), {"covariates": COVARIATES}),
    ],
    ids=["depth", "composition", "age", "age, direct", "categories"],
)
def test_an_effect_that_differs_is_noticed_and_the_advice_helps(analysis, X, options):
    with pytest.warns(npn.FitWarning, match="not assured.*do not add up") as caught:
        network = analysis(X, **options)
    assert CAUSE in caveats(network)
    assert network.n_edges >= 5

    advice = next(w.message.args[0].advice for w in caught if "add up" in str(w.message))
    treated = analysis(X, **options, **advice)
    assert treated.n_edges <= 1
    assert CAUSE not in caveats(treated)


@pytest.mark.slow
def test_effects_that_add_up_stay_assured():
    networks = [npn.discover(people(k, link=0.25), covariates=COVARIATES) for k in range(100, 120)]
    assert min(network.n_edges for network in networks) >= 10
    assert sum(not caveats(network) for network in networks) >= 19


def test_an_effect_that_makes_no_edge_is_no_caveat_and_crossing_keeps_true_edges():
    X = people(0, link=0.7)
    X[:, 0] += 2 * X["sex"] * X["age"]
    for is_crossed in False, True:
        network = npn.discover(X, covariates=COVARIATES, cross_covariates=is_crossed)
        assert CAUSE not in caveats(network)
        assert 28 <= network.n_edges <= 31


@pytest.mark.parametrize("most_dense", [2**20, 0], ids=["dense", "sparse"])
@pytest.mark.parametrize("n_wells", [1, 150])
def test_crossed_correlations_are_those_of_least_squares(monkeypatch, most_dense, n_wells):
    """The wells are too many to be crossed, and are kept as codes."""
    monkeypatch.setattr(regressions, "_MOST_DENSE", most_dense)
    monkeypatch.setattr("dask_npn._intake.encoded_covariates._MOST_CELLS", 0)
    X = people(1, p=8, by_age=1, by_kind=1)
    X["well"] = "sample", (np.arange(400) % n_wells).astype(str).astype(object) + "w"
    age = X["age"].values
    design = [pd.get_dummies(X["well"].values).to_numpy(float)]
    for members in X.to_pandas().groupby([X["kind"].values, X["sex"].values]).indices.values():
        block = np.zeros((400, 5))
        block[members] = np.c_[np.ones(len(members)), spline(age[members])]
        design.append(block)
    fit = np.linalg.lstsq(np.hstack(design), X.values)
    expected = np.corrcoef((X.values - np.hstack(design) @ fit[0]).T)

    found = npn.correlation(X, "pearson", covariates=[*COVARIATES, "well"], cross_covariates=True)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert found.attrs["n_samples"] == 400 - (fit[2] - 1)


@pytest.mark.parametrize("most_dense", [2**20, 0], ids=["dense", "sparse"])
def test_gaps_resamples_and_groups(monkeypatch, most_dense):
    monkeypatch.setattr(regressions, "_MOST_DENSE", most_dense)
    X = people(2, p=8, by_age=1.5)
    X.values[:, :3][np.random.default_rng(0).random((400, 3)) < 0.2] = np.nan
    X.values[X["kind"] == "a", 1] = np.nan
    X["arm"] = "sample", np.where(np.arange(400) % 2, "treated", "control")
    model = npn.Dantzig(0.25, covariates=COVARIATES, cross_covariates=True)
    assert npn.Dantzig(0.25, covariates=COVARIATES).fit(X).network_.n_edges >= 5
    assert model.fit(X).network_.n_edges == 0
    assert npn.bootstrap(model, X, n_resamples=4, random_state=0).n_edges == 0

    pairs = pd.DataFrame({"source": ["x3", "x4"], "target": ["x4", "x5"]})
    changes = npn.compare(model, X, "arm", pairs=pairs)
    assert changes.filter(like="partial_correlation").abs().to_numpy().max() < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("most_dense", [2**20, 0], ids=["dense", "sparse"])
def test_sparse_counts_give_the_dense_answers_from_a_part_of_the_cells(monkeypatch, most_dense):
    monkeypatch.setattr(regressions, "_MOST_DENSE", most_dense)
    monkeypatch.setattr(cells, "_FEWEST_VALUES", 0)
    monkeypatch.setattr(copying, "MOST_SAMPLES", 1500)
    monkeypatch.setattr(interaction_check, "_MOST_SAMPLES", 2000)
    X = cells_of_three_kinds(4200, level=0.15)
    counts = sparse.csr_array(X.values)
    options = {"normalize": "depth", "covariates": X["kind"].values}
    assert npn.Dantzig(**options, cross_covariates=True).plan(counts).sparse_counts

    found, expected = (npn.discover(table, **options) for table in (counts, X.values))
    assert CAUSE in caveats(found)
    assert found.metadata["warnings"] == expected.metadata["warnings"]
    np.testing.assert_allclose(
        npn.correlation(counts, **options, cross_covariates=True),
        npn.correlation(X.values, **options, cross_covariates=True),
        atol=1e-5,
    )


def test_module_scores_are_crossed_as_their_network_was():
    X = people(3, by_age=1.5)
    modules = {"first": [f"x{k}" for k in range(6)]}
    interaction = X["age"] * (2 * X["sex"] - 1)

    def likeness(is_crossed, **options):
        model = npn.Dantzig(covariates=COVARIATES, cross_covariates=is_crossed)
        scores = model.fit(X).network_.module_scores(X, modules=modules, **options)
        return abs(stats.pearsonr(scores["first"], interaction).statistic)

    assert likeness(True) < 1e-4
    assert likeness(False) > 0.8
    assert likeness(True, covariates="age") > 0.5  # which leaves nothing to cross


def test_a_store_tells_a_crossed_fit_from_another(tmp_path):
    X = people(0, by_age=1.5)
    model = npn.Dantzig(0.25, covariates=COVARIATES, store=tmp_path)
    assert model.fit(X).network_.n_edges >= 5
    assert model.set_params(cross_covariates=True).fit(X).network_.n_edges == 0


def test_what_cannot_be_crossed_is_refused():
    X = people(0, p=8)
    X["pair"] = "sample", np.arange(400) // 2
    for covariates in None, "age", "C(pair)":
        with pytest.raises(npn.InputError, match="cross_covariates=True needs a covariate"):
            npn.discover(X, covariates=covariates, cross_covariates=True)
    with pytest.raises(npn.InputError, match="Nonparanormal cannot use cross_covariates"):
        npn.Nonparanormal(npn.Dantzig(covariates="kind", cross_covariates=True)).fit(X)


def test_the_command_advises_its_own_flag(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    npn.convert(people(0, by_age=1.5), "people.zarr")
    command = ["discover", "people.zarr", "--covariates", *COVARIATES]
    assert main([*command, "-o", "added.zarr"]) == 0
    assert "Use --cross-covariates." in " ".join(capsys.readouterr().err.split())
    assert main([*command, "--cross-covariates", "-o", "crossed.zarr"]) == 0
    network = npn.load("crossed.zarr")
    assert network.n_edges <= 1
    assert network.metadata["adjustment"]["crossed"] == ["sex", "kind"]
    assert "effects that differ by sex x kind" in repr(network)
