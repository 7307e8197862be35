"""Opening the input, refusing what cannot be used, and scoring the rest."""

import functools
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn import _arguments as check
from dask_npn._correlation.measures import Measure
from dask_npn._errors import InputError
from dask_npn._intake import count_warnings
from dask_npn._intake.adjustments import Measured, Request
from dask_npn._intake.cells import offering_cells
from dask_npn._intake.covariates import sample_names
from dask_npn._intake.design import sample_design
from dask_npn._intake.input_checks import check_shape, check_values
from dask_npn._intake.options import DataOptions
from dask_npn._io.annotations.depth import with_sums
from dask_npn._io.annotations.lists import resolve
from dask_npn._io.annotations.membership import declare_tables
from dask_npn._io.read import read_with_scratch
from dask_npn._messages import Option, compose, listing
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.memory import block_size_for
from dask_npn._runtime.planning.needs import UNREAD, Needs
from dask_npn._runtime.planning.plan import Plan
from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.design import FEWEST_SAMPLES, SampleDesign
from dask_npn._stages.adjusting.preparing import prepare
from dask_npn._stages.cells.adjusting import adjust_cells
from dask_npn._stages.cells.copying import copy_counts
from dask_npn._stages.cells.dataset import CellBlocks, CellDataset
from dask_npn._stages.cells.ranking import sums_of_samples
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.recipe import Recipe
from dask_npn._stages.scores.scoring import ScoreBlocks, score_input
from dask_npn._stages.scores.sources import open_source, rechunked_bytes

logger = logging.getLogger(__name__)

MISSING = ("pairwise", "raise", "rescale")


class Scored(NamedTuple):
    """The plain scores of the samples that are not empty, and what remains to be done to them."""

    blocks: ScoreBlocks
    recipe: Recipe
    warnings: list[str]


class Prepared(NamedTuple):
    dataset: Dataset
    warnings: list[str]  # about the values, which have not been issued yet


