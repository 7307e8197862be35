"""A certified column is optimal among all p variables, whatever an engine or a working set did."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dask_npn._solvers.nodewise import rounds
from dask_npn._solvers.nodewise.certificate import certify
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import CLIME, DANTZIG, LASSO, Restricted
from dask_npn._solvers.sets import WorkingSets
from tests.references import column_problem, least_objective
from tests.solvers.dense import hard_matrix, held, solve, weighted

SEEDS = st.integers(0, 10**6)


def assert_optimal_among_all(R, kind, columns):
    for level in columns.levels():
        found = level.matrix(len(R)).toarray()
        for k, alpha in zip(level.variables, level.figures["alpha"][0], strict=True):
            A, b, covered = column_problem(R, k, kind == CLIME)
            x = found[covered, k]
            assert np.abs(A @ x - b).max() <= alpha + 1e-6
            best = least_objective(A, b, alpha, np.ones(len(b)))
            assert np.abs(x).sum() == pytest.approx(best, rel=2e-6, abs=1e-9)


@given(seed=SEEDS, kind=st.sampled_from([CLIME, DANTZIG, LASSO]), noise=st.sampled_from([1e-5, 1]))
def test_the_figures_are_those_of_dense_algebra(seed, kind, noise):
    rng, R, alpha = np.random.default_rng(seed), weighted(hard_matrix(seed, 12, 9), seed), 0.1
    sets = WorkingSets.create(np.array([9]), np.arange(9), rng.uniform(0.5, 2, 9))
    held(R).fill(sets)
    answer = Restricted.blank(sets, np.array([[alpha]]))
    A, b, covered = column_problem(R, 0, kind == CLIME)
    b, w = b * (R[0, 0] if kind == CLIME else 1), sets.weights[covered]
    x, y = noise * rng.normal(size=(2, len(b))) * (rng.random((2, len(b))) < 0.6)
    answer.x[0, covered], answer.y[0, covered] = x, y
    proof = certify(sets, kind, np.array([[alpha]]), answer, np.array([[True]]))

    residual, primal = b - A @ x, w @ np.abs(x)
    violation = max((np.abs(residual) - alpha * w).max(), 0)
    dual = (b @ y - alpha * w @ np.abs(y)) / max(1, np.abs(A @ y / w).max())
    if kind == LASSO:
        violation = np.abs(residual - alpha * w * np.sign(x))[x != 0].max(initial=violation)
        dual = x @ residual / alpha
    assert proof.violation.item() == pytest.approx(violation, abs=1e-12)
    assert proof.gap.item() == pytest.approx(abs(primal - dual) / max(primal, 1e-4), abs=1e-9)


@settings(max_examples=12)
@given(
    seed=SEEDS,
    kind=st.sampled_from([CLIME, DANTZIG]),
    solver=st.sampled_from(["auto", "parametric"]),
    path=st.booleans(),
)
def test_columns_are_optimal_among_variables_that_no_working_set_held(seed, kind, solver, path):
    R, alphas = hard_matrix(seed, 25, 70), [0.42, 0.36, 0.3] if path else [0.3]
    columns = solve(Nodewise(kind, solver, 25), R, alphas, targets=[0, 1, 7, 33])
    assert columns.degrees[-1].sum() > 4
    assert_optimal_among_all(R, kind, columns)


def too_short(answer, arguments):
    answer.x[:] *= 0.999


def feasible_but_not_least(answer, arguments):
    sets, kind, alphas, *rest, _ = arguments
    blank = Restricted.blank(sets, alphas)
    other = rounds.solve_parametric.genuine(sets, kind, 0.97 * alphas, *rest, blank)
    answer.x[:], answer.y[:] = other.x, other.y


def with_a_dual_that_is_not_feasible(answer, arguments):
    """The objectives agree, so only the dual constraints can give it away."""
    sets = arguments[0]
    y, best = answer.y.copy(), np.add.reduceat(np.abs(answer.x[0]), sets.start[:-1])
    feasible_but_not_least(answer, arguments)
    worse = np.add.reduceat(np.abs(answer.x[0]), sets.start[:-1])
    answer.y[:] = y * (worse / np.maximum(best, 1e-300))[sets.owner]


@pytest.mark.parametrize("kind", [CLIME, DANTZIG])
@pytest.mark.parametrize(
    "fault", [too_short, feasible_but_not_least, with_a_dual_that_is_not_feasible]
)
def test_an_engine_that_is_slightly_wrong_is_not_believed(monkeypatch, fault, kind):
    def faulty(*arguments):
        answer = faulty.genuine(*arguments)
        fault(answer, arguments)
        return answer

    faulty.genuine = rounds.solve_parametric
    monkeypatch.setattr(rounds, "solve_parametric", faulty)
    R = hard_matrix(3, 25, 40)
    columns = solve(Nodewise(kind, "parametric", 25), R, [0.3], targets=[0, 1, 7])
    assert not columns.figures["capped"].any()
    assert_optimal_among_all(R, kind, columns)
