import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dask_npn as npn
from dask_npn import DataWarning, InputError, Network
from dask_npn._network.modules.association import Trait, associate

N = 90
SAMPLES = [f"s{k}" for k in range(N)]


def pairs_network(n_modules):
    """Module k has the variables 2k and 2k + 1."""
    precision = np.kron(np.eye(n_modules), [[1, -0.5], [-0.5, 1]])
    return Network(precision, [f"g{k}" for k in range(2 * n_modules)])


def data_of(factors, rng):
    values = np.repeat(factors, 2, axis=1) + 0.3 * rng.normal(
        size=(len(factors), 2 * factors.shape[1])
    )
    samples = [f"s{k}" for k in range(len(values))]
    return pd.DataFrame(values, samples, [f"g{k}" for k in range(values.shape[1])])


@pytest.fixture
def study():
    """Three modules, of which the first follows weight, the second sex, and the third the site."""
    rng = np.random.default_rng(0)
    traits = pd.DataFrame(
        {
            "weight": np.exp(rng.normal(size=N)),
            "sex": rng.choice(["f", "m"], N),
            "site": rng.choice(["a", "b", "c"], N),
        },
        SAMPLES,
    )
    effects = np.c_[np.log(traits["weight"]), traits["sex"] == "f", traits["site"] == "b"]
    return pairs_network(3), data_of(2 * effects + rng.normal(size=(N, 3)), rng), traits


def normal_scores(values):
    return stats.norm.ppf(stats.rankdata(values) / (len(values) + 1))


def by_pair(table):
    return table.set_index(["module", "trait"])


def test_each_kind_of_trait_agrees_with_scipy(study):
    network, X, traits = study
    traits.iloc[:10, 0] = np.nan
    traits.iloc[5:12, 2] = None
    table = network.module_traits(X, traits[::-1])
    assert list(table)[:5] == ["module", "trait", "correlation", "p_value", "q_value"]
    assert set(by_pair(table).index[:3]) == {(0, "weight"), (1, "sex"), (2, "site")}
    np.testing.assert_allclose(table["q_value"], stats.false_discovery_control(table["p_value"]))

    scores = network.module_scores(X)
    for (module, name), row in by_pair(table).iterrows():
        trait = traits[name].dropna()
        score = normal_scores(scores.loc[trait.index, module])
        assert row["n_samples"] == len(trait)
        if name == "site":
            expected = stats.f_oneway(*(score[trait == site] for site in "abc"))
        else:
            expected = stats.pearsonr(
                score, trait == "m" if name == "sex" else normal_scores(trait)
            )
            assert row["correlation"] == pytest.approx(expected.statistic)
        assert row["p_value"] == pytest.approx(expected.pvalue, rel=1e-7, abs=0)
    found = by_pair(table).loc[[(0, "weight"), (1, "sex"), (2, "site")], ["kind", "highest"]]
    assert found.to_numpy().tolist() == [["numeric", ""], ["binary", "f"], ["categorical", "b"]]


def test_every_form_of_traits_gives_the_same(study, tmp_path):
    network, X, traits = study
    traits.iloc[:3] = None
    expected = network.module_traits(X, traits)
    traits[::-1].to_csv(tmp_path / "traits.csv", index_label="sample")
    annotated = npn.read(X, sample_table=tmp_path / "traits.csv")
    with pytest.warns(DataWarning, match="no row for 3 of the 90 samples"):
        tables = [network.module_traits(X, traits.dropna())]
    tables.append(network.module_traits(X, tmp_path / "traits.csv"))
    tables.append(network.module_traits(annotated, ["weight", "sex", "site"]))
    tables.append(network.module_traits(X, traits.convert_dtypes()))
    tables.append(network.module_traits(X, traits.astype({"sex": "category", "site": "category"})))
    for table in tables:
        pd.testing.assert_frame_equal(table, expected)


