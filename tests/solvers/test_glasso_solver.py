import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, stats
from sklearn.covariance import graphical_lasso as sklearn_graphical_lasso

from dask_npn._errors import InputError, SolverError
from dask_npn._solvers.glasso import certificate as glasso_certificate
from dask_npn._solvers.glasso import dense as glasso
from dask_npn._solvers.glasso.dense import Unbounded, graphical_lasso, memory_needed
from dask_npn._solvers.glasso.inverse import Factorization
from dask_npn._solvers.glasso.penalty import Penalty
from dask_npn._solvers.glasso.projection import nearest_correlation, projection_memory_needed


def adjust(rho):
    R = np.sin(np.pi / 6 * rho) + np.sin(np.pi / 6 * rho.T)
    np.fill_diagonal(R, 1.0)
    return R


def spearman(table):
    return adjust(np.corrcoef(stats.rankdata(table, axis=0), rowvar=False))


def factor_model(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return spearman(rng.normal(size=(n, p)) + rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)))


def arbitrary_symmetric(p, seed):
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (p, p)), 1)
    return upper + upper.T + np.eye(p)


# Section 2.3 of the paper. Its best chance of being positive definite is with 0.7167 lowered
# and 0 raised by alpha, which succeeds once 1 + alpha > 2 (0.7167 - alpha)^2.
PAPER = adjust(np.array([[1, 0.7, 0], [0.7, 1, 0.7], [0, 0.7, 1]]))
PAPER_THRESHOLD = optimize.brentq(lambda a: 1 + a - 2 * (PAPER[0, 1] - a) ** 2, 0, 0.1)


def measure(R, alpha, theta):
    """Breaches per column and the relative duality gap, by dense NumPy."""
    penalty = alpha * (1 - np.eye(len(R)))
    slope = np.linalg.inv(theta) - R
    mended = np.where(theta != 0, penalty * np.sign(theta), np.clip(slope, -penalty, penalty))
    primal = -np.linalg.slogdet(theta)[1] + (R * theta + penalty * np.abs(theta)).sum()
    dual = 2 * np.log(np.linalg.cholesky(R + mended).diagonal()).sum() + len(R)
    return np.abs(slope - mended).max(axis=0), (primal - dual) / max(1, abs(primal))


def assert_optimal(R, alpha, result, tolerance=1e-6):
    theta = result.precision.toarray()
    assert isinstance(result.precision, sparse.csr_array)
    assert result.precision.has_canonical_format
    assert result.precision.data.all()
    np.testing.assert_array_equal(theta, theta.T)
    assert np.linalg.eigvalsh(theta)[0] > 0
    violation, gap = measure(R, alpha, theta)
    np.testing.assert_allclose(result.violation, violation, rtol=0, atol=1e-9)
    assert result.violation.max() <= tolerance
    assert gap - 1e-10 <= result.gap <= tolerance
    assert result.log_determinant == pytest.approx(np.linalg.slogdet(theta)[1], abs=1e-8)


@pytest.mark.parametrize("alpha", [0.05, 0.3, 0.7])
def test_agrees_with_scikit_learn(alpha):
    R = factor_model(200, 35)
    expected = sklearn_graphical_lasso(R, alpha, tol=1e-9, enet_tol=1e-12, max_iter=1000)[1]
    result = graphical_lasso(R, alpha, tolerance=1e-9)
    assert_optimal(R, alpha, result, 1e-9)
    np.testing.assert_allclose(result.precision.toarray(), expected, atol=1e-6)


