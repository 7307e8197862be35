"""No covariate is guessed at in silence, and many categories need only their means."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._intake import encoded_covariates
from tests.references import tie_aware_scores

pytestmark = pytest.mark.filterwarnings("ignore:The graph is empty")
N = 120
RNG = np.random.default_rng(0)
NAMES = [f"s{k}" for k in range(N)]
NOISE = pd.DataFrame(RNG.normal(size=(N, 12)), NAMES).add_prefix("x")
BATCH = RNG.permutation(N) // 10 + 1
BATCHED = NOISE + RNG.normal(size=(13, 12))[BATCH]
AGE = RNG.integers(20, 89, N)


def described(values, **columns):
    return npn.read(values, sample_table=pd.DataFrame(columns, NAMES))


def terms(X, covariates):
    network = npn.Dantzig(covariates=covariates).fit(X).network_
    record = network.metadata["adjustment"]["terms"]
    return {term["name"]: (term["taken_as"], term["samples_used_up"]) for term in record}


def test_the_record_and_the_display_say_how_each_was_taken():
    X = described(NOISE, age=AGE, site=list("abc") * 40, dose=RNG.lognormal(0, 2, N))
    expected = {"age": ("a slope", 1), "site": ("3 categories", 2), "dose": ("a curve", 4)}
    assert terms(X, list(expected)) == expected
    assert "3 categories" in repr(npn.Dantzig(covariates="site").fit(X).network_)


@pytest.mark.parametrize("heading", ["study", "Sentrix_ID"])
def test_numbered_batches_are_warned_of_and_the_advice_helps(heading):
    X = described(BATCHED, **{heading: BATCH + 200_900_010_000})
    with pytest.warns(UserWarning, match="as 12 categories|share a value") as caught:
        untreated = npn.significance(npn.Dantzig(covariates=heading), X)
    advice = caught[0].message.args[0].advice
    assert advice == {"covariates": [f"C({heading})"]}
    assert untreated.n_edges > 5
    assert not untreated.metadata["significance"]["assured"]

    treated = npn.significance(npn.Dantzig(**advice), X)
    assert treated.n_edges <= 1
    assert treated.metadata["significance"]["assured"]
    assert treated.metadata["parameters"]["covariates"] == [f"C({heading})"]


def test_a_declared_type_wins(tmp_path):
    declared = pd.Series(BATCH, NAMES, "category", "cage")
    rows = [f"{name}\t{batch}" for name, batch in zip(NAMES, BATCH, strict=True)]
    (tmp_path / "q.tsv").write_text("\n".join(["#SampleID\tcage", "#q2:types\tcategorical", *rows]))
    expected = {"cage": ("12 categories", 11)}
    assert terms(BATCHED, declared) == expected
    assert terms(BATCHED.to_numpy(), declared.reset_index(drop=True)) == expected
    assert terms(described(BATCHED, cage=declared), "cage") == expected
    assert terms(npn.read(BATCHED, sample_table=tmp_path / "q.tsv"), "cage") == expected


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([">89", *map(str, AGE[1:])], "numbers but for '>89', in the sample.s. 's0'"),
        (["south", *["North", "South"] * 59, "North"], "'south', 'South'.*'s0'"),
        (["North ", *["North", "South"] * 59, "North"], "only in capitals or spaces.*'s0'"),
        ([f"{k % 28 + 1}/03/2024" for k in range(N)], "looks like dates.*28 categories"),
    ],
)
def test_an_untidy_cell_is_named(column, message):
    with pytest.warns(npn.DataWarning, match=message):
        network = npn.Dantzig(covariates=pd.Series(column, NAMES, name="v")).fit(NOISE).network_
    assert any("The covariate 'v'" in text for text in network.metadata["warnings"])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([np.nan, *AGE[1:]], "'s0'. A word such as 'unknown' counts as missing"),
        ([1e120, *AGE[1:]], r"is 1e\+120 for the sample 's0'"),
        ([">89", *map(str, RNG.random(N - 1))], "a quantity but for '>89'"),
    ],
)
def test_a_cell_that_cannot_be_used_is_named(column, message):
    with pytest.raises(npn.InputError, match=message):
        npn.Dantzig(covariates=pd.Series(column, NAMES, name="v")).fit(NOISE)


DAYS = RNG.integers(0, 40, N)
DATES = pd.to_datetime(DAYS, unit="D", origin="2024-01-01")


@pytest.mark.parametrize(
    "column",
    [
        DATES,
        DATES.tz_localize("Europe/Berlin"),
        [datetime.date(2024, 1, 1) + datetime.timedelta(int(day)) for day in DAYS],
        DATES.strftime("%Y-%m-%d"),
        DAYS * 1e200,
    ],
    ids=["datetime64", "with a zone", "date objects", "text", "in huge units"],
)
def test_dates_are_one_slope_however_they_are_written(column):
    given = pd.Series(column, NAMES, name="day")
    assert terms(NOISE, given) == terms(described(NOISE, day=given), "day")
    assert terms(NOISE, given) == {"day": ("a slope", 1)}
    expected = npn.correlation(NOISE, covariates=DAYS)
    np.testing.assert_allclose(npn.correlation(NOISE, covariates=given), expected, atol=1e-6)


def test_a_default_index_beside_named_samples_is_warned_of():
    table = pd.DataFrame({"batch": BATCH})
    with pytest.warns(npn.DataWarning, match="covariates were taken in order.*'s0', 's1'"):
        npn.Dantzig(covariates=table).fit(BATCHED)
    assert terms(BATCHED, table.set_axis(NAMES)) == {"batch": ("12 categories", 11)}


@pytest.mark.parametrize("draw", ["uniform", "normal", "exponential"])
@pytest.mark.parametrize("strength", [10, 100])
def test_a_strong_covariate_leaves_no_edges(draw, strength):
    rng = np.random.default_rng(1)
    cause, X = getattr(rng, draw)(size=600), rng.normal(size=(600, 100))
    X[:, :10] += strength * cause[:, None]
    network = npn.significance(npn.Dantzig(covariates=cause), X)
    assert network.metadata["adjustment"]["terms"][0]["taken_as"] == "a curve"
    assert network.n_edges <= 1


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("factors", [0, 1])
def test_group_means_equal_least_squares_on_indicators(gaps, factors, monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"donor": BATCH, "plate": rng.integers(14, size=N), "age": AGE}, NAMES)
    table["cohort"] = np.where(BATCH < 5, "a", "b")
    X = BATCHED.mask(rng.random(BATCHED.shape) < gaps)
    expected = npn.correlation(X, covariates=table, hidden_factors=factors)
    monkeypatch.setattr(encoded_covariates, "_MOST_CELLS", 0)
    found = npn.correlation(X, covariates=table, hidden_factors=factors)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert found.attrs["n_samples"] == expected.attrs["n_samples"] == N - 25 - factors


def test_thousands_of_donors_take_no_column_each():
    rng = np.random.default_rng(0)
    donor = pd.Series(np.arange(20_000) // 10, name="donor")
    X = rng.normal(size=(20_000, 4)) + rng.normal(size=(2000, 4))[donor]
    npn.correlation(X[:50], covariates=donor[:50]).compute()  # compiles
    tracemalloc.start()
    R = npn.correlation(X, covariates=donor).to_numpy()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    scores = pd.DataFrame(tie_aware_scores(X))
    np.testing.assert_allclose(
        R, (scores - scores.groupby(donor).transform("mean")).corr(), atol=1e-5
    )
    assert peak < 20_000 * 2000 * 8 / 10


def test_the_plan_counts_the_design():
    X = np.zeros((20_000, 4))
    wide = npn.Dantzig(covariates=np.arange(20_000)[:, None] / 7 % np.arange(2, 42)).plan(X)
    narrow = npn.Dantzig(covariates=np.arange(20_000) / 7).plan(X)
    assert wide.memory - narrow.memory >= 20_000 * 39 * 8
