"""Find a known network in omics-like data, on a local Dask cluster and with no download."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import dask_npn as npn

COLUMNS = ["source", "target", "partial_correlation", "q_value", "q_direct"]
REPORT = "quickstart.html"


def strongest_correlations(X: pd.DataFrame, n_pairs: int) -> pd.DataFrame:
    """The usual alternative: the pairs with the largest Spearman correlations."""
    sizes = np.abs(np.triu(np.corrcoef(X.rank(), rowvar=False), 1))
    i, j = np.unravel_index(np.argpartition(-sizes, n_pairs, axis=None)[:n_pairs], sizes.shape)
    return pd.DataFrame({"source": X.columns[i], "target": X.columns[j]})


def judge(name: str, pairs: pd.DataFrame, modules: pd.Series) -> None:
    """A pair is true if its two variables were simulated in one module."""
    is_true = modules[pairs["source"]].to_numpy() == modules[pairs["target"]].to_numpy()
    true_pairs = pairs[is_true]
    n_covered = len({*true_pairs["source"], *true_pairs["target"]})
    print(
        f"{name}: {len(true_pairs):,} of {len(pairs):,} pairs are true, and they give "
        f"{n_covered:,} variables a right partner."
    )


def analyse(path: Path) -> None:
    print("The data are 200 samples of 2,000 variables, most of which are far from normal.")
    print("They lie in hidden modules, under 40 factors that act as unknown batches do.\n")
    truth = npn.simulate("omics", 200, 2000, transform=True, random_state=0, target=path)

    network = npn.discover(path, fdr=0.05)  # the path of your own file goes here
    edges = network.edges()
    print(network, edges[COLUMNS].head().to_string(), sep="\n\n", end="\n\n")

    judge("discover", edges, truth.modules)
    judge("Spearman", strongest_correlations(truth.data.to_pandas(), len(edges)), truth.modules)

    network.report(REPORT, title="Simulated omics data")
    print(f"\nOpen {REPORT} in a browser to look up any variable.")


def main() -> None:
    print("The first run compiles the solvers, which takes up to half a minute.\n")
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster),  # without a client, the same calls run on local threads
        tempfile.TemporaryDirectory() as folder,
    ):
        analyse(Path(folder) / "simulated.zarr")


if __name__ == "__main__":  # a cluster's workers import this file again
    main()
