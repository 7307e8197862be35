"""A matrix whose diagonal is below 1, as measures that weight their variables give."""

import numpy as np
import pytest

from dask_npn._solvers.glasso.method import Components
from dask_npn._solvers.losses import deviance, held_out_loss
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import CLIME, DANTZIG, LASSO
from tests.references import adjusted_spearman, column_problem, least_objective, sample
from tests.solvers.dense import hard_matrix, held, solve, weighted

DEFINITE = weighted(adjusted_spearman(sample(200, 12)), 0)
INDEFINITE = weighted(hard_matrix(1, 14, 18), 1)


@pytest.mark.parametrize("solver", ["highs", "parametric"])
@pytest.mark.parametrize("kind", [CLIME, DANTZIG])
@pytest.mark.parametrize("R", [DEFINITE, INDEFINITE], ids=["definite", "indefinite"])
def test_both_stages_solve_the_dense_lp(R, kind, solver):
    method, p = Nodewise(kind, solver, 100), len(R)
    scale = R.diagonal() if kind == CLIME else np.ones(p)
    first, second = (
        solve(method, R, [0.06], later).matrix(p).toarray() * scale for later in ([], [0.004])
    )
    assert np.count_nonzero(second) > 1.2 * p
    for k in range(p):
        A, b, covered = column_problem(R, k, kind == CLIME)
        adaptive = 1 / (np.abs(first[covered, k]) + 1 / 50)
        for x, alpha, w in (first, 0.06, np.ones(len(b))), (second, 0.004, adaptive):
            assert (np.abs(A @ x[covered, k] - scale[k] * b) - alpha * w).max() < 1e-6
            best = least_objective(A, scale[k] * b, alpha, w)
            assert w @ np.abs(x[covered, k]) == pytest.approx(best, rel=1e-6, abs=1e-9)


METHODS = [*(Nodewise(kind, "auto", 100) for kind in (CLIME, DANTZIG, LASSO)), Components(False)]


@pytest.mark.parametrize("method", METHODS, ids=["clime", "dantzig", "lasso", "glasso"])
def test_without_a_penalty_every_method_gives_the_inverse(method):
    R, inverse = DEFINITE, np.linalg.inv(DEFINITE)
    theta = method.theta(solve(method, R, [1e-8]))
    np.testing.assert_allclose(theta.matrix(12).toarray(), inverse, atol=1e-3)
    np.testing.assert_allclose(theta.figures["diagonal"][0], inverse.diagonal(), atol=1e-3)
    inflation = inverse.diagonal() * R.diagonal()
    assert deviance(theta, held(R), 50) == pytest.approx(-50 * np.log(inflation).sum())
    assert held_out_loss(theta, held(R), held(R), 0.2) == pytest.approx(
        -np.log(inflation).sum() / 2
    )


@pytest.mark.parametrize("method", METHODS[1:], ids=["dantzig", "lasso", "glasso"])
def test_an_empty_graph_has_the_inverse_of_the_diagonal_and_no_loss(method):
    theta = method.theta(solve(method, DEFINITE, [2.0]))
    np.testing.assert_allclose(theta.matrix(12).toarray(), np.diag(1 / DEFINITE.diagonal()))
    assert held_out_loss(theta, held(DEFINITE), held(DEFINITE), 0.2) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("project", [False, True])
def test_the_graphical_lasso_meets_its_conditions(project):
    R, method = INDEFINITE, Components(project)
    assert np.linalg.eigvalsh(R)[0] < 0
    path = solve(method, R, [0.45, 0.05])
    scores = method.ebic(path, held(R), 14, 18, 0.0)
    for alpha, level, score in zip([0.45, 0.05], path.levels(), scores, strict=True):
        theta = level.matrix(18).toarray()
        slope, edges = np.linalg.inv(theta) - R, (theta != 0) & ~np.eye(18, dtype=bool)
        np.testing.assert_allclose(slope.diagonal(), 0, atol=1e-5)
        assert edges.any()
        if not project:
            assert np.abs(slope).max() <= alpha + 1e-5
            np.testing.assert_allclose(slope[edges], alpha * np.sign(theta[edges]), atol=1e-5)
            fit = np.trace(R @ theta) - 18 - np.linalg.slogdet(theta)[1]
            assert score == pytest.approx(14 * fit + np.log(14) * edges.sum() / 2, abs=1e-2)
