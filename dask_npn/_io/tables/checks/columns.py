"""Columns that are unlike the rest. Where they are samples, they should all be alike."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from dask_npn._io import orientation
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.checks.glimpse import Glimpse
from dask_npn._io.tables.layout import measures
from dask_npn._io.tables.layout.measures import Affix, Measures

_LEAST_ALIKE = 3  # columns
_MOST_FIGURES = 5
_LEAST_ROWS = 8  # below which a column is sorted or constant by chance
_LEVEL_GAP = np.log(5)
_LEVEL_DEVIATIONS = 6  # median absolute deviations
_LAST_WORD = re.compile(r"(?P<stem>.+?)(?P<after>[\W_]+[^\W\d_]+\W*)")
_FIRST_WORD = re.compile(r"(?P<before>[^\W\d_]+[\W_]+)(?P<stem>.+)")


def _log_levels(values: np.ndarray) -> np.ndarray:
    """For each column the median of log |value|, without zeros; NaN if it has only those."""
    logarithms = np.log(np.abs(np.where(values == 0, np.nan, values)))
    present = ~np.isnan(logarithms).all(axis=0)
    levels = np.full(values.shape[1], np.nan)
    levels[present] = np.nanmedian(logarithms[:, present], axis=0)
    return levels


def _unlike_the_rest(values: np.ndarray) -> np.ndarray:
    """The columns that are empty, far from the usual level, or lack a trait that most share."""
    is_missing = np.isnan(values)
    is_empty = is_missing.all(axis=0)
    levels = _log_levels(values)
    has_level = ~np.isnan(levels)
    if has_level.sum() < _LEAST_ALIKE:
        return is_empty
    distances = np.abs(levels - np.median(levels[has_level]))
    unlike = distances > max(_LEVEL_GAP, _LEVEL_DEVIATIONS * np.median(distances[has_level]))

    traits = [
        (is_missing | (values == np.floor(values))).all(axis=0),  # whole, as counts and codes are
        (is_missing | ((values >= 0) & (values <= 1))).all(axis=0),  # as p-values are
    ]
    if len(values) >= _LEAST_ROWS:
        steps = np.diff(values, axis=0)
        traits.append((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))  # as positions are
    for has_trait in traits:
        share = has_trait[has_level].mean()
        if not 1 / 3 <= share <= 2 / 3:
            unlike |= has_level & (has_trait != (share > 0.5))
    is_negative = (values < 0).mean(axis=0) > 0.2  # as log ratios are
    if (values[:, ~is_negative] >= 0).any() and (values < 0).any(axis=0).mean() < 1 / 3:
        unlike |= is_negative
    return unlike | is_empty


def _form(name: str) -> str:
    """What the names of a series have in common, and also the barcodes of cells."""
    return vocabulary.form_of(re.sub("[ACGT]{8,}", "A", name))


def check_odd_samples(glimpse: Glimpse) -> None:
    """Suspect a column by a word such as "ratio", or by its values and its heading together.

    Values alone will not do, since a blank or a shallow sample is unlike the others too.
    """
    names = glimpse.names
    if not glimpse.roles.in_rows or not names:
        return
    is_derived = np.array([vocabulary.is_derived(name) for name in names])
    if is_derived.mean() > 0.5:  # then they are the data, as ratios to a reference may be
        is_derived[:] = False
    unlike = is_derived.copy()
    unlike[~is_derived] = _unlike_the_rest(glimpse.values[:, ~is_derived])
    ordinary = [name for name, odd in zip(names, unlike, strict=True) if not odd]
    if len(ordinary) < _LEAST_ALIKE:
        glimpse.suspect(is_derived)
        return
    # Annotations stand outside the samples, or else stand out among names with numbers.
    first, last = np.flatnonzero(~unlike)[[0, -1]]
    is_numbered = np.array([bool(re.search(r"\d", name)) for name in names])
    stands_out = ~is_numbered & is_numbered[~unlike].all()
    unlike[first:last] &= stands_out[first:last]
    forms = set(map(_form, ordinary))
    # A word that all ordinary columns share, such as "Peak area", marks the samples.
    shared = set.intersection(*(set(re.findall(r"[^\W\d_]{3,}", name)) for name in ordinary))

    def has_ordinary_name(name: str) -> bool:
        is_marked = bool(shared) and all(word in name for word in shared)
        return is_marked or _form(name) in forms or orientation.is_run(name)

    glimpse.suspect(is_derived | (unlike & ~np.array(list(map(has_ordinary_name, names)))))


def check_p_values(glimpse: Glimpse) -> None:
    """A p-value is no variable either, nor are the few figures of a fit that follow it."""
    is_suspect = np.array([vocabulary.is_p_value(name) for name in glimpse.names], bool)
    if glimpse.roles.in_rows or not is_suspect.any() or is_suspect.mean() > 0.5:
        return
    first = is_suspect.argmax()
    if len(is_suspect) - first <= min(_MOST_FIGURES, first / 3):
        is_suspect[first:] = True
    glimpse.suspect(is_suspect)


def check_sum_of_others(glimpse: Glimpse) -> None:
    """Suspect a first or last column that is the total of the rest."""
    if len(glimpse.positions) <= _LEAST_ALIKE:
        return
    values = np.nan_to_num(glimpse.values)
    halves = values.sum(axis=1) / 2
    if np.count_nonzero(halves) >= _LEAST_ALIKE:
        is_total = np.isclose(values, halves[:, None], rtol=1e-3, atol=0).all(axis=0)
        is_total[1:-1] = False
        glimpse.suspect(is_total)


def check_measures(glimpse: Glimpse) -> None:
    """A sample may still be there several times, under a pattern or under unknown words."""
    request = glimpse.request
    roles = glimpse.roles
    options = request.options
    is_confirmed = options.all_numbers_are_data or set(glimpse.names) <= set(options.values or ())
    is_advised = roles.refusal is not None and "values" in roles.refusal.options
    if not roles.in_rows or is_advised or is_confirmed:
        return
    found = None
    if options.values:
        found = measures.find_measures(measures.header_rows(glimpse.preview), roles.data.tolist())
    found = found or measures.beside_spreads(
        glimpse.preview.headings_or_blanks, roles.data.tolist()
    )
    if not found and not roles.refusal:
        found = _by_values(glimpse, _LAST_WORD) or _by_values(glimpse, _FIRST_WORD)
    if found:
        request.doubt(measures.several_measures(found, request.origin))


def _by_values(glimpse: Glimpse, cut: re.Pattern[str]) -> Measures | None:
    """Two words that each go with the same stems, on columns that cannot be peers."""
    columns_of: dict[Affix, dict[str, int]] = defaultdict(dict)
    for position, name in enumerate(glimpse.names):
        match = cut.fullmatch(name[:300])
        if match:
            parts = match.groupdict()
            affix = Affix(parts.get("before", ""), parts.get("after", ""))
            columns_of[affix][match["stem"]] = position
    first = max(columns_of, key=lambda affix: len(columns_of[affix]), default=None)
    if first is None:
        return None
    for second, columns in columns_of.items():
        stems = [stem for stem in columns_of[first] if stem in columns]
        if second == first or len(stems) < max(_LEAST_ALIKE, 0.9 * len(columns_of[first])):
            continue
        one = glimpse.values[:, [columns_of[first][stem] for stem in stems]]
        other = glimpse.values[:, [columns[stem] for stem in stems]]
        if _differ_in_kind(one, other):
            matches = filter(None, map(cut.fullmatch, glimpse.roles.names or ()))
            all_stems = [
                match["stem"] for match in matches if first.around(match["stem"]) == match[0]
            ]
            values = measures.values_option(first, all_stems, glimpse.preview.headings_or_blanks)
            return Measures(values, [first.around("*"), second.around("*")])
    return None


def _differ_in_kind(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two blocks lie on levels far apart, or one is the other with its columns rescaled."""
    low, high = sorted([_log_levels(one), _log_levels(other)], key=np.nansum)
    if high.min() - low.max() > _LEVEL_GAP:
        return True
    ranks, other_ranks = pd.DataFrame(one).rank(), pd.DataFrame(other).rank()
    samples_differ = ranks.nunique(axis=1).max() > 1
    return bool(samples_differ) and ranks.equals(other_ranks)
