"""From a model and its training samples to a distribution, in one job."""

from typing import Any, NamedTuple

from dask_npn._errors import InputError, ResourceError
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._intake import Intake
from dask_npn._machine import granted_memory
from dask_npn._messages import Option, compose, warn
from dask_npn._network.network import Network
from dask_npn._nonparanormal.covariates import Encoding
from dask_npn._nonparanormal.state import Distribution
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.distribution.fitting import fit_gaussian
from dask_npn._stages.distribution.marginals import knot_bytes, read_marginals

_BYTES_PER_DESIGN_CELL = 32  # four copies in float64, while its basis is found


class Fit(NamedTuple):
    distribution: Distribution
    network: Network
    ridge: float
    inflation: float


def fit_distribution(model: Estimator, X: Any) -> Fit:
    _check(model)
    with model._started(X) as (dataset, tuner, builder):
        intake = builder.intake
        _check_memory(intake, dataset)
        encoding = Encoding.learn(intake, dataset.profile.chain)

        choice = tuner.choose(dataset)
        columns = solving.solve(dataset, tuner.method, choice.alphas)
        solution = assemble(dataset, tuner.method, columns)
        built = builder.fitted(solution, columns, choice)
        network = built.network
        about_edges_only = builder.about_untested_fit

        fitted = fit_gaussian(dataset, network.precision, encoding.training_design)
        marginals = read_marginals(dataset.job, intake.X.data, dataset.plan.block_size)

    # The network keeps its other warnings. Chance edges, or none at all, do no harm here.
    for message in built.about_data:
        if message not in about_edges_only:
            warn(message)
    distribution = Distribution(marginals, encoding, fitted.effects, fitted.gaussian)
    return Fit(distribution, network, fitted.ridge, fitted.inflation)


def _check(model: Estimator) -> None:
    check_model(model, "learn a distribution from")
    if not model._measure().is_ranked:
        raise InputError(
            compose(
                "Nonparanormal maps new values through the training ranks, and {given} has none. "
                "Use {spearman}.",
                given=Option("correlation", model.correlation),
                spearman=Option("correlation", "spearman"),
            )
        )
    if model.cross_covariates:
        raise InputError(
            compose(
                "Nonparanormal cannot use {cross}: its model of a new sample adds up the effects "
                "of the covariates. Give one label for each combination of categories among the "
                "{covariates} instead.",
                cross=Option("cross_covariates"),
                covariates=Option("covariates"),
            )
        )
    if model.normalize is not None:
        raise InputError(
            compose(
                "Nonparanormal cannot use {normalize}: a sample's size is the sum of its values, "
                "which is not known of a sample with gaps, or of one that is still to be drawn. "
                "Give the logarithm of each sample's total among the {covariates} instead.",
                normalize=Option("normalize"),
                covariates=Option("covariates"),
            )
        )


def _check_memory(intake: Intake, dataset: Dataset) -> None:
    """The marginals and the design matrix stay in this process, which the plan does not know."""
    job = dataset.job
    needed = knot_bytes(intake.X.data)
    if intake.request is not None and intake.request.covariates is not None:
        n_columns = sum(term.n_columns for term in intake.request.covariates.covariates.terms)
        needed += _BYTES_PER_DESIGN_CELL * intake.n_samples * n_columns
    available = granted_memory()
    if job.executor.is_local:
        needed += dataset.resident_bytes
        available = job.resources.memory
    if needed > available:
        raise ResourceError(
            compose(
                "Nonparanormal keeps the training values and covariates, so this process needs at "
                "least {needed:,.0f} MB, and it has {available:,.0f} MB. Give it more {memory}, "
                "store the values as float32, or fit fewer variables or categories.",
                needed=needed / 1e6,
                available=available / 1e6,
                memory=Option("memory"),
            )
        )
