"""A plain fit says when its edges come from chance, depth or a common factor."""

import numpy as np
import pytest

import dask_npn as npn
from benchmarks import _known_graphs as known
from tests.references import ESTIMATORS

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(100, 1000))


def assert_predicted(model, X):
    with pytest.warns(npn.FitWarning, match="Chance alone would give"):
        network = model.fit(X).network_
    assert network.metadata["chance_edges"] == pytest.approx(network.n_edges, rel=0.35)
    assert "chance" in repr(network)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_edges_of_noise_are_predicted(estimator):
    assert_predicted(estimator(), NOISE)


@pytest.mark.parametrize(
    ("X", "settings"),
    [
        (NOISE, {"correlation": "kendall"}),
        (NOISE, {"covariates": RNG.normal(size=(100, 30))}),
        (NOISE, {"predictors": [f"x{k}" for k in range(30)]}),
        (np.where(RNG.random((100, 500)) < 0.2, np.nan, NOISE[:, :500]), {}),
        (RNG.random((500, 300)) < 0.01, {}),
    ],
    ids=["kendall", "covariates", "predictors", "gaps", "rare binaries"],
)
def test_also_with_other_measures_gaps_and_ties(X, settings):
    assert_predicted(npn.Dantzig(**settings), X)


@pytest.mark.parametrize(("n", "p"), [(300, 1000), (2000, 100), (300, 12)])
@pytest.mark.parametrize("graph", ["chain", "scale-free", "2", "3", "4"])
def test_sparse_graphs_have_no_factor_and_no_depth(graph, n, p):
    Z = known.latent(graph, n, max(p, 20 if graph in "34" else 0), 0)[0]
    for X in Z, np.floor(20 * np.exp(Z)):
        said = " ".join(npn.AdaptiveDantzig().fit(X).network_.metadata["warnings"])
        assert "hidden_factors" not in said
        assert "normalize" not in said
    assert npn.correlation(Z, hidden_factors="auto").attrs["hidden_factors"] == 0


def test_factors_and_depth_are_warned_of_until_they_are_removed():
    Z = known.latent("chain", 300, 200, 0)[0]
    for X, advice in [
        (known.with_factors(Z, 3, RNG), {"hidden_factors": "auto", "whiten": True}),
        (known.as_counts(Z, 50, RNG), {"normalize": "depth"}),
        (known.as_counts(Z[:60, :12] / 3, 100, RNG), {"normalize": "depth"}),
    ]:
        with pytest.warns(npn.DataWarning) as caught:
            npn.AdaptiveDantzig().fit(X)
        assert caught[0].message.args[0].advice == advice
        said = " ".join(npn.AdaptiveDantzig(**advice).fit(X).network_.metadata["warnings"])
        assert next(iter(advice)) not in said
