"""Ways to choose alpha from the data. Each scores a whole path and names its best point."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._messages import Message, Option
from dask_npn._runtime.checkpoints.records import Record, key_of
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.adjusting.preparing import Resampler
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile
from dask_npn._stages.resampling.draws import over_resamples

FEWEST_SAMPLES = 3
_MOST_SCORED = 2500  # columns in cross-validation; the noise of the samples is then far the larger


class Curve(NamedTuple):
    """Scores along falling alphas, which are infinite where there was no solution."""

    score: np.ndarray
    standard_error: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Selector(ABC):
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

    @abstractmethod
    def _fit_size(self, n_samples: int) -> int:
        """How many samples each of its fits sees. Raises if there are too few."""

    @abstractmethod
    def _curve(
        self, dataset: Dataset, method: Method, alphas: Alphas, rng: np.random.Generator
    ) -> Curve: ...

    def _best(self, curve: Curve, profile: Profile) -> int:
        return int(np.argmin(curve.score))


@dataclass(frozen=True)
class CrossValidation(Selector):
    """K-fold cross-validation, with ranks computed afresh for each fit.

    The loss is the mean over variables of their negative log-likelihood given all others, on the
    held-out samples. It is bounded for each variable, so that a few cannot decide for all, and of
    more than 2,500 a sample of that many is scored (for the graphical lasso, all). It aims at a
    close precision matrix, and admits false edges.

    Parameters
    ----------
    n_folds : int
        Samples are dealt to the folds at random, by the estimator's `random_state`.
    one_standard_error : bool
        Take the largest alpha whose loss is within one standard error of the least.
    alphas : sequence of float, optional
        The grid. By default it runs from an empty graph to just short of the cost cliff,
        and goes on from there while the loss falls and the cost allows.
    n_alphas : int
        The length of the default grid.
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
        return (
            f"CrossValidation(alphas={self.alphas}, n_alphas={self.n_alphas}, "
            f"n_folds={self.n_folds}, one_standard_error={self.one_standard_error}, revision=1)"
        )

    def _fit_size(self, n_samples: int) -> int:
        if n_samples < FEWEST_SAMPLES * self.n_folds:
            raise InputError(
                Message(
                    f"Cross-validation holds out at least {FEWEST_SAMPLES} samples in each fold, "
                    f"and {n_samples} samples do not fill {self.n_folds} folds. Lower ",
                    Option("n_folds"), ", or use ", Option("alpha", "auto"), " or 'ebic'.",
                )
            )  # fmt: skip
        return n_samples - n_samples // self.n_folds

    def _curve(
        self, dataset: Dataset, method: Method, alphas: Alphas, rng: np.random.Generator
    ) -> Curve:
        profile = dataset.profile
        folds, scored = deal_folds(profile.samples, self.n_folds, rng), profile.targets
        if len(scored) > _MOST_SCORED and not method.solves_components:
            # By the hash of their ranks, so that the order of the variables does not matter.
            digests = np.ascontiguousarray(profile.variables.facts["digest"][scored])
            order = np.argsort(digests.view(np.uint64).reshape(len(scored), -1)[:, 0])
            scored = np.sort(scored[order[:_MOST_SCORED]])
        # The jackknife needs every sample to count about equally, as in ranks with few ties.
        tied = profile.variables.facts["mostly_tied"][profile.variables.usable].mean()
        jackknife = bool(dataset.recipe.measure.is_ranked and tied <= 0.1)
        work = _Fold(method, alphas, scored, jackknife)
        needs = method.memory_needed(len(scored), alphas)
        records = over_resamples(dataset, "Cross-validating", work, folds, needs)
        losses = np.array([record["loss"] for record in records]) / len(scored)
        with np.errstate(invalid="ignore"):
            return Curve(losses.mean(axis=0), losses.std(axis=0, ddof=1) / math.sqrt(len(folds)))

    def _best(self, curve: Curve, profile: Profile) -> int:
        best = int(np.argmin(curve.score))
        if self.one_standard_error:
            return int(np.argmax(curve.score <= curve.score[best] + curve.standard_error[best]))
        return best


