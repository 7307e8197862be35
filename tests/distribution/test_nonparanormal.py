"""The estimator, as users call it."""

import pickle
import pickletools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError
from sklearn.impute import KNNImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import dask_npn as npn
from dask_npn._nonparanormal import new_samples
from dask_npn._stages.distribution import fitting, smoothing
from tests.sklearn_checks import check_estimator


def latent_covariance(p):
    """A chain under one factor, with unit variances."""
    chain = 0.7 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    loadings = np.resize([0.6, -0.6, 0.6], p)
    return 0.64 * chain + np.outer(loadings, loadings)


def table(n, p=12, seed=0):
    latent = np.random.default_rng(seed).multivariate_normal(np.zeros(p), latent_covariance(p), n)
    samples = [f"s{seed}_{k}" for k in range(n)]
    return pd.DataFrame(np.exp(latent), samples, [f"gene{k}" for k in range(p)])


def hide(X, share, seed=0):
    return X.mask(np.random.default_rng(seed).random(X.shape) < share)


def covariance_of(fitted):
    return np.linalg.inv(fitted.precision_ @ np.eye(fitted.n_features_in_))


def with_model(**parameters):
    return npn.Nonparanormal(npn.AdaptiveDantzig(whiten=True, **parameters))


TRAIN = table(400)
TEST = table(60, seed=1)


@pytest.fixture(scope="module")
def fitted():
    return npn.Nonparanormal().fit(TRAIN)


def test_the_score_is_the_gaussian_density_of_the_transform(fitted):
    expected = stats.multivariate_normal(cov=covariance_of(fitted)).logpdf(fitted.transform(TEST))
    np.testing.assert_allclose(fitted.score_samples(TEST), expected)
    assert fitted.score(TEST) == pytest.approx(expected.mean())
    np.testing.assert_allclose(fitted.precision_.T @ np.ones(12), fitted.precision_ @ np.ones(12))


@pytest.mark.parametrize(("n", "p", "most"), [(400, 12, 0.02), (3000, 12, 0.005), (100, 200, 0.08)])
def test_it_comes_close_to_the_true_distribution(n, p, most):
    fitted = npn.Nonparanormal().fit(table(n, p))
    ratios = np.linalg.eigvals(fitted.precision_ @ latent_covariance(p)).real
    divergence = np.mean(ratios - np.log(ratios) - 1) / 2
    of_identity = -np.linalg.slogdet(latent_covariance(p)).logabsdet / (2 * p)
    assert divergence < most < of_identity / 4


def test_imputing_is_the_conditional_mean_on_the_data_scale(fitted):
    gapped = hide(TEST, 0.3)
    filled = fitted.impute(gapped)
    pd.testing.assert_frame_equal(filled.mask(gapped.isna()), gapped)

    covariance = covariance_of(fitted)
    for z, found in zip(fitted.transform(gapped), fitted.transform(filled), strict=True):
        seen = ~np.isnan(z)
        means = covariance[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], z[seen])
        np.testing.assert_allclose(found, means, atol=1e-8)


def test_samples_have_the_training_marginals_and_the_fitted_correlations(fitted):
    drawn = fitted.sample(20_000, random_state=0)
    assert drawn.columns.tolist() == TRAIN.columns.tolist()
    assert stats.ks_2samp(drawn, TRAIN).statistic.max() < 0.015
    deviations = np.sqrt(covariance_of(fitted).diagonal())
    expected = covariance_of(fitted) / np.outer(deviations, deviations)
    np.testing.assert_allclose(np.corrcoef(fitted.transform(drawn).T), expected, atol=0.03)
    assert fitted.sample(3, random_state=1).equals(fitted.sample(3, random_state=1))
    assert not fitted.sample(3).equals(fitted.sample(3))


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning")
def test_counts_stay_counts_with_their_zeros():
    counts = np.floor(TRAIN / 2).astype(int)
    fitted = npn.Nonparanormal().fit(counts)
    drawn = fitted.sample(10_000, random_state=0)
    np.testing.assert_allclose((drawn == 0).mean(), (counts == 0).mean(), atol=0.02)
    assert not (drawn % 1).any(axis=None)
    assert not (fitted.impute(hide(counts[:20], 0.3)) % 1).any(axis=None)


def test_a_sample_is_treated_alike_whatever_comes_with_it(fitted, monkeypatch):
    gapped = hide(TEST, 0.2)
    calls = [fitted.transform, fitted.score_samples, fitted.impute]
    together = [np.asarray(call(gapped)) for call in calls]
    monkeypatch.setattr(new_samples, "_CELLS_AT_A_TIME", 100)
    for call, expected in zip(calls, together, strict=True):
        np.testing.assert_allclose(call(gapped[7:8]), expected[7:8])
        np.testing.assert_allclose(call(gapped), expected)


