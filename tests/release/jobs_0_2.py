"""What is held of release 0.2.0: its interface, and jobs whose results are in format_2/.

That release wrote format_2/ by running this file as it then was. The folder is never written again.
"""

import contextlib
import json
import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import dask_npn as npn
from dask_npn._cli import main
from tests.release.jobs import RELEASED as RELEASED_0_1
from tests.release.jobs import as_counts, fitted, interface, with_gaps

RELEASED = Path(__file__).with_name("format_2")

X = np.load(RELEASED_0_1 / "X.npy")
BATCH = np.array(["a", "b", "c"] * 50)
AGE = np.sin(np.arange(150.0)).round(3)
SHIFTED = X + 0.5 * (BATCH == "a")[:, None]
FACTOR = X + np.cos(np.arange(150.0) ** 2)[:, None]
GROUPS = np.repeat(["first", "second"], 75)
CHANGED = np.where((GROUPS == "second")[:, None] & (np.arange(20) == 5), -X, X)


def two_tables():
    frame = pd.DataFrame(X).add_prefix("g").add_prefix("s", axis=0)
    return npn.read({"rna": as_counts(frame.iloc[:, :12] + 2), "protein": frame.iloc[:, 12:]})


def fit(kind, data, *alpha, **parameters):
    return lambda **run: fitted(getattr(npn, kind)(*alpha, **parameters, **run), data)


def resample(data, arguments, **parameters):
    return lambda **run: npn.bootstrap(npn.Dantzig(**parameters, **run), data, 3, **arguments)


FITS = {
    "adaptive-dantzig": fit("AdaptiveDantzig", X),
    "clime": fit("CLIME", X),
    "adaptive-clime": fit("AdaptiveCLIME", X),
    "graphical-lasso": fit("GraphicalLasso", X),
    "batch": fit("AdaptiveDantzig", SHIFTED, covariates=BATCH),
    "batch-and-age": fit("Dantzig", SHIFTED, covariates=pd.DataFrame({"b": BATCH, "age": AGE})),
    "batch-and-gaps": fit("Dantzig", with_gaps(SHIFTED), covariates=BATCH),
    "batch-pearson": fit("NeighborhoodLasso", SHIFTED, covariates=BATCH, correlation="pearson"),
    "one-factor": fit("AdaptiveDantzig", FACTOR, hidden_factors=1),
    "auto-factors": fit("Dantzig", FACTOR, hidden_factors="auto"),
    "depth": fit("Dantzig", as_counts(FACTOR + 2), normalize="depth"),
    "composition": fit("Dantzig", np.exp(FACTOR).round(6), normalize="composition"),
    "two-tables": lambda **run: fit("Dantzig", two_tables(), normalize={"rna": "depth"})(**run),
    "latent": fit("AdaptiveDantzig", as_counts(X), correlation="latent"),
    "rescale": fit("AdaptiveDantzig", with_gaps(X), missing="rescale"),
    "sparse": fit("Dantzig", sparse.csr_array(as_counts(X))),
    "implicit-gaps": fit("Dantzig", with_gaps(X), 0.2, form="implicit"),
    "targets": fit("AdaptiveDantzig", X, targets=["x1", "x5", "x9"]),
    "predictors": fit("AdaptiveDantzig", X, predictors=["x2", "x6", "x10", "x11"]),
    "refit": fit("AdaptiveDantzig", X, refit=True),
    "max-degree": fit("Dantzig", X, 0.1, max_degree=3, symmetrize="union"),
    "cv": fit("Dantzig", X, npn.CrossValidation(3, n_alphas=5), random_state=1),
    "cv-clime": fit("CLIME", X, npn.CrossValidation(3, alphas=[0.3, 0.2, 0.1]), random_state=1),
    "cv-batch": fit(
        "Dantzig", SHIFTED, npn.CrossValidation(3, n_alphas=4), covariates=BATCH, random_state=1
    ),
    "ebic": fit("AdaptiveDantzig", FACTOR, npn.EBIC(n_alphas=5), hidden_factors=1),
    "stars": fit("Dantzig", X, npn.StARS(n_subsamples=3, n_alphas=5), random_state=1),
    "bootstrap-batch": resample(SHIFTED, {"random_state": 1}, covariates=BATCH),
    "bootstrap-subsample": resample(X, {"random_state": 1, "subsample": 0.8}),
    "bootstrap-retune": resample(
        X, {"random_state": 1, "retune": True}, alpha=npn.CrossValidation(2, alphas=[0.3, 0.15])
    ),
}
TESTS = {
    "exact": lambda **run: npn.significance(npn.AdaptiveDantzig(**run), X),
    "neighbours": lambda **run: npn.significance(npn.AdaptiveDantzig(**run), X, null="empirical"),
    "adjusted": lambda **run: npn.significance(npn.Dantzig(covariates=BATCH, **run), SHIFTED),
    "compare": lambda **run: npn.compare(npn.AdaptiveDantzig(**run), CHANGED, GROUPS, 0.1),
}
READING = "data.csv --sample-table samples.csv --variable-table genes.csv"
COMMANDS = {
    "data.zarr": f"convert {READING}",
    "correlation.zarr": f"correlate {READING} --covariates batch",
    "network.zarr": f"fit {READING} --covariates batch --label symbol --refit",
    "stable.zarr": f"fit {READING} --bootstrap 3 --targets g1,g5,g9",
    "tested.zarr": f"fit {READING} --fdr 0.05",
}