def test_closed_forms():
    np.testing.assert_array_equal(graphical_lasso(np.eye(1), 0.1).precision.toarray(), [[1]])
    R = factor_model(200, 8)
    np.testing.assert_array_equal(graphical_lasso(R, 1).precision.toarray(), np.eye(8))
    unpenalized = graphical_lasso(R, 0, tolerance=1e-10).precision.toarray()
    np.testing.assert_allclose(unpenalized, np.linalg.inv(R), atol=1e-7)
    mirrored = graphical_lasso(np.array([[1, -1], [-1, 1]]), 0.01).precision.toarray()
    np.testing.assert_allclose(mirrored, np.linalg.inv([[1, -0.99], [-0.99, 1]]), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "n", "p", "alpha"),
    [
        ("riboflavin", 20, 60, 0.1),
        ("riboflavin", 20, 60, 0.01),
        ("riboflavin", 71, 300, 0.3),
        ("isoprenoid", 118, 39, 0.001),
        ("isoprenoid_downstream", 118, 300, 0.2),
    ],
)
def test_indefinite_real_data(name, n, p, alpha, dataset):
    R = spearman(dataset(name).iloc[:n, :p])
    assert np.linalg.eigvalsh(R)[0] < 0
    assert_optimal(R, alpha, graphical_lasso(R, alpha))


@pytest.mark.parametrize("alpha", [0, 0.001, 0.99 * PAPER_THRESHOLD])
def test_the_papers_example_is_unbounded_below_its_threshold(alpha):
    with pytest.raises(Unbounded, match="no solution"):
        graphical_lasso(PAPER, alpha)


def test_the_papers_example_is_solved_above_its_threshold():
    alpha = 1.01 * PAPER_THRESHOLD
    assert_optimal(PAPER, alpha, graphical_lasso(PAPER, alpha))


@pytest.mark.parametrize(("R", "alpha"), [(np.ones((2, 2)), 0), (PAPER, PAPER_THRESHOLD + 1e-13)])
def test_a_borderline_problem_ends_without_a_claim(R, alpha):
    with pytest.raises(SolverError, match="larger alpha") as caught:
        graphical_lasso(R, alpha)
    assert not isinstance(caught.value, Unbounded)


@given(st.integers(2, 40), st.floats(0.01, 0.9), st.integers(0, 1000))
def test_any_symmetric_matrix_is_solved_or_proved_unbounded(p, alpha, seed):
    R, directions = arbitrary_symmetric(p, seed), []

    def record(R, penalty, direction):
        directions.append(direction.toarray())
        return glasso_certificate.proves_unbounded(R, penalty, direction)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(glasso, "proves_unbounded", record)
        patch.setattr(glasso, "try_negative_part", lambda R, *_: (False, np.linalg.eigvalsh(R)[0]))
        try:
            result = graphical_lasso(R, alpha)
        except Unbounded:
            result = None
    if result is None:
        D = directions[-1] - np.linalg.eigvalsh(directions[-1])[0] * np.eye(p)
        assert (R * D).sum() + alpha * (np.abs(D).sum() - D.trace()) < 0
    else:
        assert_optimal(R, alpha, result)


def test_a_start_that_diverges_is_replaced():
    with pytest.raises(Unbounded):
        graphical_lasso(arbitrary_symmetric(100, 0), 0.05, start=sparse.eye_array(100))


def test_the_negative_part_proves_only_what_is_true():
    def attempt(alpha):
        return glasso_certificate.try_negative_part(PAPER, Penalty.of(alpha, 3), np.empty((3, 3)))

    assert attempt(0.99 * PAPER_THRESHOLD) == (True, pytest.approx(1 - 2**0.5 * PAPER[0, 1]))
    assert not attempt(1.0001 * PAPER_THRESHOLD)[0]


@pytest.mark.parametrize(("p", "degree"), [(1, 0), (65, 0), (128, 1), (300, 2), (200, 40)])
def test_sparse_inverse_agrees_with_numpy(p, degree):
    edges = arbitrary_symmetric(p, 0) * (np.abs(arbitrary_symmetric(p, 1)) < 2 * degree / p)
    edges[0] = edges[:, 0] = 0.1 * (degree > 0)
    lowest = np.linalg.eigvalsh(edges)[0]
    factorization = Factorization(sparse.csr_array(edges + np.eye(p)), -lowest - 0.9)
    matrix = edges + (0.1 - lowest) * np.eye(p)
    assert factorization.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    inverse = factorization.into_inverse()[np.ix_(factorization.places, factorization.places)]
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-11)
    for shift in (-lowest - 1e-6, -100.0):
        assert np.isnan(Factorization(sparse.csr_array(edges), shift).log_determinant)


