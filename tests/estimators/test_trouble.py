"""Trouble is named, and one bad variable does not cost the fit."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from tests.references import ESTIMATORS, adjusted_spearman, assert_optimal, sample

NAMES = list("abcdefgh")


def table():
    return pd.DataFrame(sample(100, 8, model="chain"), columns=NAMES)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_constant_equal_and_mirrored_variables_are_isolated(estimator):
    clean = table()
    messy = clean.assign(flat=3.0, twin=np.exp(clean["c"]), mirror=-clean["e"])
    with pytest.warns(npn.DataWarning, match="3 of 11 variables are isolated") as caught:
        model = estimator().fit(messy)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    flagged = model.network_.diagnostics.iloc[8:]
    assert flagged["status"].tolist() == ["constant", "duplicate", "duplicate"]
    assert flagged["representative"].tolist() == ["", "c", "e"]
    assert model.network_.edges().equals(estimator().fit(clean).network_.edges())


@pytest.mark.filterwarnings("ignore:A factor that many variables share")
def test_the_duplicates_of_a_real_table(dataset):
    with pytest.warns(npn.DataWarning, match="56 duplicate"):
        model = npn.AdaptiveDantzig().fit(X := dataset("isoprenoid_downstream"))
    diagnostics = model.network_.diagnostics
    assert diagnostics["status"].value_counts().to_dict() == {"optimal": 739, "duplicate": 56}
    twins = diagnostics.query("status == 'duplicate'")
    np.testing.assert_array_equal(X[twins.index].rank(), X[twins["representative"]].rank())


@pytest.mark.filterwarnings("ignore:A factor that many variables share")
@pytest.mark.filterwarnings("ignore:Chance alone would give", "ignore:.*beyond 1 in size")
def test_columns_that_outgrow_max_degree_are_solved_at_a_larger_alpha(dataset):
    X = dataset("riboflavin").iloc[:, :150]
    with pytest.warns(npn.FitWarning, match="capped.*Raise alpha or max_degree"):
        model = npn.CLIME(0.15, max_degree=25).fit(X)
    diagnostics = model.network_.diagnostics
    capped = (diagnostics["status"] == "capped").to_numpy()
    assert 20 < capped.sum() < 150
    np.testing.assert_array_equal(diagnostics["alpha"] > 0.15, capped)
    assert np.diff(model.coef_.indptr).max() <= 26
    assert_optimal(model, adjusted_spearman(X), columns=np.flatnonzero(capped)[:3])


@pytest.mark.filterwarnings("ignore:A factor that many variables share")
def test_doubtful_partial_correlations_are_named_and_never_made_up(dataset):
    with pytest.warns(npn.FitWarning) as caught:
        network = npn.CLIME(0.45).fit(dataset("bsubtilis")).network_
    said = " ".join(str(warning.message) for warning in caught)
    flagged = network.diagnostics.query("diagonal <= 0")
    assert f"{len(flagged)} column(s) have a non-positive diagonal" in said
    assert (flagged["status"] == "nonpositive-diagonal").sum() > 50
    edges = network.edges()
    touches = edges["source"].isin(flagged.index) | edges["target"].isin(flagged.index)
    assert touches.any()
    np.testing.assert_array_equal(edges["partial_correlation"].isna(), touches)
    assert f"{(edges['partial_correlation'].abs() > 1).sum()} edge(s) have a partial" in said


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (npn.CLIME(0.6), "CLIME has no edges from alpha=0.5 on"),
        (npn.CLIME(0.2, threshold=5), "no entry reaches threshold=5"),
        (npn.Dantzig(0.95), "no correlation is strong enough for alpha=0.95. Lower it"),
        (npn.AdaptiveDantzig(adaptive_alpha=5), "adaptive_alpha=5. Lower them"),
        (npn.GraphicalLasso(0.95), "alpha='auto' is 0.2"),
    ],
)
def test_an_empty_graph_says_why(model, reason):
    with pytest.warns(npn.FitWarning, match=f"The graph is empty.*{reason}"):
        assert model.fit(table()).network_.edges().empty


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("ubilength_lfq", ["fewer than 5 values", "share fewer than 5", "by chance alone"]),
        ("pbmc_facs", ["tied at one end"]),
    ],
)
@pytest.mark.filterwarnings("ignore::dask_npn.FitWarning")
def test_hard_real_tables_give_a_result_with_honest_warnings(data_dir, name, phrases):
    X = pd.read_csv(data_dir / f"{name}.csv.gz", usecols=range(1, 501), nrows=500)
    with pytest.warns(npn.DataWarning):
        network = npn.AdaptiveDantzig().fit(X).network_
    assert network.n_edges > 0
    for phrase in phrases:
        assert phrase in " ".join(network.metadata["warnings"])


def spoiled(value):
    frame = table().astype(type(value) if isinstance(value, complex) else object)
    frame.loc[4, "d"] = value
    return frame.infer_objects()


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (spoiled(-np.inf), "Infinite values in 1 variable.*'d'.*Replace"),
        (spoiled(1j), "[Cc]omplex"),
        (spoiled("low"), "'d'"),
        (table().iloc[:2], "2 sample.*Samples are rows"),
        (table()[["a"]], "at least 2 variables"),
        (np.ones((10, 3)), "All 3 variables are constant"),
        (np.arange(5.0), "Expected a 2D array"),
    ],
)
def test_bad_data_are_refused(X, message):
    with pytest.raises(npn.InputError, match=message):
        npn.Dantzig().fit(X)


def test_a_mistyped_path_is_named_and_not_created(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"expresion\.zarr"):
        npn.Dantzig().fit(tmp_path / "expresion.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "wrong",
    [
        *({"alpha": value} for value in (0, -1, np.nan, np.inf, "0.2", True, None, [0.1])),
        {"adaptive_alpha": 0},
        {"batch_size": 0},
        {"correlation": "rank"},
        {"form": "disk"},
        {"max_degree": 2.5},
        {"memory": "plenty"},
        {"min_overlap": 1},
        {"missing": "drop"},
        {"n_samples": 100},
        {"progress": "yes"},
        {"random_state": "one"},
        {"solver": "glpk"},
        {"symmetrize": "or"},
        {"threshold": -1},
    ],
    ids=str,
)
def test_a_bad_argument_is_named_before_any_value_is_read(wrong):
    unreadable = da.zeros((50, 4)).map_blocks(lambda block: 1 / 0, meta=np.empty((0, 0)))
    with pytest.raises(npn.InputError, match=f"^{next(iter(wrong))} "):
        npn.AdaptiveCLIME(**wrong).fit(unreadable)


def test_missing_values_can_be_refused():
    with pytest.raises(npn.InputError, match=r"Missing values.*'d'.*missing='pairwise'"):
        npn.Dantzig(missing="raise").fit(spoiled(np.nan))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({("b", "f"): 0.7}, "not symmetric: for '[bf]' and '[bf]'"),
        ({("c", "c"): 2}, "unit diagonal, but 'c' has 2"),
        ({("a", "b"): 1.5, ("b", "a"): 1.5}, r"\[-1, 1\], but 'a'"),
        ({("a", "b"): np.inf, ("b", "a"): np.inf}, r"\[-1, 1\], but 'a'"),
        ({("d", "g"): np.nan}, "not symmetric"),
        ({("d", "d"): np.nan}, "'d' with itself is NaN"),
    ],
)
def test_a_precomputed_matrix_must_be_a_correlation_matrix(entries, message):
    R = table().corr()
    for where, value in entries.items():
        R.loc[where] = value
    with pytest.raises(npn.InputError, match=message):
        npn.Dantzig(0.2, correlation="precomputed").fit(R)


def test_data_and_matrices_are_not_mistaken_for_each_other():
    with pytest.raises(npn.InputError, match="is square"):
        npn.Dantzig(0.2, correlation="precomputed").fit(table())
    with pytest.raises(npn.InputError, match="give n_samples"):
        npn.AdaptiveDantzig(0.2, correlation="precomputed").fit(table().corr())
    with pytest.warns(npn.DataWarning) as caught:
        npn.Dantzig(0.2).fit(table().corr())
    assert "pass correlation='precomputed'" in str(caught[0].message)


def test_an_unbounded_graphical_lasso_names_remedies_that_work():
    R = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    model = npn.GraphicalLasso(0.05, correlation="precomputed")
    with pytest.raises(npn.SolverError, match=r"unbounded.*larger alpha, or project=True"):
        model.fit(R)
    for remedy in ({"project": True}, {"project": False, "alpha": 0.5}):
        assert np.linalg.eigvalsh(model.set_params(**remedy).fit(R).precision_.toarray())[0] > 0


def test_a_component_too_large_for_a_worker_is_refused():
    with pytest.raises(npn.ResourceError, match=r"1,500 variables form one.*AdaptiveDantzig"):
        npn.GraphicalLasso(0.1, memory="60MB").fit(sample(100, 1500, model="chain"))
