"""The stage that makes adjusted scores from the plain ones."""

from dataclasses import replace

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._errors import InputError
from dask_npn._interrupt import interrupt
from dask_npn._messages import Message, Option
from dask_npn._runtime.checkpoints.records import key_of
from dask_npn._samples.adjustment import Adjustment, orthonormal
from dask_npn._samples.factors import find_factors, most_factors
from dask_npn._samples.projection import FEWEST_LEFT, Projection
from dask_npn._stages.adjusting.deriving import derive_scores
from dask_npn._stages.dataset import Dataset, in_order
from dask_npn._stages.profile import Removed
from dask_npn._stages.scores.scoring import ScoreBlocks


def adjust(dataset: Dataset, adjustment: Adjustment) -> tuple[ScoreBlocks, Removed]:
    """`run` holds the scores as they were read."""
    n, key = dataset.profile.n_samples, key_of(*adjustment.key_parts)
    projection = Projection(adjustment.bases(), adjustment.tables, adjustment.strata)
    check_samples_left(
        n, projection.samples_used, adjustment.hidden_factors, dataset.scored.is_input
    )
    factors, share, n_left = np.empty((n, 0)), 0.0, n - projection.samples_used - 1
    if adjustment.hidden_factors != 0:
        factors, share = _factors(dataset, projection, adjustment.hidden_factors, key)
        bases = [orthonormal(basis[:, 1:], factors) for basis in projection.bases]
        projection = replace(projection, bases=list(map(adjustment.in_each_stratum, bases)))
    scored = derive_scores(dataset, "Adjusting", _residuals, dataset.job.executor.share(projection))
    n_effective = n - projection.samples_used
    if adjustment.is_uneven:
        # Samples in which all variables are large make chance correlations large.
        energy = np.sum([record["energy"] for record in scored.records], axis=0, dtype=float)
        evenness = energy.mean() ** 2 / np.mean(energy**2) if energy.any() else 1
        n_effective = max(round(n_effective * evenness), FEWEST_LEFT)
    scored.is_input = dataset.scored.is_input
    count, p = factors.shape[1], int(dataset.profile.variables.usable.sum())
    no_gap = adjustment.hidden_factors is None and count >= max(most_factors(p, n_left), 2)
    return scored, Removed(key, projection, n_effective, count, share, no_gap)


def check_samples_left(n: int, used: int, hidden: int | None, is_input: bool = True) -> None:
    if n - (used := used + (hidden or 0)) >= FEWEST_LEFT:
        return
    remedy = "" if is_input else " Larger folds or subsamples, or alpha='ebic', also help."
    raise InputError(
        Message(
            f"The adjustment uses up {used:,} of the {n:,} samples",
            "" if is_input else " of a fold or resample",
            f", and at least {FEWEST_LEFT} must be left. Give fewer ",
            *(Option("covariates"), " (each category of one counts) or "),
            *(Option("hidden_factors"), f".{remedy}"),
        )
    )


def _factors(
    dataset: Dataset, projection: Projection, wanted: int | None, key: str
) -> tuple[np.ndarray, float]:
    records = dataset.records("factors", key) if dataset.scored.is_input else None
    if records is not None and (kept := records.load("0")) is not None:
        return kept["factors"], float(kept["share"])
    job, profile = dataset.job, dataset.profile
    # The copies of one sample in a resample would pass for a factor.
    _, distinct, copy_of = np.unique(profile.samples, return_index=True, return_inverse=True)
    tasks = [(span,) for span in spans(profile.n_variables, max(4096, profile.n_variables // 256))]
    shared = dataset.scores(), job.executor.share(projection), distinct

    def product(columns: np.ndarray | None) -> np.ndarray:
        held = None if columns is None else job.executor.share(columns)
        found = job.stream("Finding hidden factors", _product, (*shared, held), tasks)
        return sum(in_order(range(len(tasks)), found), np.zeros(()))

    p, n_left = int(profile.variables.usable.sum()), len(distinct) - projection.samples_used - 1
    if wanted is not None and wanted > p - 2:
        raise InputError(
            Message(
                Option("hidden_factors", wanted),
                f" leaves nothing of {p:,} usable variables. Remove fewer, or use ",
                *(Option("hidden_factors", "auto"), "."),
            )
        )
    factors, share = find_factors(product, wanted, (p, len(distinct)), n_left)
    record = {"factors": factors[copy_of], "share": np.array(share)}
    if records is not None:
        records.save("0", record)
    return record["factors"], share


def _residuals(scores: Scores, span: slice, projection: Projection) -> np.ndarray:
    rows, measure = scores.rows.read(span), scores.measure
    if projection.strata is None:
        return projection.residuals(measure.linear(rows), span)
    linear = np.empty(rows.shape)
    for stratum in np.unique(projection.strata):
        own = measure.linear(measure.scores(rows[:, projection.strata == stratum]))
        seen = np.maximum(np.count_nonzero(~np.isnan(own), axis=1), 1)
        spread = np.sqrt(np.nansum(np.square(own, dtype=np.float64), axis=1) / seen)
        linear[:, projection.strata == stratum] = own / np.where(spread > 0, spread, 1)[:, None]
    return projection.residuals(linear, span)


def _product(
    scores: Scores,
    projection: Projection,
    samples: np.ndarray,
    columns: np.ndarray | None,
    span: slice,
) -> np.ndarray:
    total = np.zeros((len(samples), len(samples)) if columns is None else columns.shape)
    for part in spans(span.stop, max(1, scores.block_size // (16 * scores.n_samples)), span.start):
        interrupt()
        rows = np.nan_to_num(_residuals(scores, part, projection), copy=False)
        if not np.array_equal(samples, np.arange(scores.n_samples)):
            rows = rows[:, samples] - rows[:, samples].mean(axis=1, keepdims=True)
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)
        total += rows.T @ (rows if columns is None else rows @ columns)
    return total
