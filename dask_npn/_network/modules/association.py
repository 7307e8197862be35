"""Tests of whether modules' scores follow one trait.

Scores and numeric traits are replaced by their normal scores, so that outliers do no harm. A trait
is then d columns: itself, or an indicator for each category but the first. Both sides are taken
less their least-squares fit on the covariates. The test depends on the subjects:

- Independent samples get the F test of the regression, which for d = 1 is the t test of the
  partial correlation.
- If each subject has one value of the trait, the same test is made on the subjects' means, by
  weighted least squares. The mean of m samples has the variance s_b + s_w / m, with s_b between
  subjects and s_w within them, and its weight is the inverse of that.
- Otherwise each subject gives one sum of products, and Hotelling's test asks whether their mean is
  0. For one pair of samples from each subject, this is the paired t test.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats

from dask_npn._samples.maps.subjects import variances_of_means

_ROUNDING = 1e-8


class Trait(NamedTuple):
    """One value for each sample, NaN where it is missing."""

    values: np.ndarray  # numbers, or the categories' codes
    is_categorical: bool


class Association(NamedTuple):
    """Each field has one entry for each module."""

    correlation: np.ndarray  # for d > 1 the multiple correlation; NaN where there is no test
    p_value: np.ndarray
    highest: np.ndarray  # the code of the category with the highest mean score, or -1
    n_samples: np.ndarray

    @classmethod
    def untested(cls, n_modules: int) -> "Association":
        return cls(
            correlation=np.full(n_modules, np.nan),
            p_value=np.full(n_modules, np.nan),
            highest=np.full(n_modules, -1),
            n_samples=np.zeros(n_modules, np.int64),
        )


def associate(
    scores: np.ndarray, trait: Trait, covariates: np.ndarray, subjects: np.ndarray | None
) -> Association:
    """Test each module on the samples that have both its score and the trait.

    `scores` is n x modules, `covariates` is n x c without the intercept, and `subjects` has a code
    for each sample.
    """
    found = Association.untested(scores.shape[1])
    is_known = ~np.isnan(scores) & ~np.isnan(trait.values)[:, None]
    found.n_samples[:] = is_known.sum(axis=0)

    # Modules that are known in the same samples are tested together.
    modules_by_pattern: dict[bytes, list[int]] = {}
    for module in np.flatnonzero(found.n_samples).tolist():
        modules_by_pattern.setdefault(is_known[:, module].tobytes(), []).append(module)
    for modules in modules_by_pattern.values():
        samples = np.flatnonzero(is_known[:, modules[0]])
        tests = _test_complete(
            scores[:, modules][samples],
            trait._replace(values=trait.values[samples]),
            covariates[samples],
            None if subjects is None else subjects[samples],
        )
        found.correlation[modules] = tests.correlation
        found.p_value[modules] = tests.p_value
        found.highest[modules] = tests.highest
    return found


def _test_complete(
    scores: np.ndarray, trait: Trait, covariates: np.ndarray, subjects: np.ndarray | None
) -> Association:
    """The same where nothing is missing."""
    # Samples are ranked, and not their means: the median of a skewed mean moves with its size.
    scores = _normal_scores(scores)
    variances = None
    if subjects is not None:
        _, first_sample, subjects = np.unique(subjects, return_index=True, return_inverse=True)
        value_of_subject = trait.values[first_sample]
        if np.array_equal(trait.values, value_of_subject[subjects]):
            variances = variances_of_means((scores - scores.mean(axis=0)).T, subjects).T
            scores = _group_means(scores, subjects)
            covariates = _group_means(covariates, subjects)
            trait = trait._replace(values=value_of_subject)
            subjects = None

    n_samples, n_modules = scores.shape
    tests = Association.untested(n_modules)
    covariate_basis = _orthonormal(
        np.column_stack([np.ones(n_samples), _less_first_row(covariates)])
    )
    trait_columns = _trait_columns(trait)
    trait_basis = _orthonormal(trait_columns, apart_from=covariate_basis)
    n_columns = trait_basis.shape[1]
    df_residual = n_samples - covariate_basis.shape[1] - n_columns
    if n_columns == 0 or df_residual < 1:
        return tests

    residuals = _less(scores, covariate_basis)
    norms = np.linalg.norm(residuals, axis=0)
    varies = norms > _ROUNDING
    residuals = residuals[:, varies] / norms[varies]
    if variances is None:
        weights = np.ones((n_samples, 1))
        r_squared = np.sum((trait_basis.T @ residuals) ** 2, axis=0)
    else:
        weights = 1 / variances[:, varies]
        residuals, r_squared = _weighted_fit(residuals, weights, trait_basis, covariate_basis)
    r_squared = np.minimum(r_squared, 1)

    if subjects is None:
        # The upper tail of F = (R² / d) / ((1 - R²) / df).
        tests.p_value[varies] = special.betainc(df_residual / 2, n_columns / 2, 1 - r_squared)
    else:
        tests.p_value[varies] = _test_over_subjects(
            residuals, trait_basis, covariate_basis, subjects
        )
    if np.isnan(tests.p_value).all():
        return tests

    tests.correlation[varies] = np.sqrt(r_squared)
    if trait_columns.shape[1] == 1:
        tests.correlation[varies] *= np.sign(trait_columns[:, 0] @ (weights * residuals))
    if trait.is_categorical:
        categories, codes = np.unique(trait.values, return_inverse=True)
        means = _group_sums(weights * residuals, codes) / _group_sums(weights, codes)
        tests.highest[varies] = categories[means.argmax(axis=0)]
    return tests


def _weighted_fit(
    scores: np.ndarray, weights: np.ndarray, trait_basis: np.ndarray, covariate_basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each module's residuals on the covariates, and the share R² of them that the trait explains.

    `scores` and `weights` are n x modules. Both fits are least squares on rows that are multiplied
    by the roots of the weights.
    """
    design = np.hstack([covariate_basis, trait_basis])
    n_covariates = covariate_basis.shape[1]
    residuals = np.empty(scores.shape)
    r_squared = np.empty(scores.shape[1])
    for module, roots in enumerate(np.sqrt(weights).T):
        basis = np.linalg.qr(roots[:, None] * design).Q
        scaled = _less(roots * scores[:, module], basis[:, :n_covariates])
        residuals[:, module] = scaled / roots
        r_squared[module] = np.sum((scaled @ basis[:, n_covariates:]) ** 2) / (scaled @ scaled)
    return residuals, r_squared