def test_dates_and_ordered_categories_are_quantities(study):
    network, X, traits = study
    days = pd.to_timedelta(traits["weight"].rank(), unit="D")
    others = {
        "date": pd.Timestamp("2020-01-01", tz="UTC") + days,
        "day": (pd.Timestamp("2020-01-01") + days).dt.date,
        "stage": pd.qcut(traits["weight"], 4, labels=["low", "mid", "high", "extreme"]),
    }
    table = by_pair(network.module_traits(X, traits.assign(**others))).loc[0]
    assert set(table.loc[list(others), "kind"]) == {"numeric"}
    assert table.loc[["date", "day"], "p_value"].tolist() == [table.loc["weight", "p_value"]] * 2
    assert table.loc["stage", "correlation"] > 0.7

    heavy = pd.qcut(traits["weight"], 2, labels=["light", "heavy"])
    assert network.module_traits(X, heavy)["correlation"][0] > 0.5


def test_covariates_agree_with_least_squares_and_spare_their_own_trait(study):
    ols = pytest.importorskip("statsmodels.formula.api").ols
    network, X, traits = study
    noise = np.random.default_rng(1).normal(size=N)
    traits["confounded"] = 2 * (traits["site"] == "b") + noise
    assert by_pair(network.module_traits(X, traits)).loc[(2, "confounded"), "q_value"] < 0.001

    network.metadata["adjustment"] = {"covariates": ["site"]}
    table = by_pair(network.module_traits(npn.read(X, sample_table=traits), list(traits)))
    assert table.loc[(2, "site"), "q_value"] < 1e-6
    score = network.module_scores(X, covariates=traits[["site"]])[2]
    columns = traits.assign(y=normal_scores(score), t=normal_scores(traits["confounded"]))
    expected = ols("y ~ t + site", columns).fit().pvalues["t"]
    assert table.loc[(2, "confounded"), "p_value"] == pytest.approx(expected)
    assert expected > 0.05

    # Both of these are headed "column 1", and yet are not the same.
    unnamed = network.module_traits(
        X, traits["confounded"].to_numpy(), covariates=traits["site"].to_numpy()
    )
    assert unnamed.set_index("module").loc[2, "p_value"] == pytest.approx(expected)


def test_two_samples_of_each_subject_give_the_paired_t_test():
    rng = np.random.default_rng(0)
    after = np.tile([False, True], 20)
    subjects = np.repeat(np.arange(20), 2)
    X = data_of(3 * rng.normal(size=(20, 1))[subjects] + 0.5 * after[:, None], rng)
    network = pairs_network(1)
    row = network.module_traits(X, {"after": after}, subjects=subjects).iloc[0]
    score = normal_scores(network.module_scores(X)[0])
    assert row["p_value"] == pytest.approx(stats.ttest_rel(score[after], score[~after]).pvalue)
    assert row["p_value"] < 0.001 < 0.2 < network.module_traits(X, {"after": after})["p_value"][0]


def test_a_trait_of_subjects_gives_weighted_least_squares_on_their_means():
    wls = pytest.importorskip("statsmodels.formula.api").wls
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 9, 30)
    subjects = np.repeat(np.arange(30), sizes)
    table = pd.DataFrame({"ill": np.arange(30.0) % 2, "age": rng.normal(size=30)})
    score = (rng.normal(size=30) - table["ill"].to_numpy())[subjects]
    score += 2 * rng.normal(size=len(score))
    trait = Trait(table["ill"].to_numpy()[subjects], is_categorical=True)
    found = associate(score[:, None], trait, table[["age"]].to_numpy()[subjects], subjects)

    by_subject = pd.Series(normal_scores(score)).groupby(subjects)
    within = by_subject.var(ddof=0) @ sizes / (len(score) - 30)
    ratio = stats.f_oneway(*(values for _, values in by_subject)).statistic
    between = within * (ratio - 1) * 29 / (len(score) - sizes @ sizes / len(score))
    weights = 1 / (between + within / sizes)
    fit = wls("y ~ ill + age", table.assign(y=by_subject.mean()), weights=weights).fit()
    t = fit.tvalues["ill"]
    assert between > 0 > t
    assert found.p_value[0] == pytest.approx(fit.pvalues["ill"])
    assert found.correlation[0] == pytest.approx(t / np.sqrt(t**2 + fit.df_resid))
    assert found.highest[0] == 0


