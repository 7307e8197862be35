"""The stage that scores modules, and its results as tables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._correlation.measures import MEASURES
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._errors import InputError
from dask_npn._intake import Intake, settings_from
from dask_npn._intake.covariates import sample_names
from dask_npn._interrupt import interrupt
from dask_npn._io.select import select_variables
from dask_npn._messages import Option, compose, listing, message_of, warn
from dask_npn._network.graph.result import Result
from dask_npn._network.modules.cohort import (
    Located,
    chosen_covariates,
    chosen_normalization,
    locate,
    open_cohort,
    was_crossed,
)
from dask_npn._network.modules.eigengenes import Eigengene, eigengene
from dask_npn._network.modules.members import Modules
from dask_npn._runtime.job import Job
from dask_npn._stages.adjusting.preparing import prepare

_MIN_OBSERVED = 5  # samples of a variable, as in a fit
_MODULES_PER_TASK = 64
_BLOCK_VALUES = 2**20  # at least. A module with more values may have to be read some ten times.


class ScoredModules(NamedTuple):
    """All modules in one cohort."""

    scores: pd.DataFrame  # samples x modules
    membership: pd.DataFrame  # a row for each module and variable


def scored_modules(
    network: Result, modules: Modules, X: Any, covariates: Any, normalize: Any, memory: Any
) -> ScoredModules:
    """What `Network.module_scores` and `Network.module_membership` return."""
    cohort = open_cohort(network, X, memory)
    return score_located(
        modules,
        locate(network, modules, cohort),
        cohort,
        covariates=chosen_covariates(network, cohort, covariates),
        cross_covariates=was_crossed(network),
        normalize=chosen_normalization(network, normalize),
        memory=memory,
    )


def score_located(
    modules: Modules,
    located: list[Located],
    cohort: xr.DataArray,
    *,
    covariates: Any,
    cross_covariates: bool,
    normalize: Any,
    memory: Any,
) -> ScoredModules:
    """Rank and adjust the modules' variables as a fit does, and take each module's component."""
    cohort, located = _only_members(cohort, located)
    settings = settings_from(None, memory, None, form="implicit")
    try:
        intake = Intake.open(
            cohort,
            MEASURES["spearman"],
            "rescale",
            _MIN_OBSERVED,
            memory=settings.memory,
            covariates=covariates,
            cross_covariates=cross_covariates and covariates is not None,
            may_lack_categories=True,
            normalize=normalize,
        )
        with Job(settings) as job:
            # `Intake.prepare` would add warnings about edges, which are not looked for here.
            ranked = intake.keeping_duplicates().score(job)
            dataset = prepare(job, ranked.recipe, ranked.blocks)
            samples = dataset.profile.design.rows
            located = [_usable(module, dataset.profile.variables.usable) for module in located]
            tasks = [(located[span],) for span in spans(len(located), _MODULES_PER_TASK)]
            batches = job.run("Scoring modules", _score_batch, (dataset.scores(),), tasks)
    except InputError as error:
        if "normalize" not in message_of(error).advice:
            raise
        template = "{problem} Modules are normalized as their network was, unless you give {off}."
        off = Option("normalize", False)
        raise InputError(compose(template, problem=message_of(error), off=off)) from None
    for message in ranked.warnings:
        warn(message)

    eigengenes = [found for batch in batches for found in batch]
    unscored = modules.names[[found is None for found in eigengenes]]
    if len(unscored):
        warn(
            f"{len(unscored):,} module(s) have no variable that varies in these data, so their "
            f"scores are NaN: {listing(unscored)}."
        )
    return ScoredModules(
        _score_table(modules, eigengenes, sample_names(cohort), samples),
        _membership_table(modules, eigengenes, located, cohort.indexes["variable"]),
    )


def _only_members(
    cohort: xr.DataArray, located: list[Located]
) -> tuple[xr.DataArray, list[Located]]:
    """Drop the variables that are in no module. The samples keep their depths."""
    members = [module.variables for module in located]
    # Data of one variable are refused, so the first two always stay.
    kept = np.unique(np.concatenate([np.arange(cohort.shape[1])[:2], *members]))
    selection = select_variables(cohort, names=cohort.indexes["variable"][kept])
    renumbered = [
        module._replace(variables=np.searchsorted(kept, module.variables)) for module in located
    ]
    return selection, renumbered


def _usable(module: Located, is_usable: np.ndarray) -> Located:
    """Without the members that are constant or have too few values."""
    kept = is_usable[module.variables]
    return Located(module.variables[kept], module.is_rising[kept])


def _score_batch(scores: Scores, modules: list[Located]) -> list[Eigengene | None]:
    return [_score(scores, module) if len(module.variables) else None for module in modules]


def _score(scores: Scores, module: Located) -> Eigengene:
    blocks = spans(len(module.variables), _rows_per_block(scores))

    def read_blocks() -> Iterator[np.ndarray]:
        for block in blocks:
            interrupt()
            rows = scores.measure.linear(scores.rows.take(module.variables[block]))
            rows = rows - np.nanmean(rows, axis=1, keepdims=True, dtype=np.float64)
            yield rows / np.sqrt(np.nansum(rows**2, axis=1, keepdims=True))

    return eigengene(read_blocks, len(blocks) == 1, module.is_rising)


def _rows_per_block(scores: Scores) -> int:
    n_values = max(scores.block_size // np.dtype(np.float64).itemsize, _BLOCK_VALUES)
    return max(n_values // scores.n_samples, 1)


def _score_table(
    modules: Modules, eigengenes: list[Eigengene | None], names: pd.Index, samples: np.ndarray
) -> pd.DataFrame:
    """`samples` are the positions of those that were scored: an empty sample has no depth."""
    values = np.full((len(names), len(eigengenes)), np.nan)
    variance_share = {}
    for column, (module, found) in enumerate(zip(modules.names.tolist(), eigengenes, strict=True)):
        variance_share[module] = np.nan if found is None else found.variance_share
        if found is not None:
            values[samples, column] = found.scores
    table = pd.DataFrame(values, index=names.rename("sample"), columns=modules.names, copy=False)
    table.attrs = {"variance_share": variance_share, "module_sizes": modules.sizes}
    return table


def _membership_table(
    modules: Modules, eigengenes: list[Eigengene | None], located: list[Located], names: pd.Index
) -> pd.DataFrame:
    """Module by module, with the members that follow the score most closely first."""
    module, variable = Modules(modules.names, [found.variables for found in located]).memberships()
    scored = [found for found in eigengenes if found is not None]
    membership = np.concatenate([np.empty(0), *(found.membership for found in scored)])
    variance_share = np.repeat(
        [found.variance_share for found in scored], [len(found.membership) for found in scored]
    )
    table = pd.DataFrame(
        {
            "variable": names[variable],
            "module": modules.names[module],
            "membership": membership,
            "variance_share": variance_share,
        }
    )
    return table.iloc[np.lexsort((-np.abs(membership), module))].reset_index(drop=True)
