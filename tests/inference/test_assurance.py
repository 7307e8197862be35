"""The rate is called assured only where it holds, and the advice that comes instead helps."""

import warnings

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from benchmarks import _known_graphs as known
from benchmarks import _sample_kinds as kinds

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
MODEL = npn.Dantzig(solver="parametric")


def caveats(X, model=MODEL):
    record = npn.significance(model, X).metadata["significance"]
    assert record["assured"] == (not record["caveats"])
    return " ".join(record["caveats"])


def unrelated(noise):
    return noise


@pytest.mark.parametrize("shape", [(100, 50), (100, 5), (30, 300)])
def test_samples_that_were_entered_twice_are_named(shape):
    rng = np.random.default_rng(0)
    X = np.tile(rng.normal(size=shape), (2, 1))[rng.permutation(2 * shape[0])]
    with pytest.warns(npn.FitWarning, match="not assured.*copies of each other.*subjects"):
        assert "copies" in caveats(X)
    assert not npn.discover(X).metadata["significance"]["assured"]


def test_technical_replicates_in_any_order_are_noticed_even_after_whitening():
    rng = np.random.default_rng(0)
    X = np.tile(rng.normal(size=(30, 300)), (2, 1)) + rng.normal(0, 0.5, (60, 300))
    assert "far more alike" in caveats(X[rng.permutation(60)], npn.Dantzig(whiten=True))


@pytest.mark.parametrize("kind", [kinds.serial, kinds.repeated, kinds.batched])
def test_neighbouring_rows_that_are_alike_are_noticed(kind):
    X = kind(240, 24, np.random.default_rng(0), unrelated).X
    with pytest.warns(npn.FitWarning, match="neighbouring rows are alike.*time or subjects"):
        assert caveats(X).startswith("neighbouring samples are alike")


def test_a_slight_likeness_that_lasts_for_many_rows_is_noticed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 12)) + rng.normal(0, 0.45, (10, 12))[np.arange(600) // 60]
    assert "neighbouring" in caveats(X)


def test_the_closure_of_a_few_parts_is_noticed():
    study = kinds.compositions(400, 31, np.random.default_rng(0), kinds.chained)
    assert "so few variables" in caveats(study.X, npn.Dantzig(**study.needs))
    assert not npn.discover(study.X, **study.needs).metadata["significance"]["assured"]


def test_strata_are_doubted_where_counting_noise_links_neighbours_of_neighbours():
    study = kinds.sparse_counts(400, 31, np.random.default_rng(0), kinds.chained)
    network = npn.significance(npn.Dantzig(**study.needs), study.X, stratify=True)
    assert network.metadata["significance"]["caveats"] == [
        "many variables have few distinct values"
    ]


def test_a_few_drifting_variables_are_noticed_by_their_edges():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 100))
    X[:, :8] = kinds.serial_noise(np.arange(400), np.full(8, 0.95), rng)
    assert "neighbouring" in caveats(X)


