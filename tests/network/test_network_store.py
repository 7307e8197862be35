import errno
import json
import shutil
import warnings
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from fsspec.implementations.local import LocalFileSystem
from scipy import sparse

from dask_npn import AdaptiveDantzig, DataWarning, InputError, Network, StoreError, load

FORMAT_1 = Path(__file__).parent / "format_1.zarr"


def files_of(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_round_trip(small, empty, tmp_path, assert_same):
    no_counts = Network(empty.precision, empty.variables, frequency=sparse.csr_array((3, 3)))
    for k, network in enumerate([small, empty, no_counts]):
        network.save(tmp_path / f"new [{k}]" / "net*.zarr")
        assert_same(load(tmp_path / f"new [{k}]" / "net*.zarr"), network)


def test_round_trip_across_chunks(random_network, tmp_path, assert_same, monkeypatch):
    monkeypatch.setattr("dask_npn._network.store.checksummed._CHUNK", 64)
    network = random_network(150, 600)
    network.save(tmp_path / "net")
    assert (tmp_path / "net" / "precision" / "c" / "3").exists()
    assert_same(load(tmp_path / "net"), network)


def test_round_trip_of_a_fit(dataset, tmp_path, assert_same):
    table = dataset("isoprenoid").assign(flat=1.0, twin=lambda table: table["MK"])
    with pytest.warns(DataWarning, match="isolated|A factor that many variables share"):
        network = AdaptiveDantzig().fit(table).network_
    assert network.diagnostics.loc["twin", "representative"] == "MK"
    network.save(tmp_path / "net")
    assert_same(load(tmp_path / "net"), network)


def test_format_1_opens_forever(small, assert_same):
    assert_same(load(FORMAT_1), small)


def test_format_2_opens_forever(tested, assert_same):
    assert_same(load(FORMAT_1.with_name("format_2.zarr")), tested)


def test_every_kind_of_column_is_kept_exactly(empty, tmp_path, assert_same):
    table = pd.DataFrame(
        {
            "status": pd.Categorical(["b", None, "a"], ["z", "b", "a"], ordered=True),
            "level": pd.Categorical([3, 1, None]),
            "small": np.array([1, -2, 3], np.int8),
            "large": np.array([0, 1, 2**64 - 1], np.uint64),
            "single": np.array([0.1, np.nan, -np.inf], np.float32),
            "nullable": pd.array([2**62 + 1, None, 0], "Int64"),
            "maybe": pd.array([True, None, False], "boolean"),
            "text": pd.array(["", None, "nan"], "string"),
            "objects": pd.Series([None, np.nan, "x\0"], dtype=object),
            "flags": pd.Series([True, None, False], dtype=object),
            "nothing": [None, None, None],
            "unset": pd.Series(["a", "b", "c"]).where([False] * 3),
            "precision": [1, 2, 3],
            "frequency": [4, 5, 6],
            "Small": [7, 8, 9],
            "../a b": ["", "", ""],
            "text_missing": [0.0, 0.0, 0.0],
        }
    )
    network = Network(empty.precision, ["", " é\n", "a\0"], table)
    network.save(tmp_path / "net")
    found = load(tmp_path / "net")
    assert_same(found, network)
    assert found.diagnostics["objects"].iloc[0] is None
    assert np.isnan(found.diagnostics["objects"].iloc[1])
    assert xr.open_zarr(tmp_path / "net").sizes["variable"] == 3


def test_a_column_that_would_need_a_pickle_is_refused(empty, tmp_path):
    empty.diagnostics["extra"] = [1, "a", {}]
    with pytest.raises(InputError, match=r"'extra'.*numbers, booleans or text"):
        empty.save(tmp_path / "net")
    assert list(tmp_path.iterdir()) == []


def test_xarray_opens_it_without_a_warning(small, tmp_path):
    small.save(tmp_path / "net")
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "The codec `vlen-utf8`")  # Zarr 3.1.0 only
        store = xr.open_zarr(tmp_path / "net", chunks=None).load()
    assert store.attrs["dask_npn"]["kind"] == "network"
    assert store.attrs["dask_npn"]["format_version"] == 1
    assert store.attrs["dask_npn"]["metadata"]["alpha"] == 0.25
    edges = small.edges()
    assert store["variable"].values[store["source"].values].tolist() == edges["source"].tolist()
    for name in ("partial_correlation", "precision", "frequency"):
        np.testing.assert_array_equal(store[name], edges[name])
    assert store["degree"].values.tolist() == [2, 2, 3, 1, 1, 1, 0]
    assert store["status"].sel(variable="flat").item() == "constant"
    json.loads((tmp_path / "net" / "zarr.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("damage", ["delete", "empty", "truncate", "alter"])
def test_damage_to_any_file_is_named(tmp_path, damage):
    store = shutil.copytree(FORMAT_1, tmp_path / "net")
    assert len(files_of(store)) > 40
    for path in files_of(store):
        data = path.read_bytes()
        if damage == "delete":
            path.unlink()
        elif damage == "alter":
            path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
        else:
            path.write_bytes(data[: len(data) // 2 if damage == "truncate" else 0])
        with pytest.raises(StoreError, match=f"damaged: {path.relative_to(store).as_posix()} "):
            load(store)
        path.write_bytes(data)


def test_edits_that_zarr_accepts_are_noticed(tmp_path):
    store = shutil.copytree(FORMAT_1, tmp_path / "values")
    zarr.open_array(store / "precision", mode="r+")[0] = 7
    with pytest.raises(StoreError, match="precision/c/0 does not match"):
        load(store)
    root = shutil.copytree(FORMAT_1, tmp_path / "settings") / "zarr.json"
    root.write_text(root.read_text().replace('"n_samples": 50', '"n_samples": 51'))
    with pytest.raises(StoreError, match=r"zarr\.json does not match"):
        load(root.parent)


def test_stray_files_do_no_harm(small, tmp_path, assert_same):
    store = shutil.copytree(FORMAT_1, tmp_path / "net")
    (store / ".DS_Store").write_bytes(b"x")
    assert_same(load(store), small)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    root = shutil.copytree(FORMAT_1, tmp_path / "net") / "zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 4'))
    with pytest.raises(StoreError, match=r"format 4.*Upgrade"):
        load(root.parent)


def test_other_things_are_not_networks(tmp_path):
    (tmp_path / "edges.csv").write_text("a,b\n")
    zarr.create_array(tmp_path / "array", shape=(2,), dtype="f8")
    zarr.create_group(tmp_path / "data", attributes={"dask_npn": {"kind": "data"}})
    for name, message in {
        "typo": "does not exist",
        "edges.csv": "not a saved network",
        "array": "not a saved network",
        "data": "holds a data store",
    }.items():
        with pytest.raises(StoreError, match=message):
            load(tmp_path / name)
    assert not (tmp_path / "typo").exists()


def test_credentials_are_not_stored(empty, tmp_path):
    empty.metadata = {
        "parameters": {
            "store": "s3://id:hunter2@bucket/work",
            "storage_options": {"key": "hunter2"},
            "random_state": np.int64(3),
            "folder": Path("work"),
        },
        "warnings": ["Retried https://example.org/x?signature=hunter2 twice."],
    }
    empty.save(tmp_path / "net")
    assert not any(b"hunter2" in path.read_bytes() for path in files_of(tmp_path))
    assert load(tmp_path / "net").metadata["parameters"] == {
        "store": "s3://bucket/work",
        "random_state": 3,
        "folder": "work",
    }


def test_a_full_disk_keeps_the_old_network(small, empty, tmp_path, monkeypatch, assert_same):
    empty.save(tmp_path / "net")
    write = LocalFileSystem.pipe_file

    def fill_up(self, path, data):
        if "status" in path:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, path, data)

    monkeypatch.setattr(LocalFileSystem, "pipe_file", fill_up)
    with pytest.raises(StoreError, match="Free some space"):
        small.save(tmp_path / "net", overwrite=True)
    assert_same(load(tmp_path / "net"), empty)
    assert [path.name for path in tmp_path.iterdir()] == ["net"]


@pytest.mark.slow
def test_s3(small, empty, s3_bucket, s3_endpoint, assert_same):
    url, options = f"{s3_bucket}/runs/net.zarr", {"endpoint_url": s3_endpoint}
    with pytest.raises(StoreError, match="does not exist"):
        load(url)
    empty.save(url, storage_options=options)
    with pytest.raises(FileExistsError):
        small.save(url)
    small.save(url, overwrite=True)
    assert_same(load(url + "/", storage_options=options), small)
    assert xr.open_zarr(url, chunks=None).sizes["edge"] == 5
    fsspec.filesystem("s3").rm_file(f"{url}/precision/c/0")
    with pytest.raises(StoreError, match="precision/c/0 is missing"):
        load(url)
