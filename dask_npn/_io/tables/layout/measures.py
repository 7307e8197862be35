"""Tables with several columns per sample, and the choice among columns that `values` makes.

A heading such as "LFQ intensity A1" is a *stem*, which names the sample, with an *affix* around it,
which names the measure.
"""

import fnmatch
import glob
import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dask_npn._io.tables.doubts import Doubt
from dask_npn._io.tables.layout.preview import Preview, no_column
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._io.tables.vocabulary import whole_word
from dask_npn._messages import compose, listing

HeaderRows = Sequence[Sequence[str]]

# The one to advise comes first: what a program has normalized goes before what it has not.
_QUANTITIES = (
    "lfq.intensity",
    "maxlfq",
    "lfq",
    "reporter.intensity.corrected",
    r"abundances?.{1,2}normali[sz]ed\)?",
    "normali[sz]ed(.(abundance|area|count|intensity)s?)?",
    "per.million",
    "tpm",
    "scaled.estimate",
    "[fr]pkm",
    "cpm",
    "quantity",
    "abundances?",
    "beta(.value)?",
    "(avg.)?signal",
    "razor.intensity",
    "intensity",
    "area",
    "ibaq",
    "counts?|numreads",
    "log.?ratio",
    "frac",
)
_BY_PRODUCTS = (
    "peptides|psms|spectra|coverage|score|prob|[pq].?val(ue)?|detection|call|height|length"
    "|nrof[a-z]*|identification|ratio|(un)?stranded|coordinate|num"
)
_RANKED = [whole_word(pattern) for pattern in _QUANTITIES]
_MEASURE = whole_word("|".join([*_QUANTITIES, _BY_PRODUCTS]))
_QUALIFIED = re.compile(r"(.+)[ _.](unique|total|razor|unshared)", re.IGNORECASE)
_SPREAD = whole_word(r"var(iance)?|sd|std?.?(dev|err(or)?)|sem|error|conf|uncertainty|dispersion")
_PUNCTUATION = " _.:|-/"
_LONGEST = 300  # characters of a heading that is examined
_AFFIXES_EXAMINED = 8


class Affix(NamedTuple):
    before: str
    after: str

    def around(self, stem: str) -> str:
        return self.before + stem + self.after


class Measures(NamedTuple):
    values: str | list[str]  # the option that picks the best of them
    names: list[str]


def is_measure(heading: str) -> bool:
    """Whether a heading such as "TPM A1" says what was measured."""
    return len(heading) < _LONGEST and bool(_MEASURE.search(heading))


def is_bare_measure(heading: str) -> bool:
    """Whether a heading such as "est_counts" says that and nothing else."""
    rest = _MEASURE.sub("", heading[:_LONGEST]).lower().strip(_PUNCTUATION)
    return is_measure(heading) and rest in ("", "est", "expected", "raw", "uq", "first", "second")


def spread(row: Sequence[str]) -> list[str]:
    """Let each name hold until the next, as merged cells show it."""
    names = [cell.strip() for cell in row]
    for k in range(1, len(names)):
        names[k] = names[k] or names[k - 1]
    return names


def header_rows(preview: Preview) -> HeaderRows:
    rows = [preview.headings_or_blanks, *preview.other_headings.values()]
    return rows if len(rows) == 1 else [[row[0], *spread(row[1:])] for row in rows]


def _matching(pattern: str, headings: Sequence[str]) -> list[str]:
    return list(filter(re.compile(fnmatch.translate(pattern)).match, headings))


def chosen_columns(rows: HeaderRows, request: TableRequest) -> np.ndarray:
    """The mask of the columns that `values` names or matches, in any row of the header."""
    positions = defaultdict(list)
    for row in rows:
        for position, heading in enumerate(row):
            positions[heading].append(position)
    headings = list(positions)
    chosen = np.zeros(len(rows[0]), bool)
    for pattern in request.options.values:
        found = [pattern] if pattern in positions else _matching(pattern, headings)
        if not found:
            raise no_column(pattern, list(filter(None, headings)), "values", request.origin)
        chosen[[position for heading in found for position in positions[heading]]] = True
    return chosen


def naming_row(rows: HeaderRows, data: np.ndarray) -> Sequence[str]:
    """The first row of a header that tells the chosen columns apart."""
    return next((row for row in rows if len({row[k] for k in data.tolist()}) > 1), rows[0])


def _stems(names: list[str]) -> list[str]:
    """The names without the words that all of them start or end with."""
    split_names = [re.split(r"(?<=[\W_])|(?=[\W_])", name[:_LONGEST]) for name in names]
    for end in (0, -1):
        while all(len(words) > 1 and words[end] == split_names[0][end] for words in split_names):
            for words in split_names:
                del words[end]
    return ["".join(words) for words in split_names]


def _affixes(headings: Sequence[str], stems: list[str]) -> dict[Affix, list[int]]:
    """The affixes that the headings put around every one of the stems, with their columns."""
    positions = {heading: position for position, heading in enumerate(headings)}
    longest = max(stems, key=len)
    found = {}
    for heading in positions:
        for before, has_stem, after in (heading.partition(longest), heading.rpartition(longest)):
            affix = Affix(before, after)
            if has_stem and all(affix.around(stem) in positions for stem in stems):
                found[affix] = [positions[affix.around(stem)] for stem in stems]
    return found