def test_values_beyond_the_training_range_stay_finite(fitted):
    extreme = TEST[:2] * np.array([[1e200], [-1e200]])
    ends = fitted.transform(TRAIN.agg(["max", "min"]))
    np.testing.assert_array_equal(fitted.transform(extreme), ends)
    assert np.isfinite(fitted.score_samples(extreme)).all()
    with pytest.raises(npn.InputError, match=r"Infinite values in 1 variable.*gene3"):
        fitted.score(TEST.assign(gene3=np.inf))


def test_the_order_of_rows_and_columns_and_the_units_do_not_matter(fitted):
    reordered = npn.Nonparanormal().fit(1000 * TRAIN.iloc[::-1, ::-1])
    np.testing.assert_allclose(reordered.score_samples(1000 * TEST), fitted.score_samples(TEST))


def test_columns_are_matched_by_name(fitted):
    gapped = hide(TEST, 0.2)
    other = gapped.iloc[:, ::-1].assign(extra=np.nan)
    np.testing.assert_array_equal(fitted.transform(other), fitted.transform(gapped))
    expected = fitted.impute(gapped).assign(extra=np.nan)[other.columns]
    pd.testing.assert_frame_equal(fitted.impute(other), expected)

    with pytest.raises(npn.InputError, match=r"lack 1 of the 12.*'gene3'.*Did you mean 'Gene3'"):
        fitted.score(TEST.rename(columns={"gene3": "Gene3"}))
    with pytest.warns(npn.DataWarning, match="matched by position"):
        assert fitted.score(TEST.to_numpy()) == fitted.score(TEST)
    with pytest.raises(npn.InputError, match="X has 11 features"):
        fitted.score(TEST.to_numpy()[:, 1:])


def test_names_like_those_of_an_array_are_names_too():
    X = npn.simulate("chain", 100, 5, random_state=0).data
    fitted = npn.Nonparanormal().fit(X[:, ::-1])
    assert fitted.score(X) == fitted.score(X[:, ::-1])


def test_any_input_gives_the_same_answer(fitted, tmp_path):
    gapped = hide(TEST, 0.2)
    gapped.to_csv(tmp_path / "new.csv", index_label="sample")
    filled = fitted.impute(tmp_path / "new.csv")
    assert filled["sample"].values.tolist() == TEST.index.tolist()
    np.testing.assert_allclose(filled, fitted.impute(gapped))

    values = TRAIN.to_numpy()
    for X in [da.from_array(values, (150, 5)), sparse.csr_array(values)]:
        found = npn.Nonparanormal().fit(X).score_samples(X)
        np.testing.assert_allclose(found, fitted.score_samples(TRAIN))


def test_training_samples_may_have_gaps(fitted):
    gapped = npn.Nonparanormal().fit(hide(TRAIN, 0.15))
    identity = stats.norm.logpdf(fitted.transform(TEST)).sum(axis=1).mean()
    share_of_gain = (gapped.score(TEST) - identity) / (fitted.score(TEST) - identity)
    assert 0.8 < share_of_gain < 1


def test_variables_that_no_network_can_use():
    def spoiled(X):
        return X.assign(constant=7.0, twin=2 * X["gene0"], empty=np.nan)

    with pytest.warns(npn.DataWarning):
        fitted = npn.Nonparanormal().fit(spoiled(TRAIN))
    new = spoiled(TEST)
    assert np.isfinite(fitted.score_samples(new.assign(constant=8.0, empty=1.0))).all()
    filled = fitted.impute(new.assign(constant=np.nan, twin=np.nan))
    assert (filled["constant"] == 7).all()
    assert filled["empty"].isna().all()
    assert stats.spearmanr(filled["twin"], new["twin"]).statistic > 0.99


@pytest.mark.parametrize(
    "model",
    [
        npn.Dantzig(correlation="kendall"),
        npn.GraphicalLasso(0.05, correlation="normal-scores"),
        npn.AdaptiveDantzig(correlation="latent"),
        npn.AdaptiveDantzig(hidden_factors=1),
        npn.AdaptiveDantzig(subjects=np.arange(400) // 4, time=np.arange(400)),
    ],
    ids=["kendall", "lasso", "latent", "factors", "subjects"],
)
@pytest.mark.slow
def test_other_models_choose_only_the_neighbours(model, fitted):
    other = npn.Nonparanormal(model).fit(TRAIN)
    np.testing.assert_allclose(other.transform(TEST), fitted.transform(TEST), atol=1e-6)
    assert other.score(TEST) == pytest.approx(fitted.score(TEST), abs=0.03 * 12)
    assert not hasattr(model, "network_")


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning")
def test_repeated_samples_of_a_subject_do_not_make_it_overconfident():
    noise = np.random.default_rng(0).lognormal(0, 0.1, (90, 150))
    X = np.repeat(table(30, 150).to_numpy(), 3, axis=0) * noise
    new = table(50, 150, seed=1).to_numpy()
    by_subject = with_model(subjects=np.arange(90) // 3).fit(X)
    identity = stats.norm.logpdf(by_subject.transform(new)).sum(axis=1).mean()
    assert by_subject.score(new) > identity > npn.Nonparanormal().fit(X).score(new)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (npn.Dantzig(normalize="depth"), "cannot use normalize.*among the covariates"),
        (npn.Dantzig(correlation="pearson"), "training ranks"),
        (npn.Dantzig(correlation="precomputed"), "no samples"),
        ("dantzig", "must be an estimator"),
    ],
)
def test_models_that_cannot_serve_are_refused(model, message):
    with pytest.raises(npn.InputError, match=message):
        npn.Nonparanormal(model).fit(TRAIN)


