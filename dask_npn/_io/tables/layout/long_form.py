"""Knowing a long table, which has one row for each pair of a sample and a variable."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from dask_npn._io.orientation import letters, names_samples, names_variables, transposed_evidence
from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.layout.preview import Preview, distinct_share
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._io.tables.vocabulary import describes_samples, is_identifier
from dask_npn._messages import compose

# Headings as `letters` gives them, with the better ones first.
_SAMPLE_KEYS = (
    "sample(id|name)?",
    "r?run(id|name)?",
    "r?filename|rawfile|replicatename|spectrumfile",
    "(participant|respondent|person|usubj|mouse|animal)(id)?|id",
)
_VARIABLE_KEYS = (
    "assay|analyte|(pg)?proteingroups?|leadingrazorprotein|(bio)?marker|target(name)?",
    "item|question|cytokine|species|genus|test|parameter|paramcd|measure",
)
_VALUE_KEYS = (
    "npx",
    "pgmaxlfq",
    "pgnormali[sz]ed",
    "pgquantity",
    "values?",
    "[ct]pm|[fr]pkm",
    "(log2?|normali[sz]ed|rel|relative|peak)?(expression|abundance|intensity|area|counts?|signal)",
    "conc(entration)?|c[tq]|aval|response|result|score|rating",
)
_WIDEST = 300  # columns
_MANY_ROWS = 200


class _LongColumns(NamedTuple):
    sample: int
    variable: int
    value: int


def check_long(preview: Preview, request: TableRequest) -> None:
    """Stop at a table that is surely long, unless the caller has begun to lay it out as wide."""
    options = request.options
    if not preview.headings or preview.width > _WIDEST or options.values:
        return
    if options.all_numbers_are_data:
        return
    named = [k for k, heading in enumerate(preview.headings) if heading]
    keys = _keys_by_heading(preview, named)
    sure = _by_headings(preview, keys) or _by_shape(preview, named)
    found = sure or _by_repeats(preview, keys, named)
    if found is None:
        return

    sample, variable, value = map(preview.name, found)
    problem = (
        f"{request.origin} looks like a long table, with samples in {sample!r}, variables in "
        f"{variable!r} and values in {value!r}."
    )
    proposal: dict[str, object] = {"long": (sample, variable, value)}
    if options.row_names is not None:
        proposal["row_names"] = None
    template = "If each row is a whole sample, name the columns of data in {values}."
    doubt = Doubt(problem, proposal, compose(template, values=Keyword("values")))
    if sure and options.annotations is None and options.row_names is None:
        raise DoubtError(doubt)
    request.doubt(doubt)


class _Keys(NamedTuple):
    """The columns whose heading suits each role, with the better ones first."""

    samples: list[int]
    variables: list[int]
    values: list[int]


def _keys_by_heading(preview: Preview, named: list[int]) -> _Keys:
    headings = {k: letters(preview.name(k)) for k in named}

    def ranked(among: list[int], patterns: Sequence[str]) -> list[int]:
        return [k for pattern in patterns for k in among if re.fullmatch(pattern, headings[k])]

    text = [k for k in named if preview.words[k] > preview.numbers[k]]
    samples = ranked(named, _SAMPLE_KEYS) + [k for k in named if names_samples(headings[k])]
    variables = ranked(text, _VARIABLE_KEYS)
    variables += [k for k in named if names_variables(headings[k]) and (k in text or k < 3)]
    values = ranked([k for k in named if k not in text], _VALUE_KEYS)
    return _Keys(samples[:3], variables[:3], values)


def _are_crossed(first: list[str], second: list[str]) -> bool:
    """Whether two columns pair their names freely. Sorted rows may all show the same of one."""
    n_names = [len(set(first)), len(set(second))]
    if min(n_names) == 1:
        return len(first) >= _MANY_ROWS
    return len(set(zip(first, second, strict=True))) > max(n_names)


def _identify_rows(first: list[str], second: list[str]) -> bool:
    """Whether two columns are crossed, and each pair of their names has one row."""
    return len(set(zip(first, second, strict=True))) == len(first) and _are_crossed(first, second)


def _by_headings(preview: Preview, keys: _Keys) -> _LongColumns | None:
    for sample, variable in itertools.product(keys.samples, keys.variables):
        if keys.values and _are_crossed(preview.cells(sample), preview.cells(variable)):
            return _LongColumns(sample, variable, keys.values[0])
    return None


def _by_shape(preview: Preview, named: list[int]) -> _LongColumns | None:
    """One column of values, beside two of names that identify the rows."""
    keys = []
    values = []
    for position in named:
        heading = preview.name(position)
        is_numeric = preview.numbers[position] > preview.words[position]
        if not is_numeric or is_identifier(heading) or names_samples(heading):
            keys.append(position)
        elif not describes_samples(heading):
            values.append(position)
    if len(values) != 1:
        return None
    for first, second in itertools.combinations(keys[:8], 2):
        if _identify_rows(preview.cells(first), preview.cells(second)):
            rows, columns = (list(dict.fromkeys(preview.cells(k))) for k in (first, second))
            is_turned = transposed_evidence(preview.name(first), rows, columns)
            if is_turned or names_samples(preview.name(second)):
                return _LongColumns(second, first, values[0])
            return _LongColumns(first, second, values[0])
    return None


def _by_repeats(preview: Preview, keys: _Keys, named: list[int]) -> _LongColumns | None:
    """Variables that repeat, each once with the names in another column, whatever its heading."""
    text = [k for k in named if preview.words[k] > preview.numbers[k]]
    if not keys.values:
        return None
    for variable, sample in itertools.product(keys.variables, text[:20]):
        variables, samples = preview.cells(variable), preview.cells(sample)
        both_repeat = max(distinct_share(variables), distinct_share(samples)) <= 0.5
        if both_repeat and _identify_rows(samples, variables):
            return _LongColumns(sample, variable, keys.values[0])
    return None