def other_measures(rows: HeaderRows, data: np.ndarray) -> list[int]:
    """The columns that belong to the same samples as the chosen ones, and so annotate nothing."""
    row = naming_row(rows, data)
    names = [row[k] for k in data.tolist()]
    distinct = set(names)
    found = [position for position, name in enumerate(row) if name in distinct]
    stems = _stems(names) if len(distinct) > 1 else names
    if stems != names:
        found += itertools.chain.from_iterable(_affixes(row, stems).values())
    return found


def values_option(affix: Affix, stems: Sequence[str], headings: Sequence[str]) -> str | list[str]:
    """A pattern for these columns, or their names if the pattern would match others too."""
    names = [affix.around(stem) for stem in stems]
    pattern = f"{glob.escape(affix.before)}*{glob.escape(affix.after)}"
    return pattern if sorted(_matching(pattern, headings)) == sorted(names) else names


def _in_two_rows(rows: HeaderRows, columns: list[int]) -> Measures | None:
    for sample_row, measure_row in itertools.permutations(rows[:4], 2):
        samples_of = defaultdict(list)
        for position in columns:
            samples_of[measure_row[position]].append(sample_row[position])
        names = list(filter(is_measure, samples_of))
        for best in (name for word in _RANKED for name in names if word.search(name)):
            samples = samples_of[best]
            alike = [name for name in samples_of if samples_of[name][: len(samples)] == samples]
            if len(alike) > 1 and len(set(samples)) == len(samples) > 1:
                return Measures(best, alike)
    return None


def _stems_by_affix(headings: list[str], word: re.Pattern[str]) -> dict[Affix, list[str]]:
    """The samples that headings name after a word, or before it."""
    stems = defaultdict(list)
    for heading in headings:
        match = word.search(heading)
        if not match:
            continue
        following = heading[match.end() :].lstrip(_PUNCTUATION)
        if following:
            stems[Affix(heading.removesuffix(following), "")].append(following)
        preceding = heading[: match.start()].rstrip(_PUNCTUATION)
        if preceding:
            stems[Affix("", heading.removeprefix(preceding))].append(preceding)
    return {affix: list(dict.fromkeys(found)) for affix, found in stems.items()}


def _measure_words(affix: Affix) -> str:
    return " ".join(match[0] for match in _MEASURE.finditer(" ".join(affix)))


def _unqualified(stems: list[str]) -> list[str]:
    """FragPipe has "S1 Unique Intensity" beside "S1 Intensity", and "S1 Unique" is no sample."""
    known = set(stems)
    matches = map(_QUALIFIED.fullmatch, stems)
    qualified = {match[0] for match in matches if match and match[1] in known}
    return [stem for stem in stems if stem not in qualified]


def _in_one_row(row: Sequence[str], columns: list[int]) -> Measures | None:
    headings = [row[position] for position in columns]
    measured = list(filter(is_measure, headings))
    for word in _RANKED:
        stems_of = _stems_by_affix(measured, word)
        if not stems_of:
            continue
        best = max(stems_of, key=lambda affix: len(stems_of[affix]))
        stems = _unqualified(stems_of[best])
        affixes = _affixes(headings, _stems(stems)) if len(stems) > 1 else {}
        # A column "A" may be the raw measure beside "A_LFQ".
        alike = [
            affix
            for affix, positions in affixes.items()
            if _measure_words(affix) or headings[positions[0]] in stems
        ]
        # "Area WT 1" and "Area KO 1" are one measure.
        differ = len(stems) < len(stems_of[best]) or len(set(map(_measure_words, alike))) > 1
        if len(alike) > 1 and differ:
            names = [affix.around("*") for affix in alike]
            return Measures(values_option(best, stems, row), names)
    return None


def find_measures(rows: HeaderRows, columns: list[int]) -> Measures | None:
    """The measures that the headings of these columns name, if each sample has several."""
    return _in_two_rows(rows, columns) or _in_one_row(rows[0], columns)


def beside_spreads(headings: Sequence[str], columns: list[int]) -> Measures | None:
    """The one measure of each sample whose other columns, such as "A1 SD", give its uncertainty."""
    names = [headings[position] for position in columns]
    stems_of = _stems_by_affix([name[:_LONGEST] for name in names], _SPREAD)
    for marked in sorted(stems_of.values(), key=len, reverse=True)[:_AFFIXES_EXAMINED]:
        if len(marked) < 2 or any(map(_SPREAD.search, marked)):
            continue
        stems = _stems(marked)
        patterns = {affix: affix.around("*") for affix in _affixes(names, stems)}
        plain = [affix for affix, pattern in patterns.items() if not _SPREAD.search(pattern)]
        if len(plain) != 1 or len(patterns) < 2 or 2 * len(patterns) * len(stems) <= len(names):
            continue
        # "SD 1" beside "HFD 1" is a mouse on a standard diet.
        is_extended = all(patterns[plain[0]] in pattern for pattern in patterns.values())
        if is_extended or is_bare_measure(plain[0].around(" ")):
            return Measures(values_option(plain[0], stems, headings), list(patterns.values()))
    return None


def several_measures(measures: Measures, origin: str) -> Doubt:
    problem = f"{origin} has several measures of each sample: {listing(measures.names, 12)}."
    otherwise = compose("Another one can be chosen with {values}.", values=Keyword("values"))
    return Doubt(problem, {"values": measures.values}, otherwise)
