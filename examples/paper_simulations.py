"""Tables 3 to 6 of Xue and Zou (2012): Models 1 to 4 and 1b to 4b, n=300, p=100.

Every alpha comes from five-fold cross-validation, the first stage's before the second's.
GLASSO, MB, NDS and CLIME use Pearson's correlation, where the paper uses the covariance. The l2
error is on the original scale of Theta, by the true standard deviations. NDS is symmetrized in
the matrix l1 norm, and CLIME is not thresholded. An edge is counted once.

Ranks are the same under the transforms, so a rank-based fit serves both tables. The first
replications fit both data sets anyway, and the script fails if their results differ.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from _replications import Record, figure, mean_and_error, options, print_table, replicate, span

import dask_npn as npn

MODELS = ("1", "2", "3", "4")

# The estimator and its correlation. R-NADS and R-ACLIME continue from R-NDS and R-CLIME.
FAMILIES = {
    "GLASSO": ("GraphicalLasso", "pearson"),
    "LLW": ("GraphicalLasso", "normal-scores"),
    "R-GLASSO": ("GraphicalLasso", "spearman"),
    "MB": ("NeighborhoodLasso", "pearson"),
    "NDS": ("Dantzig", "pearson"),
    "R-NDS": ("Dantzig", "spearman"),
    "CLIME": ("CLIME", "pearson"),
    "R-CLIME": ("CLIME", "spearman"),
}
ADAPTIVE = {"R-NDS": ("R-NADS", "AdaptiveDantzig"), "R-CLIME": ("R-ACLIME", "AdaptiveCLIME")}

# The printed means for each model in turn: the l2 error, or false negatives and false positives.
PRINTED: dict[int, dict[str, tuple[float, ...]]] = {
    3: {
        "GLASSO": (0.74, 1.23, 0.67, 0.63),
        "LLW": (0.84, 1.28, 0.68, 0.67),
        "R-GLASSO": (0.81, 1.30, 0.64, 0.70),
        "NDS": (0.78, 1.25, 0.61, 0.57),
        "R-NDS": (0.81, 1.28, 0.63, 0.62),
        "CLIME": (0.71, 1.19, 0.54, 0.59),
        "R-CLIME": (0.79, 1.27, 0.58, 0.61),
    },
    4: {
        "GLASSO": (1.77, 2.68, 1.31, 1.28),
        "LLW": (0.84, 1.28, 0.68, 0.67),
        "R-GLASSO": (0.81, 1.30, 0.64, 0.70),
        "NDS": (1.41, 2.42, 1.16, 1.13),
        "R-NDS": (0.81, 1.28, 0.63, 0.62),
        "CLIME": (1.22, 2.51, 1.24, 1.03),
        "R-CLIME": (0.79, 1.27, 0.58, 0.61),
    },
    5: {
        "GLASSO": (0.00, 521.21, 263.16, 45.21, 0.00, 114.48, 0.03, 35.33),
        "LLW": (0.00, 518.84, 264.18, 43.45, 0.00, 116.02, 0.04, 35.08),
        "R-GLASSO": (0.00, 505.77, 264.86, 48.01, 0.00, 114.89, 0.03, 37.13),
        "MB.au": (0.00, 154.81, 232.99, 89.61, 0.00, 44.03, 0.02, 41.22),
        "R-NDS.au": (0.00, 163.78, 230.77, 118.46, 0.00, 69.16, 0.03, 49.31),
        "R-NADS.au": (0.00, 80.90, 218.69, 83.62, 0.00, 60.75, 0.03, 48.59),
        "MB.ai": (0.00, 30.62, 260.76, 21.79, 0.00, 9.42, 0.04, 9.58),
        "R-NDS.ai": (0.00, 38.62, 259.66, 29.34, 0.00, 11.52, 0.07, 11.87),
        "R-NADS.ai": (0.06, 14.92, 256.16, 24.62, 0.00, 10.54, 0.08, 10.98),
        "CLIME": (0.00, 143.88, 263.77, 34.71, 0.00, 32.53, 0.02, 32.59),
        "R-CLIME": (0.00, 148.24, 265.81, 38.23, 0.00, 37.44, 0.04, 36.56),
        "R-ACLIME": (0.00, 82.53, 264.74, 34.52, 0.00, 29.83, 0.07, 31.09),
    },
    6: {
        "GLASSO": (58.81, 470.05, 286.40, 44.70, 9.82, 134.70, 8.06, 44.20),
        "LLW": (0.00, 518.84, 264.18, 43.45, 0.00, 116.02, 0.04, 35.08),
        "R-GLASSO": (0.00, 505.77, 264.86, 48.01, 0.00, 114.89, 0.03, 37.13),
        "MB.au": (56.28, 472.86, 283.15, 61.69, 12.99, 99.10, 8.28, 57.65),
        "R-NDS.au": (0.00, 163.78, 230.77, 118.46, 0.00, 69.16, 0.03, 49.31),
        "R-NADS.au": (0.00, 80.90, 218.69, 83.62, 0.00, 60.75, 0.03, 48.59),
        "MB.ai": (68.68, 197.44, 304.71, 22.72, 16.88, 50.25, 11.67, 23.88),
        "R-NDS.ai": (0.00, 38.62, 259.66, 29.34, 0.00, 11.52, 0.08, 11.87),
        "R-NADS.ai": (0.06, 14.92, 256.16, 24.62, 0.00, 10.54, 0.08, 10.98),
        "CLIME": (47.14, 385.95, 286.16, 45.25, 10.02, 123.31, 7.87, 46.38),
        "R-CLIME": (0.00, 148.24, 265.81, 38.23, 0.00, 37.44, 0.04, 36.56),
        "R-ACLIME": (0.00, 82.53, 264.74, 34.52, 0.00, 29.83, 0.07, 31.09),
    },
}


def fit(family: str, X: Any, grid: Record, seed: int) -> dict[str, Any]:
    """The fitted estimators of one family, by the paper's names."""
    name, correlation = FAMILIES[family]
    shared = {"correlation": correlation, "random_state": seed}
    selector = npn.CrossValidation(grid["folds"], n_alphas=grid["n_alphas"])
    symmetrize = {"symmetrize": "l1"} if name == "Dantzig" else {}
    fitted = {family: getattr(npn, name)(selector, **shared, **symmetrize).fit(X)}
    if family in ADAPTIVE:
        label, name = ADAPTIVE[family]
        second = getattr(npn, name)(fitted[family].alpha_, adaptive_alpha=selector, **shared)
        fitted[label] = second.fit(X)
    return fitted


