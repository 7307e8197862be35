import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dask_npn import DataWarning, InputError, Network

NAMES = [f"g{k}" for k in range(12)]
LABELS = [0, 0, 0, 0, 1, 1, 1, 2, 2, -1, -1, -1]
SETS = {"first": ["g0", "g1", "g2", "g9"], "second": ["g3", "g4", "g5"]}


@pytest.fixture
def network():
    labels = np.array(LABELS)
    precision = -0.2 * ((labels[:, None] == labels) & (labels >= 0))
    np.fill_diagonal(precision, 1)
    return Network(precision, NAMES)


def test_p_values_and_q_values_are_those_of_scipy(random_network):
    network = random_network(200, 160)
    modules = network.modules(min_size=4)
    rng = np.random.default_rng(0)
    sets = {f"s{k}": {f"g{j}" for j in rng.choice(260, rng.integers(1, 40))} for k in range(12)}
    sets["planted"] = set(modules.index[modules == 1])

    expected = []
    for module in range(modules.max() + 1):
        for name, members in sets.items():
            counts = pd.crosstab(modules == module, modules.index.isin(members))
            p_value = stats.fisher_exact(counts, alternative="greater").pvalue
            expected.append((module, name, counts.iloc[1, 1], p_value))
    expected = pd.DataFrame(expected, columns=["module", "set", "overlap", "p_value"])
    expected["q_value"] = stats.false_discovery_control(expected["p_value"])
    expected = expected[expected["overlap"] > 0].set_index(["module", "set"])

    found = network.enrichment(sets | {"absent": ["other"]}, min_size=4)
    assert found.loc[0, ["module", "set"]].tolist() == [1, "planted"]
    assert found["p_value"].is_monotonic_increasing
    assert len(found) == len(expected) > 30
    found = found.set_index(["module", "set"]).loc[expected.index, expected.columns]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_every_form_of_sets_gives_the_same(network, tmp_path):
    expected = network.enrichment(SETS)
    assert expected.iloc[0].to_dict() == {
        "module": 0,
        "set": "first",
        "overlap": 3,
        "p_value": pytest.approx(33 / 495),
        "q_value": pytest.approx(0.38, abs=0.01),
        "module_genes": 4,
        "module_size": 4,
        "set_size": 4,
        "fold": 2.25,
        "genes": "g0;g1;g2",
    }
    assert expected.attrs["module_sizes"] == {0: 4, 1: 3, 2: 2}
    (tmp_path / "s.gmt").write_text("first\t\tg0\tg1\tg2\tg9\nsecond\tna\tg3\tg4\tg5\n")
    by_gene = pd.Series({gene: name for name, genes in SETS.items() for gene in genes})
    for sets in tmp_path / "s.gmt", by_gene, pd.Series(SETS):
        pd.testing.assert_frame_equal(network.enrichment(sets), expected)


def test_every_form_of_modules_gives_the_same(network, tmp_path):
    expected = network.enrichment(SETS)
    series = pd.Series(LABELS, pd.Index(NAMES, name="variable"), name="module")
    series[::-1].to_csv(tmp_path / "m.csv")
    series.to_frame().assign(membership=0.5).to_csv(tmp_path / "wide.tsv", sep="\t")
    annotated = network.annotate(series.where(series >= 0).rename("mine"))
    members = {2: NAMES[7:9], 0: NAMES[:4], 1: NAMES[4:7]}
    files = [tmp_path / "m.csv", str(tmp_path / "wide.tsv")]
    for modules in [LABELS, np.array(LABELS), series[::-1], dict(series), members, "mine", *files]:
        pd.testing.assert_frame_equal(annotated.enrichment(SETS, modules=modules), expected)

    (tmp_path / "m.gmt").write_text("red\t\tg0\tg1\tg3\nblue\t\tg3\tg4\tunknown\n")
    with pytest.warns(DataWarning, match="1 of the 5 names in modules .*'unknown'"):
        overlapping = network.enrichment(SETS, modules=tmp_path / "m.gmt")
    assert overlapping.set_index(["module", "set"])["overlap"].to_dict() == {
        ("blue", "second"): 2,
        ("red", "first"): 2,
        ("red", "second"): 1,
    }


