"""Solvers run straight on a dense matrix, and generated matrices that are as hard as real ones."""

import numpy as np
import pytest
from scipy import optimize

import dask_npn as npn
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


def dense_optimum(R, k, alpha, weights, kind):
    """The least objective of column k's LP, or None. Infinite weights leave variables out."""
    covered = np.isfinite(weights)
    covered[k] = kind != "dantzig"
    A, w = R[np.ix_(covered, covered)], weights[covered]
    own = (np.flatnonzero(covered) == k).astype(float)
    b = R[covered, k] if kind == "dantzig" else R[k, k] * own
    if kind == "columnwise":
        rows = np.vstack([A, -A]) - alpha * np.outer(np.tile(w, 2), own)
        bounds = np.r_[b, -b]
    else:
        rows = np.vstack([A, -A])
        bounds = np.r_[alpha * w + b, alpha * w - b]
    options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    answer = optimize.linprog(np.tile(w, 2), np.hstack([rows, -rows]), bounds, options=options)
    assert answer.status in (0, 2), answer.message
    return answer.fun


def assert_solves(x, R, k, alpha, weights, kind):
    """x is feasible for column k's LP, and has its least objective."""
    covered = np.isfinite(weights)
    covered[k] = kind != "dantzig"
    b = R[:, k] if kind == "dantzig" else R[k, k] * np.eye(len(R))[k]
    bound = alpha * x[k] if kind == "columnwise" else alpha
    assert not x[~covered].any()
    assert (np.abs(R @ x - b)[covered] <= bound * weights[covered] + 1e-6).all()
    best = dense_optimum(R, k, alpha, weights, kind)
    assert weights[covered] @ np.abs(x[covered]) == pytest.approx(best, rel=2e-6, abs=1e-6)


def kind_of(model):
    if isinstance(model, npn.CLIME):
        return "columnwise" if model.columnwise else "clime"
    return "dantzig"
