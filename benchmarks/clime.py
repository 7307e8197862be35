"""CLIME where one bound serves badly: nearly singular models, real data and singular matrices.

Costs are CPU time on one thread, as multiples of a Dantzig fit in the same run.
"""

import warnings

from _measure import arguments, best_of, one_thread
from _public_data import table

import dask_npn as npn

CLIMES = {
    "CLIME": npn.CLIME(),
    "AdaptiveCLIME": npn.AdaptiveCLIME(),
    "CLIME, columnwise": npn.CLIME(columnwise=True),
    "AdaptiveCLIME, columnwise": npn.AdaptiveCLIME(columnwise=True),
}


def model_1(args):
    n, p = (300, 100) if args.toy else (300, 2000)
    truth = npn.simulate("1", n, p, random_state=0)
    print(f"Model 1 at {n} x {p:,}")
    for name, model in CLIMES.items():
        print(f"  {name:26} F1 {npn.score(model.fit(truth.data), truth)['f1']:.2f}")


def print_costs(X, baseline, models):
    for model in (baseline, *models.values()):
        model.fit(X.iloc[:, :600:4])  # loads the compiled code
    unit, _ = best_of(2, lambda: baseline.fit(X))
    for name, model in models.items():
        seconds, _ = best_of(1, lambda model=model: model.fit(X))
        diagnostics = model.network_.diagnostics
        failed = diagnostics["solver_failed"].sum() if "solver_failed" in diagnostics else 0
        print(
            f"  {name:26} {model.network_.n_edges:6,} edges, {failed} failed, "
            f"{(diagnostics['status'] == 'capped').sum()} capped, "
            f"{seconds / unit:.1f} fits of {type(baseline).__name__}"
        )


def leukemia(args):
    X = table("all_leukemia", args.toy)
    if X is not None:
        print(f"all_leukemia, {X.shape[0]} x {X.shape[1]:,}")
        print_costs(X, npn.AdaptiveDantzig(), CLIMES)


def whitened_proteome(args):
    """R has the rank of the samples, so the column of a protein with a near twin is infeasible."""
    X = table("colon_tumor", args.toy)
    if X is not None:
        X = X.dropna(axis=1)
        print(f"colon_tumor, whitened, {X.shape[0]} x {X.shape[1]:,}")
        models = {
            "CLIME": npn.CLIME(whiten=True),
            "CLIME, columnwise": npn.CLIME(whiten=True, columnwise=True),
        }
        print_costs(X, npn.Dantzig(whiten=True), models)


if __name__ == "__main__":
    args = arguments(__doc__, [model_1, leukemia, whitened_proteome])
    warnings.simplefilter("ignore", UserWarning)
    with one_thread():
        for part in args.parts:
            part(args)
