"""From options to the selectors of alpha."""

from typing import Any

import dask_npn as npn
from dask_npn._cli.options.flag import Options, spelled
from dask_npn._cli.options.flags.model import SELECTOR
from dask_npn._errors import InputError

_CLASSES = {"cv": "CrossValidation", "stars": "StARS", "ebic": "EBIC"}
# The options that only one selector has, and the parameters that they give.
_PARAMETERS = {
    "cv": {"n_folds": "n_folds", "one_standard_error": "one_standard_error"},
    "stars": {
        "stars_threshold": "threshold",
        "n_subsamples": "n_subsamples",
        "subsample_size": "subsample_size",
    },
    "ebic": {"gamma": "gamma"},
}


def selectors_of(options: Options, is_adaptive: bool) -> dict[str, Any]:
    """A selector for each of "alpha" and "adaptive_alpha" whose flag names one."""
    rules = {"alpha": options.get("alpha"), "adaptive_alpha": options.get("adaptive_alpha", "auto")}
    if is_adaptive and rules["adaptive_alpha"] == "auto" and "adaptive_alphas" in options:
        rules["adaptive_alpha"] = rules["alpha"]

    given = SELECTOR.pick(options)
    used: set[str] = set()
    selectors = {}
    for stage, rule in rules.items():
        if rule not in _CLASSES:
            continue
        parameters = _PARAMETERS[rule] | {"n_alphas": "n_alphas", f"{stage}s": "alphas"}
        arguments = {name: given[key] for key, name in parameters.items() if key in given}
        selectors[stage] = getattr(npn, _CLASSES[rule])(**arguments)
        used.update(parameters)

    for key, value in given.items():
        if key not in used and value is not False:
            raise _unused(key)
    return selectors


def _unused(key: str) -> InputError:
    rules = [rule for rule, parameters in _PARAMETERS.items() if key in parameters]
    stage = "--adaptive-alpha" if key == "adaptive_alphas" else "--alpha"
    return InputError(f"{spelled(key)} goes with {stage} {' or '.join(rules or _CLASSES)}.")