@pytest.mark.parametrize("heading", ["symbol", "entrez"])
def test_probes_of_one_gene_count_once(network, heading):
    symbols = ["A", "A", "A", "B", "B", "C", "D", "E", "---", "---", None, "F"]
    named = network.annotate(dict(zip(NAMES, symbols, strict=True)), label=heading)
    table = named.enrichment({"s": ["A", "B", "Z"]})
    assert table.attrs["n_background"] == 9
    row = table.iloc[0]
    assert row[["overlap", "module_genes", "set_size", "genes"]].tolist() == [2, 2, 2, "A;B"]
    assert row["module_size"] == 4
    assert row["p_value"] == pytest.approx(1 / 36)


def test_a_label_that_the_sets_do_not_use_merges_nothing(network):
    labelled = network.annotate(dict.fromkeys(NAMES, "kinase"), label="family")
    pd.testing.assert_frame_equal(labelled.enrichment(SETS), network.enrichment(SETS))


def test_the_background_is_what_was_analysed(network):
    network.diagnostics["status"] = ["optimal"] * 9 + ["constant", "too-few-values", "optimal"]
    row = network.enrichment(SETS).iloc[0]
    assert row["set_size"] == 3
    assert row["p_value"] == pytest.approx(stats.hypergeom.sf(2, 10, 3, 4))
    with pytest.warns(DataWarning, match="only the 7 genes of this subnetwork"):
        table = network.subnetwork(NAMES[:7]).enrichment(SETS)
    assert "this subnetwork" in table.attrs["warnings"][0]


def test_few_matches_show_both_spellings(random_network):
    network = random_network(100, 80)
    with pytest.raises(InputError, match=r"None of the 2 names.*'TP53'.*'g0'.*annotate"):
        network.enrichment({"s": ["TP53", "ATM"]})
    with pytest.warns(
        DataWarning, match=r"Only 1 of the 51 .* differ only in case, as 'G0' and 'g0'"
    ):
        network.enrichment({"s": ["g70", *(f"G{k}" for k in range(50))]})
    # A small network among many sets is no mismatch.
    assert len(network.enrichment({"s": [f"g{k}" for k in range(50, 5000)]}))


def test_the_report_takes_the_same_modules(network, tmp_path):
    modules = {"red": NAMES[:4], "blue": NAMES[4:]}
    table = network.enrichment({"ribosome": NAMES[:4]}, modules=modules)
    network.report(tmp_path / "r.html", modules=modules, enrichment=table)
    assert "ribosome" in (tmp_path / "r.html").read_text("utf-8")
    with pytest.raises(InputError, match="of other modules"):
        network.report(tmp_path / "r.html", enrichment=table)
    with pytest.raises(InputError, match="'g3' is in several"):
        network.report(tmp_path / "r.html", modules={"red": NAMES[:4], "blue": NAMES[3:]})


def test_no_modules_give_an_empty_table(network, empty):
    assert empty.enrichment({"s": ["a"]}).empty
    assert empty.enrichment({"s": ["a"]}, modules=empty.modules()).empty
    with pytest.warns(DataWarning, match="largest has 4 variables"):
        table = network.enrichment(SETS, min_size=5)
    assert table.empty
    assert list(table) == list(network.enrichment(SETS))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"modules": [0, 1]}, "one for all 12 variables"),
        ({"modules": {"x": 0}}, "not in the network: 'x'. The network has 'g0'"),
        ({"modules": "colour"}, "neither a file nor an annotation"),
        ({"min_size": 0}, "min_size must be"),
    ],
)
def test_bad_modules_are_refused(network, arguments, message):
    with pytest.raises(InputError, match=message):
        network.enrichment(SETS, **arguments)
