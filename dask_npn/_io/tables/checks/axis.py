"""Where a table's variables are. Unless something shows it, that is a doubt."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dask_npn._io import orientation
from dask_npn._io.orientation import Axis
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.checks.glimpse import Glimpse
from dask_npn._io.tables.doubts import Doubt
from dask_npn._io.tables.layout import measures
from dask_npn._io.tables.layout.preview import counts_rows, distinct_share
from dask_npn._messages import Option, compose, listing

_LEAST_TO_FIT = 4  # rows or columns; no network can be had from a table with fewer of both
_LEAST_FOR_LEVELS = 5  # rows, and columns
_HEADINGS_EXAMINED = 30  # at either end
_WIDEST_MEASURES = 5_000  # columns
_LONG_SIDE = 5  # times the other
_DECISIVE_RATIO = 4
_LEAST_SHARE = {"rows": 0.4, "columns": 0.2}
_NORMAL_IQR = 1.349
_CONDITIONS = {"rows": "each row is a variable", "columns": "each row is a sample"}


class _Levels(NamedTuple):
    """The shares of the variance that lie between rows, and between columns."""

    rows: float
    columns: float
    decisive: Axis | None = None


def level_shares(values: np.ndarray) -> _Levels:
    """How much rows and columns differ in level. Variables differ far more than samples do.

    The values are replaced by their ranks in the whole block, so that their scale does not matter.
    In the model rank[i, j] = row[i] + column[j] + noise, the variance of the row means estimates
    var(row) + var(noise) / (number of columns), and likewise for the columns. It is taken from
    their quartiles, so that a few odd rows or columns have no say.
    """
    present = ~np.isnan(values)
    values = values[present.any(axis=1)][:, present.any(axis=0)]
    ranks = pd.Series(values.ravel()).rank().to_numpy().reshape(values.shape)
    if min(ranks.shape) < 2 or np.nanvar(ranks) == 0:
        return _Levels(0, 0)
    ranks = (ranks - np.nanmean(ranks)) / np.nanstd(ranks)
    row_means = np.nanmean(ranks, axis=1)
    column_means = np.nanmean(ranks, axis=0)
    noise = np.nanvar(ranks - row_means[:, None] - column_means)

    def variance(means: np.ndarray) -> float:
        low, high = np.percentile(means, [25, 75])
        return float(min(((high - low) / _NORMAL_IQR) ** 2, means.var()))

    of_rows = variance(row_means)
    of_columns = variance(column_means)
    levels = _Levels(of_rows - noise / len(column_means), of_columns - noise / len(row_means))
    if min(ranks.shape) < _LEAST_FOR_LEVELS:
        return levels
    if levels.rows > max(_LEAST_SHARE["rows"], _DECISIVE_RATIO * of_columns):
        return levels._replace(decisive="rows")
    if levels.columns > max(_LEAST_SHARE["columns"], _DECISIVE_RATIO * of_rows):
        return levels._replace(decisive="columns")
    return levels


def check_axis(glimpse: Glimpse) -> None:
    """Weigh the evidence, from the strongest to the weakest."""
    roles = glimpse.roles
    rows = glimpse.row_names
    columns = roles.names or []
    is_correlation = rows is not None and rows == columns[: len(rows)]
    if roles.variables or is_correlation:
        return
    subheadings = [row[0] for row in glimpse.preview.other_headings.values()]
    by_names = orientation.transposed_evidence(glimpse.corner, rows, columns, subheadings)
    if by_names:
        _doubt(glimpse, f"looks transposed: {by_names}")
        return

    height = len(glimpse.preview.cells(roles.data[0]))
    if max(height, len(roles.data)) < _LEAST_TO_FIT or orientation.variable_like(columns):
        return
    headings = _edge_headings(glimpse)
    says_samples = orientation.hints_at_samples(glimpse.corner)
    says_samples |= any(map(vocabulary.describes_only_samples, headings))
    rows_are_samples = bool(orientation.sample_like(rows or []))
    if not says_samples:
        by_headings = _annotations_suggest_rows(glimpse)
        if not by_headings and not rows_are_samples:
            by_headings = _headings_suggest_rows(glimpse, headings)
        if by_headings:
            _doubt(glimpse, f"looks transposed: {by_headings}")
            return
    if rows_are_samples:
        return

    levels = level_shares(glimpse.values)
    is_unnamed = rows is None or counts_rows(rows)  # whereas variables always have names
    if levels.decisive == "rows":
        _doubt(glimpse, "looks transposed: its rows differ in level far more than its columns")
    elif not (says_samples or is_unnamed or levels.decisive):
        finding = "does not show whether its variables are in rows or in columns"
        _doubt(glimpse, finding, _likelier(levels, height, len(roles.data)))


def _likelier(levels: _Levels, height: int, width: int) -> Axis:
    """Omics tables have many more variables than samples, though no fewer than three of those."""
    if width < 3 or width > _LONG_SIDE * height:
        return "columns"
    if height > _LONG_SIDE * width:
        return "rows"
    return "rows" if levels.rows >= levels.columns else "columns"


def _edge_headings(glimpse: Glimpse) -> list[str]:
    headings = list(glimpse.preview.headings_or_blanks)
    return headings[:_HEADINGS_EXAMINED] + headings[_HEADINGS_EXAMINED:][-_HEADINGS_EXAMINED:]


def _annotations_suggest_rows(glimpse: Glimpse) -> str | None:
    preview = glimpse.preview
    for position in glimpse.roles.annotations[:_HEADINGS_EXAMINED]:
        cells = preview.cells(position)
        lists_genes = distinct_share(cells) > 0.5 and orientation.variable_like(cells)
        if lists_genes or orientation.names_variables(preview.name(position)):
            return f"its column {preview.name(position)!r} seems to list genes, probes or taxa"
    return None


def _headings_suggest_rows(glimpse: Glimpse, headings: list[str]) -> str | None:
    preview = glimpse.preview
    if orientation.hints_at_variables(glimpse.corner):
        return f"its row labels are headed {glimpse.corner!r}"
    samples = orientation.sample_like(glimpse.names)
    if samples:
        return f"its column names look like samples ({listing(samples[:3])})"
    describing = list(filter(vocabulary.describes_genes, headings))
    if glimpse.row_names is not None:
        describing += filter(vocabulary.describes_features, headings)
    describing = list(dict.fromkeys(describing))
    if len(describing) > 1:
        return f"its columns {listing(describing, 3)} would describe variables in rows"
    numeric = np.flatnonzero(preview.numbers)[:_WIDEST_MEASURES].tolist()
    if measures.find_measures(measures.header_rows(preview), numeric):
        return "its columns seem to hold several measures of each sample"
    return None


def _doubt(glimpse: Glimpse, finding: str, likelier: Axis = "rows") -> None:
    rows = "unnamed" if glimpse.row_names is None else listing(glimpse.row_names[:3])
    columns = listing(glimpse.names[:3]) or "unnamed"
    problem = (
        f"{glimpse.request.origin} {finding}. Its rows ({rows}) were taken for samples, and its "
        f"columns ({columns}) for variables."
    )
    other: Axis = "columns" if likelier == "rows" else "rows"
    template = "If {condition}, pass {option} instead."
    otherwise = compose(template, condition=_CONDITIONS[other], option=Option("variables", other))
    doubt = Doubt(problem, {"variables": likelier}, otherwise, _CONDITIONS[likelier])
    # It comes first, since it is what the reader of a message most needs to know.
    glimpse.request.findings.doubts.insert(0, doubt)
