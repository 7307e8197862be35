"""Covariates, hidden factors and normalizing, against dense least squares and on shuffles."""

import dask
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import dask_npn as npn
from benchmarks import _known_graphs as known
from tests.references import assert_optimal, assert_same, tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
N, P = 120, 24
RNG = np.random.default_rng(0)
SAMPLES = pd.DataFrame(
    {"batch": RNG.choice(list("abc"), N), "age": RNG.uniform(20, 80, N)},
    [f"s{i}" for i in range(N)],
)
DESIGN = pd.get_dummies(SAMPLES).to_numpy(float)
X = pd.DataFrame(
    known.latent("chain", N, P, 0)[0] + stats.zscore(DESIGN) @ RNG.normal(0, 0.5, (4, P)),
    SAMPLES.index,
).add_prefix("x")
COUNTS = known.as_counts(known.latent("chain", N, P, 0)[0], np.geomspace(0.5, 50, P), RNG)


def fit(data, **settings):
    return npn.AdaptiveDantzig(**settings).fit(data).network_


def regressed(scores, design):
    out = np.full(scores.shape, np.nan)
    for j, column in enumerate(scores.T):
        seen = ~np.isnan(column)
        out[seen, j] = column[seen] - design[seen] @ np.linalg.lstsq(design[seen], column[seen])[0]
    return out


@pytest.mark.parametrize("method", ["spearman", "pearson"])
@pytest.mark.parametrize("kind", ["continuous", "tied", "gaps", "a gap of a whole batch"])
def test_the_matrix_is_that_of_least_squares_residuals(kind, method):
    data = X.round() if kind == "tied" else X.copy()
    if kind == "gaps":
        data = data.mask(RNG.random(X.shape) < 0.1)
    if kind == "a gap of a whole batch":
        data.loc[SAMPLES["batch"] == "a", "x3"] = np.nan
    scores = data.to_numpy() if method == "pearson" else tie_aware_scores(data.to_numpy())
    R = npn.correlation(data, method, covariates=SAMPLES)
    np.testing.assert_allclose(R, pd.DataFrame(regressed(scores, DESIGN)).corr(), atol=1e-6)
    assert R.attrs["n_samples"] == N - 3


def test_a_fit_solves_that_matrix_at_the_alpha_of_the_samples_left():
    model = npn.Dantzig(covariates=SAMPLES, form="implicit").fit(X)
    assert_optimal(model, np.corrcoef(regressed(tie_aware_scores(X.to_numpy()), DESIGN).T))
    assert model.alpha_ == npn.Dantzig().fit(X[:-3]).alpha_
    assert model.network_.metadata["adjustment"]["covariates"] == ["batch", "age"]


