"""Solvers run straight on a dense matrix, and generated matrices that are as hard as real ones."""

import numpy as np

from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.rows import MemoryRows
from dask_npn._solvers.problem import Alphas, Problems
from tests.references import adjusted_spearman


def held(R):
    return TabulatedR(MemoryRows(np.ascontiguousarray(R)), np.ones(len(R), bool), R.diagonal())


def solve(method, R, first, second=(), n=50, targets=None, candidates=None):
    targets = np.arange(len(R)) if targets is None else np.asarray(targets)
    problems = Problems(targets, candidates, Alphas.of(first, second))
    return method.solve(held(R), problems, n, lambda: None)


def hard_matrix(seed, n, p, tied=False):
    """Like expression data: a few strong factors, close pairs, p above n, and so indefinite."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(size=(n, p))
    X[:, 1::5] = X[:, :-1:5] + 0.4 * rng.normal(size=X[:, 1::5].shape)
    return adjusted_spearman(np.median(X, axis=0) < X if tied else X)


def weighted(R, seed):
    weights = np.random.default_rng(seed).uniform(0.45, 1, len(R))
    return R * np.outer(weights, weights)