def test_shuffled_subjects_show_in_the_spread_of_the_exact_test():
    rng = np.random.default_rng(0)
    X = kinds.repeated_noise(np.arange(400) // 8, np.full(30, 0.45), rng)
    assert "share something" in caveats(X[rng.permutation(400)])


def test_an_annotation_that_looks_like_subjects_is_named_and_its_advice_helps():
    rng = np.random.default_rng(0)
    subjects = rng.permutation(np.arange(128) // 8)
    values = pd.DataFrame(kinds.repeated_noise(subjects, np.full(12, 0.7), rng)).rename(
        "s{}".format
    )
    table = pd.DataFrame({"arm": subjects % 2, "visit": np.arange(128) % 8, "who": subjects})
    X = npn.read(values, sample_table=table.set_axis(values.index))
    with pytest.warns(npn.FitWarning, match="subjects='who'") as caught:
        assert npn.significance(MODEL, X).n_edges >= 5
    advice = next(w.message.args[0].advice for w in caught if "subjects=" in str(w.message))
    for option in "subjects", "covariates":
        treated = npn.significance(npn.Dantzig(**{option: advice[option]}), X)
        assert treated.metadata["significance"]["assured"]
        assert treated.n_edges <= 1


def test_subjects_are_noticed_in_lazy_annotations_such_as_an_atlas_has():
    rng = np.random.default_rng(0)
    subjects = rng.permutation(np.arange(128) // 8)
    X = npn.read(kinds.repeated_noise(subjects, np.full(12, 0.7), rng))
    atlas = X.assign_coords(who=("sample", subjects)).chunk()
    assert npn.read(atlas)["who"].chunks is not None
    assert "samples that share a value of 'who' are alike" in caveats(atlas)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "n", "p"),
    [("chain", 200, 6), ("2", 300, 30), ("scale-free", 60, 100), ("chain", 40, 220)],
)
def test_independent_samples_from_a_sparse_graph_stay_assured(graph, n, p):
    runs = [caveats(known.latent(graph, n, p, seed)[0]) for seed in range(100, 120)]
    assert runs.count("") >= 19, runs


@pytest.mark.parametrize("name", ["time_series", "repeated_subjects"])
def test_the_files_that_were_falsely_assured(name, data_dir):
    X = pd.read_csv(data_dir.parent / "failing" / f"{name}.csv", index_col=0)
    remedy = {"time": np.arange(len(X))}
    if name == "repeated_subjects":
        table = pd.read_csv(data_dir.parent / "failing" / f"{name}_samples.csv", index_col=0)
        remedy = {"subjects": table["subject"]}
    assert caveats(X)
    for network in npn.significance(npn.Dantzig(**remedy), X), npn.discover(X, **remedy):
        assert network.n_edges <= 2
        assert network.metadata["significance"]["assured"]


def test_permuted_subjects_of_a_microbiome(dataset, data_dir):
    samples = pd.read_csv(data_dir / "hmp2_samples.csv", index_col=0)
    taxa, subjects, time = kinds.first_visits(dataset("hmp2"), samples)
    null = kinds.subjects_permuted(taxa, 10, np.random.default_rng(0))
    model = npn.Dantzig(subjects=subjects, time=time)
    assert caveats(null)
    assert npn.significance(model, null).n_edges <= 2
    assert npn.significance(model, taxa).n_edges >= 24


def test_rare_flags_cost_the_other_variables_little(dataset):
    X = dataset("sachs")
    flags = {f"flag{k}": np.arange(len(X)) == sample for k, sample in enumerate([5, 900, 7000])}
    before, after = (npn.significance(MODEL, table).edges() for table in (X, X.assign(**flags)))
    assert after[["source", "target"]].isin(X.columns).all(axis=1).sum() >= 0.9 * len(before) > 40


@pytest.mark.parametrize("n_twins", [1, 2])
def test_twin_variables_are_named_and_one_per_brings_their_edges_back(n_twins):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(known.latent("chain", 300, 30, 0)[0]).add_prefix("x")
    genes = pd.DataFrame({"gene": [*X.columns, *["x10"] * n_twins]})
    X = X.assign(**{f"twin{k}": X["x10"] + rng.normal(0, 0.1, 300) for k in range(n_twins)})
    with pytest.warns(npn.DataWarning, match="near twins.*'x10' with 'twin0'.*one_per"):
        npn.significance(MODEL, X)
    kept = npn.select_variables(
        npn.read(X, variable_table=genes.set_axis(X.columns)), one_per="gene"
    )
    network = npn.significance(MODEL, kept)
    assert network.n_edges >= 29
    assert not network.metadata["warnings"]


def test_a_readers_warning_reaches_the_saved_network(tmp_path):
    X = pd.DataFrame(known.latent("chain", 40, 60, 0)[0].T, [f"ENSG{k:011}" for k in range(60)])
    X.add_prefix("patient").to_csv(tmp_path / "genes.csv")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        opened = npn.read(tmp_path / "genes.csv")
    for source in opened, tmp_path / "genes.csv":
        npn.discover(source).save(tmp_path / "network.zarr", overwrite=True)
        assert npn.load(tmp_path / "network.zarr").metadata["warnings"][0] == str(caught[0].message)


@pytest.mark.parametrize(
    "settings",
    [{}, {"whiten": True}, {"correlation": "pearson"}, {"hidden_factors": 2}],
    ids=lambda settings: str(*settings),
)
def test_the_order_of_samples_and_variables_changes_nothing(settings, monkeypatch):
    monkeypatch.setattr("dask_npn._samples.maps.factors._MOST_FOR_GRAM", 10)
    rng = np.random.default_rng(0)
    X = pd.DataFrame(known.with_factors(known.latent("2", 120, 260, 0)[0], 10, rng)).add_prefix("x")
    reordered = X.iloc[rng.permutation(120), rng.permutation(260)]
    one, other = (npn.significance(npn.Dantzig(**settings), table) for table in (X, reordered))
    assert known.edge_set(one.edges()) == known.edge_set(other.edges())
    assert one.n_edges > 10
    np.testing.assert_allclose(*(np.sort(n.edges()["q_value"]) for n in (one, other)), rtol=1e-3)


def test_rare_variables_do_not_hide_the_width_of_the_others_null():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(200, 30))
    common = rng.normal(size=(200, 100)) + 0.2 * factors @ rng.normal(size=(30, 100))
    rare = rng.exponential(size=(200, 200)) * (rng.random((200, 200)) < 0.02)

    def record(X):
        with warnings.catch_warnings(action="ignore"):
            network = npn.significance(npn.AdaptiveDantzig(), X, given="nothing")
        return network.metadata["significance"], " ".join(network.metadata["warnings"])

    found, messages = record(np.hstack([np.exp(common), rare]))
    assert not found["assured"]
    assert "the mostly tied variables hide it" in messages
    assert record(np.exp(common))[0]["scale"] > 1.2 > found["scale"]  # as the advice promises
    assert record(np.hstack([rng.exponential(size=(200, 100)), rare]))[0]["assured"]
