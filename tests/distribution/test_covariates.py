"""The covariates of new samples."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import cross_val_score

import dask_npn as npn

RNG = np.random.default_rng(0)
NAMES = [f"s{k}" for k in range(300)]
SAMPLES = pd.DataFrame(
    {"batch": RNG.choice(["a", "b", "c"], 300), "dose": RNG.lognormal(size=300)}, NAMES
)
SHIFT = 1.5 * (SAMPLES["batch"] == "b") + 0.5 * np.log(SAMPLES["dose"])
CHAIN = npn.simulate("chain", 300, 8, random_state=0).data.values
X = pd.DataFrame(CHAIN + SHIFT.to_numpy()[:, None], NAMES, list("ABCDEFGH"))
TRAIN, TEST = X[:200], X[200:]


def fit(covariates, train=TRAIN):
    return npn.Nonparanormal(npn.AdaptiveDantzig(covariates=covariates)).fit(train)


@pytest.fixture(scope="module")
def fitted():
    return fit(SAMPLES)


def test_their_effects_are_removed_as_in_training(fitted):
    scores = fitted.transform(TEST)
    assert np.corrcoef(TEST.mean(axis=1), SHIFT[200:])[0, 1] > 0.8
    assert abs(np.corrcoef(scores.mean(axis=1), SHIFT[200:])[0, 1]) < 0.2
    is_in_b = (SAMPLES["batch"] == "b").to_numpy()[200:]
    np.testing.assert_allclose(fitted.transform(TEST[is_in_b]), scores[is_in_b])

    covariance = np.linalg.inv(fitted.precision_ @ np.eye(8))
    expected = stats.multivariate_normal(cov=covariance).logpdf(scores)
    np.testing.assert_allclose(fitted.score_samples(TEST), expected)


def test_every_way_to_give_them_agrees(fitted):
    expected = fitted.score_samples(TEST)
    annotated = npn.read(X, sample_table=SAMPLES)
    by_annotation = fit(["batch", "dose"], annotated[:200])
    np.testing.assert_allclose(by_annotation.score_samples(annotated[200:]), expected)
    reordered = SAMPLES.iloc[::-1, ::-1]
    np.testing.assert_allclose(by_annotation.score_samples(TEST, covariates=reordered), expected)
    by_position = fit(SAMPLES[:200].to_numpy())
    found = by_position.score_samples(TEST, covariates=SAMPLES[200:].to_numpy())
    np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitted)).score_samples(TEST), expected)


def test_the_training_rows_are_never_taken_for_those_of_new_samples():
    for doses in [SAMPLES["dose"].to_numpy()[:100], SAMPLES["dose"][:100].reset_index(drop=True)]:
        model = npn.Nonparanormal(npn.AdaptiveDantzig(covariates=doses))
        scores = model.fit_transform(X[:100].reset_index(drop=True))
        np.testing.assert_allclose(np.asarray(doses) @ scores, 0, atol=1e-5)
        with pytest.raises(npn.InputError, match="Pass theirs as covariates"):
            model.score(TEST.reset_index(drop=True))


def test_what_cannot_be_encoded_is_refused(fitted):
    with pytest.raises(npn.InputError, match="'batch' has the category 'z'"):
        fitted.transform(TEST, covariates=SAMPLES.assign(batch="z"))
    with pytest.raises(npn.InputError, match="lacks 'dose'"):
        fitted.transform(TEST, covariates=SAMPLES[["batch"]])
    with pytest.raises(npn.InputError, match="fitted without covariates"):
        fit(None).transform(TEST, covariates=SAMPLES)


def test_imputed_and_drawn_values_follow_them(fitted):
    blank = fitted.impute(TEST * np.nan)
    assert np.corrcoef(blank.mean(axis=1), SHIFT[200:])[0, 1] > 0.95

    wanted = pd.DataFrame({"batch": ["a", "b"] * 2000, "dose": 1.0})
    means = fitted.sample(4000, 0, covariates=wanted).groupby(wanted["batch"]).mean().mean(axis=1)
    assert means["b"] - means["a"] == pytest.approx(1.5, abs=0.25)
    assert stats.ks_2samp(fitted.sample(5000, 0), TRAIN).statistic.max() < 0.05


def test_cross_validation_finds_them_by_name(fitted):
    model = npn.Nonparanormal(npn.AdaptiveDantzig(covariates=SAMPLES))
    assert cross_val_score(model, X, cv=3)[2] == pytest.approx(fitted.score(TEST))


def test_imputing_keeps_the_annotations(fitted):
    gapped = TEST.assign(C=np.nan)
    filled = fitted.impute(npn.read(gapped, sample_table=SAMPLES))
    assert filled["batch"].values.tolist() == SAMPLES["batch"][200:].tolist()
    np.testing.assert_allclose(filled, fitted.impute(gapped))


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning")
def test_a_covariate_that_the_fit_takes_as_a_curve_is_one_for_new_samples():
    age = np.random.default_rng(0).uniform(-1, 1, 300)
    bent = CHAIN + 4 * age[:, None] ** 2
    scores = fit(age[:200], bent[:200]).transform(bent[200:], covariates=age[200:])
    assert np.corrcoef(bent[200:].mean(axis=1), age[200:] ** 2)[0, 1] > 0.8
    assert abs(np.corrcoef(scores.mean(axis=1), age[200:] ** 2)[0, 1]) < 0.25


def test_numbers_that_were_declared_categories_stay_so(fitted):
    numbered = SAMPLES.assign(batch=SAMPLES["batch"].map({"a": 0.5, "b": 1.5, "c": 2.5}))
    annotated = npn.read(X, sample_table=numbered)
    declared = fit(["C(batch)", "dose"], annotated[:200])
    assert declared.score(annotated[200:]) == pytest.approx(fitted.score(TEST))
