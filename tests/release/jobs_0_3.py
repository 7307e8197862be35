"""What is held of release 0.3.0: a store of each kind that it was the first to write.

That release wrote format_3/ by running this file as it then was. The folder is never written again.
"""

import contextlib
import json
import lzma
import pickle
import tarfile
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

import dask_npn as npn
from dask_npn._cli import main
from tests.release.jobs_0_2 import BATCH, FACTOR, GROUPS, without_owner
from tests.release.pickled_calls import LIBRARIES

RELEASED = Path(__file__).with_name("format_3")

SUBJECTS = np.arange(150) // 3
VISITS = np.arange(150) % 3
TABLE = pd.DataFrame(FACTOR.round(4)).add_prefix("g").add_prefix("s", axis=0)


def two_tables():
    """The second lacks a sample, which makes the reader warn."""
    return npn.read({"rna": TABLE.iloc[:, :12], "protein": TABLE.iloc[1:, 12:]})


def whitened(**more):
    return npn.AdaptiveDantzig(whiten=True, **more)


NETWORKS = {
    "discovered.zarr": lambda **run: npn.discover(TABLE, subjects=SUBJECTS, time=VISITS, **run),
    "linked.zarr": lambda **run: npn.significance(whitened(**run), TABLE, given="nothing"),
}
TABLES = {
    "compare": lambda **run: npn.compare(whitened(**run), TABLE, BATCH, pairs=[("g1", "g2")]),
    "trait": lambda **run: npn.compare(
        whitened(**run), TABLE, trait=VISITS + (GROUPS == "first"), pairs=[("g1", "g2")]
    ),
    "distribution": lambda **run: npn.Nonparanormal(whitened(**run)).fit(TABLE).sample(3, 0),
}


def write_distribution():
    """The estimator is a pickle within the pickle, so that the libraries can be checked first."""
    fitted = npn.Nonparanormal(whitened(covariates=BATCH)).fit(TABLE)
    pinned = {
        "libraries": {name: version(name) for name in LIBRARIES},
        "estimator": pickle.dumps(fitted, protocol=5),
        "scores": fitted.score_samples(TABLE[:10], covariates=BATCH[:10]).tolist(),
    }
    (RELEASED / "nonparanormal.xz").write_bytes(lzma.compress(pickle.dumps(pinned, protocol=5)))


def write_pins():
    edges = {}
    for name, job in NETWORKS.items():
        network = job(store="store")
        network.save(name)
        edges[name] = network.edges().to_dict("list")
    for job in TABLES.values():
        job(store="store")
    npn.convert(two_tables(), "data.zarr")
    assert main(["correlate", "data.zarr", "--whiten", "-o", "correlation.zarr", "--quiet"]) == 0

    RELEASED.mkdir()
    (RELEASED / "edges.json").write_text(json.dumps(edges) + "\n")
    with tarfile.open(RELEASED / "stores.tar.xz", "w:xz") as archive:
        archive.add(".", filter=without_owner)


if __name__ == "__main__":
    assert npn.__version__ == "0.3.0"
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_pins()
    write_distribution()
