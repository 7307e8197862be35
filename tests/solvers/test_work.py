"""No column can stall a fit: singular matrices are solved, and all work is counted."""

import numpy as np
import pytest
from scipy import optimize, stats

import dask_npn as npn
from dask_npn._solvers.columns import ENGINES
from dask_npn._solvers.nodewise import highs, ladder, rounds
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import CLIME
from tests.references import adjusted_spearman, assert_optimal, assert_same, sample
from tests.solvers.dense import solve


@pytest.fixture
def no_highs(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("The parametric simplex failed, and HiGHS had to take over.")

    monkeypatch.setattr(rounds, "solve_highs", refuse)


def whitened(X):
    """Normal scores whose leading components are cut down to the median one."""
    Z = stats.norm.ppf(stats.rankdata(X, axis=0) / (len(X) + 1))
    Z = stats.zscore(Z)
    eigenvalues, vectors = np.linalg.eigh(Z @ Z.T)
    eigenvalues, vectors = eigenvalues[1:], vectors[:, 1:]
    shrinkage = np.sqrt(np.minimum(1, np.median(eigenvalues) / eigenvalues))
    return (vectors * shrinkage) @ vectors.T @ Z


def least_feasible_alpha(Z, k):
    """min over v of max |Z'v - e_k|, where Z'Z is R. Every R x is such a Z'v."""
    n, p = Z.shape
    e = (np.arange(p) == k).astype(float)
    rows = np.block([[Z.T, -np.ones((p, 1))], [-Z.T, -np.ones((p, 1))]])
    return optimize.linprog(np.eye(n + 1)[-1], rows, np.r_[e, -e], bounds=(None, None)).fun


def test_a_singular_matrix_is_solved_at_the_first_feasible_rung(no_highs):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 400))
    X[:, 1:12:2] = X[:, :12:2] + 0.3 * rng.normal(size=(50, 6))
    R = np.corrcoef(X.T)
    columns = solve(Nodewise(CLIME, "parametric", 50), R, [0.25], targets=np.arange(12))
    figures = columns.figures[0]
    assert figures["capped"].all()
    assert not figures["failed"].any()
    assert max(figures["violation"].max(), figures["gap"].max()) <= 1e-6
    for k in range(0, 12, 4):
        least = least_feasible_alpha(stats.zscore(X), k)
        assert least <= figures["alpha"][k] < 1.05 * least


@pytest.mark.slow
def test_the_columns_of_a_whitened_proteome_need_no_second_solver(dataset, no_highs):
    Z = whitened(dataset("colon_tumor").dropna(axis=1).to_numpy())
    targets = [79, 191, 491, 742, 783, 1364, 1365]  # each has a near twin
    columns = solve(
        Nodewise(CLIME, "parametric", 97), np.corrcoef(Z.T), [0.28685699], n=97, targets=targets
    )
    figures = columns.figures[0]
    assert figures["capped"].sum() >= 5
    assert not figures["failed"].any()
    assert figures["alpha"].max() < 0.5


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning")
def test_a_column_that_spends_its_work_is_flagged_and_exact_at_a_larger_alpha(monkeypatch):
    X = sample(200, 60)
    unlimited = npn.Dantzig(0.08, solver="parametric").fit(X)
    monkeypatch.setattr(ladder, "work_budget", lambda max_degree: 3e4)
    with pytest.warns(npn.FitWarning, match="limit of work"):
        model = npn.Dantzig(0.08, solver="parametric").fit(X)

    table = model.network_.diagnostics
    flagged = table["solver_failed"].to_numpy()
    assert 0 < flagged.sum() < len(table)
    assert (table["status"][flagged] == "capped").all()
    assert (table["alpha"][flagged] > 0.08).all()
    assert_optimal(model, adjusted_spearman(X), columns=np.flatnonzero(flagged)[:5])
    assert (model.coef_[:, ~flagged] != unlimited.coef_[:, ~flagged]).nnz == 0
    assert_same(model, npn.Dantzig(0.08, solver="parametric", batch_size=7).fit(X))


def test_highs_stops_at_its_count_of_iterations_and_the_other_solver_takes_over(monkeypatch):
    R = adjusted_spearman(sample(200, 30))
    expected = solve(Nodewise(CLIME, "highs", 30), R, [0.05])
    monkeypatch.setattr(highs, "_MOST_ENTRY_VISITS", 0)
    monkeypatch.setattr(highs, "_ITERATIONS_PER_ROW", 0)
    columns = solve(Nodewise(CLIME, "highs", 30), R, [0.05])
    assert (columns.figures["engine"] == ENGINES.index("parametric")).all()
    assert abs(columns.matrix(30) - expected.matrix(30)).max() < 1e-9
