"""What all estimators share: their parameters, and the way from input to networks."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

from sklearn.base import BaseEstimator

from dask_npn import _arguments as check
from dask_npn._correlation.measures import MEASURES, Measure
from dask_npn._errors import InputError
from dask_npn._estimators.network_builder import NetworkBuilder
from dask_npn._estimators.parameters import RandomState, as_rule, as_seed, check_precomputed
from dask_npn._estimators.record import fit_record
from dask_npn._intake import Intake, settings_from
from dask_npn._intake.options import DataOptions
from dask_npn._messages import Option, compose, recorded_warnings, warn
from dask_npn._network.network import Network
from dask_npn._public import PickledByPublicName
from dask_npn._runtime.job import Job, Settings
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.planning.timing import cpu_seconds
from dask_npn._samples.design import FEWEST_SAMPLES
from dask_npn._selection.selectors import Selector
from dask_npn._selection.tuning import Rule, Tuner
from dask_npn._solvers.method import Method
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.dataset import Dataset
from dask_npn._storage.locations import Location

logger = logging.getLogger(__name__)


class Checked(NamedTuple):
    """An estimator's parameters and its input, checked but with no value read yet."""

    settings: Settings
    intake: Intake
    tuner: Tuner


class Started(NamedTuple):
    """An open job, whose data have been read, scored and adjusted."""

    dataset: Dataset
    tuner: Tuner
    builder: NetworkBuilder


