"""A solver that fails is replaced or reported, and HiGHS is left as it was found."""

from concurrent.futures import ThreadPoolExecutor

import dask
import highspy
import pytest

import dask_npn as npn
from dask_npn._solvers.nodewise import rounds
from dask_npn._solvers.problem import FAILED
from tests.references import adjusted_spearman, assert_optimal, sample

X = sample(p=12)


def break_solver(monkeypatch, name, below=float("inf"), is_wrong=False):
    def faulty(sets, kind, alphas, *rest):
        answer = genuine(sets, kind, alphas, *rest)
        if is_wrong:
            answer.x[:] += 0.01
        else:
            answer.state[alphas < below] = FAILED
        return answer

    genuine = getattr(rounds, f"solve_{name}")
    monkeypatch.setattr(rounds, f"solve_{name}", faulty)


@pytest.mark.parametrize("is_wrong", [False, True])
@pytest.mark.parametrize(("broken", "other"), [("parametric", "highs"), ("highs", "parametric")])
def test_the_other_solver_takes_over(monkeypatch, broken, other, is_wrong):
    break_solver(monkeypatch, broken, is_wrong=is_wrong)
    model = npn.CLIME(0.2, solver=broken).fit(X)
    assert set(model.network_.diagnostics["solver"]) == {other}
    assert set(model.network_.diagnostics["status"]) == {"optimal"}
    assert_optimal(model, adjusted_spearman(X))


def test_a_failure_of_both_is_named_as_one(monkeypatch):
    for name in ("highs", "parametric"):
        break_solver(monkeypatch, name, below=0.22)
    with pytest.warns(npn.FitWarning) as caught:
        model = npn.CLIME(0.2, solver="highs").fit(X)
    said = " ".join(str(warning.message) for warning in caught)
    assert "solvers failed on 12" in said
    assert "too many neighbours" not in said
    table = model.network_.diagnostics
    assert table["solver_failed"].all()
    assert table["alpha"].between(0.22, 0.22 * 1.05).all()
    assert_optimal(model, adjusted_spearman(X))


@pytest.mark.parametrize("estimator", [npn.CLIME, npn.AdaptiveDantzig, npn.NeighborhoodLasso])
def test_solvers_that_keep_failing_end_the_fit(monkeypatch, estimator):
    for name in ("highs", "parametric"):
        break_solver(monkeypatch, name)
    with pytest.raises(npn.SolverError, match="solvers failed"):
        estimator(0.1, solver="parametric").fit(X)


def test_the_callers_own_models_keep_their_threads():
    def own_model():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        return highs.run()

    def program():
        statuses = []
        for _ in range(2):  # the second fit meets the caller's scheduler
            with dask.config.set(num_workers=1):
                table = npn.CLIME(0.2, solver="highs").fit(X).network_.diagnostics
            assert set(table["solver"]) == {"highs"}
            statuses.append(own_model())
        highspy.Highs.resetGlobalScheduler(True)
        return statuses

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(program).result() == [highspy.HighsStatus.kOk] * 2
