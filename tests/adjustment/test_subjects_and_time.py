"""Samples that depend on each other: their maps, their draws, and the tests that follow."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import dask_npn as npn
from benchmarks import _known_graphs as known
from benchmarks import _sample_kinds as kinds
from dask_npn._samples.design import SampleDesign
from dask_npn._samples.maps.autoregression import Autoregression
from dask_npn._samples.maps.subjects import SubjectScaling
from tests.references import tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
SUBJECTS = np.repeat(np.arange(12), [1, 2, 3, 4, 5, 9] * 2)
N = len(SUBJECTS)
X = np.random.default_rng(0).normal(size=(N, 6))


def centred_rows(noise):
    return (noise - noise.mean(axis=0)).T


def test_balanced_subjects_get_equal_energy_between_and_within():
    subjects = np.arange(60) // 5
    rows = centred_rows(kinds.repeated_noise(subjects, np.full(4, 0.7), np.random.default_rng(0)))
    between = rows.reshape(4, 12, 5).mean(axis=2)[:, subjects]
    within = rows - between
    expected = sum(
        part / np.linalg.norm(part, axis=1, keepdims=True) * np.sqrt(freedom / 59)
        for part, freedom in [(between, 11), (within, 48)]
    )
    np.testing.assert_allclose(SubjectScaling(subjects, False).apply(rows, np.arange(4)), expected)


def test_unequal_subjects_with_gaps_come_out_uncorrelated():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(120), np.tile([1, 2, 9], 40))
    noise = kinds.repeated_noise(subjects, np.full(400, 0.8), rng)
    noise[rng.random(noise.shape) < 0.1] = np.nan
    rows = (noise - np.nanmean(noise, axis=0)).T
    mapped = SubjectScaling(subjects, False).apply(rows, np.arange(400))
    assert np.array_equal(np.isnan(mapped), np.isnan(rows))
    covariance = pd.DataFrame(mapped[:, :12] * np.sqrt(0.9 * len(subjects))).cov()
    np.testing.assert_allclose(covariance, np.eye(12), atol=0.25)


def test_even_steps_give_the_errors_of_an_autoregression_of_order_two():
    rng = np.random.default_rng(0)
    series = rng.normal(size=2000)
    for t in range(2, 2000):
        series[t] += 1.2 * series[t - 1] - 0.5 * series[t - 2]
    series -= series.mean()
    lags = linalg.hankel(series[:-2], series[-3:])
    errors = lags[:, 2] - lags[:, :2] @ np.linalg.lstsq(lags[:, :2], lags[:, 2])[0]
    mapped = Autoregression(np.arange(2000) - 1, np.arange(2000.0)).apply(series[None], [0])
    assert np.corrcoef(mapped[0, 2:], errors)[0, 1] > 0.9999


def test_uneven_steps_come_out_uncorrelated_and_of_one_variance():
    rng = np.random.default_rng(0)
    time = np.cumsum(np.append(rng.choice([1, 2, 8], 598), [500, 1])).astype(float)
    rows = centred_rows(kinds.serial_noise(time, np.full(300, 0.9), rng))
    mapped = Autoregression(np.arange(600) - 1, time).apply(rows, np.arange(300)) * np.sqrt(600)
    steps = np.diff(time)
    for step in 1, 2, 8, 500:
        assert np.mean(mapped[:, 1:][:, steps == step] ** 2) == pytest.approx(1, abs=0.2)
        assert abs(np.mean((mapped[:, 1:] * mapped[:, :-1])[:, steps == step])) < 0.15


@pytest.mark.parametrize("kind", [kinds.duplicated, kinds.repeated, kinds.serial])
@pytest.mark.parametrize(("n", "p"), [(400, 31), (160, 100)], ids=["exact", "neighbours"])
def test_declaring_the_dependence_restores_the_rate(kind, n, p):
    study = kind(n, p, np.random.default_rng(1), kinds.chained)
    untreated = npn.significance(npn.Dantzig(), study.X)
    declared = npn.significance(npn.Dantzig(**study.remedy), study.X)
    listed, true = known.edge_set(declared.edges()), kinds.direct_pairs(p)
    assert not untreated.metadata["significance"]["assured"]
    assert declared.metadata["significance"]["assured"]
    assert len(listed - true) <= 0.12 * len(listed) + 1
    assert len(listed & true) >= 0.8 * len(true)


def test_variables_that_are_constant_within_subjects_count_only_the_subjects():
    rng = np.random.default_rng(0)
    subjects = np.arange(400) // 10
    data = np.hstack([rng.normal(size=(40, 15))[subjects], rng.normal(size=(400, 25))])
    assert npn.significance(npn.Dantzig(), data).n_edges > 20
    assert npn.significance(npn.Dantzig(subjects=subjects), data).n_edges <= 1


@pytest.mark.parametrize("time", [None, np.arange(200)], ids=["subjects", "subjects and time"])
@pytest.mark.parametrize(("k", "p"), [(18, 40), (40, 200), (100, 100)])
def test_such_variables_use_up_subjects_when_they_are_held_fixed(k, p, time):
    rng = np.random.default_rng(0)
    subjects = np.arange(200) // 10
    data = np.hstack([rng.normal(size=(20, k))[subjects], rng.normal(size=(200, p - k))])
    network = npn.significance(npn.Dantzig(subjects=subjects, time=time), data)
    assert network.n_edges <= 1
    assert network.metadata["significance"]["assured"]


@pytest.mark.parametrize("time", [None, np.arange(200)], ids=["subjects", "subjects and time"])
@pytest.mark.parametrize(("given", "freedom"), [("nothing", 20 - 2), ("others", 20 - 2 - 3 - 1)])
def test_two_such_variables_get_the_t_test_on_the_subjects(given, freedom, time):
    """Given the others, 3 are constant, and the 8 that vary take about one subject together."""
    rng = np.random.default_rng(0)
    subjects = np.arange(200) // 10
    of_subjects = rng.normal(size=(20, 5))
    of_subjects[:, 1] += of_subjects[:, 0]
    data = np.hstack([of_subjects[subjects], rng.normal(size=(200, 8))])
    model = npn.Dantzig(subjects=subjects, time=time)
    row = npn.test_pairs(model, data, [("x0", "x1")], given, null="theoretical").iloc[0]
    r = row.iloc[2]
    if given == "nothing":
        assert r == pytest.approx(np.corrcoef(tie_aware_scores(data).T)[0, 1], abs=1e-3)
    expected = 2 * stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)
    assert row["p_value"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("declared", [["subjects"], ["time"], ["subjects", "time"]], ids=str)
def test_a_covariate_that_changes_at_every_visit_is_not_amplified(declared):
    rng = np.random.default_rng(0)
    design = {"subjects": np.arange(240) // 8, "time": np.arange(240)}
    slow = kinds.serial_noise(design["time"], np.full(10, 0.99), rng)
    if "subjects" in declared:
        slow = rng.normal(size=(30, 10))[design["subjects"]]
    data = np.hstack([slow, rng.normal(size=(240, 30))])
    model = npn.Dantzig(covariates=rng.normal(size=(240, 2)), **{k: design[k] for k in declared})
    assert npn.significance(model, data).n_edges <= 1


def test_subjects_may_be_named_like_their_samples():
    names = [f"P{subject}" for subject in range(40)] + [f"P{k}_again" for k in range(8)]
    subjects = np.array([name.removesuffix("_again") for name in names])
    network = npn.Dantzig(subjects=subjects).fit(pd.DataFrame(X, names)).network_
    assert network.metadata["adjustment"]["subjects"] == 40


def whole_subjects(samples):
    counts = np.bincount(samples, minlength=N)
    return all(len(set(counts[subject == SUBJECTS])) == 1 for subject in range(12))


def test_every_draw_keeps_subjects_whole():
    design, rng = SampleDesign(np.arange(N), SUBJECTS), np.random.default_rng(0)
    folds = design.folds(4, rng)
    assert np.array_equal(np.sort(np.concatenate(folds)), np.arange(N))
    resample, subsample = design.resample(rng), design.subsample(N // 2, rng)
    assert all(map(whole_subjects, [*folds, resample, subsample]))
    assert len(set(SUBJECTS[subsample])) == 6
    assert len(set(SUBJECTS[resample])) < 12 == design.subset(resample).series().max() + 1
    inner = design.subset(resample).folds(3, rng)
    assert not set(SUBJECTS[resample][inner[0]]) & set(SUBJECTS[resample][inner[1]])


def test_a_series_is_drawn_in_stretches_and_stays_in_order():
    rng = np.random.default_rng(0)
    time = rng.permutation(100).astype(float)
    design = SampleDesign(np.arange(100), time=time)
    assert [sorted(time[fold]) for fold in design.folds(2, rng)] == [
        [*range(50)],
        [*range(50, 100)],
    ]
    assert set(np.bincount(time[design.subsample(60, rng)].astype(int) // 10)) == {0, 10}
    resampled = design.subset(design.resample(rng))
    previous = resampled.predecessors()
    steps = (resampled.time - resampled.time[previous])[previous >= 0]
    assert steps.min() == np.median(steps) == 1


def test_bootstrap_and_selectors_draw_by_the_design():
    study = kinds.repeated(200, 12, np.random.default_rng(0), kinds.chained)
    model = npn.AdaptiveDantzig(**study.remedy)
    stable = npn.bootstrap(model, study.X, 5, random_state=0)
    assert known.edge_set(stable.edges()) == kinds.direct_pairs(12)
    for selector in npn.CrossValidation(3, n_alphas=5), npn.StARS(n_subsamples=4, n_alphas=5):
        fitted = npn.Dantzig(selector, random_state=0, **study.remedy).fit(study.X)
        assert known.edge_set(fitted.network_.edges()) >= kinds.direct_pairs(12)


@pytest.mark.parametrize(
    "written",
    [
        lambda days: days.astype(str),
        lambda days: pd.to_timedelta(days, "D"),
        lambda days: pd.to_datetime(days, unit="D", utc=True),
        lambda days: pd.to_datetime(days, unit="D").strftime("%Y-%m-%d").to_numpy(),
        lambda days: pd.Categorical(days, ordered=True),
    ],
    ids=["text", "durations", "dates", "dates as text", "ordered categories"],
)
def test_every_way_to_give_a_time_and_any_order_of_rows(written):
    order = np.random.default_rng(0).permutation(N)
    expected = npn.correlation(X, time=np.arange(N))
    np.testing.assert_allclose(npn.correlation(X[order], time=written(order)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"subjects": SUBJECTS[1:]}, "subjects has 47 rows for 48 samples"),
        ({"subjects": np.where(SUBJECTS == 0, np.nan, SUBJECTS)}, "missing or infinite for 1"),
        ({"subjects": SUBJECTS % 2}, "names 2 subject.*covariates"),
        ({"subjects": "donor"}, "'donor', which is no annotation"),
        ({"subjects": np.ones((N, 2))}, "subjects must be one column"),
        ({"subjects": SUBJECTS % 4, "alpha": "cv"}, "4 subjects do not fill 5 folds"),
        ({"subjects": SUBJECTS, "correlation": "kendall"}, "subjects cannot be used here"),
        ({"time": SUBJECTS}, "time is the same for the samples '1', '2'.*subjects"),
        ({"time": np.arange(N) // 2, "subjects": SUBJECTS}, "of one subject"),
        ({"time": np.array(["early", *range(1, N)])}, "must hold numbers.*'early'"),
    ],
)
def test_what_has_no_meaning_is_refused_before_any_work(settings, message):
    with pytest.raises(npn.InputError, match=message):
        npn.Dantzig(**settings).plan(X)
