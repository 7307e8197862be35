"""The graphical lasso against R's glassoFast at equal accuracy, and its peak memory.

Both get the same adjusted Spearman matrix and one thread, and are timed in CPU seconds.
glassoFast's threshold is tightened tenfold at a time until it is as accurate as ours must be.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _measure import (
    RUNS,
    adjusted_spearman,
    arguments,
    has_peer,
    in_new_process,
    leukemia,
    one_thread,
    peak_memory,
    run_peer,
)

import dask_npn as npn

ACCURACY = 1e-6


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
        (seconds,) = run_peer("glassoFast", given, len(R), alpha, threshold, found)
        return seconds, np.fromfile(found).reshape(R.shape)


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
        breach = violation(R, alpha, precision)
        # Only the threshold that is as accurate as we are counts, and is timed as we are.
        for _ in range(repeats - 1 if breach <= ACCURACY else 0):
            seconds = min(seconds, glassofast(R, alpha, threshold)[0])
        label = f"glassoFast, thr={threshold:.0e}"
        print(
            f"  {label:<24}{seconds:8.3f} s   violation {breach:.1e}   {seconds / base:.1f} x ours"
        )
        if breach <= ACCURACY:
            break


def whole_fit(X: np.ndarray) -> str:
    began = time.process_time()
    model = npn.GraphicalLasso(0.8, memory="2GB").fit(X)
    return (
        f"{time.process_time() - began:.1f} s, {len(model.network_.edges()):,} edges, peak memory "
        f"{peak_memory() / 1e9:.2f} GB (R alone would be {8 * X.shape[1] ** 2 / 1e9:.2f} GB)"
    )


def main() -> None:
    toy = arguments(__doc__).toy
    p, repeats = (150, 1) if toy else (2000, RUNS)
    peer = has_peer("glassoFast")
    with one_thread():
        simulated = npn.simulate("2", 300, p, random_state=0).data.to_numpy()
        compare("Model 2", simulated, 0.2, peer, repeats)
        if (X := leukemia(toy)) is None:
            return
        compare("all_leukemia", X[:, :p], 0.5, peer, repeats)
    print(f"all_leukemia, p={X.shape[1]:,}, alpha=0.8, from the data, in a new process")
    print(" ", in_new_process(whole_fit, X))


if __name__ == "__main__":
    main()
