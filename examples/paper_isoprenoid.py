"""Tables 1 and 7 of Xue and Zou (2012), on the isoprenoid genes of Wille et al. (2004).

Reads isoprenoid.csv.gz (118 samples of 39 genes) from the folder DASK_NPN_DATA.

A stable edge is one selected in at least 80 of 100 bootstrap samples. GLASSO, MB and CLIME get
the logarithms, and the neighbourhood methods take the union. Five-fold cross-validation chooses
alpha once on all the data; the paper does not say whether it chose again in each sample, as
--retune does. A replication draws new folds and new bootstrap samples of the same data. The paper
has no columnwise CLIME, so that row stands beside the printed count of R-ACLIME.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from _replications import Record, mean_and_error, options, print_table, replicate
from sklearn.base import clone

import dask_npn as npn

DATA = Path(
    os.environ.get("DASK_NPN_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
FILE = DATA / "isoprenoid.csv.gz"

PRINTED_REJECTIONS = {
    ("Raw", "0.05"): (30, 30, 35),
    ("Raw", "0.05/39"): (24, 26, 28),
    ("Log", "0.05"): (29, 24, 33),
    ("Log", "0.05/39"): (14, 12, 16),
}
# Each method's estimator, and the printed number of stable edges.
METHODS = {
    "GLASSO": (npn.GraphicalLasso(correlation="pearson"), 100),
    "MB": (npn.NeighborhoodLasso(correlation="pearson"), 101),
    "CLIME": (npn.CLIME(correlation="pearson"), 67),
    "LLW": (npn.GraphicalLasso(correlation="normal-scores"), 87),
    "R-GLASSO": (npn.GraphicalLasso(), 88),
    "R-NADS": (npn.AdaptiveDantzig(), 50),
    "R-ACLIME": (npn.AdaptiveCLIME(), 52),
    "R-ACLIME, columnwise": (npn.AdaptiveCLIME(columnwise=True), 52),
}
PRINTED_OVERLAP = {("LLW", "R-GLASSO"): 70, ("R-NADS", "R-ACLIME"): 40}


def print_normality() -> None:
    X = pd.read_csv(FILE, index_col=0)
    pvalues = {"Raw": npn.normality(X), "Log": npn.normality(np.log(X))}
    levels = {"0.05": 0.05, "0.05/39": 0.05 / 39}
    rows = []
    for (data, level), printed in PRINTED_REJECTIONS.items():
        ours = (pvalues[data].filter(like="pvalue") < levels[level]).sum()
        rows.append([data, level, *(f"{a} / {b}" for a, b in zip(ours, printed, strict=True))])
    header = ["Data", "Level", "Cramer-von Mises", "Lilliefors", "Shapiro-Francia"]
    print_table("Table 1: genes of 39 that reject normality, ours / printed", header, rows)

    # The last piece of Stephens's (1986) formula, for his modified statistic from 0.092 on.
    statistic = pvalues["Raw"]["cramer_von_mises"] * (1 + 0.5 / len(X))
    statistic = statistic[statistic >= 0.092]
    log_pvalue = 1.111 - 34.242 * statistic + 12.832 * statistic**2
    counts = [str((log_pvalue < np.log(level)).sum()) for level in levels.values()]
    print(
        "\nStephens's formula for the Cramer-von Mises p-value rises again beyond its range, and "
        f"so passes the least normal genes. Used there, it gives {' and '.join(counts)} rejections "
        "on the raw data."
    )


def trial(
    method: str, genes: int, resamples: int, n_alphas: int, alpha: str, retune: bool, seed: int
) -> Record:
    estimator, _ = METHODS[method]
    X = pd.read_csv(FILE, index_col=0).iloc[:, :genes]
    selector = npn.CrossValidation(n_alphas=n_alphas) if alpha == "cv" else alpha
    model = clone(estimator).set_params(alpha=selector, random_state=seed)
    network = npn.bootstrap(
        model,
        np.log(X) if model.correlation == "pearson" else X,
        n_resamples=resamples,
        threshold=0.8,
        retune=retune,
        random_state=seed,
    )
    return {"edges": [sorted(pair) for pair in network.edges()[["source", "target"]].to_numpy()]}


def print_stable_edges(trials: pd.DataFrame) -> None:
    rows = []
    for method, (_, printed) in METHODS.items():
        group = trials[trials["method"] == method]
        if group.empty:
            continue
        ours = mean_and_error(group["edges"].map(len), 1)
        rows.append([method, ours, printed, len(group), sum(map(bool, group["warnings"]))])
    header = ["Method", "Ours (standard error)", "Printed", "Replications", "With a FitWarning"]
    print_table("Table 7: stable edges", header, rows)


def print_overlap(trials: pd.DataFrame) -> None:
    edges = {(row.method, row.seed): set(map(tuple, row.edges)) for row in trials.itertuples()}
    gaussian = ("GLASSO", "MB", "CLIME")

    def shares(method: str, first: str, second: str) -> list[float]:
        return [
            100 * len(found & edges[first, seed] & edges[second, seed]) / len(found)
            for (name, seed), found in edges.items()
            if name == method and found and (first, seed) in edges and (second, seed) in edges
        ]

    rows = [
        [" and ".join(pair), *(mean_and_error(shares(m, *pair), 0) for m in gaussian), f"> {least}"]
        for pair, least in PRINTED_OVERLAP.items()
    ]
    title = "Percentage of a Gaussian method's stable edges that two rank-based methods confirm"
    print_table(title, ["Confirmed by both", *gaussian, "Printed"], rows)


def main() -> None:
    parser = options(__doc__, replications=5, minutes=4)
    parser.add_argument(
        "--retune", action="store_true", help="choose alpha in every sample; raise --timeout too"
    )
    parser.add_argument("--alpha", choices=["cv", "auto", "ebic", "stars"], default="cv")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args()
    if not FILE.exists():
        print(f"Skipped: {FILE.name} is absent. Set DASK_NPN_DATA to its folder.")
        return
    print_normality()
    settings = {"genes": 39, "resamples": 100, "n_alphas": 20}
    settings |= {"alpha": args.alpha, "retune": args.retune}
    if args.toy:
        settings |= {"genes": 10, "resamples": 5, "n_alphas": 4}
        args.replications = 1
        print("\nA toy run has 10 genes and 5 samples, and does not compare with Table 7.")
    trials = replicate(trial, [{"method": method} | settings for method in args.methods], args)
    if trials.empty:
        sys.exit("There are no results yet for these settings.")
    print_stable_edges(trials)
    print_overlap(trials)


if __name__ == "__main__":
    main()
