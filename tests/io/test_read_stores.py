"""Objects in memory, and the binary formats."""

import datetime
import functools
import http.server
import pickle
import shutil
import threading
import types

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
import zarr

import dask_npn as npn
from dask_npn._io.arrays import blocks

pytestmark = pytest.mark.filterwarnings("error::dask_npn.DataWarning")

A = np.random.default_rng(0).poisson(0.7, (12, 9)) * 1.5
A[:6, :3] = 0
NAMES, SAMPLES = [f"v{k}" for k in range(9)], [f"s{k}" for k in range(12)]
FRAME = pd.DataFrame(A, SAMPLES, NAMES)
LABELLED = xr.DataArray(FRAME, dims=("sample", "variable"))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 40)


def check_lazy(X, values=A, names=None, source=None):
    assert isinstance(X.data, da.Array)
    assert X.data.npartitions > 1
    assert np.prod(X.data.chunksize) <= 40
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(X)).values, values)
    assert X.indexes["variable"].tolist() == (names or [f"x{k}" for k in range(X.shape[1])])
    assert X.attrs.get("source") == (source and str(source))
    again = npn.read(X)
    assert again.data is X.data
    assert again.attrs == X.attrs


@pytest.mark.parametrize(
    "source",
    [A, A.tolist(), A.astype(object), A.astype(">f4"), FRAME, FRAME.astype("Float64"), LABELLED.T],
)
def test_dense_objects_stay_in_numpy(source):
    X = npn.read(source)
    assert type(X.data) is np.ndarray
    np.testing.assert_array_equal(X, A)
    assert X.indexes["variable"][1] == ("x1" if isinstance(source, np.ndarray | list) else "v1")
    assert npn.read(X).identical(X)


def test_an_array_is_not_copied():
    assert np.shares_memory(npn.read(A, variables="rows").data, A)


@pytest.mark.parametrize(
    "source",
    [
        np.ma.masked_equal([[1, 9], [2, 3]], 9),
        pd.DataFrame({"a": [1, 2], "b": pd.array([None, 3], "Int64")}),
        [[1, None], [2, 3]],
    ],
)
def test_missing_becomes_nan(source):
    np.testing.assert_array_equal(npn.read(source), [[1, np.nan], [2, 3]])


@pytest.mark.parametrize(
    "source",
    [
        scipy.sparse.csr_array(A),
        scipy.sparse.csc_matrix(A),
        scipy.sparse.coo_array(A),
        da.from_array(A, (4, 5)),
        da.from_array(A, (12, 9)).map_blocks(scipy.sparse.csr_matrix),
        zarr.array(A, chunks=(4, 3)),
    ],
)
def test_sparse_and_chunked_objects_are_lazy(source):
    check_lazy(npn.read(source))
    check_lazy(npn.read(source, variables="rows"), A.T)


def test_sparse_input_is_never_dense_as_a_whole(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 2**22)
    X = npn.read(scipy.sparse.eye_array(30_000, 100_000, format="csr"))
    assert X.nbytes == 24e9
    np.testing.assert_array_equal(X[:3, :3], np.eye(3))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (A + 1j, "Complex"),
        (scipy.sparse.csr_array(A + 1j), "Complex"),
        (da.from_array(A + 1j), "Complex"),
        (FRAME.assign(v3=1j), "Complex.*'v3'"),
        (FRAME.assign(group="case"), "not numeric: 'group'"),
        (FRAME.assign(day=pd.Timestamp(0)), "not numeric: 'day'"),
        (A.astype(str), "not numeric"),
        (np.array([[1, "2"]], object), "row 0, column 1"),
        (A[0], "2D"),
        (A[:0], "empty"),
        ([[1, 2], [3]], "one length"),
        (None, "Cannot read a NoneType"),
    ],
)
def test_bad_objects(source, message):
    with pytest.raises(npn.InputError, match=message):
        npn.read(source)


@pytest.mark.parametrize("option", [{"layer": "counts"}, {"decimal": ","}])
def test_an_option_without_effect_is_refused(option):
    with pytest.raises(npn.InputError, match=next(iter(option))):
        npn.read(A, **option)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("fill", [0, np.nan, -1])
def test_plain_zarr_keeps_zeros(tmp_path, monkeypatch, version, fill):
    path = tmp_path / "a.zarr"
    zarr.create_array(path, data=A, chunks=(6, 3), zarr_format=version, fill_value=fill)
    monkeypatch.chdir(tmp_path)
    by_path, by_object = npn.read("a.zarr"), npn.read(zarr.open("a.zarr", mode="r"))
    monkeypatch.chdir(tmp_path.parent)
    check_lazy(by_path, source=path)
    check_lazy(by_object, source=path)


