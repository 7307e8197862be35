"""Tests of pairs that were named in advance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dask_npn import _arguments as check
from dask_npn._analyses.earlier_networks import as_pairs, opened
from dask_npn._analyses.significance import significance
from dask_npn._analyses.testing.assurance import Assurance
from dask_npn._analyses.testing.caveat import about_reasons
from dask_npn._analyses.testing.choosing import GIVEN, NULLS, Tests
from dask_npn._analyses.testing.pair_test import PairTest
from dask_npn._correlation.variable_status import CONSTANT, DUPLICATE, TOO_FEW
from dask_npn._docstrings import inherit_docs
from dask_npn._errors import FitWarning
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.pairs import number_each
from dask_npn._intake import Intake
from dask_npn._intake.named_pairs import NamedPairs, locate_pairs
from dask_npn._messages import warn
from dask_npn._network.network import Network
from dask_npn._runtime.job import Job
from dask_npn._stages.profile import Profile

_USUAL_RATE = 0.05  # at which the checks of the null judge what would be discovered
_NO_TEST = "the other variables explain one of the two wholly, or too few samples have them all"


@inherit_docs(significance)
def test_pairs(
    model: Estimator, X: Any, pairs: Any, given: str = "others", *, null: str = "auto"
) -> pd.DataFrame:
    """Test the pairs that you name, and no others.

    A few named pairs need far less evidence than the best of millions, so this is the way to ask
    whether known links are in the data, or whether a network holds in a second cohort. The pairs
    must not have been chosen by looking at these same samples.

    Parameters
    ----------
    model : estimator
        Gives the adjustments, `predictors` and `store`. Its alpha, `targets` and `penalties` play
        no part. It is not changed.
    pairs : table, path, list of pairs or Network
        A table has the columns `source` and `target`. They hold names of variables, or symbols
        that one variable each has. A Network, or the path of a saved one, stands for its edges.

    Returns
    -------
    pandas.DataFrame
        One row for each pair asked, in the order asked: `source`, `target`, `partial_correlation`
        (given nothing, `correlation`), its 95% interval `ci_low` and `ci_high`, `p_value`, and a
        `q_value` that counts only these pairs. For a Network, `same_sign` says whether the estimate
        has the sign of its edge. Where a pair cannot be tested its figures are missing, and
        `reason` says why. ``attrs`` has `n_pairs`, of which `n_untested` could not be tested; the
        null and its `scale`; the `adjustment`; and `assured`, `caveats` and `warnings`.

    Examples
    --------
    >>> from dask_npn import AdaptiveDantzig, simulate
    >>> X = simulate("chain", 200, 30, random_state=0).data
    >>> table = test_pairs(AdaptiveDantzig(), X, [("x1", "x2"), ("x1", "x3")])
    >>> (table["q_value"] < 0.01).tolist()
    [True, False]
    """
    check_model(model, "test")
    is_direct = check.one_of("given", given, GIVEN) == "others"
    null = check.one_of("null", null, NULLS)
    pairs = opened(pairs)
    table = as_pairs(pairs)
    unused: dict[str, Any] = dict.fromkeys({"targets", "penalties"} & set(model.get_params(False)))
    settings, intake, _ = replace(model, **unused)._checked(X)
    asked = locate_pairs(table, intake.X)

    with Job(settings) as job:
        dataset, about_data = _with_ends_as_targets(intake, asked).prepare(job)
        profile = dataset.profile
        reason = _reasons(asked, profile, intake.names)
        rows = np.flatnonzero(reason == "")
        result = _blank_table(asked, "partial_correlation" if is_direct else "correlation")
        verdict: dict[str, Any] = {"assured": False, "caveats": ["no pair could be tested"]}
        about_fit = []

        if len(rows):
            i = asked.i[rows]
            j = asked.j[rows]
            has_predictor = np.isin(i, profile.predictors) | np.isin(j, profile.predictors)
            test = Tests(dataset, null, allows_exact=bool(has_predictor.all())).given(given)
            numbers, place = np.unique(number_each(i, j, profile.n_variables), return_inverse=True)
            tested = _tested(test, numbers)

            has_test = np.isfinite(tested.z[place])
            reason[rows[~has_test]] = _NO_TEST
            result.iloc[rows[has_test], 2:] = _figures(test, tested)[place[has_test]]

            passing = tested.passing(_USUAL_RATE)
            assurance = Assurance.of(test, passing, _USUAL_RATE, intake, is_direct)
            about_fit = assurance.warnings
            about_data += about_shared_structure(dataset, of_factors=not test.conditions_on_all)
            verdict = assurance.record()
        adjustment = intake.adjustment_record(dataset)

    if isinstance(pairs, Network):
        result["same_sign"] = _same_sign(table, result.iloc[:, 2])
    result["reason"] = reason
    about_data += about_reasons(reason, "pairs")
    for message in about_data:
        warn(message)
    for message in about_fit:
        warn(message, FitWarning)
    messages = [*intake.reading_warnings, *intake.warnings, *about_data, *about_fit]
    result.attrs = {
        "given": given,
        "n_pairs": len(result),
        "n_untested": int(np.count_nonzero(reason != "")),
        "n_samples": profile.n_samples,
        **verdict,
        "adjustment": adjustment,
        "warnings": list(dict.fromkeys(map(str, messages))),
    }
    return result


# Otherwise pytest would run it as a test, in any module that imports it.
test_pairs.__test__ = False  # type: ignore[attr-defined]


def _with_ends_as_targets(intake: Intake, asked: NamedPairs) -> Intake:
    """Only the variables of the pairs need their neighbours."""
    ends = np.union1d(asked.i[asked.is_found], asked.j[asked.is_found])
    return replace(intake, recipe=replace(intake.recipe, targets=ends))


def _reasons(asked: NamedPairs, profile: Profile, names: pd.Index) -> np.ndarray:
    """For each row, why it cannot be tested, or ""."""
    variables = profile.variables
    explained = " (or wholly explained by the adjustment)" if profile.chain else ""
    troubles = {
        CONSTANT: f"is constant{explained}",
        TOO_FEW: f"has fewer than {profile.measure.min_overlap} values",
    }
    reason = asked.reason.copy()
    for ends in asked.j, asked.i:
        for row in np.flatnonzero(asked.is_found & ~variables.usable[ends]):
            variable = ends[row]
            if variables.status[variable] == DUPLICATE:
                trouble = f"is a duplicate of {names[variables.representative[variable]]!r}"
            else:
                trouble = troubles[variables.status[variable]]
            reason[row] = f"{names[variable]!r} {trouble}"
    return reason


def _tested(test: PairTest, numbers: np.ndarray) -> TestedPairs:
    # Every p-value and interval is shown, so even the weakest pair needs its own variance.
    estimates = test.evaluate(numbers, notable_z=0.0)
    n_tests = np.count_nonzero(np.isfinite(test.null.z_values(estimates)))
    return TestedPairs.of(numbers, estimates, test.null, max(int(n_tests), 1))


def _blank_table(asked: NamedPairs, estimate: str) -> pd.DataFrame:
    figures = dict.fromkeys([estimate, "ci_low", "ci_high", "p_value", "q_value"], np.nan)
    return pd.DataFrame({"source": asked.source, "target": asked.target, **figures})


def _figures(test: PairTest, tested: TestedPairs) -> np.ndarray:
    """Pairs x the five figures of `_blank_table`."""
    low, high = test.null.intervals(tested.estimates)
    return np.column_stack([tested.estimates["r"], low, high, tested.p_value, tested.q_value])


def _same_sign(edges: pd.DataFrame, estimates: pd.Series) -> pd.Series:
    """Against the edges' figure of the same kind, if they have one, and otherwise their other."""
    kinds = [estimates.name, "partial_correlation", "correlation"]
    earlier = edges[next(kind for kind in kinds if kind in edges)]
    product = earlier.to_numpy() * estimates
    return (product > 0).astype("boolean").mask(product.isna())
