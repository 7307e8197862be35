"""From solved columns to coefficients and a symmetric precision matrix."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._correlation.rows import spans
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.method import Method
from dask_npn._solvers.one_sided import mirror_one_sided
from dask_npn._solvers.problem import Alphas
from dask_npn._solvers.refit import Refit, refit
from dask_npn._solvers.symmetrize import symmetrize
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile


class Solution(NamedTuple):
    """Both matrices are on the scale of R, whatever weights the measure gave the variables."""

    coefficients: sparse.csc_array
    precision: sparse.csr_array
    shrunk: np.ndarray | None = None  # per column of a refit, whether its block of R had to be


def assemble(dataset: Dataset, method: Method, level: Columns) -> Solution:
    """The estimate from the columns of a single level."""
    if method.refit and len(level.variables):
        return _refitted(dataset, method, level)
    return _penalized(dataset.profile, method, level)


def _penalized(profile: Profile, method: Method, level: Columns) -> Solution:
    p = profile.n_variables
    theta = _complete(profile, level, method.theta(level).matrix(p))
    if profile.is_restricted:
        theta = mirror_one_sided(theta, profile.problems(Alphas()), rescale=True)
    precision = symmetrize(theta, method.symmetrize, method.threshold)
    return Solution(_unweighted(profile, method, level.matrix(p)), precision)


def _refitted(dataset: Dataset, method: Method, level: Columns) -> Solution:
    """Theta = D (I - P) D, for the symmetrized partial correlations P and D^2 = diag(Theta)."""
    profile = dataset.profile
    p = profile.n_variables
    identity = sparse.eye_array(p)
    owner = level.owner[level.is_off_diagonal]
    neighbours = level.rows[level.is_off_diagonal].astype(np.int64)
    fit = _least_squares(dataset, level.variables, owner, neighbours)
    places = (neighbours, level.variables[owner])

    diagonal = np.ones(p) if profile.weights is None else profile.weights**-2
    diagonal[level.variables] = fit.diagonal
    coefficients = sparse.csc_array((fit.coefficients, places), (p, p))
    if method.estimates_precision:
        is_solved = np.isin(np.arange(p), level.variables)
        scale = sparse.diags_array(np.where(is_solved, diagonal, 0.0))
        coefficients = (identity - coefficients) @ scale

    partial = sparse.csc_array((fit.partial_correlations, places), (p, p))
    if profile.is_restricted:
        partial = mirror_one_sided(partial, profile.problems(Alphas()), rescale=False)
    root = sparse.diags_array(np.sqrt(diagonal))
    theta = root @ (identity - symmetrize(partial, method.symmetrize)) @ root
    precision = symmetrize(_complete(profile, level, theta), "union")  # undoes rounding only

    if method.threshold:  # which is meant for the entries before they lose their shrinkage
        kept = _penalized(profile, method, level).precision != 0
        precision = sparse.csr_array(precision * (kept + sparse.eye_array(p, dtype=bool)))
    return Solution(_unweighted(profile, method, coefficients), precision, fit.shrunk)


def _least_squares(
    dataset: Dataset, targets: np.ndarray, owner: np.ndarray, neighbours: np.ndarray
) -> Refit:
    """The stage that regresses each target on the neighbours whose `owner` it is."""
    tasks = []
    for span in spans(len(targets), dataset.plan.batch_size):
        start, stop = np.searchsorted(owner, [span.start, span.stop])
        tasks.append((targets[span], owner[start:stop] - span.start, neighbours[start:stop]))
    parts = dataset.job.run("Refitting", refit, (dataset.matrix(),), tasks)
    return Refit._make(np.concatenate(field) for field in zip(*parts, strict=True))


def _complete(profile: Profile, level: Columns, theta: sparse.sparray) -> sparse.sparray:
    """Undo the measure's weights, and give a unit diagonal to the variables without a column.

    Those are isolated, or were not asked for.
    """
    if profile.weights is not None:
        weights = sparse.diags_array(profile.weights)
        theta = weights @ theta @ weights
    has_no_column = np.ones(profile.n_variables, bool)
    has_no_column[level.variables] = False
    if has_no_column.any():
        theta = theta + sparse.diags_array(np.where(has_no_column, 1 - theta.diagonal(), 0))
    return theta


def _unweighted(profile: Profile, method: Method, coefficients: sparse.sparray) -> sparse.csc_array:
    """The solvers saw W R W. For R itself a precision is W Theta W, and a regression W B W^-1."""
    weights = profile.weights
    if weights is not None:
        right = weights if method.estimates_precision else 1 / weights
        coefficients = sparse.diags_array(weights) @ coefficients @ sparse.diags_array(right)
    return sparse.csc_array(coefficients)
