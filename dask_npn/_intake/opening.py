"""Opening the input, refusing what cannot be used, and scoring the rest."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn import _arguments as check
from dask_npn._correlation.measures import Measure
from dask_npn._correlation.ranks.ranking import MAX_SAMPLES
from dask_npn._errors import InputError
from dask_npn._intake import count_warnings
from dask_npn._intake.adjustments import Request
from dask_npn._intake.covariates import sample_names
from dask_npn._io.annotations.names import positions
from dask_npn._io.read import read_with_scratch
from dask_npn._messages import Message, Option, listing, warn
from dask_npn._runtime.executors.resources import as_bytes
from dask_npn._runtime.job import Job, Settings
from dask_npn._runtime.planning.plan import FORMS, Plan, block_size_for
from dask_npn._runtime.progress import someone_watches
from dask_npn._selection.selectors import FEWEST_SAMPLES
from dask_npn._stages.adjusting.preparing import Recipe
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.scores.scoring import ScoreBlocks, score_input
from dask_npn._stages.scores.sources import open_source, rechunked_bytes
from dask_npn._storage.folder import Folder

MISSING = ("pairwise", "raise", "rescale")
_TRANSPOSED = Message(Option("variables", "rows", call="read"), ".")


def settings_from(
    store: Any, memory: Any, progress: Any, form: Any = "auto", batch_size: Any = None
) -> Settings:
    return Settings(
        None if store is None else Folder.at(store),
        None if memory is None else as_bytes(memory),
        check.one_of("form", form, FORMS),
        None if batch_size is None else check.count("batch_size", batch_size, 1),
        someone_watches() if progress is None else check.flag("progress", progress),
    )


@dataclass
class Intake:
    """Input that has been opened and has a usable shape, but has not been read."""

    X: xr.DataArray
    recipe: Recipe
    request: Request | None
    allows_missing: bool
    warnings: list[str] = field(default_factory=list)  # about the values, once they are read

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
        covariates: Any = None,
        hidden_factors: Any = 0,
        normalize: Any = None,
        targets: Any = None,
        predictors: Any = None,
    ) -> "Intake":
        rescale = check.one_of("missing", missing, MISSING) == "rescale"
        min_overlap = check.count("min_overlap", min_overlap, 2)
        if rescale and not kind.is_gram:
            raise InputError(
                Message(
                    *(Option("missing", "rescale"), " fills in scores that are multiplied, and "),
                    *(Option("correlation", kind.name), " has none. Leave one of them out."),
                )
            )
        X = read_with_scratch(X, None, None, memory=memory)
        _check_shape(X, kind)
        n, names = X.shape[0], X.indexes["variable"]
        request = Request.of(X, kind, covariates, hidden_factors, normalize)
        recipe = Recipe(
            kind(min(min_overlap, n) if kind.has_samples else 0, rescale),
            np.arange(n if kind.has_samples else n_samples),
            None if targets is None else np.sort(positions(names, targets, "targets")),
            None if predictors is None else np.sort(positions(names, predictors, "predictors")),
            None if request is None else request.adjustment,
        )
        return cls(X, recipe, request, missing != "raise")

    @property
    def names(self) -> pd.Index:
        return self.X.indexes["variable"]

    @property
    def n_samples(self) -> int:
        """0 for a precomputed matrix whose sample size is not known."""
        return len(self.recipe.samples)

    @property
    def normalizes(self) -> bool:
        return self.request is not None and any(self.request.normalize.values())

    def keeping_duplicates(self) -> "Intake":
        self.recipe = replace(self.recipe, isolates_duplicates=False)
        return self

    def stratify(self, strata: np.ndarray) -> None:
        """Have each group of samples scored and adjusted by itself."""
        request = self.request or Request.nothing(self.X)
        self.request = replace(request, adjustment=replace(request.adjustment, strata=strata))
        self.recipe = replace(self.recipe, adjustment=self.request.adjustment)

    def plan(self, job: Job, dry: bool = True) -> Plan:
        rechunked = rechunked_bytes(self.X.data, block_size_for(job.resources))
        return self.recipe.plan(job, self.X.data.shape, dry, key="", rechunked=rechunked)

    def start(self, job: Job) -> Dataset:
        """Read, check, score and adjust the values."""
        recipe, scored = self.score(job)
        return recipe.runner(job, scored)

    def score(self, job: Job) -> tuple[Recipe, ScoreBlocks]:
        """The plain scores of the samples that are not empty, and what remains to be done."""
        plan, recipe, self.warnings = self.plan(job, dry=False), self.recipe, []
        source = open_source(job, self.X.data, plan.block_size)
        sums: list[Any] = []
        if self.request is not None:
            adjustment, filled, sums = self.request.measured(self.X)
            recipe = replace(recipe, adjustment=adjustment)
            if not filled.all():
                self._leave_out(filled)
                recipe = recipe.subset(kept := np.flatnonzero(filled))
                plan = replace(plan, n_samples=len(kept))
                source = replace(source, load=functools.partial(_some, source.load, kept))
        scored = score_input(job, source, recipe.measure, plan)
        self._check_values(scored)
        if self.request is not None and self.normalizes:
            self.warnings += count_warnings.about_normalizing(self.request, sums, scored)
        return recipe, scored

    def adjustment_record(self, dataset: Dataset) -> dict[str, Any]:
        """What was removed, as plain data."""
        request, removed = self.request, dataset.profile.removed
        if request is None or removed is None:
            return {}
        kinds = set(request.normalize.values())
        return {
            "covariates": request.covariates,
            "normalize": kinds.pop() if len(kinds) == 1 else request.normalize,
            "hidden_factors": removed.hidden_factors,
            "variance_share": removed.variance_share,
            "samples_used_up": dataset.profile.samples_used,
            "effective_samples": removed.n_effective,
            "samples_left_out": list(
                map(str, sample_names(self.X).delete(dataset.profile.samples))
            ),
        }

    def _leave_out(self, filled: np.ndarray) -> None:
        empty = f"{(~filled).sum():,} of {len(filled):,} samples are empty, with no value above 0"
        names = listing(sample_names(self.X)[~filled])
        if filled.sum() < FEWEST_SAMPLES:
            raise InputError(f"{empty}: {names}. Too few are left. Check the input and its layer.")
        self.warnings.append(f"{empty}, and are left out: {names}.")

    def _check_values(self, scored: ScoreBlocks) -> None:
        facts, dtype = scored.facts, self.X.dtype
        eps = np.finfo(dtype if dtype.kind == "f" else float).eps
        self.recipe.measure.verify(scored.records, self.names, self._cross, float(eps))
        if facts["infinite"].any():
            raise InputError(
                f"Infinite values in {self._named(facts['infinite'])}. The logarithm of 0 is a "
                "common cause, and ranks need no logarithm. Replace them by numbers, or by NaN."
            )
        gaps = facts["observed"] < scored.plan.n_samples
        if gaps.any() and not self.allows_missing:
            raise InputError(
                Message(
                    f"Missing values (NaN) in {self._named(gaps)}. Use ",
                    *(Option("missing", "pairwise"), ", or drop such variables with "),
                    *(Option("min_observed", 1, call="select_variables"), "."),
                )
            )

    def _named(self, which: np.ndarray) -> str:
        return f"{which.sum():,} variable(s): {listing(self.names[which])}"

    def _cross(self, k: int) -> np.ndarray:
        values = self.X.data
        return np.stack([np.asarray(values[:, k]), np.asarray(values[k])]).astype(float)


def _some(load: Callable[..., np.ndarray], samples: np.ndarray, *args: Any) -> np.ndarray:
    return load(*args)[:, samples]


def _check_shape(X: xr.DataArray, kind: type[Measure]) -> None:
    n, p = X.shape
    precomputed = Option("correlation", "precomputed")
    if not kind.has_samples and n != p:
        raise InputError(
            Message(
                f"A precomputed correlation matrix is square, but this one is {n:,} x {p:,}. ",
                *("If it holds data, leave out ", precomputed, "."),
            )
        )
    if kind.has_samples and not FEWEST_SAMPLES <= n <= MAX_SAMPLES:
        raise InputError(
            Message(
                f"The data have {n:,} sample(s), and {FEWEST_SAMPLES} to {MAX_SAMPLES:,} are "
                "needed. Samples are rows; if they are columns, use ",
                _TRANSPOSED,
            )
        )
    if p < 2:
        raise InputError(
            Message(
                "The data have 1 feature(s), and a network needs at least 2 variables. Variables "
                "are columns; if they are rows, use ",
                _TRANSPOSED,
            )
        )
    if kind.has_samples and sample_names(X).equals(X.indexes["variable"]):
        warn(
            Message(
                "Rows and columns have the same names. If this is a correlation matrix and not ",
                *("data, pass ", precomputed, "."),
            )
        )
