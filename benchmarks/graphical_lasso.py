"""The graphical lasso against R's glassoFast at equal accuracy, and its peak memory.

Both get the same adjusted Spearman matrix and one thread, and are timed in CPU seconds.
glassoFast's threshold is tightened tenfold at a time until it is as accurate as ours must be.
"""

import argparse
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import dask_npn as npn

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("DASK_NPN_DATA", HERE.parents[1] / "shared" / "data"))
LEUKEMIA = DATA / "all_leukemia.csv.gz"
ACCURACY = 1e-6
# Runs shorter than this many seconds are repeated, and the best counts.
SHORT = 3.0


def adjusted_spearman(X: np.ndarray) -> np.ndarray:
    half = np.sin(np.pi / 6 * np.corrcoef(stats.rankdata(X, axis=0), rowvar=False))
    R = half + half.T
    np.fill_diagonal(R, 1.0)
    return R


def violation(R: np.ndarray, alpha: float, precision: np.ndarray) -> float:
    """The largest breach of the optimality conditions, from NumPy's inverse."""
    penalty = alpha * (1 - np.eye(len(R)))
    slope = np.linalg.inv(precision) - R
    allowed = np.where(precision, penalty * np.sign(precision), slope.clip(-penalty, penalty))
    return float(np.abs(slope - allowed).max())


def ours(R: np.ndarray, alpha: float, n_samples: int) -> tuple[float, np.ndarray]:
    began = time.process_time()
    model = npn.GraphicalLasso(alpha, correlation="precomputed", n_samples=n_samples).fit(R)
    return time.process_time() - began, model.precision_.toarray()


def glassofast(R: np.ndarray, alpha: float, threshold: float) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "R"), Path(folder, "precision")
        R.tofile(given)
        command = ["Rscript", HERE / "graphical_lasso.R", given, len(R), alpha, threshold, found]
        seconds = subprocess.check_output(
            [str(part) for part in command],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        return float(seconds), np.fromfile(found).reshape(R.shape)


def has_glassofast() -> bool:
    command = ["Rscript", "-e", "library(glassoFast)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def compare(name: str, X: np.ndarray, alpha: float, peer: bool, repeats: int) -> None:
    R = adjusted_spearman(X)
    print(f"{name}, n={len(X)}, p={len(R):,}, alpha={alpha}")
    ours(R[:100, :100], alpha, len(X))  # Compile, or load the compiled code.
    base = min(ours(R, alpha, len(X))[0] for _ in range(repeats))
    breach = violation(R, alpha, ours(R, alpha, len(X))[1])
    print(f"  {'dask_npn':<24}{base:8.3f} s   violation {breach:.1e}")
    if breach > ACCURACY:
        sys.exit(f"The violation is above {ACCURACY:g}.")
    for threshold in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9) if peer else ():
        seconds, precision = glassofast(R, alpha, threshold)
        for _ in range(repeats - 1 if seconds < SHORT else 0):
            seconds = min(seconds, glassofast(R, alpha, threshold)[0])
        breach = violation(R, alpha, precision)
        label = f"glassoFast, thr={threshold:.0e}"
        print(
            f"  {label:<24}{seconds:8.3f} s   violation {breach:.1e}   {seconds / base:.1f} x ours"
        )
        if breach <= ACCURACY:
            break


def peak_memory() -> int:
    """This process's largest resident size in bytes."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, ru_maxrss starts from the parent's peak.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def whole_fit(X: np.ndarray) -> str:
    began = time.process_time()
    model = npn.GraphicalLasso(0.8, memory="2GB").fit(X)
    return (
        f"{time.process_time() - began:.1f} s, {len(model.network_.edges()):,} edges, peak memory "
        f"{peak_memory() / 1e9:.2f} GB (R alone would be {8 * X.shape[1] ** 2 / 1e9:.2f} GB)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--toy", action="store_true", help="small sizes, to check that it runs")
    toy = parser.parse_args().toy
    p, repeats = (150, 1) if toy else (2000, 5)
    peer = has_glassofast()
    if not peer:
        print("No Rscript with glassoFast on PATH: timing dask_npn alone.")
    with threadpool_limits(1), dask.config.set(num_workers=1):
        simulated = npn.simulate("2", 300, p, random_state=0).data.to_numpy()
        compare("Model 2", simulated, 0.2, peer, repeats)
        if not LEUKEMIA.exists():
            print("all_leukemia is absent: set DASK_NPN_DATA to the folder of the public data.")
            return
        X = pd.read_csv(LEUKEMIA, index_col=0, low_memory=False).to_numpy()
        compare("all_leukemia", X[:, :p], 0.5, peer, repeats)
    X = X[:, :500] if toy else X
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        print(f"all_leukemia, p={X.shape[1]:,}, alpha=0.8, from the data, in a new process")
        print(" ", fresh.submit(whole_fit, X).result())


if __name__ == "__main__":
    main()