@pytest.mark.parametrize("lowest", [-np.inf, 0.8], ids=["normal", "mostly tied"])
def test_the_rate_holds_where_the_ill_came_once_and_the_healthy_often(lowest):
    subjects = np.repeat(np.arange(50), [1] * 10 + [10] * 40)
    scores = np.maximum(np.random.default_rng(0).normal(size=(410, 1000)), lowest)
    found = associate(scores, Trait(1.0 * (subjects < 10), True), np.empty((410, 0)), subjects)
    assert 0.025 < np.mean(found.p_value < 0.05) < 0.07


@pytest.mark.slow
def test_the_rate_holds_with_unequal_visits_only_if_subjects_are_given():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(30), rng.integers(1, 12, 30))
    n = len(subjects)

    def drifting(count):
        walk = np.cumsum(rng.normal(size=(n, count)), axis=0)
        walk -= pd.DataFrame(walk).groupby(subjects).transform("first").to_numpy()
        return 2 * rng.normal(size=(30, count))[subjects] + walk

    X = data_of(drifting(150), rng)
    traits = {
        "of subjects": rng.normal(size=(30, 10))[subjects],
        "groups of subjects": rng.choice(list("abc"), (30, 10))[subjects],
        "drifting": drifting(10),
        "drifting groups": np.digitize(drifting(10), [-1, 1]).astype(str),
    }
    covariates = rng.normal(size=(30, 3))[subjects]
    for values in traits.values():
        arguments = {"X": X, "traits": values, "covariates": covariates}
        table = pairs_network(150).module_traits(**arguments, subjects=subjects)
        assert 0.02 < (table["p_value"] < 0.05).mean() < 0.065
        assert (pairs_network(150).module_traits(**arguments)["p_value"] < 0.05).mean() > 0.2


def test_the_fits_subjects_are_used_or_missed(study):
    network, X, traits = study
    traits["donor"] = np.arange(N) // 3
    network.metadata |= {"adjustment": {"subjects": 30}, "parameters": {"subjects": "donor"}}
    found = network.module_traits(npn.read(X, sample_table=traits), "weight")
    expected = network.module_traits(X, traits["weight"], subjects=traits["donor"])
    pd.testing.assert_frame_equal(found, expected)
    with pytest.warns(DataWarning, match="tested as if they did not.*subjects=False"):
        network.module_traits(X, traits["weight"])
    independent = network.module_traits(X, traits["weight"], subjects=False)
    assert independent["p_value"][0] < expected["p_value"][0]
    with pytest.raises(InputError, match="subjects"):
        network.module_traits(X, traits["weight"], subjects=[1, 2, 3])


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ([1.0] * N, "does not vary"),
        ([np.nan] * N, "does not vary"),
        ([f"id{k}" for k in range(N)], "has 90 categories among 90 samples"),
        ([">89", *(str(30 + k % 20) for k in range(N - 1))], "holds numbers and also '>89'"),
        ([1, 2] + [np.nan] * (N - 2), "too few samples"),
    ],
)
def test_a_trait_that_cannot_be_tested_says_why_and_costs_the_others_nothing(study, values, reason):
    network, X, traits = study
    with pytest.warns(DataWarning, match=f"'odd' is not tested.*{reason}"):
        table = network.module_traits(X, traits.assign(odd=values))
    assert reason in table.attrs["warnings"][0]
    assert table["trait"].tolist()[9:] == ["odd"] * 3
    assert table[["correlation", "p_value", "q_value"]][9:].isna().all(axis=None)
    assert table["q_value"][:9].tolist() == network.module_traits(X, traits)["q_value"].tolist()


def test_two_subjects_are_too_few(study):
    network, X, traits = study
    with pytest.warns(DataWarning, match="too few samples or subjects"):
        table = network.module_traits(X, traits["site"], subjects=np.arange(N) % 2)
    assert table[["correlation", "p_value"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("traits", "message"),
    [({"t": [[1]] * N}, "one number or label"), ([1.0, 2.0], "2 rows for 90"), ("age", "'age'")],
)
def test_bad_traits_are_refused(study, traits, message):
    network, X, _ = study
    with pytest.raises(InputError, match=message):
        network.module_traits(X, traits)
