"""No differences where there are none: silent genes, gaps, subjects and series."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import dask_npn as npn
from benchmarks import _changed_graphs as changed
from benchmarks._known_graphs import edge_set, shuffled_within
from dask_npn._samples.design import SampleDesign

MODEL = npn.Dantzig()
SUBJECTS = np.repeat(np.arange(30), 8)
IGNORE_DATA_WARNINGS = pytest.mark.filterwarnings("ignore::dask_npn.DataWarning")


def personal_links(rng):
    """Subjects that each have levels and links of their own."""
    links = rng.uniform(-0.45, 0.45, (30, 19))[SUBJECTS]
    return changed.chain(links, rng) + 1.5 * rng.normal(size=(30, 20))[SUBJECTS]


@pytest.mark.parametrize("p", [60, pytest.param(300, marks=pytest.mark.slow)])
def test_genes_that_are_silent_in_one_group_are_counted_and_give_nothing(p):
    X, groups = changed.silent_in_one_group(300, p, np.random.default_rng(0))
    n_tested = np.count_nonzero((X[:300] > 0).sum(axis=0) >= 10)
    n_untested = p * (p - 1) // 2 - n_tested * (n_tested - 1) // 2
    with pytest.warns(npn.DataWarning) as issued:
        table = npn.compare(MODEL, X, groups)
    assert table.empty
    assert table.attrs["n_untested"] == n_untested > 0
    assert table.attrs["warnings"] == [str(warning.message) for warning in issued]
    assert f"{n_untested:,} of {table.attrs['n_pairs']:,} pairs" in table.attrs["warnings"][-1]


@IGNORE_DATA_WARNINGS
def test_silent_pairs_are_counted_among_targets_and_predictors(monkeypatch):
    X, groups = changed.silent_in_one_group(300, 40, np.random.default_rng(0))
    names = [f"x{k}" for k in range(40)]
    model = npn.Dantzig(targets=names[2:20], predictors=names[5:])
    one_by_one = npn.compare(model, X, groups).attrs["n_untested"]
    monkeypatch.setattr("dask_npn._analyses.comparing.shuffle_test.ALL_PAIRS", 0)
    assert npn.compare(model, X, groups, 0.5, n_shuffles=2).attrs["n_untested"] == one_by_one > 0


@IGNORE_DATA_WARNINGS
def test_rare_values_that_coincide_are_no_difference():
    rng = np.random.default_rng(0)
    X = rng.poisson(2.0, (2000, 30))
    X[:1000, :2] = 0
    X[:10, 0] = X[7:17, 1] = 1
    X[:1000] = rng.permutation(X[:1000])
    table = npn.compare(MODEL, X, np.arange(2000) >= 1000, pairs=[("x0", "x1")])
    assert table["difference"][0] > 0.25  # which would be 6 standard errors for normal data
    assert table["p_value"][0] > 0.02


@pytest.mark.slow
@IGNORE_DATA_WARNINGS
def test_real_cells_with_each_gene_shuffled_give_nothing(dataset):
    cells = dataset("kang").iloc[:, ::4]
    groups = cells.index.isin(cells.index[cells.sum(axis=1) > cells.sum(axis=1).median()])
    X = shuffled_within(cells, groups, np.random.default_rng(0))
    assert npn.compare(MODEL, X, groups).empty


@IGNORE_DATA_WARNINGS
def test_gaps():
    rng = np.random.default_rng(0)
    groups = np.arange(800) % 2
    X, cut = changed.changed_chain(0.4 * groups, 24, rng)
    X[rng.random(X.shape) < 0.05] = np.nan
    X[groups == 1, 23] = np.nan
    table = npn.compare(MODEL, X, groups)
    assert len(edge_set(table) ^ cut) <= 1
    assert table.attrs["n_untested"] == 23


@pytest.mark.slow
def test_the_test_of_the_whole_network_keeps_its_level():
    p_values = []
    for rng in map(np.random.default_rng, range(30)):
        X = changed.chain(np.full((100, 29), 0.4), rng)
        model = npn.Dantzig(covariates=rng.normal(size=(100, 3)))
        p_values.append(npn.compare(model, X, np.arange(100) < 30).attrs["network_p_value"])
    assert np.mean(np.less(p_values, 0.1)) <= 0.2
    assert np.mean(np.less(p_values, 0.7)) >= 0.3


def test_whole_subjects_are_shuffled():
    model = npn.Dantzig(subjects=SUBJECTS)
    data = [personal_links(np.random.default_rng(seed)) for seed in range(4)]
    tables = [npn.compare(model, X, SUBJECTS < 15) for X in data]
    assert sum(len(table) > 0 for table in tables) <= 1
    assert all(table.attrs["assured"] for table in tables)


@pytest.mark.parametrize("question", [{"groups": SUBJECTS < 15}, {"trait": SUBJECTS}])
def test_subjects_that_were_not_declared_are_named(question):
    frame = pd.DataFrame(personal_links(np.random.default_rng(0))).add_prefix("s", axis=0)
    X = npn.read(frame.add_prefix("x"), sample_table=frame[[]].assign(donor=SUBJECTS))
    with pytest.warns(npn.FitWarning, match="not assured.*subjects='donor'"):
        table = npn.compare(MODEL, X, **question)
    assert not table.attrs["assured"]
    assert table.attrs["caveats"][0] == "samples that share a value of 'donor' are alike"
    assert npn.compare(npn.Dantzig(subjects="donor"), X, **question).attrs["assured"]


def test_paired_samples_do_not_lend_each_other_their_links():
    rng = np.random.default_rng(0)
    subjects, groups = np.divmod(np.arange(800), 2)
    X, cut = changed.changed_chain(0.4 * groups, 24, rng)
    X[:, 8:11] += rng.normal(size=(400, 3))[subjects]
    X[:, 15:19] += rng.normal(size=(400, 4))[subjects]
    paired = npn.compare(npn.Dantzig(subjects=subjects), X, groups)
    assert len(edge_set(paired) ^ cut) <= 1
    assert paired.attrs["assured"]
    assert paired.attrs["adjustment"]["subjects"] == 400
    assert paired["partial_correlation_0"][:3].abs().max() < 0.12


def test_two_halves_of_a_series():
    halves = np.arange(800) >= 400
    innovations, cut = changed.changed_chain(0.4 * halves, 24, np.random.default_rng(0))
    X = signal.lfilter([1], [1, -0.8], innovations, axis=0)
    with pytest.warns(npn.FitWarning, match="not assured"):
        assert "neighbouring samples are alike" in npn.compare(MODEL, X, halves).attrs["caveats"]
    table = npn.compare(npn.Dantzig(time=np.arange(800)), X, halves)
    assert len(edge_set(table) ^ cut) <= 1


@IGNORE_DATA_WARNINGS
def test_a_factor_in_one_group_is_not_assured():
    rng = np.random.default_rng(0)
    groups = np.arange(300) % 2
    X = rng.normal(size=(300, 80)) + 0.3 * (groups * rng.normal(size=300))[:, None]
    with pytest.warns(npn.FitWarning, match="not assured: random pairs vary"):
        assert npn.compare(MODEL, X, groups).attrs["scale"] > 1.05


def test_too_few_subjects():
    X = np.random.default_rng(0).normal(size=(120, 8))
    subjects = np.arange(120) // 30
    with pytest.warns(npn.FitWarning, match="few distinct shuffles"):
        npn.compare(npn.Dantzig(subjects=subjects), X, subjects < 2)
    with pytest.raises(npn.InputError, match="'True' is a single one of the subjects"):
        npn.compare(npn.Dantzig(subjects=subjects), X, subjects < 1)


def test_the_warnings_of_the_reader_are_recorded():
    X = npn.read(np.random.default_rng(0).normal(size=(40, 5)))
    X.attrs["warnings"] = ["The table looks transposed."]
    assert npn.compare(MODEL, X, np.arange(40) % 2).attrs["warnings"] == X.attrs["warnings"]


@pytest.mark.parametrize("time", [None, np.arange(24.0)], ids=["subjects", "series"])
def test_shuffles_keep_to_the_design(time):
    design = SampleDesign(np.arange(24), np.arange(24) // 4, time)
    labels = np.array([[0] * 4, [0] * 4, [1] * 4, [2] * 4, [0, 1, 1, 2], [0, 0, 1, 1]])
    rng = np.random.default_rng(0)
    shuffles = np.array([design.shuffle(labels.ravel(), rng).reshape(6, 4) for _ in range(200)])
    whole = shuffles[:, :4]
    assert (whole == whole[:, :, :1]).all()
    assert (np.sort(whole[:, :, 0]) == [0, 0, 1, 2]).all()
    assert (np.sort(shuffles[:, 4:]) == labels[4:]).all()
    assert len(np.unique(whole, axis=0)) == len(np.unique(shuffles[:, 4], axis=0)) == 12
    assert design.shuffled_together(labels.ravel()).tolist() == [*np.arange(16) // 4, *range(4, 12)]


def test_subjects_exchange_the_means_of_a_trait_and_keep_its_deviations():
    design = SampleDesign(np.arange(30), np.arange(30) // 3)
    rng = np.random.default_rng(0)
    trait = rng.normal(size=(10, 3))
    shuffled = design.shuffle(trait.ravel(), rng).reshape(10, 3)
    assert not np.allclose(shuffled.mean(axis=1), trait.mean(axis=1))
    np.testing.assert_allclose(np.sort(shuffled.mean(axis=1)), np.sort(trait.mean(axis=1)))
    np.testing.assert_allclose(shuffled.std(axis=1), trait.std(axis=1))


def test_a_difference_that_zeros_alone_can_make_is_named():
    X = npn.simulate("chain", 3000, 12, random_state=0).data.to_pandas()
    groups = np.repeat(["a", "b"], 1500)
    X.loc[groups == "b", "x10"] *= -1
    pairs = [("x2", "x3"), ("x9", "x10")]
    model = npn.AdaptiveDantzig()
    assert npn.compare(model, X, groups, pairs=pairs, n_shuffles=99).attrs["warnings"] == []

    X.loc[groups == "b", ["x2", "x3"]] = X[["x2", "x3"]].clip(lower=1.2)
    with pytest.warns(npn.DataWarning, match="1 of the 2 pairs that differ .* 'x2'.*'x3'"):
        npn.compare(model, X, groups, pairs=pairs, n_shuffles=99)