def measure(fitted: dict[str, Any], truth: "npn.Simulation") -> dict[str, Record]:
    scores = {}
    for label, model in fitted.items():
        alpha = model.alpha_ if label in FAMILIES else model.adaptive_alpha_
        scores[label] = npn.score(model, truth, scale="original") | {"alpha": float(alpha)}
        if isinstance(model, npn.NeighborhoodLasso | npn.Dantzig | npn.AdaptiveDantzig):
            chosen = model.coef_ != 0
            scores[f"{label}.au"] = npn.score(chosen + chosen.T, truth)
            scores[f"{label}.ai"] = npn.score(chosen.multiply(chosen.T), truth)
    return scores


def trial(model: str, family: str, n: int, p: int, verify: int, seed: int, **grid: Any) -> Record:
    """One family's scores on a normal sample, and on the same sample transformed."""
    sample_seed = 10 * seed + int(model)
    normal = npn.simulate(model, n, p, random_state=sample_seed)
    transformed = npn.simulate(model, n, p, transform=True, random_state=sample_seed)
    _, correlation = FAMILIES[family]

    on_normal = fit(family, normal.data, grid, seed)
    on_transformed = on_normal
    difference = None
    if correlation == "pearson":
        on_transformed = fit(family, transformed.data, grid, seed)
    elif seed < verify:
        on_transformed = fit(family, transformed.data, grid, seed)
        difference = max(
            float(abs(on_transformed[label].precision_ - on_normal[label].precision_).max())
            for label in on_normal
        )
    scores = {"": measure(on_normal, normal), "b": measure(on_transformed, transformed)}
    return {"difference": difference, "scores": scores}


def by_method(trials: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"model": row.model + suffix, "method": method} | values
        for row in trials.itertuples()
        for suffix, scores in row.scores.items()
        for method, values in scores.items()
    )


def values_of(scores: pd.DataFrame, method: str, model: str, metric: str) -> pd.Series:
    return scores.loc[(scores["method"] == method) & (scores["model"] == model), metric]


