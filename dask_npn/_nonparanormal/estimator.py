"""The public class."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.linalg import LinearOperator
from sklearn.base import BaseEstimator, DensityMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator
from dask_npn._estimators.nodewise import AdaptiveDantzig
from dask_npn._estimators.parameters import RandomState, as_seed
from dask_npn._io.annotations.coordinates import DIMS
from dask_npn._messages import listing
from dask_npn._nonparanormal.fitting import fit_distribution
from dask_npn._nonparanormal.new_samples import NewSamples, are_unnamed
from dask_npn._nonparanormal.state import Distribution, from_state, to_state
from dask_npn._public import PickledByPublicName


class Nonparanormal(PickledByPublicName, TransformerMixin, DensityMixin, BaseEstimator):
    """The fitted distribution of the variables, which scores, imputes and draws new samples.

    Each variable has a monotone map to normal scores, which is learnt from its training ranks. The
    scores, less the effects of any covariates, are Gaussian with mean 0 and the covariance

        Sigma = L L' + (I - B)^-1 D (I - B)^-T.

    L holds the leading factors. B regresses what they leave of each variable on some of its
    neighbours in the model's network, and the diagonal D holds the variances of those regressions.
    Sigma is positive definite by construction, and is never formed.

    Parameters
    ----------
    model : estimator, optional
        It finds the network, and is not changed. The default is ``AdaptiveDantzig(whiten=True)``.
        Its `covariates` enter the mean of the scores, its `subjects` and `time` keep the folds of
        the tuning apart, and its `store`, `memory` and `progress` serve the whole fit. It cannot
        have `normalize`, nor the `correlation` "pearson" or "precomputed".

    Attributes
    ----------
    precision_ : scipy.sparse.linalg.LinearOperator
        The inverse of Sigma, p x p.
    network_ : Network
        The model's network, with its diagnostics and warnings.
    n_factors_ : int
        The number of columns of L.
    ridge_ : float
        The penalty of the regressions, as a share of each predictor's sum of squares.
    inflation_ : float
        How much larger D is than the training samples' leave-one-out variances. It is chosen on
        held-out folds of the training samples, together with `n_factors_` and `ridge_`.
    n_features_in_ : int
        The number of variables.
    feature_names_in_ : numpy.ndarray
        Their names.

    Examples
    --------
    >>> from dask_npn import simulate
    >>> X = np.asarray(simulate("chain", 300, 20, random_state=0).data)
    >>> fitted = Nonparanormal().fit(X[:200])
    >>> shuffled = np.random.default_rng(0).permuted(X[200:], axis=0)
    >>> fitted.score(X[200:]) > fitted.score(shuffled)
    True
    >>> fitted.sample(3, random_state=0).shape
    (3, 20)
    """

    def __init__(self, model: Estimator | None = None) -> None:
        self.model = model

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn the distribution, on the current Dask client or else on local threads.

        Parameters
        ----------
        X : array, table, path or URL
            Anything that `read` takes, with samples in rows. It may have missing values.
        y : ignored
            It is there for the sake of pipelines.

        Returns
        -------
        self
            The estimator, with its fitted attributes.
        """
        model = AdaptiveDantzig(whiten=True) if self.model is None else self.model
        fit = fit_distribution(model, X)

        self._state = to_state(fit.distribution)
        self.network_ = fit.network
        self.n_factors_ = fit.distribution.gaussian.loadings.shape[1]
        self.ridge_ = fit.ridge
        self.inflation_ = fit.inflation
        self.feature_names_in_ = fit.network.variables.to_numpy(dtype=object)
        self.n_features_in_ = len(self.feature_names_in_)
        return self

    def fit_transform(self, X: Any, y: object = None) -> np.ndarray:
        """Learn the distribution, and give the normal scores of the training samples.

        Parameters
        ----------
        X : array, table, path or URL
            As for `fit`.
        y : ignored
            It is there for the sake of pipelines.

        Returns
        -------
        numpy.ndarray
            As from `transform`.
        """
        distribution = self.fit(X)._distribution()
        new = NewSamples.open(X, self._names)
        return self._all_scores(distribution, new, distribution.encoding.training_design)

    def transform(self, X: Any, *, covariates: Any = None) -> np.ndarray:
        """Map samples to normal scores, less the effects of the model's covariates.

        A value between two training values is interpolated, and one beyond them all gets the score
        of the nearest. No sample's result depends on the other samples in `X`.

        Parameters
        ----------
        X : array, table, path or URL
            Anything that `read` takes, with all the fitted variables. They are matched by name if
            both tables have names, and other variables are passed over.
        covariates : names, DataFrame, Series or array, optional
            Those of these samples, if the model has any. By default they are found by name: among
            the annotations of `X`, or in the model's table of covariates.

        Returns
        -------
        numpy.ndarray
            Samples x variables, in the order of `feature_names_in_`, with NaN where `X` has it.
        """
        distribution = self._distribution()
        new = NewSamples.open(X, self._names)
        return self._all_scores(distribution, new, self._design(distribution, new.X, covariates))

    def score_samples(self, X: Any, *, covariates: Any = None) -> np.ndarray:
        """The Gaussian log-density of each sample's normal scores. Unusual samples score low.

        Missing values are integrated out, so compare samples that lack about as many.

        Parameters
        ----------
        X : array, table, path or URL
            As for `transform`.
        covariates : names, DataFrame, Series or array, optional
            As for `transform`.

        Returns
        -------
        numpy.ndarray
            One natural logarithm for each sample.
        """
        distribution = self._distribution()
        new = NewSamples.open(X, self._names)
        design = self._design(distribution, new.X, covariates)
        runs = self._scores(distribution, new, design)
        return np.concatenate([distribution.gaussian.log_density(scores) for _, scores in runs])

    def score(self, X: Any, y: object = None, *, covariates: Any = None) -> float:
        """The mean of `score_samples`, by which cross-validation compares models.

        Parameters
        ----------
        X : array, table, path or URL
            As for `transform`.
        y : ignored
            It is there for the sake of pipelines.
        covariates : names, DataFrame, Series or array, optional
            As for `transform`.

        Returns
        -------
        float
            Higher is better.
        """
        return float(self.score_samples(X, covariates=covariates).mean())

    def impute(self, X: Any, *, covariates: Any = None) -> np.ndarray | pd.DataFrame | xr.DataArray:
        """Fill each missing value with its median given the sample's other values.

        The result lies within the variable's training values, and is a whole number if they all
        are. It takes no account of why a value is missing, as below a limit of detection.

        Parameters
        ----------
        X : array, table, path or URL
            As for `transform`, with NaN for the values to fill. It is not changed.
        covariates : names, DataFrame, Series or array, optional
            As for `transform`.

        Returns
        -------
        numpy.ndarray, pandas.DataFrame or xarray.DataArray
            All of `X` on its own scale, with its names and order: an array for an array, a
            DataFrame for a DataFrame, and otherwise what `read` returns. Variables that the fit
            did not have, or had no value of, keep their gaps.
        """
        distribution = self._distribution()
        new = NewSamples.open(X, self._names)
        design = self._design(distribution, new.X, covariates)
        marginals = distribution.marginals

        result = np.empty(new.X.shape)
        for samples, values in new.runs():
            rows = new.fitted_rows(values, allows_missing=True)
            means = distribution.effects @ design[samples].T
            completed = distribution.gaussian.complete(marginals.to_scores(rows) - means)
            predicted = marginals.to_values(completed.scores + means)
            values[:, new.columns] = np.where(np.isnan(rows), predicted, rows).T
            result[samples] = values
        return new.with_values(result)

    def sample(
        self, n_samples: int = 1, random_state: RandomState = None, *, covariates: Any = None
    ) -> pd.DataFrame:
        """Draw new samples. Each variable follows its training values, ties and range included.

        Parameters
        ----------
        n_samples : int
            How many to draw.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            Makes the draw repeatable.
        covariates : DataFrame, Series or array, optional
            One row for each new sample, if the model has covariates. By default each sample gets
            those of a random training sample.

        Returns
        -------
        pandas.DataFrame
            Samples x variables, on the data's own scale and with the variables' names.
        """
        distribution = self._distribution()
        n_samples = check.count("n_samples", n_samples, 1)
        rng = np.random.default_rng(as_seed(random_state, repeatable=False))
        training_design = distribution.encoding.training_design
        if covariates is None:
            design = rng.choice(training_design, n_samples)
        else:
            unnamed = xr.DataArray(np.empty((n_samples, 0)), dims=DIMS)
            design = self._design(distribution, unnamed, covariates)

        effects = distribution.effects
        scores = effects @ design.T + distribution.gaussian.draw(n_samples, rng)
        # Sigma allows for the error of the fit, and so is wider than the training scores. The
        # design is orthonormal, which makes the effects' variance a sum of squares.
        of_effects = np.square(effects).sum(axis=1) / len(training_design)
        scores /= np.sqrt(distribution.gaussian.marginal_variances() + of_effects)[:, None]
        return pd.DataFrame(distribution.marginals.quantiles(scores).T, columns=self._names)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that `transform` returns.

        Parameters
        ----------
        input_features : sequence of str, optional
            The names of the fitted variables, which a pipeline knows even if the fit did not.

        Returns
        -------
        numpy.ndarray
            One name for each variable.
        """
        check_is_fitted(self)
        if input_features is None:
            return self.feature_names_in_.copy()
        names = np.asarray(input_features, dtype=object)
        could_be_theirs = are_unnamed(self._names) and len(names) == self.n_features_in_
        if not could_be_theirs and not np.array_equal(names, self.feature_names_in_):
            raise InputError(f"input_features is not equal to the fitted {listing(self._names)}.")
        return names

    @property
    def precision_(self) -> LinearOperator:
        """The inverse of the scores' covariance, as an operator that multiplies vectors."""
        product = self._distribution().gaussian.precision_times
        shape = (self.n_features_in_, self.n_features_in_)
        return LinearOperator(
            shape, matvec=product, rmatvec=product, matmat=product, rmatmat=product, dtype=float
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._allows_missing
        return tags

    @property
    def _allows_missing(self) -> bool:
        return getattr(self.model, "missing", None) != "raise"

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self.feature_names_in_, dtype=object)

    def _distribution(self) -> Distribution:
        check_is_fitted(self)
        return from_state(self._state)

    def _design(self, distribution: Distribution, X: xr.DataArray, covariates: Any) -> np.ndarray:
        return distribution.encoding.design(covariates, getattr(self.model, "covariates", None), X)

    def _scores(
        self, distribution: Distribution, new: NewSamples, design: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of samples with their scores less the covariates, shape (p, m)."""
        for samples, values in new.runs():
            scores = distribution.marginals.to_scores(new.fitted_rows(values, self._allows_missing))
            scores -= distribution.effects @ design[samples].T
            yield samples, scores

    def _all_scores(
        self, distribution: Distribution, new: NewSamples, design: np.ndarray
    ) -> np.ndarray:
        result = np.empty((new.n_samples, self.n_features_in_))
        for samples, scores in self._scores(distribution, new, design):
            result[samples] = scores.T
        return result
