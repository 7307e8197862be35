"""Tables that are too large are refused early, and a job's memory is kept to."""

import gc
import gzip
import tempfile
import tracemalloc

import numpy as np
import pytest

import dask_npn as npn
from dask_npn._io.read import read_with_scratch
from dask_npn._io.tables import limits
from dask_npn._io.tables.values import collect

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def peak():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


def test_lines_and_columns(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 3)
    with pytest.raises(npn.InputError, match="limit of 3 columns"):
        load("a,b,c,d\n1,2,3,4\n")
    monkeypatch.setattr(limits, "MAX_LINE", 5)
    with pytest.raises(npn.InputError, match="limit of 5 characters"):
        load("a,b,c,d\n1,2,3,4\n")


@pytest.mark.parametrize("before", [0, 400])
def test_a_gzip_of_huge_names_is_refused_from_its_start(load, peak, before):
    start = gzip.compress(b"id,a,b\n" + b"r,1,2\n" * before)
    content = start + gzip.compress(b"g" * 2**24 + b",1,2\n", 1) * 300
    with pytest.raises(npn.InputError, match="limit of 100,000"):
        load(content)
    assert peak() < 0.1 * 300 * 2**24


def test_names_that_are_too_much_together(load):
    content = gzip.compress(b"id,a,b\n") + gzip.compress(b"g" * 99_000 + b",1,2\n") * 20_000
    with pytest.raises(npn.InputError, match=r"names of the rows .* limit"):
        load(content + b"never reached")


@pytest.mark.parametrize("line", ["\n", "# note\n", "note\n"])
@pytest.mark.parametrize(
    "start", ["id,a,b\n" + "r,1,2\n" * 400, "#METABOLOMICS WORKBENCH\n"], ids=len
)
def test_rows_without_end_that_hold_nothing(load, monkeypatch, start, line):
    monkeypatch.setattr(limits, "MAX_IDLE_ROWS", 1000)
    with pytest.raises(npn.InputError, match="blank rows, comments and notes"):
        load(start + line * 1001)


def test_a_table_too_large_for_the_machine_is_refused_before_it_is_read(load, monkeypatch):
    monkeypatch.setattr(collect, "_BAND_BYTES", 1000)
    monkeypatch.setattr(limits, "machine_share", lambda: 500_000)
    with pytest.raises(npn.ResourceError, match="convert"):
        load("a,b\n" + "1,2\n" * 20_000 + "never,reached\n" + "1,2\n" * 40_000)


def test_a_long_table_that_would_be_too_wide(load, monkeypatch):
    monkeypatch.setattr(limits, "machine_share", lambda: 10**8)
    content = "s,v,x\n" + "".join(f"s{k},v{k},1\n" for k in range(5000))
    with pytest.raises(npn.ResourceError, match="5,000 samples and 5,000 variables"):
        load(content, long=("s", "v", "x"))


def test_a_table_larger_than_a_jobs_memory_goes_through_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(collect, "_BAND_BYTES", 2**16)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    values = np.random.default_rng(0).integers(0, 9, (2000, 200))
    path = tmp_path / "a.csv"
    np.savetxt(path, values, "%d", ",", header=",".join(f"v{k}" for k in range(200)))
    assert isinstance(read_with_scratch(path, None, None, memory=10**8).data, np.ndarray)
    X = read_with_scratch(path, None, None, memory=values.nbytes)
    assert not isinstance(X.data, np.ndarray)
    part = X[:, 5:9].data
    del X
    gc.collect()
    np.testing.assert_array_equal(part, values[:, 5:9])
    del part
    gc.collect()
    assert list(tmp_path.iterdir()) == [path]


def test_annotations_that_are_too_large_are_dropped_and_the_table_is_read(load, monkeypatch):
    content = "sample,note,a\n" + "".join(f"r{k},{'x' * 20_000},{k % 3}\n" for k in range(40))
    assert len(load(content, annotations=["note"])["note"].values[0]) == 10_000
    monkeypatch.setattr(collect, "_BAND_BYTES", 1000)
    monkeypatch.setattr(limits, "MAX_TEXT", 100_000)
    with pytest.warns(npn.DataWarning, match="too large to keep"):
        X = load(content, annotations=["note"])
    assert X.shape == (40, 1)
    assert "note" not in X.coords


@pytest.mark.parametrize("row", ["r,{}x,1,2\n", "r,x,{}1,2\n"])
def test_huge_cells_outside_the_names(load, monkeypatch, row):
    monkeypatch.setattr(limits, "MAX_TEXT", 2**21)
    start, huge = "sample,note,a,b\n" + "r,x,1,2\n" * 400, row.format("0" * 2**19)
    assert load(start + huge * 3, annotations=["note"]).shape == (403, 2)
    with pytest.raises(npn.InputError, match=r"By row 405.*limit"):
        load(start + huge * 9, annotations=["note"])