@pytest.mark.parametrize(
    "given",
    [
        ["batch", "age"],
        SAMPLES.sample(frac=1, random_state=0),
        SAMPLES.sample(frac=1, random_state=0).reset_index(names="id"),
        pd.concat([SAMPLES, SAMPLES[:2].rename(index=str.upper)]),
        SAMPLES.assign(twice=2e9 * SAMPLES["age"], same=0.1, again=SAMPLES["batch"] == "a"),
        SAMPLES.assign(batch=SAMPLES["batch"].map({"a": 1, "b": 7, "c": 3})),
        SAMPLES.astype({"batch": "category"}),
        SAMPLES.to_numpy(),
        DESIGN,
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_way_to_give_covariates_gives_one_network(given):
    data = npn.read(X, sample_table=SAMPLES)
    assert_same(fit(data, covariates=given), fit(X, covariates=SAMPLES), 1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"covariates": "bach"}, "'bach'.*no annotation.*'batch'"),
        ({"covariates": SAMPLES[1:]}, "no row for 1 sample.*'s0'"),
        ({"covariates": DESIGN[1:]}, "119 rows for 120 samples"),
        ({"covariates": SAMPLES.assign(age=SAMPLES["age"].drop("s4"))}, "'age' is missing.*'s4'"),
        ({"covariates": SAMPLES.assign(batch=SAMPLES["batch"].drop("s5"))}, "'batch' is m.*'s5'"),
        ({"covariates": SAMPLES.assign(who=SAMPLES.index + "x")}, "'who' has 120 categories"),
        ({"covariates": RNG.normal(size=(N, 118))}, "uses up 118 of the 120 samples"),
        ({"covariates": RNG.normal(size=(N, 100)), "alpha": "cv"}, "96 samples of a fold"),
        ({"covariates": pd.Series([[1]] * N)}, "one number or label per sample"),
        ({"covariates": ["a", "b"] * 58}, "116 rows for 120 samples"),
        ({"covariates": 3.5}, "one row for each sample"),
        ({"hidden_factors": 23}, "leaves nothing of 24"),
        ({"hidden_factors": "many"}, "must be one of 'auto'"),
        ({"hidden_factors": 2, "correlation": "kendall"}, "no product of scores"),
        ({"covariates": "age", "correlation": "latent"}, "no product of scores"),
        ({"normalize": "depth"}, "have negative values: 's0'"),
        ({"normalize": {"rna": "depth"}}, "names the table 'rna'"),
        ({"missing": "rescale", "correlation": "kendall"}, "has none"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(settings, message):
    with pytest.raises(npn.InputError, match=message):
        fit(npn.read(X, sample_table=SAMPLES), **settings)


def test_a_variable_that_is_a_covariate_is_isolated():
    data = X.assign(in_a=(SAMPLES["batch"] == "a") * 1.0)
    with pytest.warns(npn.DataWarning, match="wholly explained by the adjustment.*'in_a'"):
        assert fit(data, covariates=SAMPLES).diagnostics["status"]["in_a"] == "constant"


def test_fit_warns_of_its_second_argument():
    with pytest.warns(npn.DataWarning, match="ignores its second argument"):
        npn.Dantzig().fit(X, SAMPLES["batch"])


@pytest.mark.parametrize(("n", "p"), [(100, 60), (1100, 80)], ids=["whole", "by passes"])
def test_hidden_factors_are_the_leading_components(n, p):
    data = known.with_factors(known.latent("chain", n, p, 0)[0], 3, np.random.default_rng(0))
    scores = stats.zscore(tie_aware_scores(data))
    left, values, _ = np.linalg.svd(scores, full_matrices=False)
    R = npn.correlation(data, hidden_factors="auto", memory="100MB")
    np.testing.assert_allclose(R, np.corrcoef(regressed(scores, left[:, :3]).T), atol=1e-4)
    assert R.attrs["hidden_factors"] == 3
    assert R.attrs["variance_share"] == pytest.approx(np.sum(values[:3] ** 2) / (n * p), 1e-5)


@pytest.mark.parametrize("count", [0, 3, 10])
def test_a_chain_is_found_under_hidden_factors(count):
    Z, truth = known.latent("chain", 300, 1000, 7)
    network = fit(known.with_factors(Z, count, np.random.default_rng(7)), hidden_factors="auto")
    false, found, _ = known.shares(network, truth)
    assert network.metadata["adjustment"]["hidden_factors"] == count
    assert false <= 0.05
    assert found >= 0.95


def test_a_spectrum_without_a_gap_is_warned_of():
    data = np.random.default_rng(0).normal(size=(40, 400)).cumsum(axis=0).cumsum(axis=0)
    with pytest.warns(npn.DataWarning, match="removed 9 factors, the most that it may"):
        fit(data, hidden_factors="auto", correlation="pearson")


def test_resamples_are_adjusted_afresh_and_their_copies_are_no_factor():
    Z, truth = known.latent("chain", 150, 300, 1)
    data = known.with_factors(Z, 3, np.random.default_rng(1))
    stable = npn.bootstrap(npn.AdaptiveDantzig(hidden_factors="auto"), data, 5, random_state=0)
    assert known.shares(stable, truth)[2] > 0.85
    model, half = npn.Dantzig(0.3, covariates=SAMPLES, hidden_factors=1), N // 2
    drawn = np.sort(np.random.default_rng(0).choice(N, half, replace=False))
    one = npn.bootstrap(model, X, 1, subsample=0.5, random_state=0)
    assert_same(one, model.fit(X.iloc[drawn]), 1e-5)


def test_shuffled_leukaemias_give_no_more_than_noise(dataset, data_dir):
    data = dataset("all_leukemia")
    lineage = pd.read_csv(data_dir / "all_leukemia_samples.csv", index_col=0)["lineage"]
    data = data[data.var().nlargest(2000).index]
    data = pd.DataFrame(known.shuffled_within(data, lineage.to_numpy(str), RNG), data.index)
    noise = fit(RNG.normal(size=data.shape)).n_edges
    assert fit(data, covariates=lineage).n_edges <= 1.2 * noise < fit(data).n_edges / 5


@pytest.mark.parametrize("closed", [False, True], ids=["reads", "proportions"])
def test_compositions(closed):
    def composition(Z):
        reads = known.as_composition(Z, rng)
        return reads / reads.sum(axis=1, keepdims=True) if closed else reads

    (Z, truth), rng = known.latent("chain", 1000, 127, 7), np.random.default_rng(7)
    network = fit(composition(Z), normalize="composition")
    assert known.shares(network, truth)[2] >= 0.9
    assert network.metadata["warnings"] == []
    null = composition(rng.normal(size=Z.shape))
    assert fit(null, normalize="composition").n_edges <= 10 < fit(null).n_edges


def test_depth_alone_makes_no_edges():
    data = known.as_counts(np.zeros((1000, 200)), np.geomspace(0.5, 20, 200), RNG)
    assert fit(data, normalize="depth").n_edges <= 8
    assert fit(data).n_edges > 300


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, "zarr"])
def test_depth_comes_from_all_genes_after_a_selection(container, tmp_path):
    data = COUNTS if container == "zarr" else container(COUNTS)
    kept = npn.select_variables(data, names=[f"x{k}" for k in range(10)])
    if container == "zarr":
        npn.convert(kept, kept := tmp_path / "kept.zarr")
    R = npn.correlation(npn.select_variables(kept, most_variable=9), normalize="depth")
    whole = npn.correlation(COUNTS, normalize="depth").sel(
        variable=R["variable"], partner=R["partner"]
    )
    np.testing.assert_allclose(R, whole, atol=1e-6)
    assert abs(R[0, 1] - npn.correlation(COUNTS[:, 1:10], normalize="depth")[0, 1]) > 1e-3


