"""A user's traits, however they are given, as one number or one category for each sample."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._intake.covariates import per_sample
from dask_npn._io.annotations.names import as_text
from dask_npn._messages import Option, compose, listing, warn
from dask_npn._network.graph.labels import texts
from dask_npn._network.modules.association import Trait

_FEW_LEVELS = 10  # Text with more numbers than this among its values is meant as a quantity.


class TraitColumn(NamedTuple):
    """A trait as it is tested."""

    name: str
    cells: list[str]  # as they were given, and blank where missing
    kind: Literal["numeric", "binary", "categorical"]
    trait: Trait
    categories: list[str]
    problem: str  # why it cannot be tested, as it reads after "because it"; or blank

    def is_among(self, covariates: pd.DataFrame) -> bool:
        """The heading does not suffice, since the columns of any two arrays are numbered alike."""
        if self.name not in covariates:
            return False
        pairs = zip(self.cells, texts(covariates[self.name]), strict=True)
        return all(cell in ("", other) for cell, other in pairs)


def trait_columns(traits: Any, cohort: xr.DataArray) -> list[TraitColumn]:
    """The traits that the argument names or holds, in the order of the cohort's samples."""
    if isinstance(traits, pd.Series):
        traits = traits.to_frame("trait" if traits.name is None else traits.name)
    declared: dict[str, pd.CategoricalDtype] = {}
    if isinstance(traits, pd.DataFrame):
        traits, declared = _categories_as_text(traits)
        traits = _with_a_row_for_each_sample(traits, cohort)

    table = per_sample(traits, cohort, "traits", gaps=True)
    if table.columns.empty:
        raise InputError(compose("{option} holds no trait. Give one.", option=Option("traits")))
    columns = []
    for heading, values in table.items():
        name = str(heading)
        if values.dtype == object and not values.map(pd.api.types.is_scalar).all():
            template = "{option}: {name!r} must hold one number or label for each sample."
            raise InputError(compose(template, option=Option("traits"), name=name))
        if name in declared:
            codes = declared[name].categories.get_indexer(as_text(values))
            values = pd.Series(pd.Categorical.from_codes(codes, dtype=declared[name]))
        columns.append(_column(name, values))
    return columns


def _categories_as_text(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, pd.CategoricalDtype]]:
    """Matching rows to samples keeps text and not the order of categories, so that is set aside."""
    table = table.copy()
    declared = {}
    for heading, values in table.items():
        if values.dtype == "category":
            values = values.cat.rename_categories(as_text(values.cat.categories))
            declared[str(heading)] = values.dtype
            table[heading] = values.astype(object)
    return table, declared


def _with_a_row_for_each_sample(table: pd.DataFrame, cohort: xr.DataArray) -> pd.DataFrame:
    """A table that is indexed by the samples' names may lack some. Their traits are missing."""
    rows = as_text(table.index)
    if "sample" not in cohort.indexes or isinstance(table.index, pd.RangeIndex):
        return table
    samples = cohort.indexes["sample"].unique()
    absent = samples[~samples.isin(rows)]
    if not rows.is_unique or len(absent) in (0, len(samples)):
        return table
    warn(
        compose(
            "{option} has no row for {count:,} of the {total:,} samples, which are left out of "
            "the tests: {absent}.",
            option=Option("traits"),
            count=len(absent),
            total=len(samples),
            absent=listing(absent),
        )
    )
    return table.set_axis(rows).reindex(samples)


def _typed(values: pd.Series) -> pd.Series:
    """Blanks become missing, and text that is all dates such as 2024-03-01 becomes dates."""
    if values.dtype.kind != "O" or values.dtype == "category":
        return values
    is_known = values.notna() & (as_text(values) != "")
    values = values.astype(object).where(is_known, None).infer_objects()
    texts = as_text(values)
    if texts[is_known].str.match(r"\d{4}-\d\d-\d\d").all():
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if dates[is_known].notna().all():
            return pd.Series(dates)
    return values


def _column(name: str, values: pd.Series) -> TraitColumn:
    """Numbers, dates and ordered categories are quantities. Any other values are categories."""
    cells = texts(values)
    values = _typed(values)
    # The codes rise with the values, which is all that a test of ranks needs.
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError:  # Values of several types have no order.
        codes, levels = pd.factorize(values)
    numbers = np.where(codes < 0, np.nan, codes)
    categories = [str(level) for level in levels]
    problem = "does not vary" if len(levels) < 2 else ""

    if len(levels) == 2:
        return TraitColumn(
            name, cells, "binary", Trait(numbers, is_categorical=True), categories, ""
        )
    is_ordered = values.dtype == "category" and values.cat.ordered
    if values.dtype.kind in "iufmM" or is_ordered:
        return TraitColumn(
            name, cells, "numeric", Trait(numbers, is_categorical=False), [], problem
        )
    problem = problem or _problem_of_categories(categories, int(values.count()))
    trait = Trait(numbers, is_categorical=True)
    return TraitColumn(name, cells, "categorical", trait, categories, problem)


def _problem_of_categories(categories: list[str], n_samples: int) -> str:
    is_number = pd.to_numeric(pd.Series(categories, dtype=object), errors="coerce").notna()
    if is_number.sum() > _FEW_LEVELS and 0.5 < is_number.mean() < 1:
        cells = [text for text, fits in zip(categories, is_number, strict=True) if not fits]
        return f"holds numbers and also {listing(cells, 3)}. Make each a number, or leave it empty"
    if 2 * len(categories) > n_samples:
        return (
            f"has {len(categories):,} categories among {n_samples:,} samples "
            f"({listing(categories, 3)}). If it is a quantity, give it as numbers"
        )
    return ""
