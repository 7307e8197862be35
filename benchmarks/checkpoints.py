"""What a store adds to a fit, in wall-clock seconds on local threads. Runs alternate."""

import functools
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from _measure import arguments, best_of, leukemia

import dask_npn as npn


def compare(name, run, store, repeats):
    seconds = []
    for _ in range(repeats):
        shutil.rmtree(store, ignore_errors=True)
        runs = (functools.partial(run, place) for place in (None, store, store))
        seconds.append([best_of(1, once, time.perf_counter)[0] for once in runs])
    without, first, again = np.min(seconds, axis=0)
    size = sum(file.stat().st_size for file in store.rglob("*"))
    print(
        f"{name}: {without:.1f} s, and {first:.1f} s with a store ({first / without - 1:+.1%}, "
        f"{size / 1e6:,.0f} MB); {again:.1f} s when it is all there"
    )


def main(folder, toy):
    p, repeats = (200, 1) if toy else (30_000, 4)
    npn.simulate("chain", 500, p, random_state=0, target=(path := folder / "X.zarr"))
    cases = {f"Chain, n=500, p={p:,}": lambda store: npn.AdaptiveDantzig(store=store).fit(path)}
    if (X := leukemia(toy)) is not None:
        cases["all_leukemia"] = lambda store: npn.AdaptiveDantzig(store=store).fit(X)
        cases["20 resamples of its first 2,000 variables"] = lambda store: npn.bootstrap(
            npn.AdaptiveDantzig(store=store), X[:, :2000], 20, random_state=0
        )
    for name, run in cases.items():
        compare(name, run, folder / "store", repeats)


if __name__ == "__main__":
    warnings.simplefilter("ignore", npn.FitWarning)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), arguments(__doc__).toy)
