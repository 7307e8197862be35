"""Correlations against SciPy and pandas, and the screens against BLAS: CPU seconds on one thread.

pandas visits each pair of variables in turn, so it is timed on the first columns only and
scaled by the number of pairs. The results must agree.
"""

import numpy as np
import pandas as pd
from _measure import RUNS, arguments, best_of, one_thread
from scipy import stats

import dask_npn as npn
from dask_npn._correlation.measures import MEASURES
from dask_npn._correlation.rows import MemoryRows
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.integer_kernel import available
from dask_npn._correlation.screening.screens import Screens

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


def spearman(n: int, p: int) -> None:
    X = np.random.default_rng(0).normal(size=(n, p))
    ours, found = best_of(RUNS, lambda: npn.correlation(X).to_numpy())
    theirs, expected = best_of(RUNS, lambda: stats.spearmanr(X).statistic)
    np.testing.assert_allclose(found, ADJUSTMENTS["spearman"](expected), atol=1e-10)
    print(
        f"spearman, n={n}, p={p:,}: dask_npn {ours:.3f} s, SciPy {theirs:.2f} s, "
        f"{theirs / ours:.1f} times faster"
    )


def compare(method: str, n: int, p: int, missing: float, sample: int) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    X[rng.random((n, p)) < missing] = np.nan
    ours, found = best_of(RUNS, lambda: npn.correlation(X, method=method).compute().to_numpy())
    theirs, expected = best_of(RUNS, lambda: pd.DataFrame(X[:, :sample]).corr(method).to_numpy())
    theirs *= p * (p - 1) / (sample * (sample - 1))
    np.testing.assert_allclose(found[:sample, :sample], ADJUSTMENTS[method](expected), atol=1e-10)
    print(
        f"{method}, n={n}, p={p:,}, {missing:.0%} missing: dask_npn {ours:.3f} s, pandas "
        f"{theirs:.2f} s (scaled from {sample} columns), {theirs / ours:.0f} times faster"
    )


def screens(n: int, p: int) -> None:
    measure = MEASURES["spearman"](5)
    ranks, record = measure.score_block(np.random.default_rng(0).random((p, n)), 0)
    scores = Scores(MemoryRows(ranks), record["facts"]["scale"], measure, 2**25)
    variables = np.arange(p)
    levels = np.full(512, 0.25)

    def screen_seconds(name: str) -> float:
        screens = Screens(scores, name)
        screen = screens.fastest
        probes = screens.probes(variables[:512])
        return best_of(7, lambda: list(screen.hits(probes, variables, levels)))[0]

    seconds = {name: screen_seconds(name) for name in ("float32", *available())}
    for name in seconds:
        print(f"screen {name}: {seconds['float32'] / seconds[name]:.1f} times as fast as float32")


if __name__ == "__main__":
    shrink = 10 if arguments(__doc__).toy else 1
    with one_thread():
        screens(500, 100_000 // shrink**2)
        spearman(500, 5000 // shrink)
        for method, n, p, missing, sample in CASES:
            compare(method, n, p // shrink, missing, sample // shrink)
