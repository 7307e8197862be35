"""Kendall's and pairwise-complete correlations against pandas, in CPU seconds on one thread.

pandas visits each pair of variables in turn, so it is timed on the first columns only and
scaled by the number of pairs. The two results must agree on those columns.
"""

import argparse
import time
from collections.abc import Callable

import dask
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import dask_npn as npn

# What npn.correlation makes of pandas' coefficients.
ADJUSTMENTS = {
    "kendall": lambda tau: np.sin(np.pi / 2 * tau),
    "spearman": lambda rho: 2 * np.sin(np.pi / 6 * rho),
}
# The method, samples, variables, share missing, and the columns given to pandas.
CASES = [
    ("kendall", 300, 500, 0.0, 100),
    ("kendall", 300, 500, 0.05, 100),
    ("spearman", 500, 1000, 0.05, 300),
]


def best_of(repeats: int, run: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = run()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def compare(method: str, n: int, p: int, missing: float, sample: int) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    X[rng.random((n, p)) < missing] = np.nan
    ours, found = best_of(7, lambda: npn.correlation(X, method=method).compute().to_numpy())
    theirs, expected = best_of(3, lambda: pd.DataFrame(X[:, :sample]).corr(method).to_numpy())
    theirs *= p * (p - 1) / (sample * (sample - 1))
    np.testing.assert_allclose(found[:sample, :sample], ADJUSTMENTS[method](expected), atol=1e-10)
    print(
        f"{method}, n={n}, p={p:,}, {missing:.0%} missing: dask_npn {ours:.3f} s, pandas "
        f"{theirs:.2f} s (scaled from {sample} columns), {theirs / ours:.0f} times faster"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--toy", action="store_true", help="small sizes, to check that it runs")
    shrink = 10 if parser.parse_args().toy else 1
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for method, n, p, missing, sample in CASES:
            compare(method, n, p // shrink, missing, sample // shrink)


if __name__ == "__main__":
    main()