def table_and_record(result):
    """The table of a test, and what is recorded beside it."""
    if isinstance(result, pd.DataFrame):
        return result, result.attrs
    return result.edges(), result.metadata["significance"]


def write_command_outputs():
    frame = pd.DataFrame(SHIFTED.round(4)).add_prefix("g").add_prefix("s", axis=0)
    frame.to_csv("data.csv", index_label="sample")
    frame[[]].assign(batch=BATCH).to_csv("samples.csv", index_label="sample")
    frame.T[[]].assign(symbol=frame.columns.str.upper()).to_csv("genes.csv", index_label="gene")
    for output, line in COMMANDS.items():
        summary = ["--summary", "summary.json"] if output == "tested.zarr" else []
        assert main([*line.split(), "-o", output, "--quiet", *summary]) == 0


def unpack(archive, folder):
    with tarfile.open(archive) as opened:
        opened.extractall(folder, filter="data")
    return folder


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def write_pins():
    grids = []
    geomspace = np.geomspace

    def noted_grid(*arguments):
        grids.append(geomspace(*arguments).tolist())
        return geomspace(*arguments)

    np.geomspace = noted_grid
    networks = {name: job(store="store") for name, job in FITS.items()}
    results = {"grids": grids, "fits": {}, "tests": {}, "edges": {}}
    for name, network in networks.items():
        results["fits"][name] = {
            "edges": list(network.edges()),
            "diagnostics": list(network.diagnostics),
            "metadata": sorted(network.metadata),
            "status": network.diagnostics["status"].tolist(),
        }
    for name, job in TESTS.items():
        table, record = table_and_record(job(store="store"))
        results["tests"][name] = {"table": table.to_dict("list"), "record": record}
    write_command_outputs()
    for output in ("network.zarr", "stable.zarr", "tested.zarr"):
        results["edges"][output] = npn.load(output).edges().to_dict("list")

    precisions = {name: network.precision.toarray() for name, network in networks.items()}
    np.savez_compressed(RELEASED / "networks.npz", **precisions)
    (RELEASED / "results.json").write_text(json.dumps(results) + "\n")
    (RELEASED / "interface.json").write_text(json.dumps(interface(), sort_keys=True) + "\n")
    with tarfile.open(RELEASED / "stores.tar.xz", "w:xz") as archive:
        archive.add(".", filter=without_owner)


if __name__ == "__main__":
    assert npn.__version__ == "0.2.0"
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_pins()
