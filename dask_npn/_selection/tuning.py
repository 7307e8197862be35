"""From what the user asked for to the numbers that a fit uses."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dask_npn._errors import SolverError
from dask_npn._messages import Message, Option, Phrase
from dask_npn._selection import defaults
from dask_npn._selection.selectors import Curve, Selector
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.dataset import Dataset

logger = logging.getLogger(__name__)

Rule = float | Selector | None  # None is the default in n and p


@dataclass
class Choice:
    alpha: float = np.nan
    adaptive_alpha: float | None = None
    curves: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def alphas(self) -> Alphas:
        return Alphas.of([self.alpha], [] if self.adaptive_alpha is None else [self.adaptive_alpha])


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
        first, second = (getattr(rule, "_key", rule) for rule in (self.alpha, self.adaptive_alpha))
        return (
            f"Recipe(estimate={self.method.key(Alphas())}, alpha={first}, "
            f"adaptive={self.adaptive}, adaptive_alpha={second}, seed={self.seed})"
        )

    def choose(self, dataset: Dataset) -> Choice:
        """Stage by stage: alpha for the plain estimator, then the second stage's given that."""
        choice, method, profile = Choice(), self.method, dataset.profile

        def settle(
            name: str,
            rule: Rule,
            default: Callable[[], float],
            grid: Callable[[Selector], np.ndarray],
            path: Callable[[np.ndarray], Alphas],
        ) -> float:
            if not isinstance(rule, Selector):
                return default() if rule is None else rule
            values = grid(rule) if rule.alphas is None else np.unique(rule.alphas)[::-1]
            curve = self._curve(dataset, rule, path(values))
            if rule._extends and rule.alphas is None and name == "alpha":
                values, curve = self._extended(dataset, rule, values, curve)
            return self._select(dataset, name, rule, values, curve, choice)

        n = profile.n_samples
        choice.alpha = settle(
            "alpha",
            self.alpha,
            lambda: self._default_alpha(dataset, choice),
            lambda rule: defaults.alpha_grid(dataset, method, rule.n_alphas, rule._fit_size(n) / n),
            Alphas.of,
        )
        if self.adaptive:
            choice.adaptive_alpha = settle(
                "adaptive_alpha",
                self.adaptive_alpha,
                lambda: defaults.default_adaptive_alpha(profile),
                lambda rule: defaults.adaptive_grid(dataset, method, choice.alpha, rule.n_alphas),
                lambda values: Alphas.of([choice.alpha], values),
            )
        return choice

    def _default_alpha(self, dataset: Dataset, choice: Choice) -> float:
        usual = self.method.default_alpha(dataset.profile.chance)
        alpha = defaults.short_of_cliff(dataset, self.method, usual)
        if alpha > usual:
            choice.warnings.append(
                Message(
                    Option("alpha", "auto"), f" was raised from {usual:.4g} to {alpha:.4g}, "
                    "because CLIME's columns grow dense and slow below that. Strong correlations "
                    "cause this, and AdaptiveDantzig suits them better. A number given as ",
                    Option("alpha"), " is used as it is.",
                )
            )  # fmt: skip
        return alpha

    def _curve(self, dataset: Dataset, rule: Selector, path: Alphas) -> Curve:
        return rule._curve(
            dataset, self.method.for_selection(), path, np.random.default_rng(self.seed)
        )

    def _extended(
        self, dataset: Dataset, rule: Selector, grid: np.ndarray, curve: Curve
    ) -> tuple[np.ndarray, Curve]:
        share = rule._fit_size(dataset.profile.n_samples) / dataset.profile.n_samples
        while np.argmin(curve.score) == len(grid) - 1:
            further = defaults.further_alphas(dataset, self.method, grid, share)
            if not len(further):
                break
            grid, more = np.append(grid, further), self._curve(dataset, rule, Alphas.of(further))
            curve = Curve(*map(np.append, curve, more))
        return grid, curve

    def _select(
        self,
        dataset: Dataset,
        name: str,
        rule: Selector,
        grid: np.ndarray,
        curve: Curve,
        choice: Choice,
    ) -> float:
        (score, error), best = curve, rule._best(curve, dataset.profile)
        solved = np.isfinite(score)
        if not solved[best]:
            raise SolverError(
                Message(
                    f"The graphical lasso has no solution on the grid from {grid[0]:.4g} down, "
                    "because the correlation matrix is indefinite. Use larger ", Option("alphas"),
                    ", or ", Option("project", True), ".",
                )
            )  # fmt: skip
        choice.curves.append(
            {
                "parameter": name,
                "selector": rule._name,
                "value": grid,
                "score": np.where(solved, score, np.nan),
                "standard_error": error,
                "selected": np.arange(len(grid)) == best,
            }
        )
        if len(grid) > 1 and best in (0, solved.sum() - 1):
            side = "smaller" if best else "larger"
            own = Phrase(
                f"{name}={type(rule).__name__}(alphas=...)", f"--{name}s".replace("_", "-")
            )
            choice.warnings.append(
                Message(
                    f"{type(rule).__name__} chose {name}={grid[best]:.4g} at the edge of its grid "
                    f"({grid[0]:.4g} to {grid[solved][-1]:.4g}), so a {side} value may be better. "
                    "Pass ", own, " to look further",
                    ", which can take far longer." if best else ".",
                )
            )  # fmt: skip
        if not dataset.job.settings.is_silent:
            logger.info("%s chose %s=%.4g", type(rule).__name__, name, grid[best])
        return float(grid[best])
