"""What is asked of a table: every choice here may change the answer."""

import functools
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

import dask_npn as npn

ESTIMATORS = {
    "Dantzig": npn.Dantzig,
    "AdaptiveDantzig": npn.AdaptiveDantzig,
    "CLIME": npn.CLIME,
    "AdaptiveCLIME": npn.AdaptiveCLIME,
    "columnwise CLIME": functools.partial(npn.CLIME, columnwise=True),
    "columnwise AdaptiveCLIME": functools.partial(npn.AdaptiveCLIME, columnwise=True),
    "NeighborhoodLasso": npn.NeighborhoodLasso,
    "GraphicalLasso": functools.partial(npn.GraphicalLasso, project=True),
}
ALPHAS = {
    "auto": "auto",
    "fixed": 0.4,
    "cv": npn.CrossValidation(2, alphas=[0.45, 0.35]),
    "stars": npn.StARS(0.3, n_subsamples=2, alphas=[0.45, 0.35]),
    "ebic": npn.EBIC(alphas=[0.45, 0.35]),
}
ADJUSTMENTS = {
    None: {},
    "age": {"covariates": ["age"]},
    "batch": {"covariates": ["batch"]},
    "factor": {"hidden_factors": 1},
    "depth": {"normalize": "depth"},
    "all": {"normalize": "composition", "covariates": ["age", "batch"], "hidden_factors": "auto"},
}
# A pair that is linked in every table, and one whose link has another sign in each group.
LINKED = ("x0", "x1")
DIFFERING = ("x2", "x3")
FORBIDDEN = ("x4", "x5")
PAIRS = [LINKED, DIFFERING, ("x0", "x7"), ("x8", "x9")]
PRIORS = {
    "favour": [(*LINKED, 0.5), ("x0", "x7", 0.0)],
    "forbid": [(*FORBIDDEN, np.inf), ("x8", "x9", 1.5)],
}
CALLS = {
    "fit": [{}],
    "path": [{"alphas": [0.45, 0.35]}],
    "bootstrap": [{"n_resamples": 2, "threshold": 0.5}],
    "discover": [{}, {"fdr": 0.2}],
    "significance": [{}, {"given": "nothing"}, {"stratify": True}, {"null": "empirical"}],
    "test_pairs": [
        {"pairs": PAIRS},
        {"pairs": PAIRS[:2], "given": "nothing"},
        {"pairs": PAIRS, "null": "theoretical"},
    ],
    "compare": [
        {"groups": "group", "n_shuffles": 3, "fdr": 0.5},
        {"groups": "visit", "n_shuffles": 3, "fdr": 0.5},
        {"trait": "dose", "n_shuffles": 3, "fdr": 0.5},
        {"groups": "group", "n_shuffles": 9, "pairs": PAIRS},
        {"groups": "group", "n_shuffles": 9, "sets": {"set": ["x1", "x2", "x3"]}},
    ],
}
# Repeats make a choice more frequent. Tall tables get the exact test, and wide ones partners.
CHOICES = {
    "shape": [(120, 24), (120, 24), (96, 170)],
    "estimator": list(ESTIMATORS),
    "alpha": ["auto", "auto", *ALPHAS],
    "correlation": [*["spearman"] * 6, "normal-scores", "pearson", "kendall", "latent"],
    "adjustment": [None, *ADJUSTMENTS],
    "whiten": [False, True],
    "subjects": [None, None, "subject", "family"],
    "time": [None, None, None, "day", "hour"],
    "gaps": [None, None, "in few variables", "everywhere", "rescaled"],
    "has_useless_variables": [False, True],
    "priors": [None, None, *PRIORS],
    "problems": [None, None, "targets", "predictors", "both"],
    "refit": [False, False, True],
    "seed": [0, 1],
}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


