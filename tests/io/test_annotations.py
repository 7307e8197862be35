import logging
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
import zarr

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of, given_annotations
from dask_npn._io.formats import stored_columns
from tests.io import writers

pytestmark = [
    pytest.mark.filterwarnings("error::dask_npn.DataWarning"),
    pytest.mark.filterwarnings("ignore:Writing zarr v2"),
]

A = np.arange(12.0).reshape(4, 3) * [1, 3, 2]
OBS = pd.DataFrame(
    {
        "batch": pd.Categorical([2, 7, None, 2]),
        "sample": pd.Categorical(["a", "b", "a", "b"]),
        "age": pd.array([30, None, 50, 60], "Int64"),
        "total": [1.5, 2.5, 3.5, 4.5],
        "treated": [True, False, True, True],
    },
    list("pqrs"),
)
VAR = pd.DataFrame({"symbol": ["TP53", "TP53", "MYC"], "total": [7, 8, 9]}, list("uvw"))
EXPECTED = {
    "sample": OBS.assign(
        batch=pd.Series(["2", "7", None, "2"], OBS.index, object),
        sample=OBS["sample"].astype(object),
        age=[30, np.nan, 50, 60],
    ),
    "variable": VAR.astype({"symbol": object}),
}


def check(X):
    np.testing.assert_array_equal(X, A)
    for dim, expected in EXPECTED.items():
        found = annotations_of(X, dim)
        pd.testing.assert_frame_equal(found, expected, check_index_type=False, check_names=False)


@pytest.fixture
def adata():
    anndata = pytest.importorskip("anndata")
    return anndata.AnnData(scipy.sparse.csr_matrix(A), OBS.copy(), VAR.copy())


@pytest.mark.parametrize("lazy", [False, True])
def test_anndata_in_every_form(tmp_path, monkeypatch, adata, lazy):
    monkeypatch.setattr(stored_columns, "EAGER_CELLS", 0 if lazy else 100)
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata.write_zarr(tmp_path / "a.zarr")
    backed = pytest.importorskip("anndata").read_h5ad(tmp_path / "a.h5ad", backed="r")
    for source in (adata, backed, tmp_path / "a.h5ad", tmp_path / "a.zarr"):
        check(X := npn.read(source))
        assert (X["age"].chunks is not None) == (lazy and isinstance(source, Path))
    check(npn.convert(X, tmp_path / "b.zarr"))
    backed.file.close()


@pytest.mark.filterwarnings("ignore:Did not read zarr as consolidated")
@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_anndata_that_was_read_lazily(tmp_path, adata, form):
    getattr(adata, f"write_{form}")(path := tmp_path / f"a.{form}")
    check(npn.read(pytest.importorskip("anndata.experimental").read_lazy(path)))


def test_they_survive_reading_selecting_and_converting(tmp_path, adata, caplog):
    X = npn.read(adata)
    with caplog.at_level(logging.INFO, "dask_npn"):
        assert npn.read(X).identical(X)
    assert not caplog.records
    check(npn.read(X.T))
    check(stored := npn.convert(X, tmp_path / "a.zarr"))
    assert stored.equals(X)
    opened = xr.open_zarr(tmp_path / "a.zarr", consolidated=False)
    assert opened.attrs["dask_npn"] == {"kind": "data", "format_version": 2}
    assert npn.read(opened).equals(X)
    chosen = npn.select_variables(stored, most_variable=2)
    assert annotations_of(chosen, "variable")["total"].tolist() == [8, 9]
    assert chosen["total"].values.tolist() == OBS["total"].tolist()


@pytest.mark.parametrize("version", [2, 3])
def test_xarray_can_write_them_and_they_are_read_back(tmp_path, adata, version):
    dataset = npn.read(adata).to_dataset(name="X")
    dataset.to_zarr(tmp_path / "a.zarr", zarr_format=version, consolidated=False)
    X = npn.read(tmp_path / "a.zarr")
    for name in ("batch", "age", "treated", "symbol"):
        xr.testing.assert_equal(X[name].variable, dataset[name].variable)


