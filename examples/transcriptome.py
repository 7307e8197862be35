"""A whole transcriptome from Zarr on two workers: the leukaemias of Chiaretti et al. (2004).

Reads all_leukemia.csv.gz (128 samples of 12,625 probes) from the folder DASK_NPN_DATA.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import dask_npn as npn

DATA = Path(
    os.environ.get("DASK_NPN_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
FILE = DATA / "all_leukemia.csv.gz"


def main(store: Path) -> None:
    X = npn.read(FILE)
    npn.convert(X[:, :300] if "--toy" in sys.argv else X, store)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    began = time.perf_counter()
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="2GB", **local) as cluster,
        Client(cluster),
    ):
        network = npn.AdaptiveDantzig().fit(store).network_
        seconds = time.perf_counter() - began
    print(network, network.edges().head(10), sep="\n")
    certified = network.diagnostics["status"] == "optimal"
    print(f"{certified.sum():,} of {len(certified):,} columns certified")
    print(f"{seconds:.1f} s, with the start of the cluster")


if __name__ == "__main__":  # a cluster's workers import this file again
    if FILE.exists():
        with tempfile.TemporaryDirectory() as folder:
            main(Path(folder, "leukemia.zarr"))
    else:
        print(f"Skipped: {FILE.name} is absent. Set DASK_NPN_DATA to its folder.")
