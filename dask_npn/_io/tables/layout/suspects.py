"""Columns of numbers whose heading, or whose place beside the others, marks them as no data."""

from collections import Counter

import numpy as np

from dask_npn._io import orientation
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.layout.preview import Preview, steps_of
from dask_npn._io.tables.vocabulary import form_of

EDGE = 200  # annotations are looked for among this many rows or columns at either end
_LEAST_SERIES = 20  # columns
_CATCH_ALL = ("unassigned", "unclassified", "unknown", "other", "__")


def near_edges(among: np.ndarray) -> np.ndarray:
    """The first and the last columns of a mask."""
    places = np.cumsum(among)
    return among & ((places <= EDGE) | (places > places[-1] - EDGE))


def suspect_columns(preview: Preview, among: np.ndarray, *, in_rows: bool) -> np.ndarray:
    """The mask of such columns. `in_rows` is whether the variables are in rows."""
    if preview.headings is None or not among.any():
        return np.zeros_like(among)
    edges = near_edges(among)
    numeric = edges & (preview.numbers > 0)
    suspects = preview.where(vocabulary.is_identifier, edges)
    suspects |= preview.where(vocabulary.is_statistic, edges)
    if not in_rows:
        suspects |= preview.where(vocabulary.describes_samples, edges)
    for position in np.flatnonzero(numeric)[:2].tolist():
        suspects[position] |= _numbers_rows(preview, position)
    suspects |= _beside_series(preview, numeric)

    # Beside a block of lineages or of instruments' files, other columns are of another kind.
    block = preview.where(orientation.is_run if in_rows else orientation.is_lineage, edges)
    is_most = block.sum() > 0.7 * (numeric & ~suspects).sum()
    if block.sum() > 1 and (is_most or not in_rows):
        outside = _outside(block, edges)
        suspects |= outside & ~preview.where(_is_catch_all, outside)
        if in_rows:  # a name such as "pool_1" is a sample's
            suspects &= ~preview.where(lambda heading: heading[-1:].isdigit(), outside)
    return suspects


def _outside(block: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The columns before the first of a block, and after its last."""
    positions = np.flatnonzero(block)
    outside = among.copy()
    outside[positions[0] : positions[-1] + 1] = False
    return outside


def _is_catch_all(heading: str) -> bool:
    """Whether a column holds the reads that have no taxon, or only a kingdom."""
    return heading.lower().startswith(_CATCH_ALL) or heading.lower() in ("bacteria", "archaea")


def _numbers_rows(preview: Preview, position: int) -> bool:
    cells = preview.cells(position)
    is_rising = len(cells) > 2 and min(steps_of(cells), default=0) > 0
    return is_rising and (len(cells) > 7 or vocabulary.may_number_rows(preview.name(position)))


def _series(preview: Preview, among: np.ndarray) -> np.ndarray:
    """The largest set of headings that differ only in their numbers, such as OTU1 to OTU90."""
    forms = Counter(form_of(preview.headings_or_blanks[k]) for k in np.flatnonzero(among).tolist())
    numbered = [form for form, _ in forms.most_common() if "0" in form]
    return preview.where(lambda heading: form_of(heading) in numbered[:1], among)


def _unnumbered(preview: Preview, among: np.ndarray) -> np.ndarray:
    def is_word(heading: str) -> bool:
        return bool(heading) and "0" not in form_of(heading) and not _is_catch_all(heading)

    return preview.where(is_word, among)


def _beside_series(preview: Preview, among: np.ndarray) -> np.ndarray:
    """The few headings without a digit at the ends of one long series."""
    series = _series(preview, among)
    if series.sum() < max(_LEAST_SERIES, 0.8 * among.sum()):
        return np.zeros_like(among)
    return _unnumbered(preview, _outside(series, among))


def beyond_suspects(preview: Preview, among: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """The headings without a digit that a suspect parts from all numbered ones.

    Annotations come in a block, so in "PAT, MAT, SEX, rs1, rs2, rs3" the first two are some too.
    """
    edges = near_edges(among)
    others = edges & ~suspects & ~_unnumbered(preview, edges)
    if others.sum() < 3:
        return np.zeros_like(among)
    first, last = np.flatnonzero(others)[[0, -1]]
    positions = np.flatnonzero(suspects)
    beyond = np.zeros_like(among)
    beyond[: positions[positions < first].max(initial=0)] = True
    beyond[positions[positions > last].min(initial=len(among)) :] = True
    return beyond & edges
