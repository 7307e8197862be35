"""Large fits from Zarr on two one-thread workers with little memory.

Times are the CPU seconds of all processes, except for `two_workers`.
"""

import tempfile
import time
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
from _baseline import sampled_product
from _cluster import cpu_seconds, fit_on_workers, worker_peak, workers
from _measure import DATA, arguments, best_of, in_new_process, one_thread, peak_memory
from scipy import sparse, stats

import dask_npn as npn


def shuffled_chain(folder, n, p):
    """In its own order, a chain's neighbours would share a batch. Real tables have no such luck."""
    order, path = np.random.default_rng(0).permutation(p), folder / f"{n}x{p}.zarr"
    X = npn.simulate("chain", n, p, dtype="float32", random_state=0).data.to_numpy()
    npn.convert(X[:, order], path)
    place = np.argsort(order)
    return path, sparse.csr_array((np.ones(p - 1, bool), (place[:-1], place[1:])), (p, p))


def small_workers(folder, toy):
    n, p = (500, 300) if toy else (1000, 250_000)
    path, truth = shuffled_chain(folder, n, p)
    small, _ = shuffled_chain(folder, 500, 30 if toy else 8400)  # loads the compiled code
    model = npn.AdaptiveDantzig()
    run = fit_on_workers(model, path, "600MB", lambda: model.fit(small))
    print(
        f"AdaptiveDantzig(), shuffled chain, {n:,} x {p:,}, two workers of 600 MB: {run}, "
        f"F1 {npn.score(model.precision_ != 0, truth)['f1']:.5f}"
    )


def genotypes(folder, toy):
    """The widest real table at hand, on one thread."""
    path = DATA / "genotypes.csv.gz"
    if not path.exists():
        print("genotypes is absent: set DASK_NPN_DATA to the folder of the public data.")
        return
    X = npn.read(path, variables="columns")
    npn.convert(X[:, :300] if toy else X, folder / "genotypes.zarr")
    shape = npn.read(folder / "genotypes.zarr").shape
    with sampled_product(*shape, pause=2) as product:
        seconds, peak, planned, summary = in_new_process(discover_alone, folder / "genotypes.zarr")
    print(
        f"discover, genotypes, {shape[0]} x {shape[1]:,}: {seconds:.1f} s ({planned:.0f} planned), "
        f"{seconds / product.seconds:.2f} x {product}, peak {peak / 1e9:.2f} GB; {summary}"
    )


def discover_alone(path):
    with one_thread(), warnings.catch_warnings(action="ignore"):
        npn.discover(npn.read(path)[:, :8400])  # loads the compiled code
        seconds, network = best_of(1, lambda: npn.discover(path))
        planned = npn.AdaptiveDantzig(whiten=True).plan(path).cpu_seconds
    statuses = network.diagnostics["status"].value_counts().loc[lambda counts: counts > 0]
    assured = network.metadata["significance"]["assured"]
    summary = f"{network.n_edges:,} edges, assured: {assured}, columns {statuses.to_dict()}"
    return seconds, peak_memory(), planned, summary


def few_targets(folder, toy):
    path, _ = shuffled_chain(folder, 500, p := 300 if toy else 100_000)
    model = npn.AdaptiveDantzig(targets=[f"x{k}" for k in range(5)])
    with one_thread():
        ranking, _ = best_of(2, lambda: npn.correlation(path))  # the matrix itself is lazy
        seconds, _ = best_of(2, lambda: model.fit(path))
    print(
        f"Five targets among {p:,}: {seconds:.1f} s, {seconds / ranking:.2f} x reading and ranking"
    )


def two_workers(folder, toy):
    """In wall-clock seconds, so it needs an idle machine."""
    (path, _), seconds = shuffled_chain(folder, 500, p := 300 if toy else 50_000), []
    for count in (1, 2):
        with workers(count, "2GB"):
            fit = npn.AdaptiveDantzig().fit
            seconds.append(best_of(2 - toy, lambda fit=fit: fit(path), time.perf_counter)[0])
    print(f"Two workers against one, p={p:,}: {seconds[0]:.1f} s to {seconds[1]:.1f} s")


def stored(folder, toy):
    (path, _), models = shuffled_chain(folder, 300, p := 300 if toy else 30_000), []
    print(f"CLIME(), shuffled chain, 300 x {p:,}, workers of 1 GB")
    for form in ("implicit", "stored"):
        models.append(npn.CLIME(form=form))
        print(f"  {form}: {fit_on_workers(models[-1], path, '1GB')}")
    difference = abs(models[0].precision_ - models[1].precision_).max()
    print(f"  {models[0].network_.n_edges:,} edges; the largest difference is {difference:.1e}")
    assert difference < 1e-9


def tall(folder, toy):
    n, p = (2000, 20) if toy else (200_000, 2000)
    rng, path = da.random.default_rng(0), folder / "tall.zarr"
    noise, common = (rng.standard_normal((n, k), chunks=(n // 100, k)) for k in (p, 1))
    da.exp(noise + common).round(2).astype(np.float32).to_zarr(path)  # skewed, with ties
    with workers(2, "1GB") as client:
        seconds, R = best_of(
            1, lambda: npn.correlation(path).to_numpy(), lambda: cpu_seconds(client)
        )
        peak = worker_peak(client)
    picks = np.linspace(0, p - 1, 15).astype(int)
    rho = stats.spearmanr(da.from_zarr(path)[:, picks].compute()).statistic
    difference = np.abs(R[np.ix_(picks, picks)] - 2 * np.sin(np.pi / 6 * rho)).max()
    print(
        f"Correlation, n={n:,}, p={p:,}, chunked by rows, two workers of 1 GB: {seconds:.1f} s, "
        f"peak {peak / 1e9:.2f} GB; 105 pairs differ from SciPy by at most {difference:.1e}"
    )
    assert difference < 1e-10


if __name__ == "__main__":
    args = arguments(__doc__, [small_workers, genotypes, few_targets, two_workers, stored, tall])
    warnings.simplefilter("ignore", UserWarning)  # a network shows its own
    for part in args.parts:
        with tempfile.TemporaryDirectory() as name:
            part(Path(name), args.toy)
