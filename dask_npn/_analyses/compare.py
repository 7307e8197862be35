"""The links that differ between groups of samples, or change along a trait."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dask_npn import _arguments as check
from dask_npn._analyses.comparing import pair_tables, set_table, trust
from dask_npn._analyses.comparing.question import question_of
from dask_npn._analyses.comparing.shuffle_test import ShuffleTest
from dask_npn._analyses.earlier_networks import as_pairs, as_sets, opened
from dask_npn._correlation.measures import Spearman
from dask_npn._errors import FitWarning, InputError
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._estimators.diagnostics.data_warnings import about_variables, check_usable
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._estimators.parameters import as_seed
from dask_npn._intake import Intake
from dask_npn._intake.named_pairs import NamedPairs, locate_pairs
from dask_npn._messages import Option, compose, warn
from dask_npn._runtime.job import Job
from dask_npn._stages.overlaps import thin_pairs

_FEWEST_SHUFFLES = 20
_MOST_SCREENED_SHUFFLES = 200
_UNSCREENED_SHUFFLES = 999


def compare(
    model: Estimator,
    X: Any,
    groups: Any = None,
    fdr: float = 0.05,
    *,
    n_shuffles: int | None = None,
    trait: Any = None,
    pairs: Any = None,
    sets: Any = None,
) -> pd.DataFrame:
    """Find the links that differ between groups of samples, or change with a trait.

    A link is a pair's partial correlation, given the neighbours of both. Each group is scored and
    adjusted by itself, so a shift in a variable's level or scale is no difference. The p-values
    come from shuffling the labels. A search among all pairs needs hundreds of samples in each
    group, so a smaller study should ask about `pairs` or `sets`.

    Parameters
    ----------
    model : estimator
        Gives the adjustments, `targets`, `predictors`, `store` and the seed of the shuffles, which
        is 0 by default. With `subjects`, those that lie in one group are shuffled as wholes, and
        the others have their labels shuffled among their own samples. Its alpha and `penalties`
        play no part. It is not changed.
    X : array, table, path or URL
        Samples x variables, as for `fit`.
    groups : str, Series or array, optional
        The name of a sample annotation, or one label for each sample. There may be any number of
        groups from two on, each of at least 10 samples.
    fdr : float
        The share of the differences that may be false, on average.
    n_shuffles : int, optional
        A lone difference cannot have a q-value below 1 / (`n_shuffles` + 1). In a search each
        shuffle screens all pairs, so the default is 1 / `fdr`, from 20 to 200. With `pairs` or
        `sets` they cost little, and it is 999, or 1 / `fdr` if that is more.
    trait : str, Series or array, optional
        In place of `groups`: the name of a sample annotation, or one number for each sample. The
        test is of a steady rise or fall along its ranks.
    pairs : table, path, list of pairs or Network, optional
        Test only these, as `test_pairs` takes them. They must not have been chosen for how they
        differ in these samples.
    sets : dict, Series, path or Network, optional
        Test the pairs within each set together: the members of each set, the set of each variable
        as `Network.modules` gives it, or a GMT file. Members that the data lack are passed over.
        A Network, or the path of a saved one, stands for its modules.

    Returns
    -------
    pandas.DataFrame
        The pairs that differ, the strongest first: `source`, `target`, the estimates, `p_value`
        and `q_value`. For groups the estimates are `partial_correlation_LABEL` for each label in
        sorted order, and for two groups their `difference`, the first less the second. For a trait
        they are `partial_correlation`, its `slope` for a unit of the trait, and its fitted means
        `partial_correlation_low` and `partial_correlation_high` in the two halves of the samples.

        With `pairs`, every pair has a row, in the order asked. With `sets`, every set has one, the
        strongest first: `set`, `n_variables`, `n_links`, `n_pairs`, `z`, `p_value` and `q_value`.
        In both, `reason` says why a row has no test.

        ``attrs`` has `network_p_value`, the test that no link differs at all; `n_pairs`, of which
        `n_untested` could not be tested; `assured`, `caveats` and `warnings`; and the settings.

    Examples
    --------
    >>> from dask_npn import AdaptiveDantzig, simulate
    >>> X = simulate("chain", 400, 20, random_state=0).data.to_pandas()
    >>> X.iloc[200:, 0] *= -1
    >>> table = compare(AdaptiveDantzig(), X, groups=["healthy"] * 200 + ["ill"] * 200)
    >>> table.loc[0, ["source", "target"]].tolist()
    ['x0', 'x1']
    >>> table.attrs["network_p_value"] < 0.01
    True
    """
    check_model(model, "compare")
    _check_combination(groups, trait, pairs, sets)
    fdr = check.between("fdr", fdr, 0, 1)
    n_shuffles = _n_shuffles(n_shuffles, fdr, searches=pairs is None and sets is None)
    settings, intake, _ = model._checked(X)
    question = question_of(intake, groups, trait)
    asked = None if pairs is None else locate_pairs(as_pairs(opened(pairs)), intake.X)
    members = None if sets is None else set_table.locate_sets(as_sets(opened(sets)), intake.X)
    seed = as_seed(model.random_state, repeatable=True)
    design = intake.recipe.design
    intake = question.applied_to(_for_tests(intake, asked))

    with Job(settings) as job:
        dataset, about_data = intake.prepare(job)
        profile = dataset.profile
        check_usable(profile)
        design = design.subset(profile.design.rows)
        question = question.subset(profile.design.rows)
        test = ShuffleTest(dataset, question, design, seed, n_shuffles)
        if asked is not None:
            answer = pair_tables.named_pairs(test, intake.names, fdr, asked)
        elif members is not None:
            answer = set_table.differing_sets(test, intake.names, members)
        else:
            answer = pair_tables.differing_pairs(test, intake.names, fdr)

        network_p_value = test.network_p_value()
        caveats = trust.caveats_of(test, answer, design, intake.X, fdr)
        about_data += about_variables(profile, intake.names, thin_pairs(dataset), intake.normalizes)
        about_data += about_shared_structure(dataset, of_factors=False)
        adjustment = intake.adjustment_record(dataset)

    about_data += answer.data_warnings + trust.about_sparser_groups(test, answer, intake.names)
    about_fit = [caveat.warning for caveat in caveats]
    about_fit += answer.fit_warnings + trust.about_shuffles(test, answer, fdr)
    for message in about_data:
        warn(message)
    for message in about_fit:
        warn(message, FitWarning)

    if design.subjects is not None:
        adjustment["subjects"] = design.n_subjects  # the maps counted one for each of its groups
    messages = [*intake.reading_warnings, *intake.warnings, *about_data, *about_fit]
    answer.table.attrs = {
        **question.record(),
        "fdr": fdr,
        "n_pairs": answer.n_pairs,
        "n_shuffles": n_shuffles,
        "n_untested": answer.n_untested,
        "n_samples": profile.n_samples,
        "network_p_value": network_p_value,
        "scale": math.sqrt(test.widths[0]),
        "assured": not caveats,
        "caveats": [caveat.cause for caveat in caveats],
        "adjustment": adjustment,
        "warnings": list(dict.fromkeys(map(str, messages))),
        "reading_warnings": intake.reading_warnings,
    }
    return answer.table


def _check_combination(groups: Any, trait: Any, pairs: Any, sets: Any) -> None:
    if groups is None and trait is None:
        template = "Say what to compare: give {groups}, or a number for each sample as {trait}."
    elif groups is not None and trait is not None:
        template = (
            "Give {groups} or {trait}, and not both. To hold one of them fixed, name it in "
            "{covariates}."
        )
    elif pairs is not None and sets is not None:
        template = "Give {pairs} or {sets}, and not both. Each makes a table of its own."
    else:
        return
    options = {name: Option(name) for name in ("groups", "trait", "pairs", "sets", "covariates")}
    raise InputError(compose(template, **options))


def _n_shuffles(given: Any, fdr: float, searches: bool) -> int:
    if given is not None:
        return check.count("n_shuffles", given, 1)
    enough = round(1 / fdr)
    if searches:
        return int(np.clip(enough, _FEWEST_SHUFFLES, _MOST_SCREENED_SHUFFLES))
    return int(np.clip(enough, _UNSCREENED_SHUFFLES, 10 * _UNSCREENED_SHUFFLES))


def _for_tests(intake: Intake, asked: NamedPairs | None) -> Intake:
    """Of a ranked measure only the ranks are needed. Pairs that are asked for need neighbours."""
    recipe = intake.recipe
    if recipe.measure.is_ranked:
        ranks = Spearman(recipe.measure.min_overlap, recipe.measure.rescale)
        recipe = replace(recipe, measure=ranks)
    if asked is not None and recipe.targets is not None:
        ends = np.union1d(asked.i[asked.is_found], asked.j[asked.is_found])
        recipe = replace(recipe, targets=np.union1d(recipe.targets, ends))
    return replace(intake, recipe=recipe)