def test_each_table_is_normalized_by_itself():
    tables = {"rna": pd.DataFrame(COUNTS, X.index).add_prefix("g"), "protein": X}
    R = npn.correlation(npn.read(tables), normalize={"rna": "depth"}).to_numpy()
    np.testing.assert_allclose(R[:P, :P], npn.correlation(COUNTS, normalize="depth"), atol=1e-6)
    np.testing.assert_allclose(R[P:, P:], np.corrcoef(tie_aware_scores(X.to_numpy()).T), atol=1e-6)
    with pytest.raises(npn.InputError, match="of the table 'protein' have negative"):
        fit(npn.read(tables), normalize="depth")


def test_empty_samples_are_named_and_left_out():
    data = pd.DataFrame(COUNTS, SAMPLES.index)
    data.loc[["s2", "s9"]] = 0
    with pytest.warns(npn.DataWarning, match="2 of 120 samples are empty.*'s2', 's9'"):
        network = fit(data, normalize="depth", covariates=SAMPLES)
    assert_same(network, fit(data.drop(["s2", "s9"]), normalize="depth", covariates=SAMPLES))
    assert network.metadata["adjustment"]["samples_left_out"] == ["s2", "s9"]


@pytest.mark.parametrize("kind", ["depth", "composition"])
def test_values_that_are_no_counts_are_warned_of(kind):
    with pytest.warns(npn.DataWarning, match="mostly not whole numbers"):
        fit(np.log1p(COUNTS), normalize=kind)


def test_rescaling_is_the_correlation_of_scores_with_zeros_for_gaps():
    data = X.mask(RNG.random(X.shape) < 0.1)
    ranks = (data.rank() - data.rank().mean()).fillna(0)
    R = 2 * np.sin(np.pi / 6 * ranks.corr().to_numpy())
    np.testing.assert_allclose(npn.correlation(data, missing="rescale"), R, atol=1e-12)
    assert_optimal(npn.Dantzig(0.2, missing="rescale", form="implicit").fit(data), R)


@pytest.mark.parametrize("missing", [None, "pairwise", "rescale"])
def test_forms_memory_a_cluster_and_a_store_change_nothing(missing, client, tmp_path):
    data = np.where(RNG.random(COUNTS.shape) < (0.03 if missing else 0), np.nan, COUNTS)
    settings = {"covariates": DESIGN, "hidden_factors": 1, "normalize": "depth"}
    settings["missing"] = missing or "raise"
    with dask.config.set(scheduler="threads"):
        expected = fit(data, **settings)
        assert_same(fit(data, form="stored", memory="3MB", **settings), expected, 1e-5)
    for _ in range(2):
        before = set(tmp_path.rglob("*"))
        assert_same(fit(data, form="implicit", store=tmp_path, **settings), expected, 1e-5)
    assert set(tmp_path.rglob("*")) == before
    other = fit(data, store=tmp_path, **settings | {"covariates": DESIGN[::-1]})
    assert other.metadata["fingerprint"] != expected.metadata["fingerprint"]
    assert abs(other.precision - expected.precision).max() > 1e-3


def test_a_shuffled_index_is_refused_where_the_samples_have_no_names():
    table = SAMPLES.reset_index(drop=True).sort_values("batch")
    with pytest.raises(npn.InputError, match="shuffled index"):
        fit(X.to_numpy(), covariates=table)


def test_a_file_of_covariates(tmp_path):
    SAMPLES[::-1].to_csv(path := tmp_path / "samples.csv")
    assert_same(fit(X, covariates=path), fit(X, covariates=SAMPLES), 1e-5)


@pytest.mark.parametrize(("heading", "levels"), [("SeqBatch", 20), ("Batch ID", 20), ("k", 5)])
def test_numbered_batches_are_categories(heading, levels):
    rng = np.random.default_rng(0)
    batch = pd.Series(rng.integers(levels, size=300), name=heading)
    data = rng.normal(size=(300, 100)) + rng.normal(size=(levels, 100))[batch]
    assert (
        fit(data, covariates=batch).n_edges < 15 < fit(data, covariates=batch / 0.3 + 0.1).n_edges
    )


def test_a_skewed_covariate_is_removed():
    rng = np.random.default_rng(0)
    cause = rng.lognormal(size=300)
    data = rng.normal(size=(300, 200)) + np.outer(cause, rng.normal(size=200))
    assert fit(data, covariates=cause).n_edges < 25


def test_estimated_counts_keep_their_depth_too():
    data = (COUNTS + 100) * RNG.uniform(0.99, 1.01, COUNTS.shape)
    kept = npn.select_variables(data, names=["x0", "x1", "x2"])
    R = npn.correlation(data, normalize="depth")
    np.testing.assert_allclose(npn.correlation(kept, normalize="depth"), R[:3, :3], atol=1e-6)
