"""How each covariate is taken: as a slope, a curve or categories."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._correlation.ranks.normal_means import normal_means
from dask_npn._correlation.ranks.ranking import rank
from dask_npn._errors import InputError
from dask_npn._messages import listing
from dask_npn._samples.bases import spline, spline_knots

# Such whole numbers are labels: batch 2 is not half way from batch 1 to batch 3.
_LABEL_HEADING = re.compile(
    r"(batch|plate|donor|subject|cluster|cohort|(?<![a-z])(site|run|lane|group|chip|cent(er|re)))"
    r"[ ._-]?(id|no|number)?$"
)
_ISO_DATE = r"\d{4}-\d\d-\d\d([T ].*)?"
FEW_LEVELS = 10
_NEARLY_NORMAL = 0.95  # the correlation of a covariate with its own normal scores
_WILD = 1e6  # times the range of the others
_EXTREME_UNIT = 1e50  # cubes of larger values, or of their reciprocals, near the range of floats


@dataclass(frozen=True)
class Categories:
    name: str
    levels: tuple[Any, ...]

    @property
    def taken_as(self) -> str:
        return f"{len(self.levels):,} categories"

    @property
    def n_columns(self) -> int:
        return len(self.levels) - 1

    def codes(self, column: pd.Series) -> np.ndarray:
        codes = pd.Index(self.levels).get_indexer(column)
        if (codes < 0).any():
            unseen = listing(column[codes < 0].unique())
            raise InputError(
                f"The covariate {self.name!r} has the category {unseen}, which the training "
                f"samples lack. They have {listing(self.levels)}. Leave those samples "
                "out, or fit again with some of them."
            )
        return codes

    def columns(self, column: pd.Series) -> np.ndarray:
        """One indicator for each category but the first."""
        return self.codes(column)[:, None] == np.arange(1, len(self.levels))


@dataclass(frozen=True)
class Quantity:
    """A number, or a date in days from `origin`. With `knots` it acts through a spline."""

    name: str
    origin: str | None = None
    unit: float = 1.0
    knots: tuple[float, ...] = ()

    @property
    def taken_as(self) -> str:
        return "a curve" if self.knots else "a slope"

    @property
    def n_columns(self) -> int:
        return max(len(self.knots) - 1, 1)

    def values(self, column: pd.Series) -> np.ndarray:
        numbers = _as_numbers(column, self.origin)
        if numbers is None:
            raise InputError(
                f"The covariate {self.name!r} was a quantity in the training samples, but here it "
                f"has {listing(column.unique(), 3)}. Make every value a number, or a date."
            )
        return numbers / self.unit

    def columns(self, column: pd.Series) -> np.ndarray:
        return spline(self.values(column), np.array(self.knots))


Term = Categories | Quantity


@dataclass(frozen=True)
class Covariates:
    """Encodes any samples as it encoded those from which it was learnt."""

    terms: tuple[Term, ...] = ()

    @classmethod
    def learn(cls, table: pd.DataFrame, is_ranked: bool) -> "Covariates":
        return cls(tuple(_term(str(name), column, is_ranked) for name, column in table.items()))

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    def columns(self, table: pd.DataFrame) -> np.ndarray:
        """Shape (n, k). The table has one column for each term, in their order."""
        blocks = [term.columns(table.iloc[:, k]) for k, term in enumerate(self.terms)]
        return np.hstack([np.empty((len(table), 0)), *blocks], dtype=np.float64)


def has_label_heading(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return bool(_LABEL_HEADING.search(words))


def _term(name: str, column: pd.Series, is_ranked: bool) -> Term:
    """A declared type wins. Otherwise text gives categories, and numbers and dates a quantity."""
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    dates = None if is_declared else _as_dates(column)
    origin = None if dates is None else dates.min().isoformat()
    values = None if is_declared else _as_numbers(column, origin)
    if values is None or _are_labels(name, values):
        return _categories(name, column)

    _check_no_wild_value(name, column, values)
    largest = np.abs(values).max()
    unit = largest if largest > _EXTREME_UNIT or 0 < largest < 1 / _EXTREME_UNIT else 1.0
    # What a skewed cause adds to a variable is far from linear in its normal scores.
    knots = spline_knots(values / unit) if is_ranked and _is_skewed(values) else ()
    return Quantity(name, origin, float(unit), tuple(map(float, knots)))


def _categories(name: str, column: pd.Series) -> Categories:
    levels = tuple(pd.factorize(column)[1].tolist())
    n = len(column)
    if len(levels) > max(n - 3, 0.75 * n):
        strays = stray_texts(column)
        cause = f" It would be a quantity but for {listing(strays, 3)}." if len(strays) else ""
        raise InputError(
            f"The covariate {name!r} has {len(levels):,} categories among {n:,} samples "
            f"({listing(levels, 3)}), which leaves too few samples.{cause} Leave it out if it "
            "identifies them; if it is a quantity, make every value a number."
        )
    return Categories(name, levels)


def stray_texts(column: pd.Series) -> np.ndarray:
    """The distinct cells that are no numbers, in a column of text whose other cells are many."""
    cells = pd.Series(column.astype(str).unique())
    is_number = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").notna()
    if is_number.sum() <= max(FEW_LEVELS, len(cells) / 2):
        return np.empty(0, object)
    return cells[~is_number].to_numpy(object)


def _as_dates(column: pd.Series) -> pd.Series | None:
    """As times in UTC, if all cells are dates: of any type, or text such as 2024-03-01."""
    if column.dtype.kind in "biufm":
        return None
    is_typed = column.dtype.kind == "M" or isinstance(column.iloc[0], datetime.date)
    if not is_typed and not re.fullmatch(_ISO_DATE, str(column.iloc[0])):
        return None
    dates = pd.to_datetime(column, errors="coerce", format="ISO8601", utc=True)
    return dates if dates.notna().all() else None


def _as_numbers(column: pd.Series, origin: str | None) -> np.ndarray | None:
    """None for text."""
    day = pd.Timedelta(days=1)
    if origin is not None:
        dates = _as_dates(column)
        return None if dates is None else ((dates - pd.Timestamp(origin)) / day).to_numpy(float)
    if column.dtype.kind == "m":
        return (column / day).to_numpy(np.float64)
    return column.to_numpy(np.float64) if column.dtype.kind in "biuf" else None


def _are_labels(name: str, values: np.ndarray) -> bool:
    """For a few levels it costs little to be wrong, since categories fit any line too."""
    n_levels = len(np.unique(values))
    are_whole = not (values % 1).any()
    if not are_whole or n_levels <= 2:
        return False
    return has_label_heading(name) or n_levels <= min(FEW_LEVELS, len(values) // FEW_LEVELS)


def _is_skewed(values: np.ndarray) -> bool:
    if len(np.unique(values)) <= FEW_LEVELS:
        return False
    scores = normal_means(rank(values[None]))[0]
    return bool(np.corrcoef(values / np.abs(values).max(), scores)[0, 1] < _NEARLY_NORMAL)


def _check_no_wild_value(name: str, column: pd.Series, values: np.ndarray) -> None:
    """Beside one such value all the others are equal to rounding, and nothing would be removed."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
    wildest = np.argmax(np.abs(values - middle))
    if high > low and abs(values[wildest] - middle) / _WILD > high - low:
        raise InputError(
            f"The covariate {name!r} is {column.iloc[wildest]} for the sample "
            f"{str(column.index[wildest])!r}, where most samples have {low:g} to {high:g}. Correct "
            "that value, or give the logarithm of the covariate if it is right."
        )
