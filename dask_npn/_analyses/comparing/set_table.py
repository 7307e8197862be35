"""The table of sets, such as pathways or modules, whose pairs are tested together.

A set has two sums of chi squared: over its links, where most changes are, and over its other pairs,
which hold the links that are weak or that cancel between groups. Each is standardized by its own
shuffles, and the larger one is the set's statistic.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from dask_npn._analyses.comparing.pair_tables import Answer, about_untested
from dask_npn._analyses.comparing.shuffle_test import ShuffleTest
from dask_npn._analyses.testing.caveat import about_reasons
from dask_npn._errors import InputError
from dask_npn._inference import shuffled_null
from dask_npn._inference.pairs import pair_ends, pair_numbers
from dask_npn._io.annotations.lists import VariableLookup
from dask_npn._io.sets import read_sets
from dask_npn._messages import Option, compose, listing

_MOST_OTHER_PAIRS = 500  # of one set, or one for each member if that is more

Sets = dict[Hashable, np.ndarray]  # the positions of each set's members


def locate_sets(sets: Any, X: xr.DataArray) -> Sets:
    """Members that the data lack are passed over, as public collections always have such."""
    lookup = VariableLookup.of(X)
    entries = read_sets(sets)
    located = {name: lookup.find(members).positions for name, members in entries.items()}
    if max(map(len, located.values())) < 2:
        raise InputError(
            compose(
                "None of the {sets} has two members in the data. They hold {given}, and the data "
                "have {known}. Use the same kind of name in both.",
                sets=Option("sets"),
                given=listing(max(entries.values(), key=len), 3),
                known=listing(lookup.names, 3),
            )
        )
    return located


def differing_sets(test: ShuffleTest, names: pd.Index, sets: Sets) -> Answer:
    parts = _pairs_within(test, sets)
    numbers = np.concatenate(parts)
    bins = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    evaluated = test.evaluate(np.unique(numbers))
    has_test = np.isin(numbers, evaluated.numbers[evaluated.has_test])
    n_links, n_others = np.bincount(bins[has_test], minlength=len(parts)).reshape(-1, 2).T

    sums = test.sums(numbers[has_test], bins[has_test], len(parts))
    z = shuffled_null.z_of_sums(sums).reshape(len(sets), 2, -1).max(axis=1)
    is_tested = n_links + n_others > 0
    significance = shuffled_null.significance(
        z[is_tested, 0], shuffled_null.histogram(z[is_tested, 1:]), test.n_shuffles, is_tested.sum()
    )

    n_variables = np.array([len(members) for members in sets.values()])
    reason = np.where(n_variables < 2, "fewer than two members are in the data", "").astype(object)
    reason[~is_tested & (n_variables >= 2)] = "none of its pairs can be tested"
    table = pd.DataFrame(
        {
            "set": pd.Series(list(sets)),
            "n_variables": n_variables,
            "n_links": n_links,
            "n_pairs": n_links + n_others,
            "z": np.where(np.isfinite(z[:, 0]), z[:, 0], np.nan),
            "p_value": np.nan,
            "q_value": np.nan,
            "reason": reason,
        }
    )
    table.loc[is_tested, "p_value"] = significance.p_value
    table.loc[is_tested, "q_value"] = significance.q_value

    n_pairs = len(evaluated.numbers)
    n_untested = int(np.count_nonzero(~evaluated.has_test))
    return Answer(
        table=table.sort_values("z", ascending=False, kind="stable", ignore_index=True),
        n_pairs=n_pairs,
        n_untested=n_untested,
        significance=significance,
        passing=None,
        data_warnings=about_untested(test, names, n_untested, n_pairs)
        + about_reasons(reason, "sets"),
        fit_warnings=[],
    )


def _pairs_within(test: ShuffleTest, sets: Sets) -> list[np.ndarray]:
    """The numbers of each set's links and then of its other pairs, set after set."""
    profile = test.profile
    p = profile.n_variables
    links = sparse.csr_array((np.ones(len(test.linked), bool), pair_ends(test.linked, p)), (p, p))
    place = np.argsort(test.survey.variable_order)
    is_target = np.isin(np.arange(p), profile.targets)
    is_predictor = np.isin(np.arange(p), profile.predictors)

    parts = []
    for positions in sets.values():
        members = np.unique(profile.variables.representative[positions])
        members = members[np.argsort(place[members])]
        i, j = links[members][:, members].nonzero()
        linked = pair_numbers(members[i], members[j], p)
        others = _spread_pairs(members[is_target[members]], members[is_predictor[members]], p)
        parts += [linked, np.setdiff1d(others, linked)]
    return parts


def _spread_pairs(targets: np.ndarray, predictors: np.ndarray, n_variables: int) -> np.ndarray:
    """All pairs of a small set. In a large one each target meets the next few predictors."""
    if not len(targets) or not len(predictors):
        return np.empty(0, np.int64)
    n_partners = min(max(_MOST_OTHER_PAIRS // len(targets), 1), len(predictors))
    first_partner = np.arange(len(targets)) * len(predictors) // len(targets) + 1
    partners = (first_partner[:, None] + np.arange(n_partners)) % len(predictors)
    return pair_numbers(np.repeat(targets, n_partners), predictors[partners.ravel()], n_variables)
