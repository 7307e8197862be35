"""Every estimator with every correlation, selector, solver and form works, or is refused."""

import itertools

import dask
import numpy as np
import pytest

import dask_npn as npn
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
