"""CPU seconds of a small `dask-npn fit`: the first run after installing, and later runs.

The first run has an empty Numba cache. Python's bytecode is in place, as pip leaves it. Set
DASK_NPN_RELEASED to a checkout of another release to compare with it.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _measure import DATA, HERE, arguments

import dask_npn as npn


def cpu_seconds(checkout, cache, *words):
    """Of a new Python process, in user and system mode."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-P", *map(str, words)]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(toy, folder):
    checkouts = {"this": HERE.parent}
    if "DASK_NPN_RELEASED" in os.environ:
        checkouts["released"] = Path(os.environ["DASK_NPN_RELEASED"]).resolve()
    table = DATA / "tcga_brca.csv.gz"
    if toy:
        table = folder / "chain.npy"
        np.save(table, np.random.default_rng(0).normal(size=(500, 5)).cumsum(axis=1))
    elif not table.exists():
        print("tcga_brca is absent: set DASK_NPN_DATA to the folder of the public data.")
        return

    if not toy:
        for checkout in checkouts.values():
            cpu_seconds(checkout, "", "-m", "compileall", "-q", checkout / "dask_npn")
    seconds = {name: [] for name in checkouts}
    for run in range(2 if toy else 4):  # in turns, so that other load falls on both alike
        for name, checkout in checkouts.items():
            cache = "" if toy else folder / name
            words = ["fit", table, "-o", folder / f"{name}-{run}.zarr", "--quiet"]
            seconds[name].append(cpu_seconds(checkout, cache, "-m", "dask_npn", *words))

    figures = {name: np.array([s[0], statistics.median(s[1:])]) for name, s in seconds.items()}
    if "released" in figures:
        figures["ratio"] = figures["this"] / figures["released"]
    print(f"{table.name:<20}{'first':>8}{'later':>8}")
    for name, (first, later) in figures.items():
        print(f"{name:<20}{first:8.2f}{later:8.2f}")
    (n_edges,) = {npn.load(output).n_edges for output in folder.glob("this-*.zarr")}
    print(f"The network has {n_edges:,} edges in every run")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(arguments(__doc__).toy, Path(temporary))
