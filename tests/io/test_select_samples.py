"""Some of the samples, and conditions on variables that hold in each group of samples."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import zarr

import dask_npn as npn
from dask_npn._io.arrays import blocks
from dask_npn._io.arrays.traverse import pieces_of
from tests.io import writers

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.linspace(0.2, 2, 14), (30, 14)).astype(float)
SAMPLES = pd.DataFrame(
    {
        "tissue": ["liver"] * 8 + ["lung", "skin"] * 10 + [None] * 2,
        "batch": np.arange(30) % 3,
        "dose": np.float32([0.1, 0.2] * 15),
        "treated": np.arange(30) < 5,
        "day": pd.date_range("2020-01-01", periods=30),
    },
    [f"obs{k}" for k in range(30)],
)
LAYOUTS = {
    "numpy": lambda path, values: values,
    "dask": lambda path, values: da.from_array(values, (7, 5)),
    "sparse": lambda path, values: scipy.sparse.csr_array(values),
    "csr": lambda path, values: writers.h5ad(path, values, "csr"),
    "csc": lambda path, values: writers.h5ad(path, values, "csc"),
    "one chunk": lambda path, values: zarr.create_array(
        path, data=values, chunks=values.shape, compressors=None
    ),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 60)


@pytest.fixture
def X():
    return npn.read(pd.DataFrame(COUNTS, SAMPLES.index), variables="columns", sample_table=SAMPLES)


@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        ({"tissue": "lung"}, "tissue == 'lung'"),
        ({"tissue": ["skin", None], "batch": 2}, "tissue not in ['liver', 'lung'] and batch == 2"),
        ({"batch": ["0", "1.0"]}, "batch < 2"),
        ({"dose": 0.1}, "dose < 0.15"),
        ({"treated": "TRUE"}, "treated"),
        ({"treated": False}, "not treated"),
        ({"day": "2020-01-03"}, "index == 'obs2'"),
        ({"sample": ["obs9", "obs1"]}, "index in ['obs1', 'obs9']"),
    ],
)
def test_conditions_agree_with_pandas(X, conditions, query):
    assert npn.select_samples(X, **conditions).identical(X.sel(sample=SAMPLES.query(query).index))


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"Tissue": "lung"}, "Did you mean 'tissue'.*'batch', 'dose'"),
        ({"tissue": ["lung", "Skin"]}, "'Skin' as its 'tissue'.*are 'liver', 'lung', 'skin'"),
        ({"batch": "one"}, "values are '0', '1', '2'"),
        ({"batch": []}, "empty"),
        ({"tissue": "lung", "treated": True}, "10 meet that on 'tissue' and 5 meet"),
    ],
)
def test_what_does_not_exist_is_refused_with_what_does(X, conditions, message):
    with pytest.raises(npn.InputError, match=message):
        npn.select_samples(X, **conditions)


@pytest.mark.parametrize("variables", ["columns", "rows"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_stays_lazy_and_keeps_the_depth(tmp_path, layout, variables):
    source = LAYOUTS[layout](tmp_path / "data", COUNTS.T if variables == "rows" else COUNTS)
    X = npn.read(source, variables=variables)
    X = X.assign_coords(
        kind=("sample", SAMPLES["tissue"].fillna("").to_numpy(object)),
        run=("sample", SAMPLES["batch"].to_numpy()),
    )
    X = npn.select_variables(X, names=X.indexes["variable"][3:9])
    X = npn.select_samples(npn.select_samples(X, kind=["lung", "skin"]), run=[0, 1])
    kept = SAMPLES.eval("tissue in ['lung', 'skin'] and batch < 2").to_numpy()
    assert isinstance(X.data, da.Array) == (layout != "numpy")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(X)), COUNTS[kept, 3:9])
    np.testing.assert_array_equal(X["npn_total"], COUNTS[kept].sum(axis=1))

    assembled = np.full(X.shape, np.nan)
    for top, left, block in pieces_of(X.data):
        assert scipy.sparse.issparse(block) == (layout in ("sparse", "csr", "csc"))
        height, width = block.shape
        assembled[top : top + height, left : left + width] = scipy.sparse.coo_array(block).toarray()
    np.testing.assert_array_equal(assembled, COUNTS[kept, 3:9])


@pytest.mark.parametrize("layout", ["numpy", "dask", "csr"])
def test_shares_hold_within_each_group(tmp_path, layout):
    values = np.where(np.random.default_rng(1).random(COUNTS.shape) < 0.15, np.nan, COUNTS)
    frame = pd.DataFrame(values, SAMPLES.index)
    X = npn.read(LAYOUTS[layout](tmp_path / "data", values))
    for option, counted, least in [
        ("min_observed", frame.notna(), 0.75),
        ("min_nonzero", frame > 0, 0.6),
    ]:
        expected = counted.groupby(SAMPLES["tissue"]).mean().min() >= least
        assert 0 < expected.sum() < (counted.mean() >= least).sum()
        chosen = npn.select_variables(X, within=SAMPLES["tissue"], **{option: least})
        np.testing.assert_array_equal(chosen, values[:, expected])


def test_groups_by_annotation_or_by_a_series_in_any_order(X):
    by_name = npn.select_variables(X, min_nonzero=0.5, within="tissue")
    assert by_name.equals(npn.select_variables(X, min_nonzero=0.5, within=SAMPLES["tissue"][::-1]))
    with pytest.raises(npn.InputError, match="each of 30 samples"):
        npn.select_variables(X, min_nonzero=0.5, within=["a", "b"])
    with pytest.raises(npn.InputError, match="applies only to"):
        npn.select_variables(X, most_variable=3, within="tissue")


def test_a_readers_warnings_stay_with_the_data(tmp_path, X):
    X.attrs["warnings"] = ["It looks transposed."]
    for derived in (
        npn.select_variables(X, most_variable=3),
        npn.select_samples(X, batch=0),
        npn.read({"a": X, "b": X}),
        npn.convert(X, tmp_path / "a.zarr"),
        npn.read(tmp_path / "a.zarr"),
    ):
        assert derived.attrs["warnings"] == ["It looks transposed."]