def to_zarr(array, path, version=3, name="counts", **encoding):
    encoding = {name: {"chunks": (3, 3), **encoding}}
    array.to_dataset(name=name).to_zarr(
        path, zarr_format=version, encoding=encoding, consolidated=False
    )
    return path


@pytest.mark.parametrize("version", [2, 3])
def test_xarray_groups(tmp_path, version):
    path = to_zarr(LABELLED.T, tmp_path / "a.zarr", version, _FillValue=0)
    check_lazy(npn.read(path), names=NAMES, source=path)
    archive = shutil.make_archive(tmp_path / "a", "zip", tmp_path, "a.zarr")
    check_lazy(npn.read(archive), names=NAMES, source=archive)
    with pytest.warns(npn.DataWarning, match="every zero"):
        npn.read(xr.open_zarr(path, consolidated=False))

    holed = LABELLED.where(LABELLED < 3)
    packing = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -9}
    path = to_zarr(holed, tmp_path / "packed.zarr", version, **packing)
    check_lazy(npn.read(path), holed.values, NAMES, path)


def test_a_group_of_several_matrices_asks_for_a_layer(tmp_path):
    dataset = xr.Dataset({"counts": LABELLED, "doubled": 2 * LABELLED})
    dataset.to_zarr(tmp_path / "a.zarr", consolidated=False)
    for source in (dataset, tmp_path / "a.zarr"):
        with pytest.raises(npn.InputError, match="layer to one of 'counts', 'doubled'"):
            npn.read(source)
        np.testing.assert_array_equal(npn.read(source, layer="doubled"), 2 * A)


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("named", [["variable"], ["variable", "partner"]])
def test_a_correlation_matrix(tmp_path, stamped, named):
    R = xr.DataArray(np.corrcoef(A.T), dict.fromkeys(named, FRAME.columns), ("variable", "partner"))
    assert npn.read(R).indexes["variable"].tolist() == NAMES
    path = to_zarr(R, tmp_path / "r.zarr", name="correlation")
    if stamped:
        zarr.open_group(path).attrs["dask_npn"] = {"kind": "correlation", "format_version": 1}
    check_lazy(npn.read(path), R.values, NAMES, path)


def test_a_store_that_changes_after_opening(tmp_path):
    zarr.save_array(tmp_path / "a.zarr", A)
    X = npn.read(tmp_path / "a.zarr")
    zarr.open_array(tmp_path / "a.zarr").resize((5, 9))
    with pytest.raises(npn.StoreError, match="changed"):
        X.compute()


def write_anndata(root, layout):
    """AnnData's documented layout, through the interface that h5py and Zarr share."""
    in_zarr = isinstance(root, zarr.Group)

    def put(group, name, data):
        if in_zarr:
            group.create_array(name, data=data, chunks=(3,) * data.ndim)
        else:
            group[name] = data.astype("S") if data.dtype.kind == "U" else data

    for frame, labels in [("obs", SAMPLES), ("var", NAMES)]:
        group = root.create_group(frame)
        group.attrs["_index"] = "names"
        if frame == "obs":
            put(group, "names", np.array(labels))
        else:
            nullable = group.create_group("names")
            put(nullable, "values", np.array(labels))
            put(nullable, "mask", np.zeros(len(labels), bool))
    for parent, name, values in [(root, "X", A), (root.create_group("layers"), "doubled", 2 * A)]:
        if layout == "dense":
            put(parent, name, values)
            continue
        group, matrix = parent.create_group(name), scipy.sparse.coo_array(values).asformat(layout)
        group.attrs.update({"encoding-type": f"{layout}_matrix", "shape": list(A.shape)})
        for part in ("data", "indices", "indptr"):
            put(group, part, getattr(matrix, part))


@pytest.mark.parametrize("layout", ["dense", "csr", "csc"])
@pytest.mark.parametrize("name", ["a.h5ad", "a.zarr"])
def test_anndata_on_disk(tmp_path, layout, name):
    path = tmp_path / name
    if name == "a.zarr":
        write_anndata(zarr.open_group(path, zarr_format=2), layout)
    else:
        with pytest.importorskip("h5py").File(path, "w") as file:
            write_anndata(file, layout)
    check_lazy(npn.read(path), A, NAMES, path)
    np.testing.assert_array_equal(npn.read(path, layer="doubled"), 2 * A)
    with pytest.raises(npn.InputError, match="layer to one of 'doubled'"):
        npn.read(path, layer="counts")


