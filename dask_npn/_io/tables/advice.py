"""One message for all that a table leaves open, with options that have been tried.

The options that the doubts propose are applied to an excerpt of the table. That reading may raise
further doubts, whose options are added in turn. Only options that end in a reading without any
doubt are advised.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dask_npn._errors import InputError
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.doubts import Doubt, DoubtError, Findings
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import Message, Option, Part, compose, listing, message_of, warn

# Each of these changes the questions that follow it, so they are settled alone and in this order.
_STRUCTURAL = ("header", "long", "variables", "values", "row_names")
_MOST_TRIALS = 10


@dataclass
class Trial:
    """The reading of an excerpt."""

    matrix: Matrix
    skipped_rows: int | None = 0  # of the table, beside the excerpt; None if nobody has counted


@dataclass
class _Search:
    options: dict[str, Any] = field(default_factory=dict)
    followed: list[Doubt] = field(default_factory=list)  # the doubts that proposed the options
    left: list[Doubt] = field(default_factory=list)  # those that remain with the options
    result: str = ""  # what the options give, if no doubt is left


def read_with_advice(
    read: Callable[[TableRequest], Matrix],
    read_excerpt: Callable[[TableRequest], Trial],
    request: TableRequest,
) -> Matrix:
    """Read a table as it was asked for. Doubts end in one warning, or in one error."""
    request = replace(request, findings=Findings())
    doubts = request.findings.doubts
    try:
        matrix = read(request)
    except DoubtError as error:
        search = _search([error.doubt, *doubts], read_excerpt, request)
        raise InputError(_message([error.doubt], search)) from None
    if doubts:
        warn(_message(doubts, _search(doubts, read_excerpt, request)))
    for note in request.findings.notes:
        warn(note)
    return matrix


def _search(
    doubts: list[Doubt], read_excerpt: Callable[[TableRequest], Trial], request: TableRequest
) -> _Search:
    search = _Search(left=doubts)
    for _ in range(_MOST_TRIALS):
        step = _next_step(search.left)
        options = _with_proposals(search.options, step)
        if options == search.options:
            break
        search.options = options
        search.followed += step

        attempt = _with_options(request, options)
        search.left = attempt.findings.doubts
        try:
            trial = read_excerpt(attempt)
        except DoubtError as error:
            search.left.insert(0, error.doubt)
        except InputError as error:
            search.left = [Doubt(message_of(error))]
        if not search.left:
            search.result = _describe(trial, attempt)
            break
    return search


def _next_step(doubts: list[Doubt]) -> list[Doubt]:
    for name in _STRUCTURAL:
        for doubt in doubts:
            if name in doubt.options:
                return [doubt]
    return [doubt for doubt in doubts if doubt.options]


def _with_proposals(options: dict[str, Any], step: list[Doubt]) -> dict[str, Any]:
    proposed: dict[str, Any] = {}
    for doubt in step:
        proposed = {**doubt.options, **proposed}
    if proposed.keys() & _STRUCTURAL:
        options = {name: value for name, value in options.items() if name != "annotations"}
    return options | proposed


def _with_options(request: TableRequest, options: dict[str, Any]) -> TableRequest:
    changes = dict(options)
    return replace(
        request,
        variables=changes.pop("variables", request.variables),
        layer=changes.pop("layer", request.layer),
        options=replace(request.options, **changes),
        folder=None,
        findings=Findings(),
    )


def _describe(trial: Trial, request: TableRequest) -> str:
    """The shape and the first names that a reading gives."""
    matrix = trial.matrix
    height, width = matrix.values.shape
    counts = [f"{height:,}", f"{width:,}"]
    if trial.skipped_rows != 0 and request.options.long:
        counts = [f"at least {count}" for count in counts]
    elif trial.skipped_rows is None:
        counts[0] = f"at least {height:,}"
    elif trial.skipped_rows:
        counts[0] = f"about {height + trial.skipped_rows:,}"
    names = [_first_names(matrix.rows), _first_names(matrix.columns)]
    if (request.variables or matrix.variables) == "rows":
        counts.reverse()
        names.reverse()
    samples = _counted(counts[0], "sample")
    variables = _counted(counts[1], "variable")
    return f"{samples} ({names[0]}) by {variables} ({names[1]})"


def _counted(count: str, noun: str) -> str:
    return f"{count} {noun}" if count.split()[-1] == "1" else f"{count} {noun}s"


def _first_names(names: Sequence[str] | None) -> str:
    if names is None:
        return "unnamed"
    return listing(names[:3]) + (", ..." if len(names) > 3 else "")


def _message(doubts: list[Doubt], search: _Search) -> Message:
    if not search.result:
        return _unsettled(doubts, search)
    # Each option is explained once, by the first doubt that asked for it.
    shown = list(doubts)
    for doubt in search.followed:
        explained = {name for other in shown for name in other.options}
        if doubt.options.keys() & (search.options.keys() - explained):
            shown.append(doubt)
    names = sorted(search.options, key=lambda name: name != "variables")
    options = _joined([Option(name, search.options[name]) for name in names])
    conditions = " and ".join(doubt.condition for doubt in search.followed if doubt.condition)
    advice = compose(
        "{start} {options}. That gives {result}.",
        start=f"If {conditions}, pass" if conditions else "Pass",
        options=options,
        result=search.result,
    )
    alternatives = [doubt.otherwise for doubt in shown if doubt.options.keys() <= {*search.options}]
    return _sentences([*(doubt.problem for doubt in shown), advice, *alternatives])


def _unsettled(doubts: list[Doubt], search: _Search) -> Message:
    """Say what is unclear, and advise no value of any option."""
    sentences = [doubt.problem for doubt in doubts]
    sentences += [doubt.otherwise for doubt in doubts if not doubt.options]
    if any(doubt.options for doubt in doubts):
        tried = _joined([Keyword(name) for name in search.options])
        sentences.append(compose("Setting {tried} was tried, and is not enough.", tried=tried))
        remaining = search.left[0]
        if remaining.problem not in sentences:
            sentences += [remaining.problem, "" if remaining.options else remaining.otherwise]
    return _sentences(sentences)


def _joined(options: Sequence[Option]) -> Message:
    parts: list[Part] = []
    for position, option in enumerate(options):
        if position:
            parts.append(" and " if position == len(options) - 1 else ", ")
        parts.append(option)
    return Message(*parts)


def _sentences(sentences: list[str]) -> Message:
    parts = [part for sentence in sentences if sentence for part in (" ", sentence)]
    return Message(*parts[1:])
