"""The edges that pass a test at a chosen false discovery rate."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._analyses.doubts import CUT_SHORT, about_coarse_separators, about_width
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._estimators.diagnostics import warning_texts
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._inference import rates
from dask_npn._network.network import Network
from dask_npn._solvers.problem import DANTZIG, Alphas
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.profile import Profile
from dask_npn._stages.testing.exact_tests import pairs_given_all
from dask_npn._stages.testing.pair_tests import PairTests

NULLS = ("auto", "empirical", "theoretical")
_ASSURED = 1.05  # the largest scale at which the rate held in simulations


def significance(model: Estimator, X: Any, fdr: float = 0.05, null: str = "auto") -> Network:
    """Test every pair of variables for a direct link, and keep those that pass.

    Each pair gets a t test of the partial correlation of its normal scores, and the pairs are
    chosen by Benjamini and Hochberg's rule. Memory is linear in the number of variables.

    Parameters
    ----------
    model : estimator
        Gives the adjustments, `targets`, `predictors` and `store`, and the plain fit that the
        column `selected` refers to. Its alpha does not affect the tests. It is not changed.
    X : array, table, path or URL
        As for `fit`. A pair is tested on the samples that it and its neighbours all have.
    fdr : float
        The share of the edges that may be false, on average.
    null : "auto", "empirical" or "theoretical"
        With three samples for each variable, "auto" conditions on all other variables, which is
        exact, and widens the null only if samples have heavy tails in common. Otherwise it
        conditions on the neighbours of the pair, and widens the null by as much as random pairs
        exceed it. "empirical" always does that. "theoretical" never widens the null, and on real
        data can give far too many edges.

    Returns
    -------
    Network
        Its edges have a `partial_correlation` inside [-1, 1], a 95% interval (`ci_low`,
        `ci_high`), `p_value`, `q_value` and `selected`. Its precision has a unit diagonal.
        ``metadata["significance"]`` has the null, its `scale`, and whether the rate is `assured`.

    Examples
    --------
    >>> from dask_npn import AdaptiveDantzig, simulate
    >>> X = simulate("chain", 200, 30, random_state=0).data
    >>> significance(AdaptiveDantzig(), X, fdr=0.01).n_edges
    29
    """
    check_model(model, "test")
    fdr, null = check.between("fdr", fdr, 0, 1), check.one_of("null", null, NULLS)
    with model._started(X, is_tested=True) as (dataset, tuner, builder):
        profile, choice, p = dataset.profile, tuner.choose(dataset), dataset.profile.n_variables
        first_stage = None
        if tuner.method.pilot[0] == DANTZIG and choice.alpha == profile.chance:
            # The plain fit and the tests then start from the same neighbours.
            first = Alphas.of([choice.alpha])
            first_stage = solving.solve(dataset, tuner.method, first)
            dataset.solved[tuner.method.columns_key(first)] = first_stage
        columns = solving.solve(dataset, tuner.method, choice.alphas)
        plain = sparse.triu(assemble(dataset, tuner.method.for_selection(), columns).precision, 1)
        selected = plain.row.astype(np.int64) * p + plain.col
        exact = None if null == "empirical" else pairs_given_all(dataset, fdr)
        if exact and null == "theoretical":
            exact = *exact[:2], 1.0
        # Conditioning on all other variables takes out most of a factor that they share.
        builder.about_data += about_shared_structure(dataset, of_factors=exact is None)
        tested = (
            _Tested(*exact, "exact", [], [])
            if exact
            else _given_neighbours(PairTests(dataset, first_stage), selected, null)
        )
        (i, j), r, figures = _passing(tested, profile, fdr, selected)
        upper = sparse.csr_array((r, (i, j)), (p, p))
        doubts = tested.doubts + about_coarse_separators(dataset, upper + upper.T)

    table, capped = builder.column_table(columns, choice)
    where = f"at alpha={choice.alpha:.4g} in the plain fit"
    said = doubts + tested.notes
    said += warning_texts.about_columns(builder.names, capped, np.zeros(p, bool), where, table)
    if not len(r):
        said.append(
            f"The graph is empty: none of {profile.n_pairs:,} pairs passes at a false discovery rate "  # noqa: E501
            f"of {fdr:g}. Fewer variables or more samples give the tests more power."
        )
    record = {"fdr": fdr, "null": tested.null, "scale": tested.scale, "n_pairs": profile.n_pairs}
    edges = pd.DataFrame({"source": builder.names[i], "target": builder.names[j], **figures})
    network = builder.finish(
        sparse.csr_array(sparse.eye_array(p) - upper - upper.T), table, capped, choice, said,
        {"significance": record | {"assured": not doubts}}, edge_annotations=edges,
    )  # fmt: skip
    builder.announce(network)
    return network


class _Tested(NamedTuple):
    numbers: np.ndarray  # i p + j, of the pairs that were evaluated
    pairs: np.ndarray  # their figures
    scale: float
    null: str
    doubts: list[str]  # about the rate
    notes: list[str]


def _given_neighbours(tests: PairTests, selected: np.ndarray, null: str) -> _Tested:
    dataset, profile = tests.dataset, tests.profile
    everyone = [np.arange(profile.n_samples)]
    random = tests.at_random()
    random_pairs = tests.evaluate(random, everyone)[0]
    width, error = rates.null_scale(
        rates.z_values(random_pairs, profile.samples_used, profile.inflation)
    )
    is_scaled = null != "theoretical"
    scale = width if is_scaled else 1.0
    numbers = tests.promising(everyone, scale / math.sqrt(profile.n_effective))
    numbers = np.setdiff1d(np.union1d(numbers, selected), random)
    pairs = np.concatenate([random_pairs, tests.evaluate(numbers, everyone)[0]])
    pairs["left"] -= 1  # for having chosen the neighbours on the same samples
    return _Tested(
        np.concatenate([random, numbers]),
        pairs,
        scale,
        "empirical" if is_scaled else null,
        [about_width(dataset, width, is_scaled)] if width > _ASSURED + 2 * error else [],
        [CUT_SHORT] if tests.is_cut_short else [],
    )


def _passing(
    tested: _Tested, profile: Profile, fdr: float, selected: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray, dict[str, np.ndarray]]:
    """The ends of the pairs that pass, their partial correlations, and their other columns."""
    used, scale = profile.samples_used, tested.scale
    p_value = rates.p_values(rates.z_values(tested.pairs, used, profile.inflation) / scale)
    q_value = rates.q_values(p_value, profile.n_pairs)
    kept = q_value <= fdr
    numbers, pairs = tested.numbers[kept], tested.pairs[kept]
    low, high = rates.intervals(pairs, used, profile.inflation, scale)
    figures = {"ci_low": low, "ci_high": high, "p_value": p_value[kept], "q_value": q_value[kept]}
    figures["selected"] = np.isin(numbers, selected)
    return np.divmod(numbers, profile.n_variables), pairs["r"], figures
