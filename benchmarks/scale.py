"""Large fits from Zarr on one-thread workers with little memory. Times are wall-clock seconds."""

import tempfile
import time
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
from _cluster import product_seconds, worker_peak, workers
from _measure import DATA, arguments, best_of, leukemia, peak_memory
from scipy import sparse, stats

import dask_npn as npn


def timed(run):
    return best_of(1, run, time.perf_counter)


def chain(folder, n, p):
    return npn.simulate("chain", n, p, random_state=0, target=folder / "X.zarr", overwrite=True)


def fit_against_product(path, count):
    with workers(count, "2GB") as client:
        seconds, model = timed(lambda: npn.AdaptiveDantzig().fit(path))
        peak = worker_peak(client)
        return seconds, product_seconds(client, *npn.read(path).shape), peak, model


def growth(folder, toy):
    print("AdaptiveDantzig(), chain, n=500, two workers of 2 GB")
    rows = []
    for p in (300, 600) if toy else (10_000, 30_000, 100_000):
        truth = chain(folder, 500, p)
        seconds, product, peak, model = fit_against_product(folder / "X.zarr", 2)
        rows.append((p, seconds, peak))
        print(
            f"  p={p:,}: {seconds:.1f} s, {seconds / product:.2f} x Z'Z ({product:.1f} s), F1 "
            f"{npn.score(model.precision_ != 0, truth)['f1']:.4f}, peak {peak / 1e9:.2f} GB per "
            f"worker and {peak_memory() / 1e9:.2f} GB in the client and scheduler"
        )
    size, seconds, peak = np.log(np.divide(rows[-1], rows[0]))
    print(f"  time grows as p^{seconds / size:.2f}, and a worker's memory as p^{peak / size:.2f}")


def shuffled(folder, toy):
    """Neighbours in a chain share a batch, which saves products. Real tables have no such order."""
    p = 300 if toy else 100_000
    X = chain(folder, 500, p).data.compute()[:, np.random.default_rng(0).permutation(p)]
    npn.convert(X, folder / "shuffled.zarr")
    seconds, product, peak, _ = fit_against_product(folder / "shuffled.zarr", 2)
    print(
        f"The same in random order, p={p:,}: {seconds:.1f} s, {seconds / product:.2f} x Z'Z "
        f"({product:.1f} s), peak {peak / 1e9:.2f} GB per worker"
    )


def two_workers(folder, toy):
    p, runs = 300 if toy else 50_000, {1: [], 2: []}
    chain(folder, 500, p)
    for count in (1, 2) * (1 if toy else 2):
        runs[count].append(fit_against_product(folder / "X.zarr", count)[:2])
    one, two = (np.min(seconds, axis=0) for seconds in runs.values())
    fit, product = one / two
    print(
        f"Two workers against one, p={p:,}: {one[0]:.1f} s to {two[0]:.1f} s, a speed-up of "
        f"{fit:.2f}; bare products {product:.2f}; {fit / product:.0%} of that"
    )


def stored(folder, toy):
    p, models = 300 if toy else 30_000, []
    chain(folder, 300, p)
    print(f"CLIME(), chain, n=300, p={p:,}, two workers of 1 GB")
    with workers(2, "1GB") as client:
        for form in ("implicit", "stored"):
            seconds, model = timed(lambda form=form: npn.CLIME(form=form).fit(folder / "X.zarr"))
            models.append(model)
            print(f"  {form}: {seconds:.1f} s, peak so far {worker_peak(client) / 1e9:.2f} GB")
    difference = abs(models[0].precision_ - models[1].precision_).max()
    print(f"  {models[0].network_.n_edges:,} edges; the largest difference is {difference:.1e}")
    assert difference < 1e-9


def tall(folder, toy):
    n, p = (2000, 20) if toy else (200_000, 2000)
    rng, path = da.random.default_rng(0), folder / "tall.zarr"
    noise, common = (rng.standard_normal((n, k), chunks=(n // 100, k)) for k in (p, 1))
    da.exp(noise + common).round(2).astype(np.float32).to_zarr(path)  # skewed, with ties
    with workers(2, "1GB") as client:
        seconds, R = timed(lambda: npn.correlation(path).to_numpy())
        peak = worker_peak(client)
    picks = np.linspace(0, p - 1, 15).astype(int)
    rho = stats.spearmanr(da.from_zarr(path)[:, picks].compute()).statistic
    difference = np.abs(R[np.ix_(picks, picks)] - 2 * np.sin(np.pi / 6 * rho)).max()
    print(
        f"Correlation, n={n:,}, p={p:,}, chunked by rows, two workers of 1 GB: {seconds:.1f} s, "
        f"peak {peak / 1e9:.2f} GB; 105 pairs differ from SciPy by at most {difference:.1e}"
    )
    assert difference < 1e-10


def real(folder, toy):
    if (X := leukemia(toy)) is None:
        return
    npn.convert(X, folder / "leukemia.zarr")
    part = {"nrows": 50, "usecols": range(301)} if toy else {}
    counts = sparse.csr_array(pd.read_csv(DATA / "pbmc_facs.csv.gz", index_col=0, **part))
    cases = {
        "all_leukemia from Zarr": folder / "leukemia.zarr",
        "pbmc_facs from a sparse matrix": counts,
    }
    for name, data in cases.items():
        with workers(2, "2GB") as client:
            seconds, model = timed(lambda data=data: npn.AdaptiveDantzig().fit(data))
            peak = worker_peak(client)
        print(f"{name}, two workers of 2 GB: {seconds:.1f} s, peak {peak / 1e9:.2f} GB per worker")
        print(model.network_)


if __name__ == "__main__":
    args = arguments(__doc__, [growth, shuffled, two_workers, stored, tall, real])
    warnings.simplefilter("ignore", UserWarning)  # a network shows its own
    for part in args.parts:
        with tempfile.TemporaryDirectory() as name:
            part(Path(name), args.toy)
