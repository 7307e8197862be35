"""The numerical parts, against dense linear algebra and SciPy."""

import numpy as np
import pytest
from scipy import sparse, stats

from dask_npn._distribution import marginals, tuning
from dask_npn._distribution.effects import Basis, fit_effects
from dask_npn._distribution.factors import Factors
from dask_npn._distribution.gaussian import Gaussian
from dask_npn._distribution.marginals import Marginals, knots_of
from dask_npn._distribution.parents import ancestry
from dask_npn._distribution.regressions import regress
from dask_npn._samples.spectrum import Spectrum


def random_gaussian(p, k, seed=0):
    """With its covariance, by the definition."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(p)
    B = np.zeros((p, p))
    B[np.ix_(order, order)] = np.tril(rng.normal(0, 0.6, (p, p)) * (rng.random((p, p)) < 3 / p), -1)
    L = rng.normal(size=(p, k))
    D = rng.uniform(0.2, 2, p)
    inverse = np.linalg.inv(np.eye(p) - B)
    return Gaussian(L, sparse.csr_array(B), D, order), L @ L.T + inverse * D @ inverse.T


@pytest.mark.parametrize("k", [0, 1, 4])
def test_precision_density_and_conditional_means_are_the_dense_ones(k):
    gaussian, covariance = random_gaussian(12, k)
    assert gaussian.coefficients.nnz > 5
    np.testing.assert_allclose(
        gaussian.precision_times(np.eye(12)), np.linalg.inv(covariance), atol=1e-10
    )

    rng = np.random.default_rng(1)
    scores = rng.normal(size=(12, 8))
    scores[:, 1:][rng.random((12, 7)) < 0.4] = np.nan
    scores[:, 2] = 2 * scores[:, 1]  # the same gaps twice
    densities = gaussian.log_density(scores)
    completed = gaussian.complete(scores).scores
    for sample, z in enumerate(scores.T):
        seen = ~np.isnan(z)
        of_seen = covariance[np.ix_(seen, seen)]
        expected = stats.multivariate_normal(cov=of_seen).logpdf(z[seen])
        assert densities[sample] == pytest.approx(expected)
        means = covariance[:, seen] @ np.linalg.solve(of_seen, z[seen])
        np.testing.assert_allclose(completed[:, sample], means, atol=1e-9)


def test_a_sample_without_values_has_density_one():
    gaussian, _ = random_gaussian(12, 3)
    assert gaussian.log_density(np.full((12, 1), np.nan)) == pytest.approx([0], abs=1e-9)


def test_draws_have_the_covariance():
    gaussian, covariance = random_gaussian(8, 2)
    drawn = gaussian.draw(100_000, np.random.default_rng(0))
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    np.testing.assert_allclose(np.cov(drawn) / scale, covariance / scale, atol=0.015)


@pytest.mark.parametrize(("p", "tolerance"), [(40, 1e-10), (700, 0.2)])
def test_marginal_variances(p, tolerance):
    gaussian, covariance = random_gaussian(p, 1)
    ratios = gaussian.marginal_variances() / covariance.diagonal()
    assert np.abs(ratios - 1).max() < tolerance
    assert ratios.mean() == pytest.approx(1, abs=0.005)


def test_the_tuning_likelihood_is_the_density():
    gaussian, _ = random_gaussian(12, 3)
    scores = np.random.default_rng(0).normal(size=(12, 5))
    found = tuning._likelihood_by_multiplier(gaussian, scores) - 30 * np.log(2 * np.pi)
    for c, likelihood in list(zip(tuning._MULTIPLIERS, found, strict=True))[::20]:
        variances = c * gaussian.variances
        scaled = Gaussian(gaussian.loadings, gaussian.coefficients, variances, gaussian.order)
        assert likelihood == pytest.approx(scaled.log_density(scores).sum())


def test_factors_and_remainder_add_up_to_the_sample_covariance():
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 15)) + rng.normal(size=(40, 15))
    values, vectors = np.linalg.eigh(Z.T @ Z)
    factors = Factors.leading(Spectrum(values[::-1], vectors[:, ::-1]), 3, values.sum(), 15)
    L, R = factors.split(Z)
    np.testing.assert_allclose(L @ L.T + R @ R.T / 15, Z @ Z.T / 15, atol=1e-10)
    np.testing.assert_allclose(np.linalg.eigvalsh(L.T @ L) * 15, values[-3:] - values[:-3].mean())


def test_regressions_are_ridge_fits_whose_errors_leave_each_sample_out():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(4, 20)).cumsum(axis=0)
    rows[3, :4] = rows[0, 10] = np.nan
    parents = sparse.csr_array(np.tril(np.ones((4, 4)), -1))
    fit = regress(rows, rows, parents, ridge=0.3)

    for child in range(4):
        seen = ~np.isnan(rows[child])
        X, y = np.nan_to_num(rows[:child, seen].T), rows[child, seen]
        penalty = np.diag(0.3 * np.sum(X**2, axis=0))
        entries = slice(*parents.indptr[child : child + 2])
        expected = np.linalg.solve(X.T @ X + penalty, X.T @ y)
        np.testing.assert_allclose(fit.coefficients[entries], expected)
        squares = 0
        for i in range(len(y)):
            rest = np.delete(X, i, axis=0)
            b = np.linalg.solve(rest.T @ rest + penalty, rest.T @ np.delete(y, i))
            squares += (y[i] - X[i] @ b) ** 2
        assert fit.variances[child] == pytest.approx((1 + squares) / (1 + len(y)))


def test_effects_are_least_squares_on_the_observed_samples():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 2)) * [1e6, 1e-6]
    columns = np.column_stack([x, 2 * x[:, 0], np.full(30, 0.1)])
    design = Basis.learn(columns).of(columns)
    np.testing.assert_allclose(design.T @ design, np.eye(3), atol=1e-10)

    scores = rng.normal(size=(3, 30))
    scores[1, :9] = scores[2, 3:] = np.nan
    effects = fit_effects(scores, design)
    for row, n in [(0, 30), (1, 21)]:
        b = np.linalg.lstsq(design[-n:], scores[row, -n:])[0]
        np.testing.assert_allclose(effects.coefficients[row], b, atol=1e-6)
        errors = (scores[row] - design @ b) * np.sqrt((n + 3) / (n - 3))
        np.testing.assert_allclose(effects.residuals[row], errors, atol=1e-6)
    assert not effects.coefficients[2].any()
    assert np.isnan(effects.residuals[2]).all()


def test_in_a_tree_each_variable_has_one_parent_that_comes_before_it():
    rng = np.random.default_rng(0)
    children = np.arange(1, 50)
    tree = sparse.csr_array((np.ones(49), (children, rng.integers(children))), (50, 50))
    order, parents = ancestry(tree + tree.T, rng.permutation(50), 5)
    assert sorted(np.diff(parents.indptr)) == [0] + [1] * 49
    assert not np.triu(parents.toarray()[np.ix_(order, order)]).any()


def test_only_the_strongest_parents_are_kept():
    strengths = np.add.outer(np.arange(5.0), np.arange(5.0)) * (1 - np.eye(5))
    _, parents = ancestry(sparse.csr_array(strengths), np.arange(5), 2)
    assert parents[[4]].indices.tolist() == [2, 3]


def test_scores_are_normal_means_with_straight_lines_between():
    fitted = Marginals(knots_of(np.array([[4.5, 1.5, np.nan, 1.5, 2.5]])))
    edges = stats.norm.ppf([0, 0.5, 0.75, 1])
    low, middle, high = stats.truncnorm.mean(edges[:-1], edges[1:])
    new = np.array([[-1e300, 1.5, 2.5, 3.5, 1e300, np.nan]])
    scores = fitted.to_scores(new)
    np.testing.assert_allclose(
        scores, [[low, low, middle, (middle + high) / 2, high, np.nan]], 1e-6
    )
    np.testing.assert_allclose(fitted.to_values(scores), [[1.5, 1.5, 2.5, 3.5, 4.5, np.nan]])


def test_many_samples_are_thinned_to_quantiles():
    n = 4 * marginals.MOST_KNOTS
    values = np.random.default_rng(0).exponential(size=(3, n))
    values[1, n // 2 :] = values[2, 100:] = np.nan
    knots = knots_of(values)
    assert np.count_nonzero(~np.isnan(knots), axis=1).tolist() == [n // 4, n // 4, 100]
    np.testing.assert_array_equal(np.nanmax(knots, axis=1), np.nanmax(values, axis=1))
    shares = stats.norm.cdf(Marginals(knots).to_scores(values)[0])
    np.testing.assert_allclose(shares, stats.rankdata(values[0]) / n, atol=1e-3)
