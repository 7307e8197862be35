"""Some variables' problems, some variables as predictors, and least squares on the neighbours."""

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from tests.references import ESTIMATORS, adjusted_spearman, assert_same, least_objective, sample

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
X = sample()
R = adjusted_spearman(X)


@pytest.mark.parametrize("estimator", ESTIMATORS[:5])
def test_targets_have_the_columns_of_the_whole_fit(estimator):
    whole, some = (estimator(targets=names).fit(X) for names in (None, ["x9", "x3"]))
    expected = whole.coef_.toarray() * np.isin(np.arange(24), [3, 9])
    np.testing.assert_allclose(some.coef_.toarray(), expected, atol=1e-9)
    np.fill_diagonal(expected, 0)
    assert some.network_.n_edges == np.count_nonzero(expected) > 2
    status = some.network_.diagnostics["status"]
    assert status.value_counts().to_dict() == {"not-requested": 22, "optimal": 2}
    assert some.network_.edges()["partial_correlation"].abs().max() < 1


@pytest.mark.parametrize("form", ["memory", "stored", "implicit"])
def test_only_predictors_enter_and_they_set_alpha(form):
    allowed = np.arange(0, 24, 3)
    model = npn.Dantzig(predictors=[f"x{k}" for k in allowed], form=form).fit(X)
    assert model.alpha_ == npn.Dantzig().fit(X[:, allowed]).alpha_
    for k, x in enumerate(model.coef_.toarray().T):
        own = allowed[allowed != k]
        best = least_objective(R[np.ix_(own, own)], R[own, k], model.alpha_, np.ones(len(own)))
        assert not np.delete(x, own).any()
        assert np.abs(x).sum() == pytest.approx(best, abs=1e-7)
    assert model.network_.n_edges > 10


def test_a_named_duplicate_stands_for_its_twins():
    network = npn.Dantzig(targets="x24").fit(np.column_stack([X, X[:, 5]])).network_
    assert network.diagnostics["representative"]["x5"] == "x24"
    assert len(network.neighbors("x24")) >= 2


def test_few_targets_do_not_build_the_matrix():
    assert npn.Dantzig(targets=["x1"]).plan(sample(p=200)).form == "implicit"


@pytest.mark.parametrize("option", ["targets", "predictors"])
def test_unknown_and_useless_names(option):
    data = pd.DataFrame(X[:, :3], columns=["TP53", "MYC", "flat"]).assign(flat=1)
    with pytest.raises(npn.InputError, match=f"'TP35'.*'TP53'.*{option}"):
        npn.Dantzig(**{option: ["MYC", "TP35"]}).fit(data)
    with pytest.raises(npn.InputError, match=f"All the {option} are constant"):
        npn.Dantzig(**{option: ["flat"]}).fit(data)


@pytest.mark.parametrize("estimator", ESTIMATORS[:5])
def test_refit_is_least_squares_on_the_same_edges(estimator):
    plain, model = (estimator(refit=refit, symmetrize="union").fit(X) for refit in (False, True))
    partial, diagonal = np.zeros((24, 24)), np.zeros(24)
    for k, chosen in enumerate(plain.coef_.toarray().T != 0):
        own = [k, *np.flatnonzero(chosen & (np.arange(24) != k))]
        inverse = np.linalg.inv(R[np.ix_(own, own)])
        expected = inverse[0] if isinstance(model, npn.CLIME) else -inverse[0] / inverse[0, 0]
        np.testing.assert_allclose(model.coef_.toarray()[own[1:], k], expected[1:])
        partial[own, k] = inverse[0] / np.sqrt(inverse[0, 0] * inverse.diagonal())
        diagonal[k] = inverse[0, 0]
    larger = np.where(abs(partial) >= abs(partial.T), partial, partial.T)
    np.testing.assert_allclose(
        model.precision_.toarray(), larger * np.sqrt(np.outer(diagonal, diagonal))
    )
    assert model.network_.n_edges == plain.network_.n_edges > 10


def test_refit_keeps_partial_correlations_inside_on_an_indefinite_matrix():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(12, 40)) + 2 * rng.normal(size=(12, 1))
    plain, refitted = (npn.Dantzig(0.02, refit=refit).fit(data).network_ for refit in (False, True))
    assert not (plain.edges()["partial_correlation"].abs() <= 1).all()
    assert (refitted.edges()["partial_correlation"].abs() <= 1).all()
    assert refitted.diagnostics["shrunk"].any()


def test_regulators_of_bacillus(dataset, data_dir):
    data, reference = dataset("bsubtilis"), pd.read_csv(data_dir / "bsubtilis_edges.csv")
    regulators = data.columns.intersection(reference["source"])
    edges = npn.NeighborhoodLasso(predictors=regulators, refit=True).fit(data).network_.edges()
    found, true = (
        {*map(frozenset, t[["source", "target"]].values)} for t in (edges[:562], reference)
    )
    assert len(found & true) >= 240


def test_a_duplicate_hands_on_its_part_and_a_store_tells_the_twins_apart(tmp_path):
    data = np.column_stack([X, X[:, 5]])
    network = npn.Dantzig(targets=["x4", "x24"], predictors=["x5", "x0"]).fit(data).network_
    assert "x24" in network.neighbors("x4").index
    npn.Dantzig(store=tmp_path).fit(data)
    model = npn.Dantzig(predictors=[f"x{k}" for k in range(25) if k != 5])
    assert_same(model.fit(data).network_, model.set_params(store=tmp_path).fit(data))


def test_refit_keeps_the_edges_of_a_threshold():
    plain, refitted = (npn.CLIME(0.15, threshold=0.1, refit=r).fit(X) for r in (False, True))
    assert ((plain.precision_ != 0) != (refitted.precision_ != 0)).nnz == 0
    assert 5 < plain.network_.n_edges < npn.CLIME(0.15).fit(X).network_.n_edges
