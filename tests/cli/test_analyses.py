"""Adjustments, chosen variables, tests and comparisons give what the library gives."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from tests.references import assert_same

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)

FIT = "fit data.csv -o out.zarr --sample-table samples.csv "
COMPARE = "compare data.csv -o changes.csv --sample-table samples.csv --groups group "


@pytest.fixture
def samples(command):
    rng, names = np.random.default_rng(0), pd.Index([f"s{i}" for i in range(120)], name="sample")
    columns = {"age": rng.normal(size=120).round(3), "group": np.repeat(["a", "b"], 60)}
    samples = pd.DataFrame(columns | {"dose, mg": rng.integers(9, size=120)}, names)
    samples[::-1].to_csv("samples.csv")
    return samples


@pytest.fixture
def X(command, table, samples):
    """Counts, in which g5 has the other sign in the second group."""
    table = table.set_axis(samples.index).rank()
    table.iloc[60:, 5] = 121 - table.iloc[60:, 5]
    table.to_csv("data.csv")
    Path("names.txt").write_text("g2\n\ng3\ng4\n")
    return npn.read("data.csv", sample_table="samples.csv")


@pytest.mark.parametrize(
    ("flags", "parameters"),
    [
        ("--covariates age,group", {"covariates": ["age", "group"]}),
        ("--covariates 'dose, mg' age", {"covariates": ["dose, mg", "age"]}),
        ("--covariates 'C(dose, mg)'", {"covariates": ["C(dose, mg)"]}),
        ("--hidden-factors 1", {"hidden_factors": 1}),
        ("--hidden-factors auto", {"hidden_factors": "auto"}),
        ("--normalize depth", {"normalize": "depth"}),
        ("--correlation latent", {"correlation": "latent"}),
        ("--missing rescale", {"missing": "rescale"}),
        ("--targets g1 g2,g3", {"targets": ["g1", "g2", "g3"]}),
        ("--predictors names.txt", {"predictors": ["g2", "g3", "g4"]}),
        ("--refit", {"refit": True}),
        ("--targets g1,nobody --absent skip", {"targets": ["g1", "nobody"], "absent": "skip"}),
    ],
)
def test_a_flag_does_what_its_parameter_does_and_a_rerun_notices_it(command, X, flags, parameters):
    command(FIT + flags + " --strict")
    assert_same(npn.load("out.zarr"), npn.AdaptiveDantzig(**parameters).fit(X))
    assert "already the result" in command(FIT + flags).err
    assert f"fitted with {next(iter(parameters))}" in command(FIT, 2).err


def test_a_rerun_notices_other_covariate_values_and_other_names_in_a_file(command, X, samples):
    flags = FIT + "--covariates age --predictors names.txt"
    command(flags)
    Path("names.txt").write_text("g4\ng3\ng2")
    samples.assign(group="c").to_csv("samples.csv")
    assert "already the result" in command(flags).err
    samples.loc["s7", "age"] += 0.5
    samples.to_csv("samples.csv")
    assert "other covariates" in command(flags, 2).err
    Path("names.txt").write_text("g4\ng3")
    assert "fitted with predictors" in command(flags, 2).err


def test_an_output_of_the_first_release_is_recognized(command):
    """format_1/network.zarr is its `fit data.csv -o network.zarr`."""
    shutil.copytree(Path(__file__).with_name("format_1"), ".", dirs_exist_ok=True)
    assert "already the result" in command("fit data.csv -o network.zarr").err
    assert "refit False, not True" in command("fit data.csv -o network.zarr --refit", 2).err


def test_tested_edges_from_a_job_file(command, X):
    lines = 'sample-table = "samples.csv"', 'covariates = ["age"]', "fdr = 0.1", "random_state = 0"
    Path("job.toml").write_text("\n".join(lines))
    flags = "fit data.csv -o out.zarr --job job.toml --summary summary.json"
    command(flags)
    expected = npn.significance(npn.AdaptiveDantzig(covariates=["age"]), X, fdr=0.1)
    assert expected.n_edges > 5
    pd.testing.assert_frame_equal(npn.load("out.zarr").edges(), expected.edges())
    assert json.loads(Path("summary.json").read_text())["network"]["significance"]["fdr"] == 0.1
    assert "already the result" in command(flags).err
    assert "fdr 0.1, not 0.2" in command(flags + " --fdr 0.2", 2).err
    assert "null auto, not empirical" in command(flags + " --null empirical", 2).err
    assert "fdr 0.1, not None" in command(FIT + "--covariates age", 2).err


def test_compare_writes_the_librarys_table(command, X):
    pd.DataFrame({"symbol": list("ABCDEFGHIJKL")}, X["variable"].values).to_csv("genes.csv")
    flags = COMPARE + "--fdr 0.3 --n-shuffles 30 --seed 3 --variable-table genes.csv --store store"
    command(flags + " --summary summary.json")
    model = npn.AdaptiveDantzig(random_state=3)
    expected, found = npn.compare(model, X, "group", 0.3, n_shuffles=30), pd.read_csv("changes.csv")
    assert ("g5", "g6") in zip(found["source"], found["target"], strict=True)
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)
    assert list(found["source_symbol"]) == ["ABCDEFGHIJKL"[int(g[1:])] for g in found["source"]]
    summary = json.loads(Path("summary.json").read_text())["comparison"]
    assert (summary["n_differences"], summary["groups"]) == (len(found), {"a": 60, "b": 60})
    assert "up to date" in command(flags).err
    assert "Ranking" not in command(COMPARE, 2).err


def test_correlate_adjusts_and_fit_counts_the_samples_that_are_left(command, X):
    command("correlate data.csv -o R.zarr --sample-table samples.csv --covariates age,group")
    expected = npn.correlation(X, covariates=["age", "group"])
    np.testing.assert_allclose(npn.read("R.zarr"), expected, atol=1e-12)
    command("fit R.zarr -o out.zarr")
    assert npn.load("out.zarr").metadata["n_samples"] == 118
    command("correlate data.csv -o R.zarr --correlation latent --overwrite")
    assert "weights each variable" in command("fit R.zarr -o other.zarr").err


def test_each_table_is_normalized_its_own_way(command, X):
    table = X.to_pandas()
    table.iloc[:, :7].to_csv("a.csv")
    table.iloc[:, 7:].to_csv("b.csv")
    command("fit rna=a.csv other=b.csv -o out.zarr --normalize rna=depth")
    both = npn.read({"rna": "a.csv", "other": "b.csv"})
    assert_same(npn.load("out.zarr"), npn.AdaptiveDantzig(normalize={"rna": "depth"}).fit(both))
    job = 'input = {rna = "a.csv", other = "b.csv"}\nnormalize = {rna = "depth"}'
    Path("job.toml").write_text(job)
    assert "already the result" in command("fit --job job.toml -o out.zarr").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (FIT + "--covariates agee", "Did you mean 'age'"),
        ("fit data.csv -o out.zarr --covariates age", "--sample-table"),
        (FIT + "--targets g1,g22", "'g22'"),
        (FIT + "--targets ,", "holds no name"),
        (FIT + "--targets g1 --method graphical-lasso", "does not apply"),
        (FIT + "--columnwise", "does not apply to --method adaptive-dantzig"),
        (FIT + "--subjects donr", "'donr'"),
        (FIT + "--time group", "--time"),
        (FIT + "--penalties names.txt", "source"),
        (COMPARE + "--trait age", "--trait"),
        (FIT + "--normalize dept", "expected depth"),
        (FIT + "--hidden-factors 1 --correlation kendall", "--correlation kendall"),
        (FIT + "--null empirical", "goes with --fdr"),
        (FIT + "--fdr 5", "above 0 and below 1"),
        (FIT + "--fdr 0.1 --bootstrap 3", "one of them"),
        ("compare data.csv -o changes.csv", "--groups is required"),
        (COMPARE + "--groups age", "--trait"),
        (COMPARE + "-o changes.xlsx", ".csv"),
        (COMPARE + "-o names.txt/changes.csv", "writable folder"),
    ],
)
def test_bad_usage_is_refused_before_any_work(command, X, line, message):
    log = command(line, 2).err
    assert message in log
    assert "Ranking" not in log


@pytest.fixture
def visits(X, samples):
    """Each of 30 subjects is seen four times."""
    samples.assign(donor=np.arange(120) // 4, day=[0, 1, 3, 7] * 30).to_csv("samples.csv")
    return npn.read("data.csv", sample_table="samples.csv")


@pytest.mark.parametrize(
    ("flags", "parameters"),
    [
        ("--whiten", {"whiten": True}),
        ("--subjects donor", {"subjects": "donor"}),
        ("--subjects donor --time day", {"subjects": "donor", "time": "day"}),
    ],
)
def test_the_samples_design_reaches_fit_and_correlate(command, visits, flags, parameters):
    command(FIT + flags)
    assert_same(npn.load("out.zarr"), npn.AdaptiveDantzig(**parameters).fit(visits))
    assert "already the result" in command(FIT + flags).err
    assert f"fitted with {next(iter(parameters))}" in command(FIT, 2).err
    command("correlate data.csv -o R.zarr --sample-table samples.csv " + flags)
    expected = npn.correlation(visits, **parameters)
    np.testing.assert_allclose(npn.read("R.zarr"), expected, atol=1e-12)


def test_a_rerun_notices_other_subjects(command, visits, samples):
    command(FIT + "--subjects donor")
    samples.assign(donor=np.arange(120) // 3).to_csv("samples.csv")
    assert "other data" in command(FIT + "--subjects donor", 2).err


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [("--stratify", {"stratify": True}), ("--given nothing", {"given": "nothing"})],
)
def test_the_kinds_of_test(command, X, flags, arguments):
    command(FIT + "--fdr 0.1 " + flags)
    expected = npn.significance(npn.AdaptiveDantzig(), X, 0.1, **arguments)
    pd.testing.assert_frame_equal(npn.load("out.zarr").edges(), expected.edges())
    assert "already the result" in command(FIT + "--fdr 0.1 " + flags).err
    assert f"fitted with {next(iter(arguments))}" in command(FIT + "--fdr 0.1", 2).err
    assert "goes with --fdr" in command(FIT + flags, 2).err


@pytest.mark.parametrize(
    ("job", "arguments"),
    [
        ("", {}),
        ('fdr = 0.2\nsubjects = "donor"', {"fdr": 0.2, "subjects": "donor"}),
        ("whiten = false\nalpha = 0.2", {"whiten": False, "alpha": 0.2}),
    ],
)
def test_discover(command, visits, job, arguments):
    Path("job.toml").write_text(job)
    flags = " data.csv -o out.zarr --sample-table samples.csv --job job.toml"
    command("discover" + flags)
    expected = npn.discover(visits, **arguments)
    assert expected.n_edges > 5
    pd.testing.assert_frame_equal(npn.load("out.zarr").edges(), expected.edges())
    assert "already the result" in command("discover" + flags).err
    assert "not 0.01" in command("discover" + flags + " --fdr 0.01", 2).err
    assert "`dask-npn discover` made" in command("fit" + flags, 2).err


def test_the_summary_says_how_each_covariate_was_taken(command, X):
    command(FIT + "--covariates age group --summary summary.json")
    terms = json.loads(Path("summary.json").read_text())["network"]["adjustment"]["terms"]
    assert [(term["name"], term["samples_used_up"]) for term in terms] == [("age", 1), ("group", 1)]
    assert terms[0]["taken_as"] != terms[1]["taken_as"]
    assert f"name=group, taken_as={terms[1]['taken_as']}" in command("info out.zarr").out


def test_the_summary_says_why_a_rate_is_not_assured(command, X):
    table = X.to_pandas()
    pd.concat([table, table.add_suffix("b", axis=0)]).to_csv("data.csv")
    command("fit data.csv -o out.zarr --fdr 0.05 --summary summary.json")
    summary = json.loads(Path("summary.json").read_text())
    test = summary["network"]["significance"]
    assert test["assured"] is False
    assert "copies" in test["caveats"][0]
    assert any("--subjects" in warning for warning in summary["warnings"])
    assert test["caveats"][0] in command("info out.zarr").out


def test_named_pairs_from_a_table(command, X):
    Path("pairs.csv").write_text("source,target\ng1,g2\ng1,g9\ng1,nobody\n")
    pd.DataFrame({"symbol": list("ABCDEFGHIJKL")}, X["variable"].values).to_csv("genes.csv")
    line = "test-pairs data.csv -o tests.csv --pairs pairs.csv --sample-table samples.csv "
    command(line + "--covariates age --given nothing --variable-table genes.csv --summary end.json")
    expected = npn.test_pairs(npn.AdaptiveDantzig(covariates="age"), X, "pairs.csv", "nothing")
    found = pd.read_csv("tests.csv")
    np.testing.assert_allclose(found["q_value"], expected["q_value"])
    assert found["target_symbol"].fillna("").tolist() == ["C", "J", ""]
    assert "absent" in found["reason"][2]
    summary = json.loads(Path("end.json").read_text())
    assert (summary["tests"]["n_pairs"], summary["tests"]["n_untested"]) == (3, 1)
    assert "could not be tested" in summary["warnings"][-1]
    assert "--overwrite" in command(line, 2).err
    assert "--pairs is required" in command("test-pairs data.csv -o other.csv", 2).err


def test_a_network_is_tested_in_a_second_cohort(command, X):
    command(FIT + "--where group=a")
    second = "--sample-table samples.csv --where group=b"
    command(f"test-pairs data.csv -o tests.csv --pairs out.zarr {second}")
    found = pd.read_csv("tests.csv")
    assert len(found) == npn.load("out.zarr").n_edges
    clear = found[found["q_value"] < 0.05]
    has_turned = (clear["source"] == "g5") | (clear["target"] == "g5")
    assert has_turned.any()
    assert clear["same_sign"].tolist() == (~has_turned).tolist()


def test_compare_writes_a_page(command, X):
    symbols = [f"Symbol{k}" for k in range(12)]
    pd.DataFrame({"symbol": symbols}, X["variable"].values).to_csv("genes.csv")
    command(COMPARE + "--fdr 0.2 --variable-table genes.csv --report page.html --title Changes")
    page = Path("page.html").read_text()
    assert "<title>Changes" in page
    assert "Symbol5" in page
    assert ".html" in command(COMPARE + "--overwrite --report page.pdf", 2).err
    assert "goes with --report" in command(COMPARE + "--title Changes", 2).err


def test_penalties_and_a_rerun_with_other_ones(command, X):
    Path("prior.csv").write_text("source,target,weight\ng1,g2,inf\ng3,g9,0\n")
    command(FIT + "--penalties prior.csv")
    network = npn.load("out.zarr")
    assert_same(network, npn.AdaptiveDantzig(penalties="prior.csv").fit(X))
    assert "g2" not in network.neighbors("g1").to_string()
    Path("prior.csv").rename("moved.csv")
    assert "already the result" in command(FIT + "--penalties moved.csv").err
    Path("moved.csv").write_text("source,target,weight\ng1,g2,inf\ng3,g9,0.5\n")
    assert "fitted with penalties" in command(FIT + "--penalties moved.csv", 2).err


def test_columnwise_bounds(command, X):
    command(FIT + "--method clime --columnwise")
    assert_same(npn.load("out.zarr"), npn.CLIME(columnwise=True).fit(X))
    assert "columnwise True, not False" in command(FIT + "--method clime", 2).err


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--groups third --pairs pairs.csv", {"groups": "third", "pairs": "pairs.csv"}),
        ("--groups group --sets sets.gmt", {"groups": "group", "sets": "sets.gmt"}),
        ("--trait order", {"trait": "order"}),
    ],
)
def test_the_kinds_of_comparison(command, X, samples, flags, arguments):
    samples.assign(third=np.repeat(list("xyz"), 40), order=np.arange(120)).to_csv("samples.csv")
    Path("pairs.csv").write_text("source,target\ng5,g6\ng1,g2\ng1,nobody\n")
    Path("sets.gmt").write_text("changed\t\tg4\tg5\tg6\nsame\t\tg8\tg9\tg10\n")
    line = "compare data.csv -o changes.csv --sample-table samples.csv --fdr 0.2 --n-shuffles 19 "
    command(line + flags + " --report page.html --summary summary.json")

    data = npn.read("data.csv", sample_table="samples.csv")
    expected = npn.compare(npn.AdaptiveDantzig(), data, fdr=0.2, n_shuffles=19, **arguments)
    found = pd.read_csv("changes.csv")
    assert list(found) == list(expected)
    np.testing.assert_allclose(found["p_value"], expected["p_value"])
    summary = json.loads(Path("summary.json").read_text())["comparison"]
    assert summary["n_differences"] == (expected["q_value"] <= 0.2).sum() > 0
    assert summary["network_p_value"] == expected.attrs["network_p_value"]
    assert found.iloc[0, 0] in Path("page.html").read_text()


def test_the_modules_of_a_network_can_be_the_sets(command, X):
    command(FIT + "--where group=a")
    command(COMPARE + "--sets out.zarr --n-shuffles 19")
    modules = npn.load("out.zarr").modules()
    found = pd.read_csv("changes.csv", index_col="set")
    assert found["n_variables"].to_dict() == modules[modules >= 0].value_counts().to_dict()
