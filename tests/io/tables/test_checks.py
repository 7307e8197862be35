"""No reading is wrong in silence, whichever options are given, and advice has been tried."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn

RNG = np.random.default_rng(0)
SAMPLES = ["ann", "bo", "cy", "dee", "eve", "flo"]
NAMES = [f"DN{k}_c1" for k in range(12)]
# Samples by variables, whose levels differ as those of real ones do.
COUNTS = np.rint(np.geomspace(20, 20_000, 12) * RNG.uniform(0.6, 1.6, (6, 12)))[
    :, RNG.permutation(12)
]
TURNED = pd.DataFrame(COUNTS.T, pd.Index(NAMES, name="what"), SAMPLES)
P_VALUES = RNG.uniform(size=12).round(3)
ROWS = {"variables": "rows"}


def with_measures(**measures):
    parts = [(TURNED * scale).add_suffix(f" {name}") for name, scale in measures.items()]
    return pd.concat(parts, axis=1)


def long_form():
    pairs = TURNED.rename_axis("Peptide").rename_axis("Injection", axis=1).stack()
    return pairs.to_frame("Area").assign(Noise=RNG.uniform(size=72))


# Each has a table and its right options.
LAYOUTS = {
    "unknown names": (TURNED, ROWS),
    "sample in the corner": (TURNED.rename_axis("sample"), ROWS),
    "p-values and ratios": (
        TURNED.assign(**{"Ratio 2h": 1 + P_VALUES, "P value 2h": P_VALUES}),
        ROWS | {"annotations": ["Ratio 2h", "P value 2h"]},
    ),
    "unknown headings": (
        TURNED.assign(limma=P_VALUES, shift=P_VALUES - 0.5, CCS=np.nan),
        ROWS | {"annotations": ["limma", "shift", "CCS"]},
    ),
    "positions": (
        TURNED.assign(bp=np.arange(1, 13) * 1500),
        ROWS | {"annotations": ["bp"]},
    ),
    "a total": (TURNED.assign(all=TURNED.sum(axis=1)), ROWS | {"annotations": ["all"]}),
    "three intensities": (
        with_measures(**{"Total Intensity": 3, "Razor Intensity": 1, "Unique Intensity": 0.5}),
        ROWS | {"values": "* Razor Intensity"},
    ),
    "unknown measures": (with_measures(raw=1, scaled=0.7), ROWS | {"values": "* raw"}),
    "variances": (
        with_measures(depth=1, **{"depth-var": 1.1}),
        ROWS | {"values": "* depth"},
    ),
    "limits and a status": (
        with_measures(FPKM=1, conf_lo=0.9, conf_hi=1.1, status=0)
        .replace(0, "OK")
        .sort_index(axis=1),
        ROWS | {"values": "* FPKM"},
    ),
    "numbers before the names": (
        with_measures(Intensity=1, Peptides=0).reset_index(names="Protein").rename_axis("Group ID"),
        ROWS | {"values": "* Intensity", "row_names": "Protein"},
    ),
    "a pedigree": (
        pd.concat(
            [pd.DataFrame({"IID": SAMPLES, "PAT": 0, "SEX": [1, 2] * 3}, SAMPLES), TURNED.T], axis=1
        ).set_axis(pd.Index([f"fam{k}" for k in range(6)], name="FID")),
        {"row_names": "IID", "values": "DN*"},
    ),
    "figures of a fit": (
        TURNED.T.assign(**{"P-value": P_VALUES[:6], "RMSE": P_VALUES[6:]}),
        {"annotations": ["P-value", "RMSE"]},
    ),
    "long": (long_form(), {"long": ("Injection", "Peptide", "Area")}),
}


def is_right(X):
    if X is None or X.shape != COUNTS.shape or "sample" not in X.indexes:
        return False
    samples = [name.split()[0] for name in X.indexes["sample"]]
    return np.array_equal(X, COUNTS) and (samples, list(X.indexes["variable"])) == (SAMPLES, NAMES)


def subsets(options):
    for size in range(len(options) + 1):
        yield from map(dict, itertools.combinations(options.items(), size))


@pytest.mark.parametrize("name", LAYOUTS)
def test_one_message_leads_from_any_of_the_right_options_to_the_table(load, attempt, obey, name):
    frame, right = LAYOUTS[name]
    content = frame.to_csv()
    for options in subsets(right):
        X, messages = attempt(load, content, **options)
        assert messages or is_right(X), options
        assert all("gives 6 samples ('ann" in text and "12 variables" in text for text in messages)
        assert is_right(obey(load, content, **options)[0]), options


@pytest.mark.parametrize("name", ["unknown names", "unknown headings", "three intensities", "long"])
def test_parquet_is_checked_like_text(tmp_path, obey, name):
    pytest.importorskip("pyarrow")
    frame = LAYOUTS[name][0]
    (frame.reset_index() if name == "long" else frame).to_parquet(tmp_path / "a", row_group_size=5)
    assert is_right(obey(npn.read, tmp_path / "a")[0])


def test_the_values_alone_can_show_the_orientation(load):
    assert is_right(load(TURNED.T.to_csv()))
    with pytest.warns(npn.DataWarning, match="rows differ in level"):
        assert load(TURNED.to_csv()).shape == (12, 6)


def test_without_evidence_both_readings_are_shown(load):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(12, 6)), NAMES, SAMPLES)
    with pytest.warns(npn.DataWarning, match="does not show.*'DN0_c1'.*'ann'") as caught:
        X = load(noise.to_csv())
    assert all(f"variables='{axis}'" in str(caught[0].message) for axis in ("rows", "columns"))
    assert X.equals(npn.read(noise))
    assert X.attrs["warnings"] == npn.read(X).attrs["warnings"] == [str(caught[0].message)]
    assert "warnings" not in load(noise.to_csv(), variables="columns").attrs
    assert load(noise.to_csv(index=False)).shape == (12, 6)


def test_a_pattern_that_takes_each_sample_three_times(load, obey):
    content = LAYOUTS["three intensities"][0].to_csv()
    X, options = obey(load, content, values="* Intensity", **ROWS)
    assert is_right(X)
    assert options["values"] == "* Razor Intensity"


@pytest.mark.parametrize(
    "frame",
    [
        TURNED.assign(cy=TURNED["cy"] // 100),
        TURNED.set_axis([f"lib{k}" for k in range(6)], axis=1).assign(lib6=0, lib7=np.nan),
        TURNED.add_prefix("Ratio H/L "),
        pd.concat(
            [TURNED.add_suffix(" tumour"), TURNED[::-1].set_axis(NAMES).add_suffix(" normal")],
            axis=1,
        ),
        TURNED.set_axis([f"{diet}_{k}" for diet in ("SD", "HFD") for k in range(3)], axis=1),
    ],
    ids=["a shallow sample", "blanks", "ratios throughout", "pairs", "diets"],
)
def test_real_samples_are_not_suspected(load, frame):
    assert load(frame.to_csv(), **ROWS).shape == frame.T.shape


def test_groups_that_head_the_samples(load, obey):
    header = ",".join(["", *SAMPLES]) + "\ngene,wt,wt,wt,ko,ko,ko\n"
    content = header + TURNED.to_csv(header=False)
    assert is_right(obey(load, content)[0])
    with pytest.warns(npn.DataWarning, match="names of samples are repeated"):
        load(content, header=2, **ROWS)


def test_rows_of_annotations_behind_a_comment_mark(load, obey):
    lines = TURNED.assign(Protein=NAMES).to_csv(index=False).splitlines()
    lines[1:1] = ["#!{Type}E,E,E,E,E,E,T", "#!{N:Weight}70,71,80,64,90,77,"]
    assert is_right(obey(load, "\n".join(lines))[0])


@pytest.mark.parametrize("options", [{}, ROWS, ROWS | {"annotations": ["baseMean", "padj"]}])
def test_test_statistics_are_no_data_and_nothing_is_advised(load, attempt, options):
    headings = ["baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj"]
    _, messages = attempt(load, TURNED.set_axis(headings, axis=1).to_csv(), **options)
    assert len(messages) == 1
    assert "test statistics" in messages[0]
    assert not messages[0].advice


def test_advice_that_fails_is_not_given(load, attempt):
    _, (message,) = attempt(load, "SampleID,Assay,NPX\nr,A,1\ns,A,2\nr,B,5%\ns,B,4\n")
    assert "long table" in message
    assert "'5%'" in message
    assert not message.advice


def test_totals_beside_their_parts(load):
    frame = TURNED.set_axis(["a", "a|x", "a|y", *NAMES[3:]])
    frame.loc["a"] = 1
    assert load(frame.to_csv(), **ROWS).shape == (6, 12)
    frame.loc["a"] = frame.loc["a|x"] + frame.loc["a|y"]
    with pytest.warns(npn.DataWarning, match=r"totals beside their own parts.*'a\|x'"):
        load(frame.to_csv(), **ROWS)


@pytest.mark.parametrize("axis", ["rows", "columns"])
@pytest.mark.parametrize("recode", [np.log, lambda levels: (levels < 1.5) * 1])
def test_variables_in_two_codings(load, axis, recode):
    levels = pd.DataFrame(np.random.default_rng(2).uniform(1, 2, (12, 4)), NAMES, list("abcd"))

    def read_beside(others):
        frame = levels.join(others.add_suffix(" - call"))
        return load((frame.T if axis == "rows" else frame).to_csv(), variables=axis)

    assert "warnings" not in read_beside(recode(levels[::-1].set_axis(NAMES))).attrs
    with pytest.warns(npn.DataWarning, match="variables twice.*'a', 'a - call'"):
        assert read_beside(recode(levels)).shape == (12, 8)


def test_the_names_of_variables_in_the_last_column(load, obey):
    X, options = obey(load, TURNED.assign(what=NAMES).to_csv(index=False), **ROWS)
    assert is_right(X)
    assert options["row_names"] == "what"


def test_advice_covers_the_end_of_a_long_file(load, attempt):
    rows = "".join(f"g{k},{k % 7},{k % 5},{k % 3}\n" for k in range(2000))
    _, (message,) = attempt(load, "gene,r,s,t\n" + rows + "__no_feature,9,9,9\n")
    assert message.advice == ROWS | {"annotations": ["__no_feature"]}
    assert "3 samples ('r', 's', 't') by about 2,000 variables" in message


def matches(X, right):
    if X is None or X.shape != (right["n_samples"], right["n_variables"]):
        return False
    for dim in X.indexes:
        if X.indexes[dim][[0, -1]].tolist() != [right[f"first_{dim}"], right[f"last_{dim}"]]:
            return False
    return np.isclose(np.nansum(X.values, dtype=float), right["sum"], rtol=1e-6)


@pytest.mark.parametrize(
    "name", ["inputs", "failing", pytest.param("published", marks=pytest.mark.slow)]
)
def test_the_examples_beside_the_public_data(data_dir, attempt, name):
    folder = data_dir.parent / name
    if not folder.is_dir():
        pytest.skip("the example inputs are absent")
    pytest.importorskip("openpyxl")
    expected = json.loads((folder / "expected.json").read_text())
    endings = ("sv", ".txt", ".gz", ".gct", ".shared", ".raw", ".xlsx")
    tables = [table for table in expected if table.endswith(endings)]
    assert tables
    for table in tables:
        right = expected[table]
        if "names the format" in right.get("note", ""):
            continue
        for options in subsets(right["options"]):
            X, messages = attempt(npn.read, folder / table, **options)
            assert messages or matches(X, right), (table, options)
            if messages and messages[0].advice:
                X, _ = attempt(npn.read, folder / table, **(options | messages[0].advice))
            assert matches(X, right), (table, options)
