"""A quick look for what all variables share, which would pass for edges."""

from typing import NamedTuple

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._messages import Message, Option
from dask_npn._samples.factors import noise_edge
from dask_npn._stages.dataset import Dataset

_CELLS, _MOST_SAMPLES, _STEPS = 2**17, 256, 8
_MOST_READ = 2**22  # cells
_UNEQUAL = 1.5  # between the totals of a deep sample and a shallow one
_LEAST_COUNT = 10  # below it, whole numbers are more likely genotypes or answers to a survey
_IN_STEP = 4.0  # the variance of the sum of the scores, where that of unrelated ones is 1


class _Leading(NamedTuple):
    share: float  # of the variance, in the strongest factor
    stands_out: bool
    in_step: float


def about_shared_structure(dataset: Dataset, of_factors: bool = True) -> list[str]:
    profile, adjustment = dataset.profile, dataset.recipe.adjustment
    usable = np.flatnonzero(profile.variables.usable)
    if not profile.measure.has_samples or len(usable) < 4:
        return []
    if adjustment is not None and adjustment.hidden_factors != 0:
        return []
    n = min(profile.n_samples, _MOST_SAMPLES)
    count = min(len(usable), _CELLS // n, max(64, _MOST_READ // profile.n_samples))
    picks = usable[np.linspace(0, len(usable) - 1, count).round().astype(int)]
    samples = np.linspace(0, profile.n_samples - 1, n).round().astype(int)
    n_left = n - profile.samples_used * n // profile.n_samples - 1
    found = dataset.job.run(
        "Looking for factors", _leading, (dataset.scores(),), [(picks, samples, n_left)]
    )[0]
    if (
        found.in_step > _IN_STEP
        and (spread := _spread_of_totals(dataset.plain or dataset)) > _UNEQUAL
    ):
        fold = f"{spread:.1f}-fold" if np.isfinite(spread) else "without limit (some are empty)"
        return [
            Message(
                f"The values look like counts of unequal depth: the samples' totals vary {fold}. "
                "Variables then rise and fall together, which makes false edges. Use ",
                *(Option("normalize", "depth"), " for sequencing counts, or "),
                *(Option("normalize", "composition"), " for relative abundances."),
            )
        ]
    if not (of_factors and found.stands_out):
        return []
    return [
        Message(
            f"A factor that many variables share holds about {found.share:.0%} of the variance. If "
            "it is a batch, a tissue or the quality of the samples, many edges come from it and "
            "not from direct links. Name what is known in ",
            *(
                Option("covariates"),
                ", or try ",
                Option("hidden_factors", "auto"),
                " or a small number.",
            ),
        )
    ]


def _spread_of_totals(dataset: Dataset) -> float:
    """1 unless the values are counts that were not normalized."""
    records, adjustment = dataset.scored.records, dataset.recipe.adjustment
    if adjustment is not None and not adjustment.is_external:
        return 1.0
    are_counts = all((record["whole"] == 1).all() for record in records)
    if not are_counts or max(record["largest"] for record in records) < _LEAST_COUNT:
        return 1.0
    low, high = np.quantile(sum(record["totals"] for record in records), [0.05, 0.95])
    return high / low if low > 0 else np.inf


def _leading(scores: Scores, variables: np.ndarray, samples: np.ndarray, n_left: int) -> _Leading:
    rows = scores.rows.take(variables)
    rows = np.nan_to_num(rows if len(samples) == rows.shape[1] else rows[:, samples], copy=False)
    rows -= rows.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("is,is->i", rows, rows))
    rows /= np.where(norms > 0, norms, 1)[:, None]
    p, total = max(int(np.count_nonzero(norms)), 2), rows.sum(axis=0)
    direction, value = total + rows[np.argmax(norms)], 0.0
    for _ in range(_STEPS):
        direction = (rows @ (direction / max(np.linalg.norm(direction), 1e-30))) @ rows
        value = float(np.linalg.norm(direction))
    edge = noise_edge(max(p - value, 0) / (p - 1), p - 1, n_left - 1)
    return _Leading(value / p, value > 2 * edge, float(total @ total / p))