def test_damaged_sparse_indices(tmp_path):
    write_anndata(root := zarr.open_group(tmp_path / "a.zarr", zarr_format=2), "csr")
    root["X/indices"][0] = 10**6
    with pytest.raises(npn.StoreError, match="damaged"):
        npn.read(tmp_path / "a.zarr").compute()


def test_an_object_with_the_attributes_of_anndata():
    source = types.SimpleNamespace(
        X=scipy.sparse.csr_matrix(A),
        obs_names=FRAME.index,
        var_names=FRAME.columns,
        layers={"doubled": 2 * A},
        raw=types.SimpleNamespace(X=A[:, :2], var_names=FRAME.columns[:2]),
    )
    check_lazy(npn.read(source), A, NAMES)
    np.testing.assert_array_equal(npn.read(source, layer="doubled"), 2 * A)
    assert npn.read(source, layer="raw").indexes["variable"].tolist() == NAMES[:2]


def test_a_backed_anndata_object_is_read_from_its_file(tmp_path):
    with pytest.importorskip("h5py").File(path := tmp_path / "a.h5ad", "w") as file:
        write_anndata(file, "csr")
        backing = {"X": file["X"], "isbacked": True, "is_view": False, "filename": path}
    renamed = FRAME.columns.str.upper()
    source = types.SimpleNamespace(obs_names=FRAME.index, var_names=renamed, **backing)
    check_lazy(X := npn.read(source), A, renamed.tolist(), path)
    with pytest.importorskip("h5py").File(path, "r+") as file:
        file["X/data"][0], file["padding"] = -1, np.zeros(1000)
    with pytest.raises(npn.StoreError, match="changed after it was opened"):
        X.compute()


@pytest.mark.parametrize("values", [A, np.asfortranarray(A), A.astype(">f4"), A > 0])
def test_npy(tmp_path, values):
    np.save(path := tmp_path / "a.npy", values)
    check_lazy(npn.read(path), values, source=path)
    check_lazy(npn.read(path, variables="rows"), values.T, source=path)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(npn.StoreError, match="cut short"):
        npn.read(path)


def test_npy_wider_than_a_block(tmp_path):
    np.save(tmp_path / "a.npy", values := np.arange(1800.0).reshape(3, 600))
    X = npn.read(tmp_path / "a.npy")
    assert X.data.numblocks == (3, 3)
    np.testing.assert_array_equal(X, values)


def test_npy_of_objects_is_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", A.astype(object))
    with pytest.raises(npn.InputError, match="not numeric"):
        npn.read(tmp_path / "a.npy")


class TestParquet:
    @pytest.fixture
    def path(self, tmp_path):
        pytest.importorskip("pyarrow")
        return tmp_path / "a.parquet"

    @pytest.mark.parametrize("frame", [FRAME, FRAME.rename_axis("sample").reset_index()])
    @pytest.mark.parametrize("group", [5, 100])
    def test_row_groups(self, path, frame, group):
        frame.to_parquet(path, row_group_size=group)
        check_lazy(X := npn.read(path), A, NAMES, path)
        assert X.indexes["sample"].tolist() == SAMPLES

    def test_a_folder_is_read_in_numeric_order(self, path):
        path.mkdir()
        for k in range(12):
            FRAME.iloc[k : k + 1].to_parquet(path / f"part.{k}.parquet")
        check_lazy(npn.read(path), A, NAMES, path)
        FRAME.iloc[:, ::-1].to_parquet(path / "part.12.parquet")
        with pytest.raises(npn.InputError, match=r"part\.12"):
            npn.read(path)

    def test_types_and_nulls(self, path):
        columns = {"a.b": [0.5, 1], "a": pd.array([None, 2**60], "Int64"), "c": [True, False]}
        pd.DataFrame(columns, pd.RangeIndex(7, 9)).to_parquet(path)
        X = npn.read(path)
        np.testing.assert_array_equal(X, [[0.5, np.nan, 1], [1, 2**60, 0]])
        assert X.indexes["sample"].tolist() == ["7", "8"]

    def test_genes_in_rows(self, path):
        FRAME.T.rename_axis("gene").assign(Length=100, note="x").to_parquet(path)
        with pytest.warns(npn.DataWarning, match="'Length', 'note'"):
            check_lazy(npn.read(path, variables="rows"), A, NAMES, path)

    def test_a_stray_word(self, path):
        FRAME.assign(v8=["1"] * 11 + ["high"]).to_parquet(path)
        with pytest.raises(npn.InputError, match=r"'v8' \(row 12 holds 'high'"):
            npn.read(path)


