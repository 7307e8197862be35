"""Reasons why the false discovery rate of tested edges may be higher than was asked for."""

import numpy as np
from scipy import sparse

from dask_npn._correlation.scores import Scores
from dask_npn._estimators.diagnostics.warning_texts import LATENT
from dask_npn._messages import Message, Option
from dask_npn._stages.dataset import Dataset

CUT_SHORT = (
    "Some variables are related to hundreds of others, of which only the strongest were tested. "
    "Their weaker edges are missing."
)
_MOST_LOOKED_AT = 64  # variables
_NOTABLE_Z, _NOTABLE_SHARE = 1.0, 0.2


def about_width(dataset: Dataset, width: float, is_scaled: bool) -> str:
    adjustment = dataset.recipe.adjustment
    has_factors = adjustment is not None and adjustment.hidden_factors != 0
    factors = "" if has_factors else Message(", a few ", Option("hidden_factors"))
    return Message(
        f"The false discovery rate is not assured: random pairs vary {width:.2f} times as much as "
        "unrelated ones would, so the graph is not sparse or the samples share something. ",
        "The tests allow for that width, but some more edges may be false. Try "
        if is_scaled
        else Message("Many more edges may be false. Try ", Option("null", "auto"), ", "),
        *("more ", Option("covariates"), factors, ", or a lower ", Option("fdr"), "."),
    )


def about_coarse_separators(dataset: Dataset, partial: sparse.csr_array) -> list[str]:
    """Ties hide part of a variable, and that part still links its two strongest neighbours."""
    plain, between = dataset.plain or dataset, np.flatnonzero(np.diff(partial.indptr) >= 2)
    if not plain.profile.measure.is_ranked or not len(between):
        return []
    picks = between[:: -(-len(between) // _MOST_LOOKED_AT)]
    seen = dataset.job.run("Looking at ties", _seen_share, (plain.scores(),), [(picks,)])[0]
    strongest = np.array([np.sort(np.abs(partial[[k]].data))[-2:].prod() for k in picks])
    leak = strongest * (1 - seen) / seen * np.sqrt(dataset.profile.n_effective)
    if np.mean(leak > _NOTABLE_Z) < _NOTABLE_SHARE:
        return []
    return [
        Message(
            "The false discovery rate is not assured: many variables have few distinct values, so "
            "holding one fixed leaves its neighbours linked. The tests are of the values as they "
            "were recorded, and weak edges may be indirect. Trust the strong ones",
            "."
            if dataset.profile.removed
            else Message(", or fit without a test and with ", LATENT),
        )
    ]


def _seen_share(scores: Scores, variables: np.ndarray) -> np.ndarray:
    """Of each latent variable's variance, in its scores."""
    rows = (scores.measure.linear(scores.rows.take(variables[[k]])) for k in range(len(variables)))
    return np.array([np.nanmean(np.square(row, dtype=np.float64)) for row in rows])
