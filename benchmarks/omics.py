"""The recommended call and the plain fit on data shaped like omics, on one thread.

Cost is CPU seconds as a multiple of a float32 Z'Z that is sampled in the same run. Each row runs in
a process of its own, after a smaller fit has loaded the compiled code. Its peak memory includes the
table itself.

With DASK_NPN__KERNEL=avx2 the script measures a processor that has nothing newer: it also holds
OpenBLAS to its Haswell kernel, in the fit and in Z'Z. Otherwise both get OpenBLAS's best kernel.
"""

import os
import tempfile
import warnings
from pathlib import Path

import dask
import numpy as np
from _baseline import sampled_product
from _measure import arguments, best_of, in_new_process, leukemia, n_runs, one_thread, peak_memory

import dask_npn as npn

BLAS_KERNEL = "Haswell" if dask.config.get("npn.kernel", "auto") == "avx2" else None
LOADING_FIT = 8400  # variables: enough for the integer kernel and the lists of partners


def plain_fit(X):
    return npn.AdaptiveDantzig().fit(X).network_


def measure(call, path, runs):
    X = np.load(path)
    with one_thread(), warnings.catch_warnings(action="ignore"):
        if X.shape[1] > LOADING_FIT:
            call(X[:, :LOADING_FIT])
        plan = npn.AdaptiveDantzig(whiten=call is npn.discover).plan(X)
        pause = 1 if runs > 1 else 5
        with sampled_product(*X.shape, pause, BLAS_KERNEL) as product:
            seconds, network = best_of(runs, lambda: call(X))
    n_optimal = (network.diagnostics["status"] == "optimal").sum()
    return (
        f"{len(X)} x {X.shape[1]:,}, kernel {plan.kernel or 'none'}: {seconds:.1f} s "
        f"({plan.cpu_seconds:.1f} planned), "
        f"{seconds / product.seconds:.2f} x {product}, peak {peak_memory() / 1e9:.2f} GB, "
        f"{network.n_edges:,} edges, {n_optimal:,} columns optimal"
    )


def row(name, call, X, runs):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "X.npy"), X)
        is_small = X.shape[1] <= LOADING_FIT  # and not worth the start of a process
        said = measure(call, path, runs) if is_small else in_new_process(measure, call, path, runs)
    print(f"{name}, {said}")


def simulated(args):
    p = 300 if args.toy else args.variables
    return npn.simulate("omics", 500, p, dtype="float32", random_state=0).data.to_numpy()


def discover(args):
    row("discover, omics", npn.discover, simulated(args), runs=1)


def fit(args):
    row("AdaptiveDantzig(), omics", plain_fit, simulated(args), runs=1)


def microarray(args):
    if (X := leukemia(args.toy)) is not None:
        row("AdaptiveDantzig(), all_leukemia", plain_fit, X, n_runs(args.toy))


if __name__ == "__main__":
    args = arguments(__doc__, [discover, fit, microarray], variables=100_000)
    os.environ.pop("OPENBLAS_CORETYPE", None)  # for the processes that the rows run in
    if BLAS_KERNEL:
        os.environ["OPENBLAS_CORETYPE"] = BLAS_KERNEL
    for part in args.parts:
        part(args)
