"""From solved columns to coefficients and a symmetric precision matrix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._correlation.rows import spans
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.method import Method
from dask_npn._solvers.one_sided import mirror_one_sided
from dask_npn._solvers.problem import CLIME, Alphas
from dask_npn._solvers.refit import refit
from dask_npn._solvers.symmetrize import symmetrize
from dask_npn._stages.dataset import Dataset


class Solution(NamedTuple):
    coefficients: sparse.csc_array
    precision: sparse.csr_array
    shrunk: np.ndarray | None = None  # per column of a refit, whether its block of R had to be


def assemble(dataset: Dataset, method: Method, level: Columns) -> Solution:
    """Both matrices are on the scale of R, whatever weights the problems had."""
    profile, p, shrunk = dataset.profile, dataset.profile.n_variables, None
    if method.refit and len(level.variables):
        coefficients, partial, diagonal, shrunk = _refitted(dataset, method, level)
        if profile.is_restricted:
            partial = mirror_one_sided(partial, profile.problems(Alphas()), rescale=False)
        root = sparse.diags_array(np.sqrt(diagonal))
        theta = root @ (sparse.eye_array(p) - symmetrize(partial, method.symmetrize)) @ root
    else:
        coefficients, theta = level.matrix(p), method.theta(level).matrix(p)
    if (weights := profile.weights) is not None:
        is_precision = method.pilot[0] == CLIME or method.solves_components
        right = weights if is_precision else 1 / weights
        coefficients = sparse.diags_array(weights) @ coefficients @ sparse.diags_array(right)
        theta = sparse.diags_array(weights) @ theta @ sparse.diags_array(weights)
    # Variables without a column are isolated or were not asked for, and get a unit diagonal.
    absent = np.ones(p, bool)
    absent[level.variables] = False
    if absent.any():
        theta = theta + sparse.diags_array(np.where(absent, 1 - theta.diagonal(), 0))
    if profile.is_restricted and not method.refit:
        theta = mirror_one_sided(theta, profile.problems(Alphas()), rescale=True)
    if not method.refit:
        precision = symmetrize(theta, method.symmetrize, method.threshold)
    else:
        precision = symmetrize(theta, "union")
        if method.threshold:  # which is meant for the entries before they lose their shrinkage
            kept = assemble(dataset, replace(method, refit=False), level).precision != 0
            precision = sparse.csr_array(precision * (kept + sparse.eye_array(p, dtype=bool)))
    return Solution(sparse.csc_array(coefficients), precision, shrunk)


def _refitted(
    dataset: Dataset, method: Method, level: Columns
) -> tuple[sparse.csc_array, sparse.csc_array, np.ndarray, np.ndarray]:
    """The coefficients, each column's partial correlations, the diagonal, and who was shrunk."""
    p, weights = dataset.profile.n_variables, dataset.profile.weights
    off = level.rows != level.variables[level.owner]
    owner, rows = level.owner[off], level.rows[off].astype(np.int64)
    tasks = []
    for span in spans(len(level.variables), dataset.plan.batch_size):
        first, last = np.searchsorted(owner, [span.start, span.stop])
        tasks.append((level.variables[span], owner[first:last] - span.start, rows[first:last]))
    parts = dataset.job.run("Refitting", refit, (dataset.matrix(),), tasks)
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    diagonal = np.ones(p) if weights is None else weights**-2
    diagonal[level.variables] = found["diagonal"]
    where = rows, level.variables[owner]
    coefficients = sparse.csc_array((found["coefficient"], where), (p, p))
    if method.pilot[0] == CLIME:  # whose coefficients are the columns of the precision matrix
        solved = sparse.diags_array(np.isin(np.arange(p), level.variables) * diagonal)
        coefficients = (sparse.eye_array(p) - coefficients) @ solved
    partial = sparse.csc_array((found["partial"], where), (p, p))
    return coefficients, partial, diagonal, found["shrunk"]
