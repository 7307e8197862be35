"""Damaged files of the binary and structured formats are read, or get one of our errors.

Set DASK_NPN_FUZZ to a number of cases for each kind, for a longer run.
"""

import gzip
import json
import os
import random
import re
import shutil
import signal
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_npn as npn
from dask_npn._io.annotations.coordinates import DIMS, annotations_of
from tests.io import writers

CASES = int(os.environ.get("DASK_NPN_FUZZ", 12))
FRAME = pd.DataFrame(writers.COUNTS.T, writers.CELLS, writers.GENES)
WORDS = [b"", b"-1", b"0", b"1e99", b"9" * 30, b"2000000000", b"null", b"[]", b"{}", b'"', b"\n"]
ODD = [None, -1, 0, 1.5, 10**12, "", "x", [], [0], [-1, 3], [10**9, 10**9], [[1]], {}, True]


def change_bytes(raw, rng):
    at = rng.randrange(len(raw))
    token = rng.choice(list(re.finditer(rb"[\w.]+", raw)))
    return rng.choice(
        [
            raw[:at],
            raw[:at] + rng.randbytes(1) + raw[at + 1 :],
            raw[:at] + raw[rng.randrange(len(raw)) :],
            *[raw[: token.start()] + rng.choice(WORDS) + raw[token.end() :]] * 3,
        ]
    )


def change_json(node, rng):
    if not isinstance(node, dict | list) or not node or rng.random() < 0.05:
        return rng.choice(ODD)
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if rng.random() < 0.1:
        del node[key]
    else:
        node[key] = change_json(node[key], rng)
    return node


def change_file(path, rng):
    if path.is_dir():
        path = rng.choice(sorted(file for file in path.rglob("*") if file.is_file()))
        if rng.random() < 0.1:
            return path.unlink()
    raw = path.read_bytes()
    if path.suffix == ".gz" and rng.random() < 0.8:
        raw = gzip.compress(change_bytes(gzip.decompress(raw), rng))
    elif raw.startswith(b"{") and rng.random() < 0.7:
        raw = json.dumps(change_json(json.loads(raw), rng)).encode()
    else:
        raw = change_bytes(raw + b"0" * (not re.search(rb"\w", raw)), rng)
    return path.write_bytes(raw)


def change_hdf5(path, rng):
    """Valid HDF5 with the wrong things in it. Its bytes are for the HDF5 library to parse."""
    with pytest.importorskip("h5py").File(path, "r+") as file:
        file.visit((names := []).append)
        node = file[name := rng.choice(names)]
        if node.attrs and rng.random() < 0.7:
            node.attrs[rng.choice(list(node.attrs))] = rng.choice(ODD[1:-2])
            return
        old = node[...] if hasattr(node, "shape") else np.arange(3)
        changed = old.copy()
        if old.dtype.kind in "if":
            changed.flat[rng.randrange(old.size)] = rng.choice([-1, 0, 99, 2**31 - 1])
        del file[name]
        new = [changed, changed, old[1:], old[:0], old[None], np.ones(old.shape), "text", 3]
        if (choice := rng.randrange(len(new) + 3)) < len(new):
            file[name] = new[choice]
        elif choice == len(new):
            file.create_dataset(name, (10**9, *old.shape[1:]), old.dtype, chunks=True)
        elif choice == len(new) + 1:
            file.create_group(name)


def ours(path):
    npn.convert(FRAME, path, sample_table=pd.DataFrame({"a": "x", "b": 1}, FRAME.index))


def group(path):
    dataset = xr.Dataset({"counts": 1.0 * FRAME}).assign_coords(day=("dim_0", writers.DAYS))
    # No compression and no text of variable length: numcodecs trusts the sizes in their headers.
    dataset = dataset.assign_coords(dim_0=np.array(writers.CELLS), dim_1=np.array(writers.GENES))
    encoding = {"counts": {"chunks": (5, 4), "scale_factor": 0.5, "dtype": "i2", "_FillValue": -1}}
    encoding = {name: {"compressors": None, **encoding.get(name, {})} for name in dataset.variables}
    dataset.to_zarr(path, zarr_format=2, encoding=encoding, consolidated=False)


def npy(path):
    with path.open("wb") as file:
        np.save(file, writers.COUNTS.astype("u1"))


def qza_change(path, rng):
    change_hdf5(writers.biom_hdf5(path), rng)
    writers.qza(path, content=path.read_bytes())
    if rng.random() < 0.3:
        change_file(path, rng)


KINDS = {
    "10x folder": (writers.tenx_folder, change_file),
    "10x HDF5": (writers.tenx_hdf5, change_hdf5),
    "old 10x HDF5": (lambda path: writers.tenx_hdf5(path, ["mm10"]), change_hdf5),
    "loom": (writers.loom, change_hdf5),
    "BIOM 1": (writers.biom_json, change_file),
    "BIOM 2": (writers.biom_hdf5, change_hdf5),
    "BIOM 2.0": (writers.biom_2_0, change_hdf5),
    "MuData": (writers.h5mu, change_hdf5),
    "qza": (writers.qza, qza_change),
    "h5ad": (writers.h5ad, change_hdf5),
    "npy": (npy, change_file),
    "data store": (ours, change_file),
    "xarray group": (group, change_file),
    "sample table": (FRAME.assign(note="a, b").to_csv, change_file),
}
QUICK = ("10x folder", "BIOM 1", "h5ad", "npy")


@pytest.fixture(autouse=True)
def end_runaways():
    """The caps on time and memory are a thousand times what these files need."""
    before = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("reading did not end"))
    yield
    signal.signal(signal.SIGPROF, before)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind",
    [kind if kind in QUICK else pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS],
)
def test_damage_gives_data_or_one_of_our_errors(tmp_path, kind):
    write, change = KINDS[kind]
    write(original := tmp_path / "original")
    refused = 0
    for seed in range(CASES):
        (shutil.copytree if original.is_dir() else shutil.copy)(
            original, path := tmp_path / str(seed)
        )
        change(path, random.Random(f"{kind} {seed}"))
        tracemalloc.start()
        signal.setitimer(signal.ITIMER_PROF, 20)
        try:
            X = npn.read(FRAME, sample_table=path) if kind == "sample table" else npn.read(path)
            assert X[:50, :50].compute(scheduler="sync").dtype.kind in "iuf"
            assert X.indexes["variable"].is_unique
            assert [len(annotations_of(X, dim)) for dim in DIMS] == list(X.shape)
        except (npn.InputError, npn.StoreError, npn.ResourceError) as error:
            refused += 1
            assert str(error).endswith((".", "?")), path  # noqa: PT017
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < 3e8, path
    assert refused
