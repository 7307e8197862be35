"""Long tables, against pandas' pivot_table."""

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of

pytestmark = pytest.mark.filterwarnings("error")

LONG = ("SampleID", "Assay", "NPX")


def olink(n=6, p=4):
    rng = np.random.default_rng(0)
    pairs = [(f"s{i}", i + 1, f"IL{j}", f"P0{j}") for j in range(p) for i in range(n)]
    frame = pd.DataFrame(pairs, columns=["SampleID", "Index", "Assay", "UniProt"])
    return frame.assign(LOD=rng.random(n * p).round(3), NPX=rng.normal(size=n * p).round(4))


def check(X, frame, names=LONG):
    expected = frame.pivot_table(names[2], names[0], names[1], sort=False)
    expected = expected.loc[frame[names[0]].unique(), frame[names[1]].unique()]
    np.testing.assert_allclose(X, expected, rtol=1e-12)
    assert X.indexes["sample"].tolist() == list(map(str, expected.index))
    assert X.indexes["variable"].tolist() == expected.columns.tolist()


@pytest.fixture(params=["csv", "xlsx", "parquet", "frame"])
def read(request, tmp_path):
    def read(frame, **options):
        path = tmp_path / f"long.{request.param}"
        if request.param == "frame":
            return npn.read(frame, **options)
        pytest.importorskip({"csv": "csv", "xlsx": "openpyxl", "parquet": "pyarrow"}[request.param])
        getattr(frame, f"to_{request.param.replace('xlsx', 'excel')}")(path, index=False)
        return npn.read(path, **options)

    return read


@pytest.mark.parametrize("variables", [None, "rows"])
def test_any_order_with_gaps_and_annotations(read, variables):
    frame = olink().sample(21, random_state=1)
    X = read(frame, long=LONG, variables=variables)
    check(X, frame)
    assert np.isnan(X.values).sum() == 3
    samples, assays = annotations_of(X, "sample"), annotations_of(X, "variable")
    assert samples.to_dict() == {"Index": {f"s{i}": i + 1 for i in range(6)}}
    assert assays.to_dict() == {"UniProt": {f"IL{j}": f"P0{j}" for j in range(4)}}


def test_repeated_pairs_are_averaged_and_equal_ones_stay_exact(read):
    frame = olink().assign(NPX=0.1)
    frame = pd.concat(
        [frame, frame[:2], frame[:2].assign(NPX=[0.1, 1]), frame[2:3].assign(NPX=np.nan)]
    )
    with pytest.warns(npn.DataWarning, match="2 pairs .* averaged"):
        X = read(frame, long=LONG)
    check(X, frame)
    assert X[0, 0] == 0.1


def test_rows_without_a_name_are_left_out(read):
    frame = olink()
    with pytest.warns(npn.DataWarning, match="6 rows"):
        X = read(frame.assign(Assay=frame["Assay"].where(frame.index >= 6)), long=LONG)
    check(X, frame[6:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"long": ("SampleID", "Protein", "NPX")}, "no column 'Protein'.*'Assay'"),
        ({"long": ("SampleID", "NPX", "Assay")}, "'Assay'.* not (a number|numeric)"),
        ({"long": "SampleID"}, "three headings"),
        ({"long": LONG, "values": "N*"}, "does not go with"),
    ],
)
def test_a_wrong_option(read, options, message):
    with pytest.raises(npn.InputError, match=message):
        read(olink(), **options)


@pytest.mark.parametrize(
    "names",
    [
        LONG,
        ("Run", "Protein.Group", "PG.MaxLFQ"),
        ("R.FileName", "PG.ProteinGroups", "PG.Quantity"),
        ("Sample", "OTU", "Abundance"),
        ("participant", "item", "response"),
    ],
)
@pytest.mark.parametrize(("n", "p", "order"), [(6, 4, 0), (320, 2, 1), (2, 320, 0)])
def test_it_is_recognized_however_it_is_sorted(load, obey, names, n, p, order):
    frame = olink(n, p).rename(columns=dict(zip(LONG, names, strict=True)))
    frame = frame.sort_values(names[order], kind="stable")
    X, options = obey(load, frame.to_csv(index=False))
    assert options == {"long": names}
    check(X, frame, names)


def test_three_columns_are_recognized_under_any_headings(load, obey):
    names = ("mouse no", "what", "pg/ml")
    frame = olink()[list(LONG)].set_axis(names, axis=1)
    check(obey(load, frame.to_csv(index=False))[0], frame, names)


def test_a_parquet_report_is_recognized(tmp_path, obey):
    pytest.importorskip("pyarrow")
    olink().astype({"Assay": "category"}).to_parquet(tmp_path / "a.parquet", row_group_size=5)
    check(obey(npn.read, tmp_path / "a.parquet")[0], olink())


def test_the_advice_replaces_a_wide_reading(load, obey):
    check(obey(load, olink().to_csv(index=False), row_names="SampleID")[0], olink())


def test_repeated_measurements_of_a_wide_table_are_not_long(load):
    rows = [f"p{k // 2},{'ab'[k % 2]},{k * 5 % 7},{k * 3 % 5}\n" for k in range(8)]
    with pytest.warns(npn.DataWarning, match="'arm'"):
        assert load("subject,arm,score,value\n" + "".join(rows)).shape == (8, 2)