@dataclass(frozen=True)
class Intake:
    """Input that has been opened and has a usable shape, but has not been read.

    Attributes
    ----------
    X : xarray.DataArray
        Samples x variables, which may be lazy.
    recipe : Recipe
        What is to be done to it.
    request : Request or None
        The names behind the recipe's adjustment.
    allows_missing : bool
        Whether NaN is a gap, or an error.
    warnings : tuple of str
        Those that were issued while it was opened, which a result records.
    """

    X: xr.DataArray
    recipe: Recipe
    request: Request | None
    allows_missing: bool
    warnings: tuple[str, ...] = ()

    @classmethod
    def open(
        cls,
        X: Any,
        kind: type[Measure],
        missing: Any,
        min_overlap: Any,
        n_samples: int = 0,
        *,
        memory: int | None = None,
        **data_options: Any,
    ) -> "Intake":
        """`data_options` are those of `DataOptions`. `n_samples` is behind a precomputed matrix."""
        options = DataOptions(**data_options)
        rescale = _rescales(missing, kind)
        min_overlap = check.count("min_overlap", min_overlap, 2)
        absent = check.one_of("absent", options.absent, ("raise", "skip"))

        X = read_with_scratch(X, None, None, memory=memory)
        if isinstance(options.normalize, Mapping):
            X = declare_tables(X)
        check_shape(X, kind)
        request = Request.of(X, kind, options)

        def positions(names: Any, option: str) -> np.ndarray | None:
            return None if names is None else np.sort(resolve(X, names, option, absent).positions)

        if kind.has_samples:
            measure = kind(min(min_overlap, X.shape[0]), rescale)
            design = sample_design(X, options.subjects, options.time)
        else:
            measure = kind(0, rescale)
            design = SampleDesign(np.arange(n_samples))
        recipe = Recipe(
            measure,
            design,
            targets=positions(options.targets, "targets"),
            predictors=positions(options.predictors, "predictors"),
            adjustment=None if request is None else request.adjustment,
        )
        return cls(X, recipe, request, allows_missing=missing != "raise")

    @property
    def names(self) -> pd.Index:
        return self.X.indexes["variable"]

    @property
    def n_samples(self) -> int:
        """0 for a precomputed matrix whose sample size is not known."""
        return self.recipe.design.n_samples

    @property
    def normalizes(self) -> bool:
        return self.request is not None and self.request.normalizes

    @property
    def reading_warnings(self) -> list[str]:
        """What the reader warned of, now or when the user read the data."""
        return list(self.X.attrs.get("warnings", []))

    def keeping_duplicates(self) -> "Intake":
        return replace(self, recipe=replace(self.recipe, isolates_duplicates=False))

    def stratified(self, strata: np.ndarray) -> "Intake":
        """The same input, with each group of samples scored and adjusted by itself."""
        request = self.request or Request(Adjustment.centring(*self.X.shape))
        adjustment = replace(request.adjustment, strata=strata)
        return replace(
            self,
            request=replace(request, adjustment=adjustment),
            recipe=replace(self.recipe, adjustment=adjustment),
        )

    def plan(self, job: Job, dry: bool = True) -> Plan:
        return job.plan(offering_cells(self._needs(job), self.X.data, self.recipe), dry=dry)

    def prepare(self, job: Job) -> Prepared:
        """Read, check, score and adjust the values."""
        scored = self._score_cells(job)
        if scored is None:
            scored = self.score(job)
            dataset = prepare(job, scored.recipe, scored.blocks)
        else:
            dataset = prepare(job, scored.recipe, scored.blocks, CellDataset, adjust_cells)
        covariates = self.request and self.request.covariates
        about_slopes = covariates.about_numbered_categories(dataset) if covariates else []
        return Prepared(dataset, scored.warnings + about_slopes)

    def score(self, job: Job) -> Scored:
        """Read, check and score the values, without adjusting them."""
        plan = job.plan(self._needs(job))
        source = open_source(job, self.X.data, plan.block_size)
        recipe, measured, warnings = self._measure_sizes(self.X)
        if measured is not None and not measured.is_filled.all():
            kept = np.flatnonzero(measured.is_filled)
            plan = replace(plan, n_samples=len(kept))
            source = replace(source, load=functools.partial(_load_samples, source.load, kept))

        blocks = score_input(job, source, recipe.measure, plan)
        return Scored(blocks, recipe, warnings + self._check_values(blocks, measured))

    def _score_cells(self, job: Job) -> Scored | None:
        """The same for sparse counts, if they can stay sparse."""
        needs = offering_cells(self._needs(job), self.X.data, self.recipe)
        plan = None if needs.n_counts is None else job.plan(needs)
        if plan is None or not plan.sparse_counts:
            return None
        scratch = job.scratch()
        counts = copy_counts(job, self.X.data, scratch.folder, plan.block_size)
        if counts is None:
            logger.info("Some values are missing, or no small counts, so the scores will be dense")
            return None  # the scratch goes with the job, since tasks may still be writing to it

        X = self.X
        if self.normalizes:
            X = with_sums(X, functools.partial(sums_of_samples, job, counts))
        recipe, measured, warnings = self._measure_sizes(X)
        if measured is not None:
            counts = counts.without_empty_samples(measured.is_filled)
        blocks = CellBlocks.ranked(job, counts, replace(plan, n_samples=counts.n_samples), scratch)
        return Scored(blocks, recipe, warnings + self._check_values(blocks, measured))

    def _needs(self, job: Job) -> Needs:
        rechunked = rechunked_bytes(self.X.data, block_size_for(job.resources))
        return replace(self.recipe.needs(self.X.data.shape), rechunked_bytes=rechunked, key=UNREAD)

    def _measure_sizes(self, X: xr.DataArray) -> tuple[Recipe, Measured | None, list[str]]:
        """The recipe with the samples' sizes and without empty samples, and a warning of those."""
        if self.request is None:
            return self.recipe, None, []
        measured = self.request.measure_sizes(X)
        recipe = replace(self.recipe, adjustment=measured.adjustment)
        if measured.is_filled.all():
            return recipe, measured, []
        warning = self._about_empty_samples(measured.is_filled)
        return recipe.subset(np.flatnonzero(measured.is_filled)), measured, [warning]

    def _check_values(self, blocks: ScoreBlocks, measured: Measured | None) -> list[str]:
        """Refuse what only reading can show, and give the warnings about normalizing."""
        check_values(self.X, blocks, self.recipe.measure, self.allows_missing)
        if self.request is None or measured is None or not self.normalizes:
            return []
        return count_warnings.about_normalizing(self.request, measured.sums, blocks)

    def adjustment_record(self, dataset: Dataset) -> dict[str, Any]:
        """What was removed, as plain data."""
        if self.request is None:
            return {}
        profile = dataset.profile
        covariates = self.request.covariates
        kinds = set(self.request.normalize.values())
        is_crossed = self.request.adjustment.is_crossed
        crossed = {"crossed": covariates.grouping.names} if covariates and is_crossed else {}
        return {
            "covariates": self.request.covariate_names,
            "terms": covariates.record(profile.chain) if covariates else [],
            **crossed,
            "normalize": kinds.pop() if len(kinds) == 1 else self.request.normalize,
            "hidden_factors": 0,
            "variance_share": 0.0,
            **profile.chain.summary(),
            "samples_used_up": profile.chain.samples_used,
            "effective_samples": profile.n_effective,
            "samples_left_out": list(map(str, sample_names(self.X).delete(profile.design.rows))),
        }

    def _about_empty_samples(self, is_filled: np.ndarray) -> str:
        """The warning that they are left out. Raises if too few others remain."""
        n_empty = np.count_nonzero(~is_filled)
        empty = f"{n_empty:,} of {len(is_filled):,} samples are empty, with no value above 0"
        names = listing(sample_names(self.X)[~is_filled])
        if is_filled.sum() < FEWEST_SAMPLES:
            raise InputError(f"{empty}: {names}. Too few are left. Check the input and its layer.")
        return f"{empty}, and are left out: {names}."


def _rescales(missing: Any, kind: type[Measure]) -> bool:
    rescale = check.one_of("missing", missing, MISSING) == "rescale"
    if rescale and not kind.is_gram:
        raise InputError(
            compose(
                "{rescale} fills in scores that are multiplied, and {measure} has none. Leave one "
                "of them out.",
                rescale=Option("missing", "rescale"),
                measure=Option("correlation", kind.name),
            )
        )
    return rescale


def _load_samples(load: Callable[..., np.ndarray], samples: np.ndarray, *args: Any) -> np.ndarray:
    return load(*args)[:, samples]
