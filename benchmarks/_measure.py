"""Clocks, memory gauges and calls to R, for all benchmarks."""

import argparse
import contextlib
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("DASK_NPN_DATA", HERE.parents[1] / "shared" / "data"))
RUNS = 3  # wherever a peer is compared, each side's time is the least of this many


def arguments(doc, parts=(), **numbers):
    """The command line. `parts` are functions, of which the user may name some.

    Keywords are further options, with their defaults. One without a default is a path.
    """
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("--toy", action="store_true", help="small sizes, to check that it runs")
    for name, default in numbers.items():
        parser.add_argument(f"--{name}", type=Path if default is None else int, default=default)
    named = {part.__name__: part for part in parts}
    if named:
        parser.add_argument("--only", nargs="+", choices=named, default=list(named))
    args = parser.parse_args()
    args.parts = [named[name] for name in getattr(args, "only", ())]
    sys.stdout.reconfigure(line_buffering=True)
    return args


def n_runs(toy):
    return 1 if toy else RUNS


@contextlib.contextmanager
def one_thread():
    with threadpool_limits(1), dask.config.set(num_workers=1):
        yield


def best_of(repeats, run, clock=time.process_time):
    """The least seconds of several runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = clock()
        result = run()
        seconds.append(clock() - began)
    return min(seconds), result


def peak_memory():
    """This process's largest resident size in bytes."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage starts from the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)


def in_new_process(function, *args):
    """So that `peak_memory` sees this work alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(function, *args).result()


def adjusted_spearman(X):
    half = np.sin(np.pi / 6 * np.corrcoef(stats.rankdata(X, axis=0), rowvar=False))
    R = half + half.T
    np.fill_diagonal(R, 1.0)
    return R


def leukemia(toy):
    """The 128 x 12,625 microarray, or None."""
    path = DATA / "all_leukemia.csv.gz"
    if not path.exists():
        print("all_leukemia is absent: set DASK_NPN_DATA to the folder of the public data.")
        return None
    columns = range(301) if toy else None
    return pd.read_csv(path, index_col=0, usecols=columns, low_memory=False).to_numpy()


def has_peer(package):
    command = ["Rscript", "-e", f"library({package})"]
    if shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode:
        return True
    print(f"  {package} is left out: no Rscript on PATH has that package.")
    return False


def run_peer(package, *args):
    """Run peers/PACKAGE.R on one thread, and return the numbers on its last line."""
    printed = subprocess.check_output(
        ["Rscript", HERE / "peers" / f"{package}.R", *map(str, args)],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        text=True,
    )
    return [float(word) for word in printed.splitlines()[-1].split()]