def test_certificates_reject_wrong_answers():
    R = factor_model(50, 10)
    penalty = Penalty.of(0.2, 10)
    wrong = graphical_lasso(R, 0.21).precision
    result = glasso_certificate.certify(R, penalty, wrong)
    violation, gap = measure(R, 0.2, wrong.toarray())
    np.testing.assert_allclose(result.violation, violation, atol=1e-12)
    assert result.gap >= gap > 1e-6
    assert glasso_certificate.certify(R, penalty, -wrong) is None
    # The objective's linear part is negative here, but the direction is not a valid one.
    assert not glasso_certificate.proves_unbounded(R, penalty, -wrong)


def test_warm_starts_give_the_same_answer_and_are_left_alone():
    R = factor_model(30, 70)
    R.flags.writeable = False
    start = -sparse.eye_array(70, format="csr")
    for alpha in (0.8, 0.4, 0.38, 0.03, 0.6):
        before = start.toarray()
        result = graphical_lasso(R, alpha, start=start)
        assert_optimal(R, alpha, result)
        np.testing.assert_array_equal(start.toarray(), before)
        start = result.precision


def test_a_good_start_saves_sweeps():
    R, cold, warm = factor_model(30, 70), [], []
    start = graphical_lasso(R, 0.3, tolerance=1e-9, interrupt=lambda: cold.append(1)).precision
    graphical_lasso(R, 0.3, start=start, interrupt=lambda: warm.append(1))
    assert len(warm) <= 3 < len(cold)


def test_interrupt_stops_the_solver():
    calls = iter(range(3))
    with pytest.raises(StopIteration):
        graphical_lasso(factor_model(30, 70), 0.1, interrupt=lambda: next(calls))


@pytest.mark.parametrize(
    ("R", "options"),
    [
        (np.ones((2, 3)), {}),
        (np.ones((0, 0)), {}),
        (np.array([[1, np.nan], [np.nan, 1]]), {}),
        (np.zeros((2, 2)), {}),
        (np.eye(2), {"alpha": -0.1}),
        (np.eye(2), {"alpha": np.nan}),
        (np.eye(2), {"tolerance": 0}),
        (np.eye(2), {"start": sparse.eye_array(3)}),
    ],
)
def test_bad_input_is_refused(R, options):
    with pytest.raises(InputError):
        graphical_lasso(R, **{"alpha": 0.1} | options)


@pytest.mark.parametrize(
    ("solve", "plan"),
    [
        (lambda R: graphical_lasso(R, 0.1), memory_needed),
        (nearest_correlation, projection_memory_needed),
    ],
)
@pytest.mark.parametrize("p", [5, 300])
def test_planned_memory_covers_the_allocations(solve, plan, p):
    R = factor_model(40, p)
    solve(R[:5, :5])
    tracemalloc.start()
    try:
        solve(R)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert R.nbytes + peak <= plan(p)


@pytest.mark.parametrize("R", [PAPER, factor_model(10, 30), arbitrary_symmetric(20, 1)])
def test_projection_agrees_with_alternating_projections(R):
    expected, correction = R.copy(), 0.0
    for _ in range(1000):
        values, vectors = np.linalg.eigh(expected - correction)
        positive = vectors * np.maximum(values, 0) @ vectors.T
        correction = positive - (expected - correction)
        expected = positive
        np.fill_diagonal(expected, 1.0)
    nearest = nearest_correlation(R)
    np.testing.assert_allclose(nearest, expected, atol=1e-5)
    np.testing.assert_array_equal(nearest, nearest.T)
    np.testing.assert_array_equal(nearest.diagonal(), 1.0)
    assert np.linalg.eigvalsh(nearest)[0] > 0.99e-6
    assert_optimal(nearest, 0.001, graphical_lasso(nearest, 0.001))


def test_projection_leaves_a_positive_definite_matrix_alone():
    R = factor_model(200, 10)
    np.testing.assert_array_equal(nearest_correlation(R), R)
