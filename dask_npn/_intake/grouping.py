"""The groups of samples that the categories of several covariates make together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._intake.covariate_terms import Categories, Covariates
from dask_npn._messages import Option, compose

_SAMPLES_PER_GROUP = 8  # on average
_MOST_GROUPS = 1000


class Grouping(NamedTuple):
    names: list[str]  # of the covariates that are crossed
    codes: np.ndarray | None  # (n,), or None without such covariates

    @classmethod
    def of(cls, covariates: Covariates, table: pd.DataFrame) -> "Grouping":
        """Those with the fewest categories come first, and any that makes too many is passed over.

        A number with two values, such as a sex that is written 0 or 1, counts as categories.
        """
        candidates = []
        for term, (_, column) in zip(covariates.terms, table.items(), strict=True):
            own_codes, levels = pd.factorize(column)
            if len(levels) == 2 or (isinstance(term, Categories) and len(levels) > 2):
                candidates.append((len(levels), term.name, own_codes))

        most_groups = min(len(table) // _SAMPLES_PER_GROUP, _MOST_GROUPS)
        names = []
        codes = np.zeros(len(table), np.intp)
        for n_levels, name, own_codes in sorted(candidates, key=lambda item: item[:2]):
            crossed, combinations = pd.factorize(codes * n_levels + own_codes)
            if len(combinations) <= most_groups:
                names.append(name)
                codes = crossed
        return cls(names, codes if names else None)

    def determines(self, categories: np.ndarray) -> bool:
        """Whether all samples of a group have the same one of these codes."""
        return bool(pd.Series(categories).groupby(self.codes).nunique().max() == 1)

    def check_any(self) -> None:
        if self.names:
            return
        raise InputError(
            compose(
                "{option} needs a covariate that has 2 to {most:,} categories, with {fewest} "
                "samples or more in each on average, and there is none. Name one in {covariates}, "
                "such as the cell type, or leave the option out.",
                option=Option("cross_covariates", True),
                most=_MOST_GROUPS,
                fewest=_SAMPLES_PER_GROUP,
                covariates=Option("covariates"),
            )
        )