def test_missing_raise_spares_only_impute():
    fitted = with_model(missing="raise").fit(TRAIN)
    with pytest.raises(npn.InputError, match="Missing values"):
        fitted.score(hide(TEST, 0.1))
    assert fitted.impute(hide(TEST, 0.1)).notna().all(axis=None)


def test_marginals_that_exceed_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr("dask_npn._nonparanormal.fitting.knot_bytes", lambda values: 3 * 10**9)
    with pytest.raises(npn.ResourceError, match="at least 3,000 MB, and it has 2,000 MB"):
        with_model(memory="2GB").fit(TRAIN)


def test_it_must_be_fitted_first():
    for call in [lambda model: model.sample(), lambda model: model.precision_]:
        with pytest.raises(NotFittedError):
            call(npn.Nonparanormal())


def test_pickles_name_no_private_class_of_the_distribution(fitted):
    content = pickle.dumps(fitted)
    texts = [text for _, text, _ in pickletools.genops(content) if isinstance(text, str)]
    assert {text for text in texts if text.startswith("dask_npn.")} == {"dask_npn._public"}
    assert pickle.loads(content).score(TEST) == fitted.score(TEST)


def test_pipelines_and_cross_validation():
    X, y = TRAIN.iloc[:, 1:], np.log(TRAIN["gene0"])
    pipeline = make_pipeline(npn.Nonparanormal(), Ridge()).set_output(transform="pandas")
    assert cross_val_score(pipeline, X, y, cv=2).min() > 0.4
    assert pipeline.fit(X, y)[-1].feature_names_in_.tolist() == X.columns.tolist()
    by_hand = npn.Nonparanormal().fit(X[200:]).score(X[:200])
    assert cross_val_score(npn.Nonparanormal(), X, cv=2)[0] == pytest.approx(by_hand)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks():
    results = check_estimator(npn.Nonparanormal(), on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert len(results) > 40


def test_a_store_spares_the_regressions(fitted, tmp_path, monkeypatch):
    first = with_model(store=tmp_path).fit(TRAIN)
    monkeypatch.setattr(fitting, "regress", None)
    again = with_model(store=tmp_path).fit(TRAIN)
    assert again.score(TEST) == first.score(TEST) == pytest.approx(fitted.score(TEST))


def test_small_batches_and_the_search_for_leading_factors_change_little(monkeypatch):
    X, new = table(100, 200), table(20, 200, seed=1)
    whole = npn.Nonparanormal().fit(X)
    assert whole.n_factors_ > 0
    monkeypatch.setattr(fitting, "_BYTES_PER_SCORE", 2**16)
    assert npn.Nonparanormal().fit(X).score(new) == pytest.approx(whole.score(new))
    monkeypatch.setattr(fitting, "_MOST_FOR_GRAM", 10)
    monkeypatch.setattr(smoothing, "_MOST_VARIABLES", 150)
    assert npn.Nonparanormal().fit(X).score(new) == pytest.approx(whole.score(new), abs=0.01 * 200)


@pytest.mark.slow
def test_a_cluster_gives_the_same_distribution(fitted, client):
    on_workers = npn.Nonparanormal().fit(TRAIN)
    assert on_workers.n_factors_ > 0
    np.testing.assert_allclose(on_workers.score_samples(TEST), fitted.score_samples(TEST))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning")
def test_on_metabolites_it_predicts_and_imputes(dataset):
    X = dataset("qmdiab").sample(frac=1, random_state=7)
    X = (X - X.mean()) / X.std()
    train, test = X[:217], X[217:]
    fitted = npn.Nonparanormal().fit(train)
    assert fitted.score(test) / X.shape[1] + np.log(2 * np.pi) / 2 > -0.25

    gapped = hide(test, 0.1)
    of_neighbours = np.linalg.norm(KNNImputer().fit(train).transform(gapped) - test)
    assert np.linalg.norm(fitted.impute(gapped) - test) < 0.9 * of_neighbours