def test_odd_annotations_stop_nothing(tmp_path):
    odd = {
        "m/z": [1.0, 2, 3, 4],
        "X": [[1], [2, 3], None, {}],
        "x": [1, "a", None, 2.5],
        "": pd.interval_range(0, 4),
        5: [10**30, 1, 2, 10**400],
        "day": pd.date_range("2020", periods=4),
        "zoned": pd.date_range("2020", periods=4, tz="UTC"),
        "zarr.json": [1j, 2, 3, 4],
        "bytes": [b"caf\xe9", b"", b"a", b"b"],
        "variable": pd.Series(["\udcff", "b", "c", "d"], dtype=object),
        "nothing": [None] * 4,
    }
    table = pd.DataFrame(odd | {"twice": 1}).rename(columns={"twice": "x"})
    X = npn.read(A, sample_table=table)
    before, after = (annotations_of(Y, "sample") for Y in (X, npn.convert(X, tmp_path / "a.zarr")))
    assert before.shape == (4, 12)
    assert after.pop("variable")[0] == r"\udcff"
    pd.testing.assert_frame_equal(after, before.drop(columns="variable"))


def test_internal_coordinates_stay_lazy_and_unlisted(tmp_path):
    X = npn.read(scipy.sparse.csr_array(A))
    X = npn.read(X.assign_coords(npn_total=X.sum("variable")))
    assert X["npn_total"].chunks
    assert annotations_of(X, "sample").columns.empty
    np.testing.assert_array_equal(npn.convert(X, tmp_path / "a.zarr")["npn_total"], A.sum(axis=1))


def test_a_damaged_annotation_of_another_writer_is_left_out(tmp_path, caplog):
    with pytest.importorskip("h5py").File(writers.h5ad(path := tmp_path / "a.h5ad"), "r+") as file:
        file["obs/short"], file["obs/wide"] = [1, 2], np.ones((10, 2))
        file["obs/codes/codes"], file["obs/codes/categories"] = np.arange(10), [1]
    assert list(annotations_of(npn.read(path), "sample")) == ["batch"]
    assert "obs/short was left out" in caplog.text


@pytest.mark.parametrize("lost", ["age/c", "age"])
def test_a_lost_annotation_of_ours_is_an_error(tmp_path, lost):
    npn.convert(A, tmp_path / "a.zarr", sample_table=OBS)
    shutil.rmtree(tmp_path / "a.zarr" / lost)
    with pytest.raises(npn.StoreError, match="damaged"):
        npn.read(tmp_path / "a.zarr")


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_the_categorical_index_of_anndata_0_7(tmp_path, form):
    path = tmp_path / "old"
    root = writers.hdf5(path) if form == "h5ad" else zarr.open_group(path, zarr_format=2)
    root["X"] = A
    for frame, codes in [("obs", [3, 2, 1, 0]), ("var", [2, 0, 1])]:
        root[f"{frame}/name"] = np.array(codes, np.int8)
        root[f"{frame}/__categories/name"] = writers.texts("abcd")
        root[frame].attrs["_index"] = "name"
        place = getattr(root[f"{frame}/__categories/name"], "ref", "__categories/name")
        root[f"{frame}/name"].attrs["categories"] = place
    if form == "h5ad":
        root.close()
    X = npn.read(path)
    assert ("".join(X["sample"].values), "".join(X["variable"].values)) == ("dcba", "cab")


def test_format_2_stays_readable():
    X = npn.read(Path(__file__).parent / "data_format_2.zarr")
    np.testing.assert_array_equal(X, [[0, 1.5], [np.nan, -2], [3, 0]])
    found = annotations_of(X, "sample").to_dict("list")
    assert found == {"sample": ["liver", None, "lung"], "age in years": [30, 40, 50]}
    assert X["symbol"].values.tolist() == ["TP53", "MYC"]
    assert given_annotations(X, "variable") == ["symbol"]


def test_one_variable_per_gene(dataset):
    frame = dataset("isoprenoid")
    genes = pd.Series([f"g{k % 9}" for k in range(35)] + [None, None, "---", "---"], frame.columns)
    X = npn.read(frame, variable_table=genes.rename("gene"))
    best = {*frame.var()[:35].groupby(genes[:35]).idxmax(), *frame.columns[35:]}
    chosen = npn.select_variables(X, one_per="gene")["variable"].values.tolist()
    assert chosen == [name for name in frame if name in best]
    top = npn.select_variables(X, one_per="gene", most_variable=5)["variable"].values
    assert {*top} == {*frame[chosen].var().nlargest(5).index}


def test_one_per_takes_the_most_variable_and_names_what_there_is():
    X = npn.read(A, variable_table=VAR.reset_index(drop=True))
    assert npn.select_variables(X, one_per="symbol")["variable"].values.tolist() == ["x1", "x2"]
    with pytest.raises(npn.InputError, match="Did you mean 'symbol'"):
        npn.select_variables(X, one_per="Symbol")
