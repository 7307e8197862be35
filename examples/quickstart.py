"""The main job, with no download: Zarr in, a local Dask cluster, named edges out."""

import tempfile
from pathlib import Path

from distributed import Client, LocalCluster
from sklearn.datasets import load_breast_cancer

import dask_npn as npn


def simulated(folder: Path) -> None:
    path = folder / "simulated.zarr"
    truth = npn.simulate("chain", 500, 2000, transform=True, random_state=0, target=path)
    network = npn.AdaptiveDantzig().fit(path).network_
    print("2,000 skewed variables with a known graph", network, network.edges().head(), sep="\n")
    scores = npn.score(network, truth)
    print(
        f"{scores['true_positives']:,.0f} of {len(truth.edges()):,} true edges found, and "
        f"{scores['false_positives']:,.0f} false ones\n"
    )


def real(folder: Path) -> None:
    path = folder / "cells.zarr"
    npn.convert(load_breast_cancer(as_frame=True).data, path)
    network = npn.AdaptiveDantzig().fit(path).network_
    print("Cell nuclei in 569 breast biopsies (Wolberg, Street and Mangasarian, via scikit-learn)")
    print(network, network.edges().head(), sep="\n")


def main() -> None:
    print("The first run compiles the solvers, which takes about a minute.\n")
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster),
        tempfile.TemporaryDirectory() as folder,
    ):
        simulated(Path(folder))
        real(Path(folder))


if __name__ == "__main__":  # a cluster's workers import this file again
    main()
