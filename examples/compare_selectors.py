"""F1 of the default alpha and of each selector, on the paper's Models 1 to 4 with n=300.

Every estimator is fitted with its defaults, and those named by --tune also with each selector.
The time is shared among the sizes in proportion to the square root of p. Fits are rank-based, so
Models 1b to 4b would give the same figures.
"""

import argparse
import sys
from typing import Any

import pandas as pd
from _replications import Record, mean_and_error, options, print_table, replicate, span

import dask_npn as npn

ESTIMATORS = (
    "AdaptiveDantzig",
    "Dantzig",
    "NeighborhoodLasso",
    "AdaptiveCLIME",
    "CLIME",
    "GraphicalLasso",
)
# Cheapest first, so that a short run fills the most rows.
SELECTORS = ("ebic", "cv", "cv-1se", "stars")
MODELS = ("1", "2", "3", "4")


def trial(estimator: str, selector: str, model: str, n: int, p: int, seed: int) -> Record:
    truth = npn.simulate(model, n, p, random_state=seed)
    alpha: Any = npn.CrossValidation(one_standard_error=True) if selector == "cv-1se" else selector
    fitted = getattr(npn, estimator)(alpha, random_state=seed).fit(truth.data)
    scores = npn.score(fitted.precision_ != 0, truth)
    return scores | {"alpha": float(fitted.alpha_)}


def print_size(trials: pd.DataFrame, methods: list[tuple[str, str]], models: list[str]) -> None:
    rows = []
    for estimator, selector in methods:
        group = trials[(trials["estimator"] == estimator) & (trials["selector"] == selector)]
        f1 = [group.loc[group["model"] == model, "f1"] for model in models]
        rows.append(
            [
                estimator,
                selector,
                *(mean_and_error(values, 2) for values in f1),
                span(map(len, f1)),
                f"{sum(map(bool, group['warnings']))} of {len(group)}",
                f"{group['seconds'].median():.1f}" if len(group) else "-",
            ]
        )
    header = ["Estimator", "alpha", *(f"Model {model}" for model in models)]
    header += ["Replications", "With a FitWarning", "Median CPU seconds"]
    n, p = trials.loc[0, ["n", "p"]]
    print_table(f"F1 (standard error) at n={n}, p={p:,}", header, rows)


def main() -> None:
    parser = options(__doc__, replications=20, minutes=14)
    add = parser.add_argument
    add("--sizes", nargs="+", type=int, default=[100, 2000], help="default: 100 2000")
    add("--models", nargs="+", choices=[*MODELS, "chain", "scale-free"], default=MODELS)
    add("--estimators", nargs="+", choices=ESTIMATORS, default=ESTIMATORS)
    add("--tune", nargs="*", choices=ESTIMATORS, default=ESTIMATORS[:1], help="default: the first")
    add("--selectors", nargs="+", choices=SELECTORS, default=SELECTORS)
    args = parser.parse_args()
    if args.toy:
        args.sizes = [10]
        args.models = ["2"]
        args.replications = 1
    methods = [(estimator, "auto") for estimator in args.estimators]
    methods += [(estimator, selector) for selector in args.selectors for estimator in args.tune]
    printed = False
    for p in args.sizes:
        cases = [
            {"estimator": estimator, "selector": selector, "model": model, "n": 300, "p": p}
            for estimator, selector in methods
            for model in args.models
        ]
        # Model 1 is nearly singular at large p, and must not use up the others' time.
        cases.sort(key=lambda case: case["model"] == "1")
        minutes = args.minutes * p**0.5 / sum(size**0.5 for size in args.sizes)
        trials = replicate(trial, cases, argparse.Namespace(**vars(args) | {"minutes": minutes}))
        if not trials.empty:
            print_size(trials, methods, args.models)
            printed = True
    if not printed:
        sys.exit("There are no results yet for these settings.")


if __name__ == "__main__":
    main()
