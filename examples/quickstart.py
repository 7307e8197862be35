"""The main job, with no download: read, adjust, test and look, on a local Dask cluster."""

import tempfile
from pathlib import Path

from distributed import Client, LocalCluster
from sklearn.datasets import load_breast_cancer

import dask_npn as npn

COLUMNS = ["source", "target", "partial_correlation", "q_value"]


def simulated(folder: Path) -> None:
    path = folder / "simulated.zarr"
    truth = npn.simulate("chain", 500, 2000, transform=True, random_state=0, target=path)
    network = npn.significance(npn.AdaptiveDantzig(hidden_factors="auto"), path, fdr=0.05)
    print("2,000 skewed variables with a known graph", network, sep="\n")
    scores = npn.score(network, truth)
    print(
        f"{scores['true_positives']:,.0f} of {len(truth.edges()):,} true edges found, and "
        f"{scores['false_positives']:,.0f} false ones\n"
    )


def real() -> None:
    cells = load_breast_cancer(as_frame=True)
    X = npn.read(cells.data, sample_table=cells.target.to_frame("benign"))  # read
    model = npn.AdaptiveDantzig(covariates="benign")  # adjust
    network = npn.significance(model, X, fdr=0.05)  # test
    print("Cell nuclei in 569 breast biopsies (Wolberg, Street and Mangasarian, via scikit-learn)")
    print(network, network.edges()[COLUMNS].head().to_string(), sep="\n")  # look


def main() -> None:
    print("The first run compiles the solvers, which takes about half a minute.\n")
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster),
        tempfile.TemporaryDirectory() as folder,
    ):
        simulated(Path(folder))
        real()


if __name__ == "__main__":  # a cluster's workers import this file again
    main()