def deal_folds(samples: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The copies that a resample has of one sample stay together, or they would test themselves."""
    distinct = np.unique(samples)
    dealt = np.array_split(rng.permutation(distinct), min(count, len(distinct)))
    return [np.flatnonzero(np.isin(samples, fold)) for fold in dealt]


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
    subsample_size : int, optional
        By default 10 sqrt(n), or 80% of the samples if that is fewer.
    alphas, n_alphas
        As for `CrossValidation`.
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

    def _fit_size(self, n_samples: int) -> int:
        size = self.subsample_size or int(min(10 * math.sqrt(n_samples), 0.8 * n_samples))
        if not FEWEST_SAMPLES <= size < n_samples:
            raise InputError(
                Message(
                    f"StARS cannot draw subsamples of {size} from {n_samples} samples. Give a ",
                    Option("subsample_size"), f" from {FEWEST_SAMPLES} to below n, or use ",
                    Option("alpha", "auto"), ".",
                )
            )  # fmt: skip
        return size

    def _curve(
        self, dataset: Dataset, method: Method, alphas: Alphas, rng: np.random.Generator
    ) -> Curve:
        profile = dataset.profile
        n, needs = profile.n_samples, method.memory_needed(len(profile.targets), alphas)
        size = self._fit_size(n)
        draws = [np.sort(rng.choice(n, size, replace=False)) for _ in range(self.n_subsamples)]
        counts, solved = 0, np.array(True)
        for record in over_resamples(dataset, "Subsampling", _Graphs(method, alphas), draws, needs):
            shape = len(record["solved"]), profile.n_variables**2
            edges = np.ones(len(record["pairs"]), np.int32), record["pairs"], record["start"]
            counts, solved = sparse.csr_array(edges, shape) + counts, record["solved"] & solved
        frequency = sparse.csr_array(counts) / self.n_subsamples
        frequency.data *= 2 * (1 - frequency.data)
        instability = np.where(solved, frequency.sum(axis=1) / max(profile.n_pairs, 1), np.inf)
        return Curve(instability, np.full(len(instability), np.nan))

    def _best(self, curve: Curve, profile: Profile) -> int:
        most = self.threshold or min(0.05, 5 / max(profile.n_candidates, 2))
        return max(int((np.maximum.accumulate(curve.score) <= most).sum()) - 1, 0)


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
    alphas, n_alphas
        As for `CrossValidation`.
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
        score = solving.ebic(dataset, method, alphas, float(self.gamma))
        return Curve(score, np.full(len(score), np.nan))


SELECTORS: dict[str, type[Selector]] = {kind._name: kind for kind in (CrossValidation, StARS, EBIC)}


@dataclass(frozen=True)
class _Fold:
    method: Method
    alphas: Alphas
    scored: np.ndarray
    jackknife: bool  # or else the fold is correlated on its own

    @property
    def key(self) -> str:
        method, scored = self.method.columns_key(self.alphas), key_of(self.scored)
        return f"_Fold(method={method}, scored={scored}, jackknife={self.jackknife})"

    def __call__(self, resampler: Resampler, fold: np.ndarray) -> Record:
        every = np.arange(resampler.n_samples)
        with resampler.subset(every if self.jackknife else fold, held_out=True) as test:
            recipe = replace(resampler.recipe, targets=self.scored)
            # The two must differ in their samples alone, and so lose equally many factors.
            if self.jackknife and recipe.adjustment and (removed := test.profile.removed):
                adjustment = replace(recipe.adjustment, hidden_factors=removed.hidden_factors)
                recipe = replace(recipe, adjustment=adjustment)
            rest, share = np.delete(every, fold), len(fold) / test.profile.n_samples
            with replace(resampler, recipe=recipe).subset(rest) as train:
                return {"loss": solving.loss_on(train, self.method, self.alphas, test, share)}


@dataclass(frozen=True)
class _Graphs:
    method: Method
    alphas: Alphas

    @property
    def key(self) -> str:
        return f"_Graphs(path={self.method.key(self.alphas)})"

    def __call__(self, resampler: Resampler, draw: np.ndarray) -> Record:
        with resampler.subset(draw) as dataset:
            columns, p = (
                solving.solve(dataset, self.method, self.alphas),
                dataset.profile.n_variables,
            )
            found = (assemble(dataset, self.method, level).precision for level in columns.levels())
            graphs = (sparse.triu(precision, 1) for precision in found)
            pairs = [np.sort(graph.row.astype(np.int64) * p + graph.col) for graph in graphs]
        start = np.cumsum([0, *map(len, pairs)])
        return {"pairs": np.concatenate(pairs), "start": start, "solved": columns.solved}
