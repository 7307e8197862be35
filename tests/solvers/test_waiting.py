"""Problems that a glance leaves open wait for one pass over all variables, and stay exact."""

import numpy as np
import pytest

from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.rows import MemoryRows
from dask_npn._solvers.matrix import Glance
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.penalties import Penalties
from dask_npn._solvers.problem import CLIME, COLUMNWISE, DANTZIG, LASSO, Alphas, Problems
from tests.solvers.dense import hard_matrix, solve

R = hard_matrix(5, 80, 120)


class HalfBlind(TabulatedR):
    """A glance leaves some vectors open at random. If `overlooks`, broken ones are among them."""

    def __init__(self, overlooks):
        super().__init__(MemoryRows(R), np.ones(len(R), bool), np.ones(len(R)))
        self.overlooks = overlooks
        self.rng = np.random.default_rng(0)
        self.n_glances_left_open = 0
        self.n_passes = 0

    def glance(self, query):
        violated, offenders = super().violators(query)
        is_open = (self.rng.random(len(violated)) < 0.4) & (self.overlooks | ~violated)
        self.n_glances_left_open += is_open.any()
        return Glance(violated & ~is_open, offenders, is_open)

    def violators(self, query):
        self.n_passes += 1
        return super().violators(query)


def solve_on(matrix, method, alphas):
    problems = Problems(np.arange(len(R)), None, Alphas.of(alphas))
    return method.solve(matrix, problems, 50, lambda: None)


def some_penalties():
    first, second = np.nonzero(np.triu(np.abs(R) > 0.6, 1))
    weights = np.resize([np.inf, 0.5, 1, 3], len(first))
    return Penalties.of(len(R), first, second, weights)


@pytest.mark.parametrize("kind", [CLIME, COLUMNWISE, DANTZIG, LASSO])
@pytest.mark.parametrize("alphas", [[0.3], [0.4, 0.3]])
@pytest.mark.parametrize("penalties", [None, some_penalties()])
def test_what_a_glance_overlooks_is_found_later(kind, alphas, penalties):
    method = Nodewise(kind, "parametric", 12, penalties=penalties)
    found = solve_on(HalfBlind(overlooks=True), method, alphas)
    expected = solve(method, R, alphas)
    assert expected.degrees.mean() > 1
    np.testing.assert_allclose(found.figures["alpha"], expected.figures["alpha"])
    for ours, theirs in zip(found.levels(), expected.levels(), strict=True):
        assert abs(ours.matrix(len(R)) - theirs.matrix(len(R))).max() < 1e-8


def test_open_problems_of_all_rounds_share_one_pass():
    matrix = HalfBlind(overlooks=False)
    solve_on(matrix, Nodewise(DANTZIG, "parametric", 50), [0.2])
    assert matrix.n_glances_left_open >= 3
    assert matrix.n_passes <= 2  # the last round's few may all be open, and then do not wait