class TestWorkbook:
    @pytest.fixture
    def save(self, tmp_path):
        def save(formats=(), **sheets):
            book = pytest.importorskip("openpyxl").Workbook()
            book.remove(book.active)
            for name, rows in sheets.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
                for cell, number_format in formats:
                    sheet[cell].number_format = number_format
            book.save(tmp_path / "a.xlsx")
            return tmp_path / "a.xlsx"

        return save

    def test_title_offset_gaps_and_a_sheet_of_notes(self, save):
        rows = [["Results"], [], [None, "id", "NA", 7], [None, "r", 1.234], [None, "s", "2", 5]]
        X = npn.read(save([("D3", "000")], notes=[["Run on", "Monday"]], data=rows))
        np.testing.assert_array_equal(X, [[1.234, np.nan], [2, 5]])
        assert X.indexes["variable"].tolist() == ["NA", "007"]
        assert X.indexes["sample"].tolist() == ["r", "s"]

    def test_two_tables_need_a_layer(self, save):
        path = save(raw=[["a", "b"], [1, 2], [3, 4]], scaled=[["a", "b"], [5, 6], [7, 8]])
        with pytest.raises(npn.InputError, match="layer to one of 'raw', 'scaled'"):
            npn.read(path)
        np.testing.assert_array_equal(npn.read(path, layer="scaled"), [[5, 6], [7, 8]])

    def test_a_gene_turned_into_a_date(self, save):
        path = save([("B1", "d-mmm")], data=[["a", datetime.date(2020, 3, 1)], [1.5, 2], [3, 4]])
        with pytest.warns(npn.DataWarning, match="dates"):
            assert npn.read(path).indexes["variable"].tolist() == ["a", "1-Mar"]

    def test_a_stated_decimal_comma_leaves_real_numbers_alone(self, save):
        path = save(data=[["a", "b"], [1.234, "1.234"], ["0,5", 2]])
        np.testing.assert_array_equal(npn.read(path, decimal=","), [[1.234, 1234], [0.5, 2]])

    @pytest.mark.parametrize(
        ("cell", "message"), [("=A2*2", "B3 .* formula"), ("high", r"Row 3, column 2 \('b'\)")]
    )
    def test_cells_without_a_number(self, save, cell, message):
        with pytest.raises(npn.InputError, match=message):
            npn.read(save(data=[["a", "b"], [1, 2], [3, cell]]))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 100)
    pytest.importorskip("pyarrow")
    FRAME.to_csv(tmp_path / "a.csv.gz")
    FRAME.to_parquet(tmp_path / "a.parquet")
    np.save(tmp_path / "a.npy", A)
    npn.convert(FRAME, tmp_path / "a.zarr")
    with pytest.importorskip("h5py").File(tmp_path / "a.h5ad", "w") as file:
        write_anndata(file, "csc")
    return ["a.csv.gz", "a.zarr", "a.parquet", "a.npy", "a.h5ad"]


@pytest.mark.slow
def test_workers_open_the_source_themselves(client, tmp_path, files):
    for name in files[1:]:
        np.testing.assert_array_equal(client.compute(npn.read(tmp_path / name).data).result(), A)
    held = da.from_array(A, 5).persist()
    np.testing.assert_array_equal(npn.convert(held, tmp_path / "held.zarr"), A)


@pytest.mark.slow
def test_s3(s3_bucket, tmp_path, files):
    import fsspec

    for name in files:
        fsspec.filesystem("s3").put(str(tmp_path / name), f"{s3_bucket}/{name}", recursive=True)
        np.testing.assert_array_equal(npn.read(f"{s3_bucket}/{name}"), A)
    X = npn.convert(f"{s3_bucket}/a.csv.gz", f"{s3_bucket}/new.zarr")
    assert X.attrs["source"] == f"{s3_bucket}/new.zarr"
    np.testing.assert_array_equal(X, A)
    with pytest.raises(FileNotFoundError, match=r"absent\.zarr"):
        npn.read(f"{s3_bucket}/absent.zarr")


def test_a_plain_web_server(tmp_path, files):
    pytest.importorskip("aiohttp")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            for name in files[:2]:
                X = npn.read(f"http://127.0.0.1:{server.server_port}/{name}")
                np.testing.assert_array_equal(X, A)
        finally:
            server.shutdown()
