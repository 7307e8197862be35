import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of

pytestmark = pytest.mark.filterwarnings("error::dask_npn.DataWarning")

RNA = pd.DataFrame(np.arange(12).reshape(4, 3), list("abcd"), ["TP53", "MYC", "CD4"])
PROTEIN = pd.DataFrame(np.arange(8).reshape(4, 2) / 7, list("dxba"), ["CD4", "IL6"])


@pytest.mark.parametrize("lazy", [False, True])
def test_samples_are_matched_and_clashing_names_are_told_apart(tmp_path, lazy):
    protein = npn.convert(PROTEIN, tmp_path / "p.zarr") if lazy else PROTEIN
    with pytest.warns(npn.DataWarning, match=r"1 of 'rna' \('c'\); 1 of 'protein' \('x'\)"):
        X = npn.read({"rna": RNA, "protein": protein})
    np.testing.assert_array_equal(X, pd.concat([RNA, PROTEIN], axis=1, join="inner"))
    assert X["sample"].values.tolist() == ["a", "b", "d"]
    assert X["variable"].values.tolist() == ["TP53", "MYC", "rna:CD4", "protein:CD4", "IL6"]
    assert X["table"].values.tolist() == ["rna"] * 3 + ["protein"] * 2
    assert (X.chunks is not None) == lazy


def test_annotations_are_merged():
    about = pd.DataFrame({"sex": list("fmfm"), "batch": [1, 1, 2, 2]}, RNA.index)
    rna = npn.read(RNA, sample_table=about, variable_table=pd.Series(1, RNA.columns, name="size"))
    other = npn.read(RNA.add_prefix("p")[::-1], sample_table=about.assign(batch=[5, 6, 7, 8]))
    X = npn.read({"rna": rna, "other": other}, sample_table=pd.Series(9, RNA.index, name="age"))
    expected = about.to_dict("list") | {"other:batch": [5, 6, 7, 8], "age": [9] * 4}
    assert annotations_of(X, "sample").to_dict("list") == expected
    np.testing.assert_array_equal(X["size"], [1] * 3 + [np.nan] * 3)


def test_unnamed_samples_are_taken_in_order():
    X = npn.read({"a": RNA.to_numpy(), "b": scipy.sparse.csr_array(PROTEIN.to_numpy())})
    np.testing.assert_array_equal(X, np.hstack([RNA, PROTEIN]))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"rna": RNA, "b": RNA.to_numpy()}, "samples of 'b' have no names"),
        ({"rna": RNA, "b": PROTEIN.set_axis(list("pqrs"))}, "No sample is in every table"),
        ({"rna": RNA, "b": RNA.iloc[[0, 0, 1]]}, "'b' repeats the samples 'a'"),
        ({"rna": RNA, "b": [1, 2]}, "In the table 'b': Expected a 2D"),
        ({}, "several tables by name"),
    ],
)
def test_tables_that_cannot_be_joined(tables, message):
    with pytest.raises(npn.InputError, match=message):
        npn.read(tables)


def test_one_per_keeps_a_gene_in_each_table_and_all_of_no_known_gene():
    def probes(letter, symbols):
        names = [f"{letter}{k}" for k in range(len(symbols))]
        frame = pd.DataFrame(np.outer([0, 1, 2], 1 + np.arange(len(names))), list("abc"), names)
        return npn.read(frame, variable_table=pd.DataFrame({"symbol": symbols}, names))

    rna = probes("r", ["CD4", "CD4", "nan", "nan", "NA", "NA"])
    X = npn.read({"rna": rna, "protein": probes("p", ["CD4"])})
    chosen = npn.select_variables(X, one_per="symbol")
    assert chosen["variable"].values.tolist() == ["r1", "r2", "r3", "r4", "r5", "p0"]
