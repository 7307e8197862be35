"""Data that a simulated chain hides: missing values, and sparse counts.

Times are CPU seconds.
"""

import warnings

import numpy as np
import pandas as pd
from _cluster import fit_on_workers
from _measure import DATA, arguments, best_of, one_thread
from scipy import sparse

import dask_npn as npn


def chain(n, p, share):
    """A shuffled chain, the same with missing values (at least one), and its graph."""
    rng = np.random.default_rng(0)
    order = rng.permutation(p)
    X = npn.simulate("chain", n, p, random_state=0).data.to_numpy()[:, order]
    gapped, place = np.where(rng.random(X.shape) < share, np.nan, X), np.argsort(order)
    gapped[0, 0] = np.nan
    return X, gapped, sparse.csr_array((np.ones(p - 1, bool), (place[:-1], place[1:])), (p, p))


def fit_alone(X, repeats=1, **options):
    with one_thread(), warnings.catch_warnings(action="ignore"):
        for form in ("memory", "implicit"):  # loads most of the compiled code
            npn.AdaptiveDantzig(form=form, **options).fit(X[:, :200])
        return best_of(repeats, lambda: npn.AdaptiveDantzig(**options).fit(X))


def one_missing(args):
    X, gapped, _ = chain(300, 200 if args.toy else 20_000, 0)
    complete, seconds = (fit_alone(table, 2)[0] for table in (X, gapped))
    print(
        f"One missing value, 300 x {X.shape[1]:,}: {seconds:.1f} s, {seconds / complete:.2f} fits"
    )


def many_missing(args):
    X, gapped, _ = chain(300, 200 if args.toy else args.variables, 0.02)
    complete, rescaled = fit_alone(X, 2)[0], fit_alone(gapped, 2, missing="rescale")[0]
    seconds, _ = fit_alone(gapped)
    print(
        f"2% missing, 300 x {X.shape[1]:,}: {complete:.1f} s complete; rescaled "
        f"{rescaled / complete:.2f} fits; pairwise {seconds:.1f} s, {seconds / complete:.1f} fits"
    )


def rescaling(args):
    """What missing="rescale" costs in accuracy."""
    for share in (0.02,) if args.toy else (0.02, 0.1, 0.3):
        _, gapped, truth = chain(300, 200 if args.toy else 2000, share)
        for missing in ("pairwise", "rescale"):
            model = npn.AdaptiveDantzig(missing=missing).fit(gapped)
            found = npn.score(model.precision_ != 0, truth)
            r = npn.correlation(gapped, missing=missing).to_numpy()[truth.nonzero()].mean()
            print(
                f"{share:.0%} missing, {missing}: F1 {found['f1']:.3f}, recall "
                f"{found['recall']:.3f}; neighbours' mean correlation {r:.3f}, of a true 0.5"
            )


def pbmc(args):
    if not (path := DATA / "pbmc_facs.csv.gz").exists():
        print("pbmc_facs is absent: set DASK_NPN_DATA to the folder of the public data.")
        return
    part = {"nrows": 50, "usecols": range(301)} if args.toy else {}
    with pd.read_csv(path, index_col=0, chunksize=1000, **part) as tables:
        counts = sparse.vstack([sparse.csr_array(table.to_numpy(np.int32)) for table in tables])
    counts = counts.tocsr()
    model = npn.AdaptiveDantzig()
    warm_up = npn.AdaptiveDantzig(form="implicit").fit
    run = fit_on_workers(model, counts, "2GB", lambda: warm_up(counts[:, :2000]))
    print(f"pbmc_facs, sparse, two workers of 2 GB: {run}, {model.network_.n_edges:,} edges")


if __name__ == "__main__":
    options = arguments(
        __doc__,
        [one_missing, many_missing, rescaling, pbmc],
        variables=12_000,
    )
    warnings.simplefilter("ignore", UserWarning)
    for part in options.parts:
        part(options)