@dataclass(frozen=True)
class Question:
    call: str
    arguments: dict
    shape: tuple
    estimator: str
    alpha: str
    correlation: str
    adjustment: str | None
    whiten: bool
    subjects: str | None
    time: str | None
    gaps: str | None
    has_useless_variables: bool
    priors: str | None
    problems: str | None
    refit: bool
    seed: int

    @classmethod
    def draw(cls, call, rng):
        drawn = {name: pick(rng, choices) for name, choices in CHOICES.items()}
        question = cls(call, pick(rng, CALLS[call]), **drawn)
        if call == "discover":
            return replace(question, estimator="AdaptiveDantzig")
        if question.estimator == "GraphicalLasso":
            return replace(question, problems=None, refit=False)
        if question.correlation in ("kendall", "latent") and rng.random() < 0.7:
            # Or nearly all of these would be refused.
            return replace(question, adjustment=None, whiten=False, subjects=None, time=None)
        return question

    def with_one_change(self, rng):
        """A question that a store could most easily mistake for this one."""
        while True:
            other = Question.draw(self.call, rng)
            name = pick(rng, [field.name for field in fields(self) if field.name != "shape"])
            changed = replace(self, **{name: getattr(other, name)})
            if changed != self and not changed.refusal:
                return changed

    @property
    def refusal(self):
        """Words of the error that it must raise, or None."""
        adjusts = self.adjustment or self.whiten or self.subjects or self.time
        if self.correlation in ("kendall", "latent") and (adjusts or self.gaps == "rescaled"):
            return "no product of scores|has none"
        return None

    @property
    def parameters(self):
        parameters = {
            "alpha": ALPHAS[self.alpha],
            "correlation": self.correlation,
            "whiten": self.whiten,
            "subjects": self.subjects,
            "time": self.time,
            "missing": "rescale" if self.gaps == "rescaled" else "pairwise",
            "random_state": self.seed,
            **ADJUSTMENTS[self.adjustment],
        }
        if self.priors:
            columns = ["source", "target", "weight"]
            parameters["penalties"] = pd.DataFrame(PRIORS[self.priors], columns=columns)
        if self.estimator == "GraphicalLasso":
            return parameters
        if self.problems in ("targets", "both"):
            parameters["targets"] = [f"x{k}" for k in (0, 1, 2, 3, 4, 11, 20)]
        if self.problems in ("predictors", "both"):
            parameters["predictors"] = [f"x{k}" for k in (0, 1, 2, 3, 5, 7, 12, 13, 20, 21)]
        return parameters | {"refit": self.refit}

    def ask(self, X, **settings):
        """The result: a table, a network, or a list of networks."""
        if self.call == "discover":
            return npn.discover(X, **self.arguments, **self.parameters, **settings)
        model = ESTIMATORS[self.estimator](**self.parameters, **settings)
        if self.call == "fit":
            return model.fit(X).network_
        if self.call == "path":
            return model.set_params(alpha="auto").path(X, **self.arguments)
        return getattr(npn, self.call)(model, X, **self.arguments)

    def tables(self):
        """Counts with the samples in rows, and the samples' annotations."""
        counts, samples = _study(*self.shape)
        counts = counts.copy()
        if self.has_useless_variables:
            counts["x20"] = 7.0
            counts["x21"] = counts["x13"]
        if self.gaps:
            is_gap = np.random.default_rng(0).random(self.shape) < 0.04
            if self.gaps == "in few variables":
                is_gap[:, ~counts.columns.isin(["x1", "x9"])] = False
            counts = counts.mask(is_gap)
        return counts, samples


@functools.cache
def _study(n, p):
    """Subjects of four samples, in two groups. Variables 2k and 2k + 1 are linked."""
    rng = np.random.default_rng(n)
    subject = np.arange(n) // 4
    group = subject % 2
    samples = pd.DataFrame(
        {
            "age": rng.normal(size=n),
            "batch": rng.choice(["a", "b", "c"], n),
            "subject": subject,
            "family": subject // 2,
            "day": np.arange(n),
            "hour": rng.permutation(n),
            "group": np.where(group, "ill", "well"),
            "visit": np.where(np.arange(n) % 2, "after", "before"),
            "dose": group + rng.random(n) / 2,
        },
        index=[f"s{i}" for i in range(n)],
    )
    Z = rng.normal(size=(n, p)) + 0.4 * rng.normal(size=(n // 4, p))[subject]
    links = np.tile(rng.uniform(0.2, 0.7, p // 2), (n, 1))
    links[:, :3] = 0.85
    links[:, 1] *= 2 * group - 1
    Z[:, 1::2] = links * Z[:, ::2] + np.sqrt(1 - links**2) * Z[:, 1::2]
    Z[:, 8:] += 0.3 * Z[:, 6:-2]
    Z += 0.2 * samples[["age"]].to_numpy()
    counts = rng.poisson(rng.uniform(8, 60, p) * np.exp(0.6 * Z)).astype(float)
    return pd.DataFrame(counts, samples.index, [f"x{k}" for k in range(p)]), samples
