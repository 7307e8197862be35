"""Files as their authors published them, against pandas and h5py."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import zarr

import dask_npn as npn

pytestmark = pytest.mark.filterwarnings("error")

TABLES = {
    "isoprenoid": (118, 39),
    "isoprenoid_downstream": (118, 795),
    "all_leukemia": (128, 12_625),
    "riboflavin": (71, 4_088),
    "bsubtilis": (266, 4_218),
    "tcga_brca": (887, 260),
    "sachs": (7_466, 11),
    "amgut": (289, 127),
    "metabolite_na": (52, 154),
    "ubilength_lfq": (12, 3_006),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_tables(data_dir, dataset, name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        X = npn.read(data_dir / f"{name}.csv.gz")
    assert X.shape == TABLES[name]
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        np.testing.assert_allclose(X, dataset(name).to_numpy(float), rtol=1e-14)
    assert len(caught) == (name == "ubilength_lfq")
    assert caught or X.indexes["variable"].tolist() == dataset(name).columns.tolist()


@pytest.mark.parametrize(
    ("name", "shape", "layout", "annotations"),
    [
        ("all_aml_train.gct", (38, 7_129), {"skiprows": 2}, 1),
        ("test_p100.gct", (96, 96), {"skiprows": [0, 1, *range(3, 22)]}, 11),
        ("GSE20986_series_matrix.txt.gz", (12, 54_675), {"skiprows": 59, "nrows": 54_675}, 0),
    ],
)
def test_formats_that_state_their_orientation(data_dir, name, shape, layout, annotations):
    path = data_dir / "formats" / name
    expected = pd.read_csv(path, sep="\t", index_col=0, **layout).iloc[:, annotations:].T
    X = npn.read(path)
    assert X.shape == shape
    np.testing.assert_allclose(X, expected.to_numpy(float), rtol=1e-12)
    assert X.indexes["variable"].tolist() == expected.columns.tolist()
    assert X.indexes["sample"].tolist() == expected.index.tolist()


@pytest.mark.parametrize(
    ("name", "shape"), [("pbmc_raw.txt", (80, 230)), ("dream4_expression.tsv", (421, 100))]
)
def test_tables_from_r(data_dir, name, shape):
    path = data_dir / "formats" / name
    with pytest.warns(npn.DataWarning, match="looks transposed"):
        npn.read(path)
    X = npn.read(path, variables="rows")
    expected = pd.read_csv(path, sep="\t").T
    assert X.shape == shape
    np.testing.assert_allclose(X, expected, rtol=1e-12)
    assert X.indexes["variable"].tolist() == expected.columns.tolist()


def test_the_supplement_of_wille(data_dir, dataset):
    with pytest.warns(npn.DataWarning, match="annotations"):
        X = npn.read(data_dir / "formats" / "isoprenoid_supplement.txt", variables="rows")
    assert X.reset_coords(drop=True).equals(npn.read(dataset("isoprenoid")))
    assert X["AGI"].values[:2].tolist() == ["AT5G47720", "AT5G48230"]


def test_a_series_without_values(data_dir):
    with pytest.raises(npn.InputError, match=r"no data rows.*supplementary"):
        npn.read(data_dir / "formats" / "GSE99709_series_matrix.txt.gz")


@pytest.mark.parametrize(("suffix", "layer"), [(".h5ad", "raw"), (".zarr.zip", "counts")])
def test_scanpy_files(data_dir, suffix, layer):
    path = data_dir / "formats" / f"10x_pbmc68k_reduced{suffix}"
    h5py = pytest.importorskip("h5py")
    with h5py.File(path) if layer == "raw" else zarr.storage.ZipStore(path, mode="r") as file:
        root = file if layer == "raw" else zarr.open(file, mode="r", use_consolidated=False)
        dense, group = root["X"][:], root["raw/X" if layer == "raw" else "layers/counts"]
        parts = tuple(group[part][:] for part in ("data", "indices", "indptr"))
    X = npn.read(path)
    assert X.shape == (700, 765)
    assert X.indexes["variable"][0] == "HES4"
    np.testing.assert_array_equal(X, dense)
    expected = scipy.sparse.csr_array(parts, X.shape).toarray()
    np.testing.assert_array_equal(npn.read(path, layer=layer), expected)
    with pytest.raises(npn.InputError, match=f"one of '{layer}'"):
        npn.read(path, layer="absent")


def test_the_old_anndata_layout(data_dir):
    path = data_dir / "formats" / "10x-10k-subset.zarr"
    with pytest.warns(npn.DataWarning, match="repeated"):
        X = npn.read(path)
    assert X.shape == (10_000, 1_000)
    assert X.indexes["variable"][0] == "Xkr4"
    assert np.array_equal(X, zarr.open_array(path / "X", mode="r")[:])
