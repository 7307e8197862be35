"""From a user's traits to the table of the modules that follow them."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._inference.rates import q_values
from dask_npn._intake.covariates import design_matrix, per_sample, sample_names
from dask_npn._intake.design import one_column
from dask_npn._messages import warn
from dask_npn._network.graph.result import Result
from dask_npn._network.modules.association import Association, associate
from dask_npn._network.modules.cohort import (
    chosen_covariates,
    chosen_normalization,
    chosen_subjects,
    locate,
    open_cohort,
    was_crossed,
)
from dask_npn._network.modules.members import Modules
from dask_npn._network.modules.scores import score_located
from dask_npn._network.modules.trait_columns import TraitColumn, trait_columns


def trait_table(
    network: Result,
    modules: Modules,
    X: Any,
    traits: Any,
    *,
    covariates: Any,
    subjects: Any,
    normalize: Any,
    memory: Any,
) -> pd.DataFrame:
    """A row for each module and trait, the most significant first."""
    cohort = open_cohort(network, X, memory)
    columns = trait_columns(traits, cohort)
    subjects = chosen_subjects(network, cohort, subjects)
    subject_codes = None if subjects is None else _subject_codes(subjects, cohort)
    covariates = chosen_covariates(network, cohort, covariates)
    covariate_table = pd.DataFrame(index=sample_names(cohort))
    if covariates is not None:
        given = per_sample(covariates, cohort, "covariates")
        covariate_table = given.set_axis(sample_names(cohort)).rename(columns=str)
    located = locate(network, modules, cohort)

    @functools.lru_cache(maxsize=2)
    def adjusted(spared: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The modules' scores and the design matrix, for all covariates but the spared one."""
        table = covariate_table
        remaining = covariates
        if spared is not None:
            table = table.drop(columns=spared)
            remaining = None if table.columns.empty else table
        scored = score_located(
            modules,
            located,
            cohort,
            covariates=remaining,
            cross_covariates=was_crossed(network),
            normalize=chosen_normalization(network, normalize),
            memory=memory,
        )
        return scored.scores.to_numpy(), design_matrix(table, is_ranked=True)

    tables = []
    for column in columns:
        tests = Association.untested(len(modules.names))
        problem = column.problem
        if not problem:
            # A trait that is also a covariate is not adjusted for itself.
            spared = column.name if column.is_among(covariate_table) else None
            scores, design = adjusted(spared)
            tests = associate(scores, column.trait, design, subject_codes)
            if np.isnan(tests.p_value).all() and not np.isnan(scores).all():
                problem = "is explained by the covariates, or has too few samples or subjects"
        if problem:
            warn(f"The trait {column.name!r} is not tested, because it {problem}.")
        tables.append(_rows(modules, column, tests))

    table = pd.concat(tables, ignore_index=True)
    is_tested = table["p_value"].notna()
    p_values = table.loc[is_tested, "p_value"].to_numpy()
    table.loc[is_tested, "q_value"] = q_values(p_values, len(p_values))
    table = table.sort_values("p_value", kind="stable", ignore_index=True)
    table.attrs = {"module_sizes": modules.sizes}
    return table


def _subject_codes(subjects: Any, cohort: xr.DataArray) -> np.ndarray:
    codes, _ = pd.factorize(one_column(subjects, cohort, "subjects"))
    return codes


def _rows(modules: Modules, column: TraitColumn, tests: Association) -> pd.DataFrame:
    categories = np.array([*column.categories, ""], dtype=object)  # The code -1 takes the blank.
    return pd.DataFrame(
        {
            "module": modules.names,
            "trait": column.name,
            "correlation": tests.correlation,
            "p_value": tests.p_value,
            "q_value": np.nan,
            "kind": column.kind,
            "highest": categories[tests.highest],
            "n_samples": tests.n_samples,
            "module_size": list(modules.sizes.values()),
        }
    )
