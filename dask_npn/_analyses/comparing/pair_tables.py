"""The two tables of pairs: those that differ, and those that were asked for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dask_npn._analyses.comparing.shuffle_test import Evaluated, ShuffleTest
from dask_npn._analyses.testing.caveat import CUT_SHORT, about_reasons
from dask_npn._correlation.variable_status import DUPLICATE
from dask_npn._inference import shuffled_null
from dask_npn._inference.pairs import number_each, pair_ends
from dask_npn._inference.shuffled_null import Significance
from dask_npn._intake.named_pairs import NamedPairs
from dask_npn._messages import Option, compose, listing
from dask_npn._stages.testing.group_survey import FEWEST_VARYING

_LACKS_SAMPLES = "too few samples have both and their neighbours, or those explain one wholly"


class Answer(NamedTuple):
    """A table, with what `compare` records and checks about it."""

    table: pd.DataFrame
    n_pairs: int
    n_untested: int  # of those pairs
    significance: Significance  # of every test, whether or not it has a row
    passing: Evaluated | None  # the pairs that differ, in a table of pairs
    data_warnings: list[str]
    fit_warnings: list[str]


def differing_pairs(test: ShuffleTest, names: pd.Index, fdr: float) -> Answer:
    candidates = test.search.candidates
    tested = candidates.subset(candidates.has_test)
    tested = tested.subset(np.argsort(-tested.z, kind="stable"))
    n_pairs = test.profile.n_pairs
    n_untested = test.n_untested()
    n_tests = max(n_pairs - n_untested, len(tested.numbers))
    significance = shuffled_null.significance(
        tested.z, test.histogram_of_search(), test.n_shuffles, n_tests
    )

    passes = significance.q_value <= fdr
    passing = tested.subset(passes)
    i, j = pair_ends(passing.numbers, len(names))
    table = pd.DataFrame(
        {
            "source": names[i],
            "target": names[j],
            **test.question.columns(passing.differences),
            "p_value": significance.p_value[passes],
            "q_value": significance.q_value[passes],
        }
    )
    return Answer(
        table=table,
        n_pairs=n_pairs,
        n_untested=n_untested,
        significance=significance,
        passing=passing,
        data_warnings=about_untested(test, names, n_untested, n_pairs),
        fit_warnings=[CUT_SHORT] if test.search.is_cut_short else [],
    )


def named_pairs(test: ShuffleTest, names: pd.Index, fdr: float, asked: NamedPairs) -> Answer:
    """A pair that is asked for twice has two rows, and is one test."""
    rows = np.flatnonzero(asked.is_found)
    numbers = number_each(asked.i[rows], asked.j[rows], len(names))
    evaluated = test.evaluate(np.unique(numbers))
    tested = evaluated.subset(evaluated.has_test)
    significance = shuffled_null.significance(
        tested.z, test.histogram(tested.numbers), test.n_shuffles, len(tested.numbers)
    )

    has_test = np.isin(numbers, tested.numbers)
    reason = asked.reason.copy()
    for row in rows[~has_test]:
        reason[row] = _why_untested(test, names, asked.i[row], asked.j[row])
    figures = pd.DataFrame(
        {
            **test.question.columns(tested.differences),
            "p_value": significance.p_value,
            "q_value": significance.q_value,
        }
    )
    figures = figures.iloc[np.searchsorted(tested.numbers, numbers[has_test])]
    table = pd.DataFrame({"source": asked.source, "target": asked.target})
    table = table.join(figures.set_axis(rows[has_test])).assign(reason=reason)
    return Answer(
        table=table,
        n_pairs=len(table),
        n_untested=int(np.count_nonzero(reason != "")),
        significance=significance,
        passing=tested.subset(significance.q_value <= fdr),
        data_warnings=about_reasons(reason, "pairs"),
        fit_warnings=[],
    )


def about_untested(test: ShuffleTest, names: pd.Index, n_untested: int, n_pairs: int) -> list[str]:
    if not n_untested:
        return []
    usable = test.profile.usable
    silent = usable[~test.survey.varies[usable].all(axis=1)]
    causes: list[str] = []
    if len(silent):
        causes.append(
            f"{len(silent):,} variables are nearly silent{_where(test)}, with fewer than about "
            f"{FEWEST_VARYING} values that differ from the usual one: {listing(names[silent], 3)}."
        )
    if not len(silent) or test.profile.measure.has_gaps:
        causes.append(f"For some pairs, {_LACKS_SAMPLES}.")
    message = compose(
        "{count:,} of {total:,} pairs could not be tested, so nothing is known of whether they "
        "differ. {causes} To leave such variables out, use {common} or {complete}.",
        count=n_untested,
        total=n_pairs,
        causes=" ".join(causes),
        common=Option("min_nonzero", call="select_variables"),
        complete=Option("min_observed", call="select_variables"),
    )
    return [message]


def _why_untested(test: ShuffleTest, names: pd.Index, i: int, j: int) -> str:
    variables = test.profile.variables
    for end in i, j:
        if variables.status[end] == DUPLICATE:
            return f"{names[end]!r} is a duplicate of {names[variables.representative[end]]!r}"
    if not test.is_silent(np.array([i * len(names) + j]))[0]:
        return _LACKS_SAMPLES
    quietest = min(i, j, key=lambda end: test.survey.varies[end].sum())
    return f"{names[quietest]!r} is constant, nearly silent or mostly missing{_where(test)}"


def _where(test: ShuffleTest) -> str:
    return " in a group" if len(test.contrast.groups) > 1 else ""
