"""The stage that fits the Gaussian of the scores: its factors, and a regression for each variable.

The network only says which variables are neighbours. All numbers come from the plain normal scores
less the covariates, since the other maps of a fit mix samples, and a new sample stands alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._correlation.scores import Scores
from dask_npn._distribution.effects import fit_effects
from dask_npn._distribution.factors import Factors
from dask_npn._distribution.gaussian import Gaussian
from dask_npn._distribution.parents import Ancestry, ancestry
from dask_npn._distribution.regressions import regress
from dask_npn._runtime.checkpoints.keys import batch_name
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._samples.spectrum import gram_product, leading_spectrum, whole_spectrum
from dask_npn._stages import ordering
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.distribution.normal_rows import normal_rows
from dask_npn._stages.distribution.smoothing import choose_smoothing

_MOST_PARENTS = 32
_SAMPLES_PER_PARENT = 4
_MOST_FOR_GRAM = 2048  # samples; the n x n matrix then takes 32 MB
_SPARE = 10  # further directions, which make the leading ones converge
_BYTES_PER_SCORE = 32  # in a task's float64 temporaries


class FittedGaussian(NamedTuple):
    gaussian: Gaussian
    effects: np.ndarray  # (p, q): each variable's coefficients on the design matrix
    ridge: float
    inflation: float  # which the Gaussian's variances include


class _Regression(NamedTuple):
    """What all batches of regressions share."""

    design: np.ndarray
    factors: Factors
    ridge: float


def fit_gaussian(
    dataset: Dataset, precision: sparse.csr_array, design: np.ndarray
) -> FittedGaussian:
    """`precision` has the network's edges, and `design` is the (n, q) matrix of the covariates."""
    n, q = design.shape
    most_parents = min(_MOST_PARENTS, max((n - q) // _SAMPLES_PER_PARENT, 1))
    family = ancestry(_strengths(dataset, precision), dataset.variable_order, most_parents)
    smoothing = choose_smoothing(dataset, design, family)

    factors = _find_factors(dataset, design, smoothing.n_factors)
    regression = _Regression(design, factors, ridge=smoothing.prior_samples / n)
    found = _regress_all(dataset, family, regression)

    coefficients = family.parents.copy()
    coefficients.data = found["coefficients"]
    inflation = smoothing.multiplier * factors.inflation(n - q)
    variances = inflation * found["variances"]
    gaussian = Gaussian(found["loadings"], coefficients, variances, family.order)
    return FittedGaussian(gaussian, found["effects"], regression.ridge, inflation)


def _strengths(dataset: Dataset, precision: sparse.csr_array) -> sparse.csr_array:
    """The sizes of the edges. A duplicate had no part in the fit, and is joined to its twin."""
    representative = dataset.profile.variables.representative
    duplicates = np.flatnonzero(representative != np.arange(len(representative)))
    infinite = np.full(len(duplicates), np.inf)
    twins = sparse.csr_array((infinite, (duplicates, representative[duplicates])), precision.shape)
    one_way = abs(sparse.triu(precision, 1, format="csr")) + twins
    return sparse.csr_array(one_way + one_way.T)


def _find_factors(dataset: Dataset, design: np.ndarray, count: int) -> Factors:
    n, q = design.shape
    if not count:
        return Factors.none(n)
    job = dataset.job
    tasks = [(span,) for span in ordering.long_spans(dataset.profile.n_variables)]
    shared_design = job.executor.share(design)
    trace = 0.0

    def product(columns: np.ndarray | None) -> np.ndarray:
        nonlocal trace
        shared = (dataset.plain.scores(), shared_design, job.executor.share(columns))
        total = np.zeros(())
        trace = 0.0
        for part in job.map("Finding factors", None, _gram_part, lambda: shared, tasks):
            total = total + part.product
            trace += part.trace
        return total

    if n <= _MOST_FOR_GRAM:
        spectrum = whole_spectrum(product)
    else:
        spectrum = leading_spectrum(product, count + _SPARE, dataset.sample_order)
    return Factors.leading(spectrum, count, trace, rank=min(n - q, len(dataset.profile.usable)))


def _regress_all(dataset: Dataset, family: Ancestry, regression: _Regression) -> Record:
    """The records of `_regress_batch`, joined in the order of the variables."""
    job = dataset.job
    parents = family.parents
    n = len(regression.design)

    # A batch and its parents together fill one block.
    height = max(1, dataset.plan.block_size // (_BYTES_PER_SCORE * n))
    batch_numbers = np.cumsum(1 + np.diff(parents.indptr)) // height
    cuts = np.flatnonzero(np.diff(batch_numbers)) + 1
    batches = np.split(np.arange(parents.shape[0]), cuts)
    tasks = {batch_name(batch): (batch, parents[batch]) for batch in batches}

    key = (parents.indptr, parents.indices, regression.design, *regression.factors)
    records = dataset.records("regressions", *key, regression.ridge)

    def shared() -> tuple[object, ...]:
        return dataset.plain.scores(), job.executor.share(regression)

    parts = list(job.map("Regressions", records, _regress_batch, shared, tasks))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


# The tasks


class _GramPart(NamedTuple):
    product: np.ndarray
    trace: float


def _gram_part(
    scores: Scores, design: np.ndarray, columns: np.ndarray | None, span: slice
) -> _GramPart:
    product = np.zeros(())
    trace = 0.0
    for part in ordering.short_spans(scores, span):
        rows = normal_rows(scores, np.arange(part.start, part.stop))
        residuals = fit_effects(rows, design).residuals
        product = product + gram_product(residuals, columns)
        trace += float(np.nansum(np.square(residuals)))
    return _GramPart(product, trace)


def _regress_batch(
    scores: Scores, regression: _Regression, batch: np.ndarray, parents: sparse.csr_array
) -> Record:
    needed = np.union1d(batch, parents.indices)
    effects = fit_effects(normal_rows(scores, needed), regression.design)
    loadings, remainder = regression.factors.split(effects.residuals)

    children = np.searchsorted(needed, batch)
    renumbered = (parents.data, np.searchsorted(needed, parents.indices), parents.indptr)
    among_needed = sparse.csr_array(renumbered, (len(batch), len(needed)))
    fit = regress(remainder[children], remainder, among_needed, regression.ridge)
    return {
        "effects": effects.coefficients[children],
        "loadings": loadings[children],
        "coefficients": fit.coefficients,
        "variances": fit.variances,
    }
