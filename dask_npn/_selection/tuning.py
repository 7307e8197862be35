"""From what the user asked for to the numbers that a fit uses."""

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dask_npn._errors import SolverError
from dask_npn._messages import Message, Option, Phrase, compose
from dask_npn._selection import defaults
from dask_npn._selection.selectors import Curve, Selector
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.dataset import Dataset

logger = logging.getLogger(__name__)

Rule = float | Selector | None  # None is the default in n and p


@dataclass
class Choice:
    """The chosen alphas, and what there is to say about them."""

    alpha: float = np.nan
    adaptive_alpha: float | None = None
    curves: list[dict[str, Any]] = field(default_factory=list)  # columns of `Network.tuning`
    warnings: list[str] = field(default_factory=list)

    @property
    def alphas(self) -> Alphas:
        second = [] if self.adaptive_alpha is None else [self.adaptive_alpha]
        return Alphas.of([self.alpha], second)


@dataclass(frozen=True)
class _Stage:
    """The choice for one stage of an estimator."""

    value: float
    curves: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Tuner:
    """A method, and the rules that choose its alphas."""

    method: Method
    alpha: Rule
    adaptive: bool
    adaptive_alpha: Rule
    seed: int

    @property
    def key(self) -> str:
        """Stores hold this text: never reword it."""
        return (
            f"Recipe(estimate={self.method.key(Alphas())}, alpha={_key_of(self.alpha)}, "
            f"adaptive={self.adaptive}, adaptive_alpha={_key_of(self.adaptive_alpha)}, "
            f"seed={self.seed})"
        )

    @property
    def n_fits(self) -> float:
        """The cost of choosing and then fitting, in fits at the default alpha."""
        rules = self.alpha, self.adaptive_alpha
        return 1 + sum(rule._cost for rule in rules if isinstance(rule, Selector))

    def choose(self, dataset: Dataset) -> Choice:
        """Stage by stage: alpha for the plain estimator, then the second stage's given that."""
        first = self._first_stage(dataset)
        if not self.adaptive:
            return Choice(first.value, None, first.curves, first.warnings)
        second = self._second_stage(dataset, first.value)
        return Choice(
            alpha=first.value,
            adaptive_alpha=second.value,
            curves=first.curves + second.curves,
            warnings=first.warnings + second.warnings,
        )

    def _first_stage(self, dataset: Dataset) -> _Stage:
        selector = self.alpha
        if selector is None:
            return self._default_alpha(dataset)
        if not isinstance(selector, Selector):
            return _Stage(selector)
        if selector.alphas is not None:
            grid = np.unique(selector.alphas)[::-1]
            curve = self._curve(dataset, selector, Alphas.of(grid))
            return _select(dataset, "alpha", selector, grid, curve)

        n_samples = dataset.profile.n_samples
        share = selector._fit_size(n_samples) / n_samples
        grid = defaults.alpha_grid(dataset, self.method, selector.n_alphas, share)
        curve = self._curve(dataset, selector, Alphas.of(grid))
        while selector._extends and np.argmin(curve.score) == len(grid) - 1:
            further = defaults.further_alphas(dataset, self.method, grid, share)
            if not len(further):
                break
            more = self._curve(dataset, selector, Alphas.of(further))
            grid = np.append(grid, further)
            curve = Curve(
                score=np.append(curve.score, more.score),
                standard_error=np.append(curve.standard_error, more.standard_error),
            )
        return _select(dataset, "alpha", selector, grid, curve)

    def _second_stage(self, dataset: Dataset, alpha: float) -> _Stage:
        selector = self.adaptive_alpha
        if selector is None:
            return _Stage(defaults.default_adaptive_alpha(dataset.profile))
        if not isinstance(selector, Selector):
            return _Stage(selector)
        if selector.alphas is None:
            grid = defaults.adaptive_grid(dataset, self.method, alpha, selector.n_alphas)
        else:
            grid = np.unique(selector.alphas)[::-1]
        curve = self._curve(dataset, selector, Alphas.of([alpha], grid))
        return _select(dataset, "adaptive_alpha", selector, grid, curve)

    def _default_alpha(self, dataset: Dataset) -> _Stage:
        usual = self.method.default_alpha(dataset.profile.chance)
        alpha = defaults.short_of_cliff(dataset, self.method, usual)
        if alpha <= usual:
            return _Stage(alpha)
        warning = compose(
            "{auto} was raised from {usual:.4g} to {alpha:.4g}, because CLIME's columns grow dense "
            "and slow below that. Strong correlations cause this, and {columnwise} or "
            "AdaptiveDantzig suits them better. A number given as {option} is used as it is.",
            auto=Option("alpha", "auto"),
            usual=usual,
            alpha=alpha,
            columnwise=Option("columnwise", True),
            option=Option("alpha"),
        )
        return _Stage(alpha, warnings=[warning])

    def _curve(self, dataset: Dataset, selector: Selector, path: Alphas) -> Curve:
        # Each curve starts from the same seed, and so sees the same folds or subsamples.
        rng = np.random.default_rng(self.seed)
        return selector._curve(dataset, self.method.for_selection(), path, rng)


def _key_of(rule: Rule) -> str | float | None:
    return rule._key if isinstance(rule, Selector) else rule


def _select(
    dataset: Dataset, parameter: str, selector: Selector, grid: np.ndarray, curve: Curve
) -> _Stage:
    """The selector's best point on a curve, with the curve's record."""
    best = selector._best(curve, dataset.profile)
    solved = np.isfinite(curve.score)
    if not solved[best]:
        raise SolverError(
            compose(
                "The graphical lasso has no solution on the grid from {top:.4g} down, because the "
                "correlation matrix is indefinite. Use larger {alphas}, or {project}.",
                top=grid[0],
                alphas=Option("alphas"),
                project=Option("project", True),
            )
        )
    record = {
        "parameter": parameter,
        "selector": selector._name,
        "value": grid,
        "score": np.where(solved, curve.score, np.nan),
        "standard_error": curve.standard_error,
        "selected": np.arange(len(grid)) == best,
    }
    warnings: list[str] = []
    if len(grid) > 1 and best in (0, solved.sum() - 1):
        warnings.append(_about_edge(parameter, type(selector).__name__, grid[solved], best))
    if not dataset.job.settings.is_silent:
        logger.info("%s chose %s=%.4g", type(selector).__name__, parameter, grid[best])
    return _Stage(float(grid[best]), [record], warnings)


def _about_edge(parameter: str, selector: str, grid: np.ndarray, best: int) -> Message:
    is_lowest = best > 0
    return compose(
        "{selector} chose {parameter}={value:.4g} at the edge of its grid ({top:.4g} to "
        "{bottom:.4g}), so a {side} value may be better. Pass {other_grid} to look further{cost}.",
        selector=selector,
        parameter=parameter,
        value=grid[best],
        top=grid[0],
        bottom=grid[-1],
        side="smaller" if is_lowest else "larger",
        other_grid=Phrase(
            python=f"{parameter}={selector}(alphas=...)",
            command=f"--{parameter}s".replace("_", "-"),
        ),
        cost=", which can take far longer" if is_lowest else "",
    )
