"""Every estimator with every correlation, selector, solver and form works, or is refused."""

import itertools
import os

import dask
import numpy as np
import pytest

import dask_npn as npn
from benchmarks._known_graphs import edge_set
from tests.references import ESTIMATORS, assert_same, sample

X = sample(80, 6, model="chain")
SELECTORS = {
    "auto": "auto",
    "cv": npn.CrossValidation(2, n_alphas=3),
    "stars": npn.StARS(0.3, n_subsamples=2, n_alphas=3),
    "ebic": npn.EBIC(n_alphas=3),
}
CORRELATIONS = [
    "spearman",
    *(
        pytest.param(name, marks=pytest.mark.slow)
        for name in ("kendall", "normal-scores", "pearson")
    ),
    "precomputed",
]


@pytest.mark.filterwarnings("ignore::dask_npn.FitWarning")
@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize("correlation", CORRELATIONS)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_combination(estimator, correlation, selector):
    given = correlation == "precomputed"
    data = np.corrcoef(X.T) if given else X
    solvers = [{"solver": name} for name in ("auto", "highs", "parametric")]
    forms, networks = ("memory", "stored", "implicit"), []
    for solver, form in itertools.product(
        [{}] if estimator is npn.GraphicalLasso else solvers, forms
    ):
        model = estimator(SELECTORS[selector], correlation=correlation, form=form, **solver)
        model.set_params(random_state=0, n_samples=len(X) if given else None)
        if estimator is npn.NeighborhoodLasso and solver == {"solver": "highs"}:
            reason = "solver must be one of 'auto', 'parametric'"
        elif given and selector in ("cv", "stars"):
            reason = "resample the data"
        elif given and form == "implicit":
            reason = "no ranks to be implicit in"
        else:
            with dask.config.set(num_workers=1):
                networks.append(model.fit(data).network_)
            assert networks[-1].diagnostics[["violation", "gap"]].max().max() <= 1e-6
            assert_same(networks[0], networks[-1], 1e-5)
            continue
        with pytest.raises(npn.InputError, match=reason):
            model.plan(data)


COUNTS = np.random.default_rng(0).poisson(30 * np.exp(sample(80, 10, model="chain")))
AGE, GROUPS = np.random.default_rng(1).normal(size=80), np.arange(80) % 2 == 1
SETTINGS = {
    "estimator": ESTIMATORS,
    "correlation": ["spearman", "kendall", "normal-scores", "pearson", "latent"],
    "adjustment": [
        {},
        {"covariates": AGE},
        {"hidden_factors": 1},
        {"normalize": "depth"},
        {"normalize": "composition", "covariates": AGE, "hidden_factors": "auto"},
    ],
    "alpha": list(SELECTORS.values()),
    "form": ["memory", "stored", "implicit"],
    "missing": ["raise", "pairwise", "rescale"],
    "problems": [
        {},
        {"refit": True},
        {"targets": ["x1", "x5"]},
        {"predictors": ["x0", "x2", "x4"]},
    ],
    "use": ["fit", "path", "bootstrap", "significance", "compare"],
}


def check(estimator, correlation, adjustment, alpha, form, missing, problems, use):
    data = COUNTS if missing == "raise" else np.where(np.eye(80, 10, -3), np.nan, COUNTS)
    model = estimator(alpha, correlation=correlation, form=form, missing=missing, random_state=0)
    model.set_params(**adjustment, **({} if estimator is npn.GraphicalLasso else problems))
    if correlation in ("kendall", "latent") and (adjustment or missing == "rescale"):
        with pytest.raises(npn.InputError, match=r"no product of scores|has none"):
            model.plan(data)
        return
    if use == "compare":
        data = np.where(
            GROUPS[:, None] & (np.arange(10) == 5), data[:, [4]] + AGE[:, None] % 1, data
        )
        data = np.where(~GROUPS[:, None] & (np.arange(10) == 5), data[::-1], data)
        assert (4, 5) in edge_set(npn.compare(model, data, GROUPS, 0.5, n_shuffles=2))
        return
    make = {
        "fit": lambda: model.fit(data).network_,
        "path": lambda: model.path(data, [0.3, 0.15])[1],
        "bootstrap": lambda: npn.bootstrap(model, data, 2, 0.5),
        "significance": lambda: npn.significance(model, data, 0.2),
    }[use]
    network = make()
    if form != "memory":
        model.set_params(form="memory")
        assert abs(make().precision - network.precision).max() < 1e-5
    assert network.diagnostics[["violation", "gap"]].max().max() <= 1e-6
    # Among ten variables, factors, sizes and the tails of raw counts hide much of the chain.
    has_power = adjustment.keys() <= {"covariates"} and correlation != "pearson"
    if use == "path" or (use == "significance" and has_power):
        assert any(j == i + 1 for i, j in edge_set(network.edges()))


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning")
@pytest.mark.parametrize("use", SETTINGS["use"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_adjustments_problems_and_tests_in_random_combinations(estimator, use):
    """DASK_NPN_COMBINATIONS sets how many are drawn for each."""
    rng = np.random.default_rng([ESTIMATORS.index(estimator), SETTINGS["use"].index(use)])
    for _ in range(int(os.environ.get("DASK_NPN_COMBINATIONS", 3))):
        drawn = {name: values[rng.integers(len(values))] for name, values in SETTINGS.items()}
        with dask.config.set(num_workers=1):
            check(**drawn | {"estimator": estimator, "use": use})
