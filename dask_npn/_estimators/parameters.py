"""Checks of the estimators' parameters that need no data."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._messages import Option, compose
from dask_npn._runtime.job import Settings
from dask_npn._selection.selectors import EBIC, SELECTORS, Selector
from dask_npn._selection.tuning import Rule

RandomState = int | np.random.Generator | np.random.RandomState | None


def as_rule(name: str, value: Any) -> Rule:
    """A number, a selector, or None for "auto"."""
    if isinstance(value, Selector):
        return value
    if isinstance(value, str) and value == "auto":
        return None
    if isinstance(value, str) and value in SELECTORS:
        return SELECTORS[value]()
    return check.number(name, value, also=", 'auto', 'cv', 'stars', 'ebic' or a selector")


def as_seed(random_state: RandomState, repeatable: bool) -> int:
    """Without a `random_state`, a `repeatable` job has the seed 0 and any other a fresh one."""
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


def check_precomputed(
    rules: Sequence[Rule], is_adaptive: bool, n_samples: int, settings: Settings
) -> None:
    """Refuse what needs the samples behind a correlation matrix, or their number."""
    if any(isinstance(rule, Selector) and not isinstance(rule, EBIC) for rule in rules):
        raise InputError(
            "Cross-validation and StARS resample the data, which a precomputed matrix does not "
            "have. Use 'ebic', 'auto' or a number, or fit the data."
        )
    if not n_samples and (is_adaptive or not isinstance(rules[0], float)):
        raise InputError(
            compose(
                "With {precomputed}, give {n_samples}: the adaptive weights and the choice of "
                "alpha depend on it.",
                precomputed=Option("correlation", "precomputed"),
                n_samples=Option("n_samples"),
            )
        )
    if settings.form == "implicit":
        raise InputError(
            compose(
                "A precomputed matrix has no ranks to be implicit in. Use {auto}, 'memory' or "
                "'stored'.",
                auto=Option("form", "auto"),
            )
        )
