"""What all estimators share: their parameters, and the way from input to networks."""

import logging
import numbers
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from dask_npn import _arguments as check
from dask_npn._correlation.measures import MEASURES, Measure
from dask_npn._errors import InputError
from dask_npn._estimators.network_builder import NetworkBuilder
from dask_npn._estimators.record import fit_record
from dask_npn._intake import Intake, settings_from
from dask_npn._messages import Message, Option, warn
from dask_npn._network.network import Network
from dask_npn._runtime.job import Job, Settings
from dask_npn._runtime.planning.plan import Plan
from dask_npn._selection.selectors import EBIC, FEWEST_SAMPLES, SELECTORS, Selector
from dask_npn._selection.tuning import Rule, Tuner
from dask_npn._solvers.method import Method
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.dataset import Dataset
from dask_npn._storage.locations import Location

logger = logging.getLogger(__name__)

_PRECOMPUTED = Option("correlation", "precomputed")

RandomState = int | np.random.Generator | np.random.RandomState | None


@dataclass(repr=False, eq=False)
class Estimator(BaseEstimator):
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
        sample, matched by name where both sides have names. Text is taken for categories, and so
        are whole numbers with few levels, or under a heading such as "batch".
    hidden_factors : int or "auto"
        How many leading components to remove after the covariates. "auto" removes those that
        stand out from noise, and none from a sparse graph.
    normalize : "depth" or "composition", optional
        Give raw sequencing counts, or relative abundances, and remove the samples' sizes. Each of
        several tables is treated by itself; a dictionary gives a kind for each table that it names.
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
    alpha_, adaptive_alpha_ : float
        The values used. The second is None without an adaptive stage.
    network_ : Network
        The named result, with its diagnostics.
    """

    alpha: float | str | Selector = "auto"
    _: KW_ONLY
    correlation: str = "spearman"
    covariates: Any = None
    hidden_factors: int | str = 0
    normalize: str | Mapping[str, str] | None = None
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
            network = builder.network(solution, columns, choice)
        builder.announce(network)
        self.network_, self.precision_ = network, network.precision
        self.coef_ = solution.coefficients
        self.alpha_, self.adaptive_alpha_ = choice.alpha, choice.adaptive_alpha
        self.n_features_in_ = len(builder.names)
        self.feature_names_in_ = builder.names.to_numpy(dtype=object)
        return self

    def path(self, X: Any, alphas: Sequence[float]) -> list[Network]:
        """The networks at many values of `alpha`, in the order given, from one pass.

        The estimator is not changed. An adaptive one keeps its `adaptive_alpha` along the path.
        """
        alphas = check.positive_numbers("alphas", alphas)
        falling = sorted(set(alphas), reverse=True)
        if isinstance(self._adaptive_rule(None), Selector):
            raise InputError("A path holds adaptive_alpha fixed. Give it as a number or 'auto'.")
        with self._started(X, falling[0]) as (dataset, tuner, builder):
            choice = tuner.choose(dataset)
            columns = solving.solve(
                dataset, tuner.method, choice.alphas._replace(first=tuple(falling))
            )
            networks = {
                alpha: builder.network(
                    assemble(dataset, tuner.method, level), level, replace(choice, alpha=alpha)
                )
                for alpha, level in zip(falling, columns.levels(), strict=True)
            }
        builder.announce(networks[falling[-1]])
        return [networks[alpha] for alpha in alphas]

    def plan(self, X: Any) -> Plan:
        """The memory, disk and tasks that `fit` would need here, from the shape of `X` alone.

        Raises `ResourceError`, as `fit` would, if the job cannot fit. Missing values are not seen
        yet; they can make `fit` prefer a stored matrix to an implicit one.
        """
        settings, intake, _ = self._checked(X)
        with Job(settings) as job:
            return intake.plan(job)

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

    def _data_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("covariates", "hidden_factors", "normalize")}

    def _adaptive_rule(self, first: Rule) -> Rule:
        return None

    def _checked(self, X: Any, alpha: float | None = None) -> tuple[Settings, Intake, Tuner]:
        """Everything that can be refused without reading the values is refused here."""
        measure = self._measure()
        settings = settings_from(self.store, self.memory, self.progress, self.form, self.batch_size)
        first = alpha or as_rule("alpha", self.alpha)
        rules = first, self._adaptive_rule(first)
        adaptive = hasattr(self, "adaptive_alpha")
        n = 0
        if self.n_samples is not None:
            n = check.count("n_samples", self.n_samples, FEWEST_SAMPLES)
        self._method(n)
        if not measure.has_samples:
            _check_precomputed(rules, adaptive, n, settings)
        elif n:
            raise InputError(
                Message(Option("n_samples"), " goes with ", _PRECOMPUTED, " only. Leave it out.")
            )
        intake = Intake.open(
            X,
            measure,
            self.missing,
            self.min_overlap,
            n,
            memory=settings.memory,
            **self._data_options(),
        )
        for rule in rules:
            if isinstance(rule, Selector):
                rule._fit_size(intake.n_samples)
        seed = as_seed(self.random_state, repeatable=self.store is not None)
        tuner = Tuner(self._method(intake.n_samples), first, adaptive, rules[1], seed)
        return settings, intake, tuner

    @contextmanager
    def _started(
        self, X: Any, alpha: float | None = None, is_tested: bool = False
    ) -> Iterator[tuple[Dataset, Tuner, NetworkBuilder]]:
        settings, intake, tuner = self._checked(X, alpha)
        with Job(settings) as job:
            dataset = intake.start(job)
            logger.info("%s: %s", type(self).__name__, dataset.plan)
            record = fit_record(type(self).__name__, self.get_params(deep=False), intake, dataset)
            yield dataset, tuner, NetworkBuilder(intake, dataset, tuner, record, is_tested)


def check_model(model: Any, verb: str) -> None:
    """For the functions that take an estimator and work on the samples."""
    if not isinstance(model, Estimator):
        raise InputError(f"model must be an estimator such as AdaptiveDantzig(), not {model!r}.")
    if not model._measure().has_samples:
        raise InputError(f"A precomputed matrix has no samples to {verb}. Pass the data.")


def as_rule(name: str, value: Any) -> Rule:
    if isinstance(value, Selector):
        return value
    if isinstance(value, str) and (value == "auto" or value in SELECTORS):
        return None if value == "auto" else SELECTORS[value]()
    return check.number(name, value, also=", 'auto', 'cv', 'stars', 'ebic' or a selector")


def as_seed(random_state: RandomState, repeatable: bool) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None:
        return 0 if repeatable else int(np.random.default_rng().integers(2**31))
    if not isinstance(random_state, numbers.Integral):
        raise InputError(
            f"random_state must be a whole number, a NumPy generator or None, not {random_state!r}."
        )
    return check.count("random_state", random_state, 0)


def _check_precomputed(rules: Sequence[Rule], adaptive: bool, n: int, settings: Settings) -> None:
    if any(isinstance(rule, Selector) and not isinstance(rule, EBIC) for rule in rules):
        raise InputError(
            "Cross-validation and StARS resample the data, which a precomputed matrix does not "
            "have. Use 'ebic', 'auto' or a number, or fit the data."
        )
    if not n and (adaptive or not isinstance(rules[0], float)):
        raise InputError(
            Message(
                *("With ", _PRECOMPUTED, ", give ", Option("n_samples")),
                ": the adaptive weights and the choice of alpha depend on it.",
            )
        )
    if settings.form == "implicit":
        raise InputError(
            Message(
                "A precomputed matrix has no ranks to be implicit in. Use ",
                *(Option("form", "auto"), ", 'memory' or 'stored'."),
            )
        )
