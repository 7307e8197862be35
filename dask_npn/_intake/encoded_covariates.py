"""The parameter `covariates` as regressors, and what a result says of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._inference.dependence import HARMFUL, Relation
from dask_npn._intake.covariate_terms import FEW_LEVELS, Categories, Covariates, Quantity
from dask_npn._intake.covariate_warnings import about_categories
from dask_npn._intake.covariates import per_sample, sample_names
from dask_npn._intake.grouping import Grouping
from dask_npn._messages import Option, compose, warn
from dask_npn._samples.chain import Chain
from dask_npn._samples.maps.curves import Curves
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing.sample_checks import mean_likeness

_MOST_CELLS = 2**20  # of one covariate's indicator columns; beyond that it is kept as codes


@dataclass(frozen=True)
class EncodedCovariates:
    """The fields `columns` and `categories` are those of an `Adjustment`.

    Attributes
    ----------
    covariates : Covariates
        How each was taken.
    table : pandas.DataFrame
        Their values.
    slopes : dict
        For each column of `columns` that is a slope on many values, the position of its term.
    are_annotations : bool
        Whether they were given as names of annotations.
    grouping : Grouping
        The combinations of their categories.
    quantities : dict
        For each column of `columns` that has the values of a numeric covariate, its name.
    """

    covariates: Covariates
    table: pd.DataFrame
    columns: np.ndarray
    categories: tuple[np.ndarray, ...]
    slopes: dict[int, int]
    are_annotations: bool
    grouping: Grouping
    quantities: dict[int, str]

    @classmethod
    def of(cls, given: Any, X: xr.DataArray, is_ranked: bool) -> "EncodedCovariates":
        n = X.shape[0]
        table = (
            pd.DataFrame(index=range(n)) if given is None else per_sample(given, X, "covariates")
        )
        table = table.set_axis(sample_names(X))
        covariates = Covariates.learn(table, is_ranked)
        for message in about_categories(covariates, table):
            warn(message)

        blocks = [np.empty((n, 0))]
        categories = []
        slopes = {}
        quantities = {}
        grouping = Grouping.of(covariates, table)
        for position, term in enumerate(covariates.terms):
            column = table.iloc[:, position]
            is_large = term.n_columns > FEW_LEVELS and n * term.n_columns > _MOST_CELLS
            if isinstance(term, Categories) and is_large:
                categories.append(term.codes(column))
                continue
            first_column = sum(block.shape[1] for block in blocks)
            if isinstance(term, Quantity) and column.nunique() > 2:
                quantities[first_column] = term.name
            if isinstance(term, Quantity) and not term.knots and column.nunique() > FEW_LEVELS:
                slopes[first_column] = position
            blocks.append(term.columns(column))

        columns = np.hstack(blocks, dtype=np.float64)
        are_annotations = isinstance(given, str | list | tuple) and all(
            name in X.coords for name in covariates.names
        )
        return cls(
            covariates,
            table,
            columns,
            tuple(categories),
            slopes,
            are_annotations,
            grouping,
            quantities,
        )

    @property
    def as_given(self) -> list[str]:
        """Their names, as they would be given again to have them taken the same way."""
        return [
            f"C({name})" if self.are_annotations and _is_declared_number(column) else name
            for name, (_, column) in zip(self.covariates.names, self.table.items(), strict=True)
        ]

    def record(self, chain: Chain) -> list[dict[str, Any]]:
        """How each was taken. One that repeats others may in fact use up fewer samples."""
        terms: list[dict[str, Any]] = [
            {"name": term.name, "taken_as": term.taken_as, "samples_used_up": term.n_columns}
            for term in self.covariates.terms
        ]
        curves = chain.find(Curves)
        for column, n_added in (curves.n_added if curves else {}).items():
            terms[self.slopes[column]] |= {"taken_as": "a curve", "samples_used_up": 1 + n_added}
        return terms

    def about_numbered_categories(self, dataset: Dataset) -> list[str]:
        """Warn of a quantity whose equal values leave samples alike, as batch numbers do."""
        suspects = {}
        for position, term in enumerate(self.covariates.terms):
            codes, levels = pd.factorize(self.table.iloc[dataset.profile.design.rows, position])
            if not isinstance(term, Quantity) or not 2 < len(levels) <= len(codes) / 2:
                continue
            is_fraction = levels.dtype.kind == "f" and (levels % 1 != 0).any()
            if not is_fraction:
                suspects[term.name] = Relation.within(codes)
        if not suspects:
            return []
        means = mean_likeness(dataset, list(suspects.values()))
        return [
            self._about_numbered(name, relation.membership.shape[1], mean)
            for (name, relation), mean in zip(suspects.items(), means, strict=True)
            if relation.exposure(np.array(mean)) ** 2 > HARMFUL
        ]

    def _about_numbered(self, name: str, n_levels: int, share: float) -> str:
        if self.are_annotations:
            names = [f"C({name})" if other == name else other for other in self.as_given]
            remedy: str = compose("with {option}", option=Option("covariates", names))
        else:
            remedy = "by giving it as text, or with .astype('category')"
        return compose(
            "The covariate {name!r} was taken for a quantity, but as {n_levels:,} categories it "
            "would explain about {share:.0%} more of the variance, and what is left makes false "
            "edges. If its values are labels, such as those of batches, say so {remedy}.",
            name=name,
            n_levels=n_levels,
            share=share,
            remedy=remedy,
        )


def _is_declared_number(column: pd.Series) -> bool:
    dtype = column.dtype
    return isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "biufmM"