def _test_over_subjects(
    residuals: np.ndarray,
    trait_basis: np.ndarray,
    covariate_basis: np.ndarray,
    subjects: np.ndarray,
) -> np.ndarray:
    """The p-value of each module, however the samples of one subject depend on each other.

    Subject g gives u_g = Σ t_s y_s over its samples s, with t_s the d trait values and y_s the
    score. The G sums are independent, and have mean 0 if the score does not follow the trait. With
    their mean m and their covariance S on df degrees of freedom (Hotelling 1931),

        T² = G m' S⁻¹ m,    T² (df - d + 1) / (df d) ~ F(d, df - d + 1).

    df is G - 1, less what the covariates take from the subjects' means, as far as the trait lies
    in those means.
    """
    n_subjects = subjects.max() + 1
    n_columns = trait_basis.shape[1]
    share_between = _squares_between(trait_basis, subjects) / n_columns
    df = n_subjects - 1 - share_between * _squares_between(covariate_basis, subjects)
    df_denominator = df - n_columns + 1
    if df_denominator < 1 - _ROUNDING:
        return np.full(residuals.shape[1], np.nan)

    by_column = [_group_sums(residuals * column[:, None], subjects) for column in trait_basis.T]
    sums = np.stack(by_column, axis=2)  # subjects x modules x d
    mean = sums.mean(axis=0)
    deviations = sums - mean
    covariance = np.einsum("gmi,gmj->mij", deviations, deviations) / df
    covariance += _ROUNDING**2 * np.eye(n_columns)  # for subjects that all agree exactly
    solved = np.linalg.solve(covariance, mean[:, :, None])[:, :, 0]
    t_squared = n_subjects * np.sum(mean * solved, axis=1)
    return stats.f.sf(t_squared * df_denominator / (df * n_columns), n_columns, df_denominator)


def _trait_columns(trait: Trait) -> np.ndarray:
    if not trait.is_categorical:
        return _normal_scores(trait.values[:, None])
    later_categories = np.unique(trait.values)[1:]
    return (trait.values[:, None] == later_categories).astype(np.float64)


def _normal_scores(columns: np.ndarray) -> np.ndarray:
    """Φ⁻¹(rank / (n + 1)) within each column (van der Waerden). Ties share their mean rank."""
    return special.ndtri(stats.rankdata(columns, axis=0) / (len(columns) + 1))


def _less_first_row(columns: np.ndarray) -> np.ndarray:
    """Each column less its first value, so that a constant one is exactly 0."""
    return columns - columns[:1]


def _orthonormal(columns: np.ndarray, apart_from: np.ndarray | None = None) -> np.ndarray:
    """An orthonormal basis of the columns, or of what they add to another such basis."""
    norms = np.linalg.norm(columns, axis=0)
    columns = columns[:, norms > 0] / norms[norms > 0]
    if apart_from is not None:
        columns = _less(columns, apart_from)
    directions, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, lengths > _ROUNDING]


def _less(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The residuals of the columns' least-squares fit on an orthonormal basis."""
    return columns - basis @ (basis.T @ columns)


def _group_sums(columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Groups x columns. `groups` numbers them from 0, without gaps."""
    n_rows = len(groups)
    indicators = sparse.csr_array((np.ones(n_rows), (groups, np.arange(n_rows))))
    return indicators @ columns


def _group_means(columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return _group_sums(columns, groups) / np.bincount(groups)[:, None]


def _squares_between(columns: np.ndarray, groups: np.ndarray) -> float:
    """The sum of squares that is left when each value is replaced by its group's mean."""
    return float(np.sum(_group_means(columns, groups)[groups] ** 2))
