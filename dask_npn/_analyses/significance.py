"""The edges that pass a test at a chosen false discovery rate."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._analyses.testing.assurance import Assurance
from dask_npn._analyses.testing.caveat import CUT_SHORT
from dask_npn._analyses.testing.choosing import GIVEN, NULLS, Tests
from dask_npn._analyses.testing.plain_fit import edge_numbers, plain_fit
from dask_npn._analyses.testing.twin_variables import about_twin_variables
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._estimators.diagnostics.fit_warnings import about_columns, about_no_discovery
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._estimators.network_builder import Findings
from dask_npn._inference import rates
from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.null import Null
from dask_npn._inference.pairs import pair_ends
from dask_npn._messages import Option, compose
from dask_npn._network.graph.pairs import with_names
from dask_npn._network.network import Network
from dask_npn._solvers.sets import union
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.testing.neighbours import sharing_a_neighbour


def significance(
    model: Estimator,
    X: Any,
    fdr: float = 0.05,
    null: str = "auto",
    *,
    stratify: bool = False,
    given: str = "others",
) -> Network:
    """Test every pair of variables for a direct link, and keep those that pass.

    Each pair gets a t test of the partial correlation of its normal scores, and the pairs are
    chosen by Benjamini and Hochberg's rule. Memory is linear in the variables and the edges.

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
    stratify : bool
        Spend half of the error on the few pairs that share a neighbour, where weak true edges
        mostly lie. It finds more in graphs with triangles, such as protein complexes.
    given : "others" or "nothing"
        "others" holds the other variables fixed, so an edge is a direct link. "nothing" tests the
        correlation of the adjusted scores, and lists every linked pair, direct or not.

    Returns
    -------
    Network
        Its edges have a `partial_correlation` inside [-1, 1] (given nothing, a `correlation`), a
        95% interval (`ci_low`, `ci_high`), `p_value`, `q_value` and `selected`. Its precision has
        a unit diagonal. ``metadata["significance"]`` has the null, its `scale`, whether the rate
        is `assured`, and if not the `caveats`.

    Examples
    --------
    >>> from dask_npn import AdaptiveDantzig, simulate
    >>> X = simulate("chain", 200, 30, random_state=0).data
    >>> significance(AdaptiveDantzig(), X, fdr=0.01).n_edges
    29
    """
    check_model(model, "test")
    fdr = check.between("fdr", fdr, 0, 1)
    null = check.one_of("null", null, NULLS)
    is_direct = check.one_of("given", given, GIVEN) == "others"
    stratify = check.flag("stratify", stratify)
    if stratify and not is_direct:
        raise InputError(
            compose(
                "{stratify} favours pairs that share a neighbour, and with {nothing} those are "
                "linked as a matter of course. Leave one of them out.",
                stratify=Option("stratify", True),
                nothing=Option("given", "nothing"),
            )
        )

    with model._started(X) as (dataset, tuner, builder):
        profile = dataset.profile
        fit = plain_fit(dataset, tuner)
        selected = edge_numbers(
            assemble(dataset, tuner.method.for_selection(), fit.columns).precision
        )

        tests = Tests(dataset, null, fit.first_stage)
        test = tests.given(given)
        favoured = sharing_a_neighbour(tests.neighbours, profile) if stratify else selected[:0]
        candidates = test.search(fdr, also=union(selected, favoured))
        is_favoured = np.isin(candidates.numbers, favoured)
        weights = rates.stratum_weights(is_favoured, len(favoured), profile.n_pairs)
        edges = TestedPairs.of(
            candidates.numbers, candidates.estimates, test.null, profile.n_pairs, weights
        ).passing(fdr)

        assurance = Assurance.of(test, edges, fdr, builder.intake, is_direct, stratify)
        # Conditioning on all other variables takes out most of a factor that they share.
        about_data = about_shared_structure(dataset, of_factors=not test.conditions_on_all)
        if is_direct:
            about_data += about_twin_variables(dataset, edges, builder.names)

    columns = fit.diagnostics(profile.n_variables)
    about_fit = assurance.warnings
    if candidates.is_cut_short:
        about_fit.append(CUT_SHORT)
    where = f"at alpha={fit.choice.alpha:.4g} in the plain fit"
    about_fit += about_columns(builder.names, columns, where)
    if not edges:
        about_fit.append(about_no_discovery(profile, fdr))

    record = {
        "fdr": fdr,
        "n_pairs": profile.n_pairs,
        "claim": "direct" if is_direct else "linked",
        "given": given,
        "stratify": stratify,
        **assurance.record(),
    }
    findings = Findings(
        precision=_with_unit_diagonal(edges, profile.n_variables),
        columns=columns,
        choice=fit.choice,
        about_data=about_data,
        about_fit=about_fit,
        record={"significance": record},
        edge_annotations=_edge_table(edges, test.null, selected, builder.names),
    )
    return builder.announce(builder.build(findings))


def _with_unit_diagonal(edges: TestedPairs, p: int) -> sparse.csr_array:
    """The precision matrix whose partial correlations are the edges' r."""
    upper = sparse.csr_array((edges.estimates["r"], pair_ends(edges.numbers, p)), (p, p))
    return sparse.csr_array(sparse.eye_array(p) - upper - upper.T)


def _edge_table(
    edges: TestedPairs, null: Null, selected: np.ndarray, names: pd.Index
) -> pd.DataFrame:
    i, j = pair_ends(edges.numbers, len(names))
    low, high = null.intervals(edges.estimates)
    table = pd.DataFrame(
        {
            "ci_low": low,
            "ci_high": high,
            "p_value": edges.p_value,
            "q_value": edges.q_value,
            "selected": np.isin(edges.numbers, selected),
        }
    )
    return with_names(table, i, j, names)