def print_paper_table(number: int, scores: pd.DataFrame) -> None:
    suffix = "b" if number in (4, 6) else ""
    if number < 5:
        subject = "l2 error"
        metrics = {"spectral_error": ""}
        digits = 2
    else:
        subject = "false negatives and false positives"
        digits = 1
        metrics = {"false_negatives": " FN", "false_positives": " FP"}
    columns = [(model + suffix, metric) for model in MODELS for metric in metrics]
    rows = []
    for method, printed in PRINTED[number].items():
        ours = [mean_and_error(values_of(scores, method, *column), digits) for column in columns]
        rows.append([method, *(f"{a} / {b:.2f}" for a, b in zip(ours, printed, strict=True))])
    header = ["Method", *(f"Model {model}{metrics[metric]}" for model, metric in columns)]
    print_table(f"Table {number}: {subject}, ours (standard error) / printed", header, rows)


def print_tuning(trials: pd.DataFrame, scores: pd.DataFrame) -> None:
    rows = []
    for family, group in trials.groupby("family", sort=False):
        methods = [family, ADAPTIVE[family][0]] if family in ADAPTIVE else [family]
        alphas = [
            ", ".join(figure(values_of(scores, m, model, "alpha").median(), ".2g") for m in methods)
            for model in MODELS
        ]
        warned = f"{group['warnings'].map(bool).sum()} of {len(group)}"
        rows.append([", ".join(methods), *alphas, warned, f"{group['seconds'].median():.1f}"])
    header = ["Method", *(f"Model {m}" for m in MODELS), "Trials with a FitWarning", "CPU seconds"]
    print_table("Median alpha on the Gaussian data, and cost of a trial", header, rows)


def print_comparisons(scores: pd.DataFrame) -> None:
    rows = []
    for method, printed in PRINTED[3].items():
        if FAMILIES[method][1] != "pearson":
            ours = [values_of(scores, method, model, "spectral_error").mean() for model in MODELS]
            ratios = [figure(ratio, ".2f") for ratio in np.divide(ours, printed)]
            rows.append([f"l2 error, {method} / printed", *ratios])
    for pair in ("R-NADS.au", "R-NDS.au"), ("R-NADS.ai", "R-NDS.ai"), ("R-ACLIME", "R-CLIME"):
        differences = [
            np.subtract(*(values_of(scores, m, model, "false_positives").to_numpy() for m in pair))
            for model in MODELS
        ]
        rows.append([f"FP, {' minus '.join(pair)}", *(mean_and_error(d, 1) for d in differences)])
    print_table("Comparisons", ["", *(f"Model {model}" for model in MODELS)], rows)


def check_invariance(trials: pd.DataFrame) -> None:
    differences = trials["difference"].dropna()
    if differences.empty:
        print("\nNo rank-based trial was repeated on the transformed data.")
        return
    print(
        f"\n{len(differences)} rank-based trials were repeated on the transformed data. "
        f"The largest difference in a precision matrix was {differences.max():.2g}."
    )
    if differences.max() > 1e-8:
        sys.exit("The rank-based results changed under the transforms.")


def main() -> None:
    parser = options(__doc__, replications=100, minutes=60)
    add = parser.add_argument
    add("--models", nargs="+", choices=MODELS, default=MODELS)
    add("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    add("--n-alphas", type=int, default=20, help="size of each grid (default: 20)")
    args = parser.parse_args()
    settings = {"n": 300, "p": 100, "verify": 2, "folds": 5, "n_alphas": args.n_alphas}
    if args.toy:
        settings |= {"n": 100, "p": 10, "folds": 2, "n_alphas": 4}
        args.models = ["2"]
        args.replications = 1
    cases = [
        {"model": model, "family": family} | settings
        for model in args.models
        for family in args.families
    ]
    # Model 1 is nearly singular, and must not use up the others' time.
    cases.sort(key=lambda case: case["model"] == "1")
    trials = replicate(trial, cases, args)
    if trials.empty:
        sys.exit("There are no results yet for these settings.")
    counts = span(trials.value_counts(["model", "family"]))
    print(f"\nn={settings['n']}, p={settings['p']}; replications: {counts}.")
    if args.toy:
        print("The printed figures are for n=300 and p=100, and do not compare with a toy run.")
    scores = by_method(trials)
    for number in PRINTED:
        print_paper_table(number, scores)
    print(
        "\nThe paper does not say whether it counts an edge once or twice. It prints 304.71 false "
        "negatives for Model 2b, which has 294 edges."
    )
    print_comparisons(scores)
    print_tuning(trials, scores)
    check_invariance(trials)


if __name__ == "__main__":
    main()
