"""Ways to choose alpha from the data. Each scores a whole path and names its best point."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._docstrings import inherit_docs
from dask_npn._errors import InputError
from dask_npn._messages import Option, compose
from dask_npn._public import PickledByPublicName
from dask_npn._runtime.checkpoints.revisions import revised
from dask_npn._samples.design import FEWEST_SAMPLES, SampleDesign
from dask_npn._selection.resample_work import HeldOutLoss, PathGraphs
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.columns import solving
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile
from dask_npn._stages.resampling.draws import over_resamples

_MOST_SCORED = 2500  # columns in cross-validation; the noise of the samples is then far the larger
_MOST_TIED = 0.1  # the share of mostly tied variables that the jackknife bears

_FITS_PER_PATH = 6


class Curve(NamedTuple):
    """Scores along falling alphas, which are infinite where there was no solution."""

    score: np.ndarray
    standard_error: np.ndarray

    @classmethod
    def without_errors(cls, score: np.ndarray) -> "Curve":
        return cls(score, np.full(len(score), np.nan))


@dataclass(frozen=True, kw_only=True)
class Selector(PickledByPublicName, ABC):
    """What all ways to choose alpha share.

    Parameters
    ----------
    alphas : sequence of float, optional
        The grid. By default it runs from an empty graph to just short of the alpha at which fits
        grow dense and slow.
    n_alphas : int
        The length of the default grid.
    """

    alphas: Sequence[float] | None = None
    n_alphas: int = 20

    _name: ClassVar[str]
    _extends: ClassVar[bool] = False  # a default grid goes on while the score falls

    def __post_init__(self) -> None:
        check.count("n_alphas", self.n_alphas, 2)
        if self.alphas is not None:
            object.__setattr__(self, "alphas", check.positive_numbers("alphas", self.alphas))

    @property
    @abstractmethod
    def _key(self) -> str:
        """Its settings. Stores hold this text: never reword it."""

    @property
    def _cost(self) -> float:
        """In fits at the default alpha, roughly. A path costs several."""
        return _FITS_PER_PATH

    @abstractmethod
    def _fit_size(self, n_samples: int) -> int:
        """How many samples each of its fits sees. Raises if there are too few."""

    def _check_design(self, design: SampleDesign) -> None:
        """Raise if the samples cannot be split as the selector needs."""
        self._fit_size(design.n_samples)

    @abstractmethod
    def _curve(
        self, dataset: Dataset, method: Method, alphas: Alphas, rng: np.random.Generator
    ) -> Curve:
        """The score at each level of the path."""

    def _best(self, curve: Curve, profile: Profile) -> int:
        return int(np.argmin(curve.score))


@inherit_docs()
@dataclass(frozen=True)
class CrossValidation(Selector):
    """K-fold cross-validation, with ranks computed afresh for each fit.

    The loss is the mean over variables of their negative log-likelihood given all others, on the
    held-out samples. It is bounded for each variable, so that a few cannot decide for all, and of
    more than 2,500 a sample of that many is scored (for the graphical lasso, all). It aims at a
    close precision matrix, and admits false edges. The default grid goes on while the loss falls
    and the cost allows.

    Parameters
    ----------
    n_folds : int
        Samples are dealt to the folds at random, by the estimator's `random_state`. Subjects stay
        whole, and a single series in time is cut into stretches.
    one_standard_error : bool
        Take the largest alpha whose loss is within one standard error of the least.

    Examples
    --------
    >>> from dask_npn import Dantzig, simulate
    >>> X = simulate("chain", 200, 10, random_state=0).data
    >>> model = Dantzig(CrossValidation(3, alphas=[0.6, 0.1, 0.001]), random_state=0)
    >>> model.fit(X).alpha_
    0.1
    """

    n_folds: int = 5
    _: KW_ONLY
    one_standard_error: bool = False

    _name = "cv"
    _extends = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check.count("n_folds", self.n_folds, 2)
        check.flag("one_standard_error", self.one_standard_error)

    @property
    def _key(self) -> str:
        settings = (
            f"alphas={self.alphas}, n_alphas={self.n_alphas}, n_folds={self.n_folds}, "
            f"one_standard_error={self.one_standard_error}"
        )
        return f"CrossValidation({revised('cross-validation', settings)})"

    @property
    def _cost(self) -> float:
        return self.n_folds * _FITS_PER_PATH

    def _fit_size(self, n_samples: int) -> int:
        if n_samples < FEWEST_SAMPLES * self.n_folds:
            raise self._too_few(
                f"holds out at least {FEWEST_SAMPLES} samples in each fold", f"{n_samples} samples"
            )
        return n_samples - n_samples // self.n_folds

    def _check_design(self, design: SampleDesign) -> None:
        super()._check_design(design)
        if design.n_subjects is not None and design.n_subjects < self.n_folds:
            raise self._too_few("holds out whole subjects", f"{design.n_subjects} subjects")

    def _too_few(self, rule: str, available: str) -> InputError:
        return InputError(
            compose(
                "Cross-validation {rule}, and {available} do not fill {count} folds. Lower "
                "{n_folds}, or use {auto} or 'ebic'.",
                rule=rule,
                available=available,
                count=self.n_folds,
                n_folds=Option("n_folds"),
                auto=Option("alpha", "auto"),
            )
        )

    def _curve(
        self, dataset: Dataset, method: Method, alphas: Alphas, rng: np.random.Generator
    ) -> Curve:
        profile = dataset.profile
        folds = profile.design.folds(self.n_folds, rng)
        scored = profile.targets if method.solves_components else _scored_columns(profile)
        # The jackknife needs every sample to count about equally, as in ranks with few ties.
        tied_share = profile.variables.facts["mostly_tied"][profile.usable].mean()
        jackknife = bool(dataset.recipe.measure.is_ranked and tied_share <= _MOST_TIED)

        work = HeldOutLoss(method, alphas, scored, jackknife)
        solver_bytes = method.memory_needed(len(scored), alphas)
        records = over_resamples(dataset, "Cross-validating", work, folds, solver_bytes)
        losses = np.array([record["loss"] for record in records]) / len(scored)
        with np.errstate(invalid="ignore"):  # a level without a solution has an infinite loss
            return Curve(losses.mean(axis=0), losses.std(axis=0, ddof=1) / math.sqrt(len(folds)))

    def _best(self, curve: Curve, profile: Profile) -> int:
        best = int(np.argmin(curve.score))
        if self.one_standard_error:
            is_near = curve.score <= curve.score[best] + curve.standard_error[best]
            return int(np.argmax(is_near))
        return best


def _scored_columns(profile: Profile) -> np.ndarray:
    """The targets, or some of them by the hash of their ranks, so that their order is no matter."""
    targets = profile.targets
    if len(targets) <= _MOST_SCORED:
        return targets
    digests = np.ascontiguousarray(profile.variables.facts["digest"][targets])
    order = np.argsort(digests.view(np.uint64).reshape(len(targets), -1)[:, 0])
    return np.sort(targets[order[:_MOST_SCORED]])


@inherit_docs()
@dataclass(frozen=True)
class StARS(Selector):
    """The densest graph that is stable under subsampling (Liu, Roeder and Wasserman 2010).

    The instability is the mean of 2 f (1 - f) over all pairs that could be edges, for selection
    frequencies f.

    Parameters
    ----------
    threshold : float, optional
        The most instability to accept. The default is the usual 0.05 up to 100 variables and
        5 / p beyond, since a fixed share of all pairs would allow ever more edges per variable.
    n_subsamples : int
        How many subsamples are fitted.
    subsample_size : int, optional
        By default 10 sqrt(n), or 80% of the samples if that is fewer. With `subjects` or `time`
        it is met as nearly as whole subjects or stretches allow.

    Examples
    --------
    >>> from dask_npn import Dantzig, simulate
    >>> X = simulate("chain", 200, 10, random_state=0).data
    >>> model = Dantzig(StARS(n_subsamples=5, alphas=[0.9, 0.25, 0.02]), random_state=0)
    >>> model.fit(X).alpha_
    0.25
    """

    threshold: float | None = None
    _: KW_ONLY
    n_subsamples: int = 20
    subsample_size: int | None = None

    _name = "stars"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.count("n_subsamples", self.n_subsamples, 2)
        if self.threshold is not None:
            check.number("threshold", self.threshold, most=0.5)
        if self.subsample_size is not None:
            check.count("subsample_size", self.subsample_size, FEWEST_SAMPLES)

    @property
    def _key(self) -> str:
        return (
            f"StARS(alphas={self.alphas}, n_alphas={self.n_alphas}, threshold={self.threshold}, "
            f"n_subsamples={self.n_subsamples}, subsample_size={self.subsample_size})"
        )

    @property
    def _cost(self) -> float:
        return self.n_subsamples * _FITS_PER_PATH

    def _fit_size(self, n_samples: int) -> int:
        size = self.subsample_size or int(min(10 * math.sqrt(n_samples), 0.8 * n_samples))
        if not FEWEST_SAMPLES <= size < n_samples:
            raise InputError(
                compose(
                    "StARS cannot draw subsamples of {size} from {n} samples. Give a {option} "
                    "from {fewest} to below n, or use {auto}.",
                    size=size,
                    n=n_samples,
                    option=Option("subsample_size"),
                    fewest=FEWEST_SAMPLES,
                    auto=Option("alpha", "auto"),
                )
            )
        return size

    def _curve(
        self, dataset: Dataset, method: Method, alphas: Alphas, rng: np.random.Generator
    ) -> Curve:
        profile = dataset.profile
        size = self._fit_size(profile.n_samples)
        draws = [profile.design.subsample(size, rng) for _ in range(self.n_subsamples)]
        work = PathGraphs(method, alphas)
        solver_bytes = method.memory_needed(len(profile.targets), alphas)

        times_selected = 0  # levels x pairs, sparse
        always_solved = np.array(True)
        for record in over_resamples(dataset, "Subsampling", work, draws, solver_bytes):
            ones = np.ones(len(record["pairs"]), np.int32)
            shape = len(record["solved"]), profile.n_variables**2
            times_selected += sparse.csr_array((ones, record["pairs"], record["start"]), shape)
            always_solved = always_solved & record["solved"]

        variance = sparse.csr_array(times_selected) / self.n_subsamples
        variance.data *= 2 * (1 - variance.data)
        instability = variance.sum(axis=1) / max(profile.n_pairs, 1)
        return Curve.without_errors(np.where(always_solved, instability, np.inf))

    def _best(self, curve: Curve, profile: Profile) -> int:
        most = self.threshold or min(0.05, 5 / max(profile.n_candidates, 2))
        n_stable = np.count_nonzero(np.maximum.accumulate(curve.score) <= most)
        return max(int(n_stable) - 1, 0)


@inherit_docs()
@dataclass(frozen=True)
class EBIC(Selector):
    """The extended Bayesian information criterion: one path, and no resampling.

    For the graphical lasso it is Foygel and Drton's (2010). For the others it is the sum over
    columns of n log(residual variance) + degree (log n + 2 gamma log p), with the variance that
    least squares leaves on the column's support. Here p counts the variables that may enter.

    Parameters
    ----------
    gamma : float
        0 gives the plain BIC, and more gives sparser graphs.

    Examples
    --------
    >>> from dask_npn import Dantzig, simulate
    >>> X = simulate("chain", 200, 10, random_state=0).data
    >>> Dantzig(EBIC(alphas=[0.9, 0.25, 0.02])).fit(X).alpha_
    0.25
    """

    gamma: float = 0.5

    _name = "ebic"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.number("gamma", self.gamma, zero=True)

    @property
    def _key(self) -> str:
        return f"EBIC(alphas={self.alphas}, n_alphas={self.n_alphas}, gamma={self.gamma})"

    def _fit_size(self, n_samples: int) -> int:
        return n_samples

    def _curve(
        self, dataset: Dataset, method: Method, alphas: Alphas, rng: np.random.Generator
    ) -> Curve:
        return Curve.without_errors(solving.ebic(dataset, method, alphas, float(self.gamma)))


SELECTORS: dict[str, type[Selector]] = {kind._name: kind for kind in (CrossValidation, StARS, EBIC)}
