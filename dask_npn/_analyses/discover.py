"""The recommended analysis: the certified fit on whitened scores, less its chance edges."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._analyses.testing.assurance import Assurance
from dask_npn._analyses.testing.choosing import Tests
from dask_npn._analyses.testing.pair_test import PairTest
from dask_npn._analyses.testing.plain_fit import edge_numbers, plain_fit
from dask_npn._analyses.testing.twin_variables import about_twin_variables
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._estimators.diagnostics.fit_warnings import about_columns, about_no_discovery
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._estimators.network_builder import Findings
from dask_npn._estimators.nodewise import AdaptiveDantzig
from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.pairs import pair_ends
from dask_npn._io.annotations.names import nearest
from dask_npn._messages import listing
from dask_npn._network.graph.pairs import with_names
from dask_npn._network.network import Network
from dask_npn._stages.columns.assembling import assemble


def discover(X: Any, fdr: float = 0.05, **parameters: Any) -> Network:
    """Find each variable's closest partners, at a false discovery rate.

    It whitens the scores, fits `AdaptiveDantzig`, and keeps the selected edges that are *linked*:
    whose whitened correlation is not 0. The fit prefers direct partners, but only the further
    column `q_direct` tests if a link is *direct*: if it remains when the neighbours of both
    variables are held fixed. That stronger claim needs far more samples.

    Parameters
    ----------
    X : array, table, path or URL
        Anything that `read` takes, with samples in rows.
    fdr : float
        The share of the edges that may not be linked at all, on average.
    **parameters
        Those of `AdaptiveDantzig`, such as `normalize`, `covariates`, `subjects`, `time` and
        `store`. Here `whiten` is True unless it is given.

    Returns
    -------
    Network
        Its edges have the fit's `partial_correlation`, the whitened `correlation`, the `p_value`
        and `q_value` of being linked, by which they are ordered, and `q_direct`.
        ``metadata["significance"]`` says whether the rate is `assured`, and if not the `caveats`.

    Examples
    --------
    >>> from dask_npn import simulate
    >>> network = discover(simulate("chain", 200, 30, random_state=0).data)
    >>> network.n_edges, network.metadata["significance"]["assured"]
    (29, True)
    """
    if isinstance(X, Estimator):  # as the other analyses are called
        raise InputError(
            "discover takes the data first, and no estimator. Give the estimator's parameters to "
            "discover itself, as in discover(X, covariates='batch')."
        )
    fdr = check.between("fdr", fdr, 0, 1)
    model = _model(parameters)
    check_model(model, "test")

    with model._started(X) as (dataset, tuner, builder):
        profile = dataset.profile
        fit = plain_fit(dataset, tuner)
        precision = assemble(dataset, tuner.method, fit.columns).precision

        # Every pair that the fit did not select counts as p = 1. Filtering the list of all linked
        # pairs would not hold the rate: the fit prefers the chance correlations among them.
        tests = Tests(dataset, first_stage=fit.first_stage)
        edges = _tested(tests.linked, edge_numbers(precision)).passing(fdr)
        as_direct = _tested(tests.direct, edges.numbers)

        assurance = Assurance.of(tests.linked, edges, fdr, builder.intake, is_direct=False)
        of_direct = Assurance.of_further_claim(tests.direct, as_direct.passing(fdr))
        about_data = about_shared_structure(dataset)
        about_data += about_twin_variables(dataset, edges, builder.names)

    columns = fit.diagnostics(profile.n_variables)
    about_fit = assurance.warnings
    if of_direct.caveats and not assurance.caveats:
        about_fit.append(_about_q_direct(of_direct))
    where = f"at alpha={fit.choice.alpha:.4g}"
    about_fit += about_columns(builder.names, columns, where, precision.diagonal() <= 0)
    if not edges:
        about_fit.append(about_no_discovery(profile, fdr))

    record = {
        "fdr": fdr,
        "n_pairs": profile.n_pairs,
        "claim": "linked",
        **assurance.record(),
        "direct_scale": tests.direct.null.scale,
        "direct_assured": not assurance.caveats and not of_direct.caveats,
    }
    findings = Findings(
        precision=_only(edges.numbers, precision),
        columns=columns,
        choice=fit.choice,
        about_data=about_data,
        about_fit=about_fit,
        record={"significance": record},
        edge_annotations=_edge_table(edges, as_direct, builder.names),
    )
    return builder.announce(builder.build(findings))


def _model(parameters: dict[str, Any]) -> AdaptiveDantzig:
    known = pd.Index(list(AdaptiveDantzig().get_params()))
    unknown = [name for name in parameters if name not in known]
    if unknown:
        raise InputError(
            f"discover has no parameter {listing(unknown)}. {nearest(unknown[0], known)}It takes "
            "those of AdaptiveDantzig. Options of reading go to read(), whose result can be X."
        )
    return AdaptiveDantzig(whiten=True).set_params(**parameters)


def _tested(test: PairTest, numbers: np.ndarray) -> TestedPairs:
    return TestedPairs.of(numbers, test.evaluate(numbers), test.null, test.dataset.profile.n_pairs)


def _only(numbers: np.ndarray, precision: sparse.csr_array) -> sparse.csr_array:
    """The precision matrix without the other edges."""
    p = precision.shape[0]
    upper = sparse.csr_array((np.ones(len(numbers)), pair_ends(numbers, p)), (p, p))
    return sparse.csr_array(precision * (upper + upper.T + sparse.eye_array(p)))


def _about_q_direct(assurance: Assurance) -> str:
    causes = ", and ".join(caveat.cause for caveat in assurance.caveats)
    return (
        f"The column q_direct is not assured: {causes}. Some more of the edges that it calls "
        "direct may be indirect. That they are linked is not in doubt."
    )


def _edge_table(edges: TestedPairs, as_direct: TestedPairs, names: pd.Index) -> pd.DataFrame:
    i, j = pair_ends(edges.numbers, len(names))
    table = pd.DataFrame(
        {
            "correlation": edges.estimates["r"],
            "p_value": edges.p_value,
            "q_value": edges.q_value,
            "q_direct": as_direct.q_value,
        }
    )
    return with_names(table, i, j, names)
