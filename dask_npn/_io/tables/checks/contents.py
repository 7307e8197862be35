"""Tables that can be read, but do not hold what a network needs."""

import re
from collections import defaultdict

import numpy as np

from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.checks.glimpse import Glimpse
from dask_npn._io.tables.doubts import Doubt
from dask_npn._io.tables.layout.measures import is_bare_measure, is_measure
from dask_npn._messages import Phrase, compose, listing

_WIDEST_RESULTS = 1_000  # columns
_MOST_MEASURES = 9  # of one sample
_LEAST_RECODED = 3  # variables
_LEAST_TO_ORDER = 8  # samples; fewer come in the same order by chance
_WORD_END = re.compile(r"(?<=[^\W_])(?=[\W_])")
_PART = re.compile(r"(.+)[|;][^|;]+")  # as "pathway|species", or a lineage


def check_test_results(glimpse: Glimpse) -> None:
    preview = glimpse.preview
    request = glimpse.request
    options = request.options
    if preview.width > _WIDEST_RESULTS or options.all_numbers_are_data:
        return
    numeric = glimpse.roles.names if options.values else preview.names(preview.numbers > 0)
    results = list(filter(vocabulary.is_test_result, numeric or ()))
    others = [name for name in glimpse.names if not vocabulary.is_test_result(name)]
    # Beside the results there may be samples, which mostly have numbers in their names.
    are_numbered = any(re.search(r"\d", name) for name in others)
    has_samples = len(others) > 2 and (are_numbered or 2 * len(others) > len(results))
    if len(results) > 1 and not has_samples and any(map(vocabulary.is_p_value, results)):
        problem = (
            f"{request.origin} looks like a table of test statistics, and not of samples: "
            f"{listing(results)}."
        )
        otherwise = compose(
            "Read the measurements that were tested, or pass {option} if these are your data.",
            option=Phrase("values='*'", "--values '*'"),
        )
        request.doubt(Doubt(problem, otherwise=otherwise))


def check_one_sample(glimpse: Glimpse) -> None:
    """Salmon, RSEM and STAR write a file for each sample."""
    roles = glimpse.roles
    request = glimpse.request
    if roles.names is None:
        names = ["unstranded", "forward", "reverse"]
        is_one_sample = len(roles.data) == 3 and _starts_as_star(glimpse)
    else:
        names = roles.names
        may_be = roles.in_rows and not request.options.values and len(names) <= _MOST_MEASURES
        is_one_sample = may_be and all(map(is_measure, names)) and any(map(is_bare_measure, names))
    if is_one_sample:
        problem = (
            f"The columns of {request.origin} are measures of one sample, and not samples: "
            f"{listing(names)}."
        )
        request.doubt(
            Doubt(problem, {}, "Join one such column from each sample's file into a table.")
        )


def _starts_as_star(glimpse: Glimpse) -> bool:
    """STAR gives the same number of unmapped reads for each of its three ways to count."""
    first_row = glimpse.preview.first_row
    return "N_unmapped" in first_row[:1] and len(set(first_row[1:])) == 1


def check_nested(glimpse: Glimpse) -> None:
    """A name that others extend may be their total. The values tell whether it is."""
    names = (glimpse.row_names or []) if glimpse.roles.in_rows else glimpse.names
    position_of = {name: position for position, name in enumerate(names)}
    parts_of = defaultdict(list)
    for position, name in enumerate(names):
        match = _PART.fullmatch(name[:1000])
        if match and match[1] in position_of:
            parts_of[match[1]].append(position)
    if not parts_of:
        return

    values = np.nan_to_num(glimpse.values if glimpse.roles.in_rows else glimpse.values.T)
    totals = []
    for name, parts in parts_of.items():
        # HUMAnN's totals need not be sums, but none is below one of its parts.
        whole = values[position_of[name]]
        if whole.any() and (whole >= 0.999 * values[parts]).all():
            totals.append(name)
    if 2 * len(totals) > len(parts_of):
        part = names[parts_of[totals[0]][0]]
        glimpse.request.note(
            f"{glimpse.request.origin} has totals beside their own parts, such as "
            f"{listing([totals[0]])} and {part[:200]!r}, which alone makes edges. Keep one level: "
            "the totals or the parts."
        )


def check_recoded(glimpse: Glimpse) -> None:
    """A name with more words may be the same variable again, rescaled or cut into classes."""
    is_axis_open = any("variables" in doubt.options for doubt in glimpse.request.findings.doubts)
    if is_axis_open and not glimpse.roles.in_rows:  # then the columns may be samples
        return
    names = (glimpse.row_names or []) if glimpse.roles.in_rows else glimpse.names
    position_of = {name: position for position, name in enumerate(names)}
    pairs_of = defaultdict(list)  # by the words that were added
    for position, name in enumerate(names):
        for end in _WORD_END.finditer(name[:300]):
            if name[: end.start()] in position_of:
                pairs_of[name[end.start() :]].append((position_of[name[: end.start()]], position))

    for pairs in pairs_of.values():
        if len(pairs) < _LEAST_RECODED:
            continue
        values = glimpse.values if glimpse.roles.in_rows else glimpse.values.T
        recoded = [(j, k) for j, k in pairs if _are_in_step(values[j], values[k])]
        if len(recoded) >= max(_LEAST_RECODED, len(pairs) / 2):
            glimpse.request.note(
                f"{glimpse.request.origin} has variables twice, in two codings, such as "
                f"{listing([names[k] for k in recoded[0]])}, which alone makes edges. Keep one "
                "coding of each."
            )
            return


def _are_in_step(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether one variable only rises, or only falls, as the other rises."""
    present = ~np.isnan(one + other)
    one, other = one[present], other[present]
    n_levels = sorted(len(np.unique(values)) for values in (one, other))
    if n_levels[0] < 2 or n_levels[1] < _LEAST_TO_ORDER:
        return False
    return any(
        (np.diff(turned[np.lexsort((turned, one))]) >= 0).all() for turned in (other, -other)
    )
