"""The stage that learns a chain of maps from the plain scores, and applies it to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._errors import InputError
from dask_npn._messages import Option, compose
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.chain import Chain
from dask_npn._samples.design import FEWEST_SAMPLES
from dask_npn._samples.maps import MAPS
from dask_npn._samples.maps.base import Arrays, Context, Products, ScoreMap
from dask_npn._stages import ordering
from dask_npn._stages.adjusting.deriving import derive_scores
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.scores.scoring import ScoreBlocks


class AdjustedScores(NamedTuple):
    blocks: ScoreBlocks
    chain: Chain


def adjust(plain: Dataset, adjustment: Adjustment) -> AdjustedScores:
    chain = learn_chain(plain, adjustment)
    shared = plain.job.executor.share(_Mapper(chain, adjustment.strata))
    blocks = derive_scores(plain, "Adjusting", _mapped_block, shared)
    if adjustment.is_uneven:
        energy = np.sum([record["energy"] for record in blocks.records], axis=0, dtype=float)
        chain = replace(chain, evenness=evenness(energy))
    return AdjustedScores(replace(blocks, is_input=plain.blocks.is_input), chain)


def mapped(
    scores: Scores, variables: np.ndarray, chain: Chain, strata: np.ndarray | None = None
) -> np.ndarray:
    """What a chain makes of some plain scores, shape (m, n). The variables are in rising order."""
    return _Mapper(chain, strata).apply(scores, scores.rows.take(variables), variables)


def check_samples_left(n_samples: int, n_used: int, is_input: bool = True) -> None:
    if n_samples - n_used >= FEWEST_SAMPLES:
        return
    raise InputError(
        compose(
            "The adjustment uses up {used:,} of the {n:,} samples{where}, and at least {fewest} "
            "must be left. Give fewer {covariates} (each category of one counts) or "
            "{factors}.{remedy}",
            used=n_used,
            n=n_samples,
            where="" if is_input else " of a fold or resample",
            fewest=FEWEST_SAMPLES,
            covariates=Option("covariates"),
            factors=Option("hidden_factors"),
            remedy="" if is_input else " Larger folds or subsamples, or alpha='ebic', also help.",
        )
    )


def learn_chain(
    plain: Dataset,
    adjustment: Adjustment,
    products_after: Callable[[tuple[ScoreMap, ...]], Products | None] = lambda maps: None,
) -> Chain:
    """Each map is learnt from the scores as the maps before it leave them."""
    design = plain.profile.design
    maps: tuple[ScoreMap, ...] = ()
    for kind in MAPS:
        survey = _Survey(plain, _Mapper(_chain_of(maps, adjustment), adjustment.strata))
        score_map = kind.learn(Context(adjustment, design, maps, survey, products_after(maps)))
        if score_map is None:
            continue
        # The number of factors that was asked for must fit too, before they are sought.
        still_to_come = 0 if maps else adjustment.hidden_factors or 0
        maps = (*maps, score_map)
        n_used = Chain(maps).samples_used + still_to_come
        check_samples_left(design.n_samples, n_used, plain.blocks.is_input)
    return _chain_of(maps, adjustment)


def _chain_of(maps: tuple[ScoreMap, ...], adjustment: Adjustment) -> Chain:
    further_parts = [part for score_map in maps for part in score_map.key_parts]
    return Chain(maps, key_of(*adjustment.key_parts, *further_parts))


def evenness(energy: np.ndarray) -> float:
    """mean(e)^2 / mean(e^2), for each sample's sum of squares e over all variables.

    Samples in which all variables are large make chance correlations large.
    """
    return float(energy.mean() ** 2 / np.mean(energy**2)) if energy.any() else 1.0


@dataclass(frozen=True)
class _Mapper:
    """From plain scores to normal scores, and then through a chain."""

    chain: Chain
    strata: np.ndarray | None

    def apply(self, scores: Scores, rows: np.ndarray, variables: np.ndarray) -> np.ndarray:
        measure = scores.measure
        if self.strata is None:
            return self.chain.apply(measure.linear(rows), variables)
        normal = np.empty(rows.shape)
        for stratum in np.unique(self.strata):
            members = self.strata == stratum
            normal[:, members] = _of_unit_variance(measure.linear(measure.scores(rows[:, members])))
        return self.chain.apply(normal, variables)


def _of_unit_variance(centred: np.ndarray) -> np.ndarray:
    n_observed = np.maximum(np.count_nonzero(~np.isnan(centred), axis=1), 1)
    deviation = np.sqrt(np.nansum(np.square(centred, dtype=np.float64), axis=1) / n_observed)
    return centred / np.where(deviation > 0, deviation, 1)[:, None]


def _mapped_block(scores: Scores, span: slice, mapper: _Mapper) -> np.ndarray:
    return mapper.apply(scores, scores.rows.read(span), np.arange(span.start, span.stop))


@dataclass(frozen=True)
class _Survey:
    """Answers a map's questions with tasks. See `_samples.maps.base.Survey`."""

    plain: Dataset
    mapper: _Mapper

    @property
    def n_variables(self) -> int:
        return len(self.plain.profile.usable)

    def total(self, stage: str, function: Callable[..., np.ndarray], *args: Any) -> np.ndarray:
        job = self.plain.job
        tasks = [(span,) for span in ordering.long_spans(self.plain.profile.n_variables)]
        question = job.executor.share(_Question(self.mapper, function, args))
        parts = job.map(stage, None, _total, lambda: (self.plain.scores(), question), tasks)
        return sum(parts, np.zeros(()))

    def sample_order(self) -> np.ndarray:
        return self.plain.sample_order

    def remembered(self, kind: str, learn: Callable[[], Arrays]) -> Arrays:
        is_kept = self.plain.blocks.is_input
        records = self.plain.records(kind, self.mapper.chain.key) if is_kept else None
        return self.plain.job.once("Learning the maps", records, learn)


@dataclass(frozen=True)
class _Question:
    mapper: _Mapper
    function: Callable[..., np.ndarray]
    args: tuple[Any, ...]


def _total(scores: Scores, question: _Question, span: slice) -> np.ndarray:
    parts = ordering.short_spans(scores, span)
    blocks = (_mapped_block(scores, part, question.mapper) for part in parts)
    return sum((question.function(block, *question.args) for block in blocks), np.zeros(()))
