"""A fitted distribution as arrays and builtins, which any later release can unpickle."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._distribution.effects import Basis
from dask_npn._distribution.gaussian import Gaussian
from dask_npn._distribution.marginals import Marginals
from dask_npn._errors import InputError
from dask_npn._intake.covariate_terms import Categories, Covariates, Quantity, Term
from dask_npn._nonparanormal.covariates import Encoding

FORMAT = 1
_TERMS: dict[str, type[Term]] = {"categories": Categories, "quantity": Quantity}


class Distribution(NamedTuple):
    """The scores of a sample with the design row c are N(effects c, Sigma)."""

    marginals: Marginals
    encoding: Encoding
    effects: np.ndarray  # (p, q)
    gaussian: Gaussian


def to_state(distribution: Distribution) -> dict[str, Any]:
    """Pickles hold this. A change of its keys, or of their meaning, needs a new `FORMAT`."""
    encoding = distribution.encoding
    gaussian = distribution.gaussian
    return {
        "format": FORMAT,
        "knots": distribution.marginals.knots,
        "terms": [(_kind_of(term), asdict(term)) for term in encoding.covariates.terms],
        "centre": encoding.basis.centre,
        "rotation": encoding.basis.rotation,
        "constant": encoding.basis.constant,
        "training_design": encoding.training_design,
        "effects": distribution.effects,
        "loadings": gaussian.loadings,
        "coefficients": gaussian.coefficients.data,
        "parents": gaussian.coefficients.indices,
        "first_parents": gaussian.coefficients.indptr,
        "variances": gaussian.variances,
        "order": gaussian.order,
    }


def from_state(state: dict[str, Any]) -> Distribution:
    """The result shares the state's arrays."""
    if state["format"] > FORMAT:
        raise InputError(
            f"This Nonparanormal has format {state['format']}, from a later release. Upgrade "
            "dask_npn, or fit it again."
        )
    p = len(state["variances"])
    covariates = Covariates(tuple(_TERMS[kind](**fields) for kind, fields in state["terms"]))
    basis = Basis(state["centre"], state["rotation"], state["constant"])
    entries = (state["coefficients"], state["parents"], state["first_parents"])
    coefficients = sparse.csr_array(entries, (p, p))
    return Distribution(
        marginals=Marginals(state["knots"]),
        encoding=Encoding(covariates, basis, state["training_design"]),
        effects=state["effects"],
        gaussian=Gaussian(state["loadings"], coefficients, state["variances"], state["order"]),
    )


def _kind_of(term: Term) -> str:
    return next(kind for kind in _TERMS if isinstance(term, _TERMS[kind]))