@dataclass(repr=False, eq=False)
class Estimator(PickledByPublicName, BaseEstimator):
    """The parameters, attributes and methods that every estimator has.

    Parameters
    ----------
    alpha : float, "auto", "cv", "stars", "ebic" or a selector
        The paper's lambda; larger is sparser. "auto" is about the largest correlation that arises
        by chance. `CrossValidation`, `StARS` and `EBIC` carry the options of the other three.
    correlation : "spearman", "kendall", "normal-scores", "pearson", "latent" or "precomputed"
        See `correlation`. With "precomputed", `X` is the correlation matrix.
    covariates : names, DataFrame, Series or array, optional
        What to adjust for, such as batch and age: names of sample annotations, or one row for each
        sample, matched by name where both sides have names. The result's
        ``metadata["adjustment"]`` says whether each was taken for a quantity or for categories.
    cross_covariates : bool
        Let effects differ between the categories of the covariates, as that of depth does between
        cell types. Each combination of categories gets its own mean, and its own curve in the
        samples' size and in every numeric covariate. By default the effects only add up.
    hidden_factors : int or "auto"
        How many leading components to remove after the covariates. "auto" removes those that
        stand out from noise, and none from a sparse graph.
    normalize : "depth" or "composition", optional
        Give raw sequencing counts, or relative abundances, and remove the samples' sizes. Each of
        several tables is treated by itself; a dictionary gives a kind for each table that it names.
    whiten : bool
        Shrink all that the samples share, such as unknown batches and the mix of cell types, with
        no number to choose. A process that moves most variables at once goes too.
    subjects : str, Series or array, optional
        The name of a sample annotation, or one label for each sample. Samples of one subject may
        depend on each other, and stay together in every fold, resample and shuffle.
    time : str, Series or array, optional
        The same, with the numbers or dates that order the samples, within a subject if there are
        `subjects`. Each variable's carry-over from one sample to the next is removed.
    n_samples : int, optional
        The sample size behind a precomputed matrix, for "auto", "ebic" and the adaptive forms.
    missing : "pairwise", "rescale" or "raise"
        "pairwise" correlates each pair of variables on the samples that both have. "rescale" counts
        a missing score as average, which is as fast as complete data and weakens correlations.
    min_overlap : int
        A pair that shares fewer samples counts as uncorrelated, and a variable with fewer values
        is isolated. Both are flagged.
    store : path or URL, optional
        A folder for checkpoints and scratch files. A fit given the same store resumes.
    memory : int or str, optional
        The most that each worker, or this process, should use, such as "4GB". By default its limit.
    form : "auto", "memory", "stored" or "implicit"
        How to hold the correlation matrix. See `plan`.
    batch_size : int, optional
        Columns per task.
    progress : bool, optional
        Whether long stages show a bar. By default they do on a terminal or in a notebook.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
        Seeds folds and subsamples. With a `store` the default is 0, so that a rerun resumes.

    Attributes
    ----------
    precision_ : scipy.sparse.csr_array
        p x p and exactly symmetric, on the scale of the correlation matrix.
    coef_ : scipy.sparse.csc_array
        Column k solves problem k, before symmetrizing: beta for the neighbourhood methods, and
        theta for the others. It is empty for an isolated variable.
    alpha_ : float
        The value of `alpha` that was used.
    adaptive_alpha_ : float or None
        That of the adaptive stage, if there is one.
    network_ : Network
        The named result, with its diagnostics.
    n_features_in_ : int
        The number of variables.
    feature_names_in_ : numpy.ndarray
        Their names.
    """

    alpha: float | str | Selector = "auto"
    _: KW_ONLY
    correlation: str = "spearman"
    covariates: Any = None
    cross_covariates: bool = False
    hidden_factors: int | str = 0
    normalize: str | Mapping[str, str] | None = None
    whiten: bool = False
    subjects: Any = None
    time: Any = None
    n_samples: int | None = None
    missing: str = "pairwise"
    min_overlap: int = 5
    store: Location | None = None
    memory: int | str | None = None
    form: str = "auto"
    batch_size: int | None = None
    progress: bool | None = None
    random_state: RandomState = None

    def fit(self, X: Any, y: object = None) -> Self:
        """Estimate the network, on the current Dask client or else on local threads.

        Parameters
        ----------
        X : array, table, path or URL
            Anything that `read` takes, with samples in rows.
        y : ignored
            Anything but None gives a warning.

        Returns
        -------
        self
            The estimator, with its `network_` and other fitted attributes.

        Examples
        --------
        >>> from dask_npn import Dantzig, simulate
        >>> X = simulate("chain", 500, 5, random_state=0).data
        >>> Dantzig(0.2).fit(X).network_.n_edges
        4
        """
        if y is not None:
            warn(
                "fit ignores its second argument. To adjust for groups or batches use "
                "covariates=; to find where two groups differ use compare(model, X, groups); to "
                "join two tables use read({'first': X, 'second': Y})."
            )
        with self._started(X) as (dataset, tuner, builder):
            choice = tuner.choose(dataset)
            columns = solving.solve(dataset, tuner.method, choice.alphas)
            solution = assemble(dataset, tuner.method, columns)
            result = builder.fitted(solution, columns, choice)

        self.network_ = builder.announce(result)
        self.precision_ = self.network_.precision
        self.coef_ = solution.coefficients
        self.alpha_ = choice.alpha
        self.adaptive_alpha_ = choice.adaptive_alpha
        self.n_features_in_ = len(builder.names)
        self.feature_names_in_ = builder.names.to_numpy(dtype=object)
        return self

    def path(self, X: Any, alphas: Sequence[float]) -> list[Network]:
        """Estimate the networks at many values of `alpha`, in one pass.

        The estimator is not changed. An adaptive one keeps its `adaptive_alpha` along the path.

        Parameters
        ----------
        X : array, table, path or URL
            Anything that `read` takes, with samples in rows.
        alphas : sequence of float
            The values, in any order.

        Returns
        -------
        list of Network
            One for each value, in the order given.

        Examples
        --------
        >>> from dask_npn import Dantzig, simulate
        >>> X = simulate("chain", 500, 5, random_state=0).data
        >>> [network.n_edges for network in Dantzig().path(X, [0.9, 0.2])]
        [0, 4]
        """
        alphas = check.positive_numbers("alphas", alphas)
        falling = sorted(set(alphas), reverse=True)
        if isinstance(self._adaptive_rule(None), Selector):
            raise InputError("A path holds adaptive_alpha fixed. Give it as a number or 'auto'.")

        results = {}
        with self._started(X, falling[0]) as (dataset, tuner, builder):
            choice = tuner.choose(dataset)
            whole_path = choice.alphas._replace(first=tuple(falling))
            columns = solving.solve(dataset, tuner.method, whole_path)
            for alpha, level in zip(falling, columns.levels(), strict=True):
                solution = assemble(dataset, tuner.method, level)
                results[alpha] = builder.fitted(solution, level, replace(choice, alpha=alpha))
        builder.announce(results[falling[-1]])
        return [results[alpha].network for alpha in alphas]

    def plan(self, X: Any) -> Plan:
        """Estimate the memory, disk, tasks and time that `fit` would need, without reading values.

        Missing values are not seen yet. They can make `fit` prefer a stored matrix to an implicit
        one.

        Parameters
        ----------
        X : array, table, path or URL
            Anything that `read` takes. Only its shape and chunks count.

        Returns
        -------
        Plan
            The layout of the job.

        Raises
        ------
        ResourceError
            If the job cannot fit, as `fit` would.

        Examples
        --------
        >>> from dask_npn import Dantzig, simulate
        >>> Dantzig().plan(simulate("chain", 500, 5, random_state=0).data).form
        'memory'
        """
        checked = self._checked(X)
        with Job(checked.settings) as job:
            plan = checked.intake.plan(job)
        work = checked.intake.recipe.work(plan.n_variables, checked.tuner.n_fits)
        return replace(plan, cpu_seconds=cpu_seconds(plan, work))

    def _fingerprint(self, X: Any) -> str:
        """What a network of these data would record of them and of their adjustment."""
        checked = self._checked(X)
        with Job(checked.settings) as job:
            return checked.intake.prepare(job).dataset.profile.fingerprint

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.input_tags.pairwise = not MEASURES.get(str(self.correlation), Measure).has_samples
        return tags

    def _measure(self) -> type[Measure]:
        return MEASURES[check.one_of("correlation", self.correlation, tuple(MEASURES))]

    def _method(self, n_samples: int) -> Method:
        """Check the estimator's own parameters. `n_samples` is 0 if it is not known."""
        raise NotImplementedError

    def _method_for(self, intake: Intake) -> Method:
        """The same once the input is open, for parameters that name its variables."""
        return self._method(intake.n_samples)

    def _data_options(self) -> dict[str, Any]:
        return DataOptions.among(self.get_params(deep=False))

    def _adaptive_rule(self, first: Rule) -> Rule:
        return None

    def _checked(self, X: Any, alpha: float | None = None) -> Checked:
        """Everything that can be refused without reading the values is refused here.

        An `alpha` takes the place of the parameter, for a path.
        """
        measure = self._measure()
        settings = settings_from(self.store, self.memory, self.progress, self.form, self.batch_size)
        first_rule = as_rule("alpha", self.alpha) if alpha is None else alpha
        second_rule = self._adaptive_rule(first_rule)
        rules = first_rule, second_rule
        is_adaptive = "adaptive_alpha" in self.get_params(deep=False)
        n_samples = self._stated_n_samples(measure)
        self._method(n_samples)  # refuses bad parameters before the input is opened
        if not measure.has_samples:
            check_precomputed(rules, is_adaptive, n_samples, settings)

        with recorded_warnings() as issued:
            intake = Intake.open(
                X,
                measure,
                self.missing,
                self.min_overlap,
                n_samples,
                memory=settings.memory,
                **self._data_options(),
            )
            method = self._method_for(intake)
        for rule in rules:
            if isinstance(rule, Selector):
                rule._check_design(intake.recipe.design)

        seed = as_seed(self.random_state, repeatable=self.store is not None)
        tuner = Tuner(method, first_rule, is_adaptive, second_rule, seed)
        return Checked(settings, replace(intake, warnings=tuple(issued)), tuner)

    def _stated_n_samples(self, measure: type[Measure]) -> int:
        """The parameter `n_samples`, or 0."""
        if self.n_samples is None:
            return 0
        n_samples = check.count("n_samples", self.n_samples, FEWEST_SAMPLES)
        if measure.has_samples:
            raise InputError(
                compose(
                    "{n_samples} goes with {precomputed} only. Leave it out.",
                    n_samples=Option("n_samples"),
                    precomputed=Option("correlation", "precomputed"),
                )
            )
        return n_samples

    @contextmanager
    def _started(self, X: Any, alpha: float | None = None) -> Iterator[Started]:
        settings, intake, tuner = self._checked(X, alpha)
        with Job(settings) as job:
            prepared = intake.prepare(job)
            dataset = prepared.dataset
            logger.info("%s: %s", type(self).__name__, dataset.plan)
            parameters = self.get_params(deep=False)
            record = fit_record(type(self).__name__, parameters, intake, dataset, tuner.method)
            yield Started(dataset, tuner, NetworkBuilder(intake, prepared, tuner, record))


def check_model(model: Any, verb: str) -> None:
    """For the functions that take an estimator and work on the samples."""
    if not isinstance(model, Estimator):
        given = repr(model) if isinstance(model, type) else f"of the type {type(model).__name__}"
        raise InputError(
            f"model must be an estimator such as AdaptiveDantzig(), but is {given}. To follow up "
            "discover, give AdaptiveDantzig(whiten=True) with the same covariates as the model."
        )
    if not model._measure().has_samples:
        raise InputError(f"A precomputed matrix has no samples to {verb}. Pass the data.")
