"""The flags that are parameters of an estimator or of a selector."""

from dask_npn._cli.options import values
from dask_npn._cli.options.flag import Flag, Group, choice, names, switch
from dask_npn._cli.options.flags.job import seed
from dask_npn._cli.options.values import alpha, count, grid, number, text

METHODS = {
    "adaptive-dantzig": "AdaptiveDantzig",
    "dantzig": "Dantzig",
    "clime": "CLIME",
    "adaptive-clime": "AdaptiveCLIME",
    "neighborhood-lasso": "NeighborhoodLasso",
    "graphical-lasso": "GraphicalLasso",
}
_MEASURES = ("spearman", "kendall", "normal-scores", "pearson", "latent")

LAYOUT = (
    choice("form", ("auto", "memory", "stored", "implicit"), "how to hold the matrix (auto)"),
    Flag("batch-size", count, "N", "columns per task"),
)
_GAPS = (
    choice("missing", ("pairwise", "rescale", "raise"), "what a missing value does (pairwise)"),
    Flag("min-overlap", count, "N", "pairs that share fewer samples count as uncorrelated (5)"),
)
MEASURE = Group("correlation", (choice("correlation", _MEASURES, "the measure (spearman)"), *_GAPS))
ESTIMATOR = Group(
    "estimator",
    (
        choice("method", tuple(METHODS), "the estimator (adaptive-dantzig)"),
        Flag("alpha", alpha, "A", "a number, auto, cv, stars or ebic; larger is sparser (auto)"),
        Flag("adaptive-alpha", alpha, "A", "the same for the second stage of an adaptive method"),
        choice("correlation", (*_MEASURES, "precomputed"), "the measure (spearman)"),
        Flag("n-samples", count, "N", "the sample size behind a precomputed matrix"),
        *_GAPS,
        choice("symmetrize", ("intersection", "union", "l1"), "how columns are joined"),
        choice("solver", ("auto", "highs", "parametric"), "the LP solver (auto)"),
        Flag("max-degree", count, "N", "solve a column with more neighbours at a larger alpha"),
        Flag("penalties", text, "FILE", "weights of pairs; less favours one, and inf forbids it"),
        switch("columnwise", "CLIME: bound each column by alpha times its own diagonal"),
        Flag("threshold", number, "T", "CLIME: set smaller entries to zero"),
        switch("refit", "least squares on the chosen neighbours: partial r within 1"),
        switch("project", "graphical lasso: make the correlations positive definite"),
        *LAYOUT,
        seed("folds and resamples"),
    ),
)
ADJUSTMENT = Group(
    "removing what variables share",
    (
        names("covariates", "ANNOTATION", "annotations of the samples, such as batch and age"),
        switch("cross-covariates", "let depth and other effects differ between their categories"),
        Flag("hidden-factors", values.factors, "N", "remove N leading components, or auto (0)"),
        Flag(
            "normalize",
            values.normalization,
            "[TABLE=]KIND",
            "depth for sequencing counts, composition for relative abundances",
            repeats=True,
        ),
        switch("whiten", "shrink all that the samples share (on in `discover`)"),
        Flag("subjects", text, "ANNOTATION", "the subject of each sample, such as its donor"),
        Flag("time", text, "ANNOTATION", "the order of the samples, within each subject"),
    ),
)
FOCUS = Group(
    "chosen variables",
    (
        names("targets", "NAME", "solve only these; names, or a file with one on each line"),
        names("predictors", "NAME", "let only these explain the others; names or a file"),
    ),
)
SELECTOR = Group(
    "choosing alpha",
    (
        Flag("alphas", grid, "A,B,...", "the grid of --alpha"),
        Flag("adaptive-alphas", grid, "A,B,...", "the grid of --adaptive-alpha"),
        Flag("n-alphas", count, "N", "the length of a default grid (20)"),
        Flag("n-folds", count, "N", "cv: folds (5)"),
        switch("one-standard-error", "cv: the largest alpha within one standard error"),
        Flag("stars-threshold", values.instability, "T", "stars: the most instability to accept"),
        Flag("n-subsamples", count, "N", "stars: subsamples (20)"),
        Flag("subsample-size", count, "N", "stars: samples in each subsample"),
        Flag("gamma", number, "G", "ebic: more gives sparser graphs (0.5)"),
    ),
)
