"""From options to an estimator. An option that would have no effect is an error."""

import inspect
from typing import Any

import xarray as xr
from sklearn.base import clone

import dask_npn as npn
from dask_npn._cli.compute.place import run_settings
from dask_npn._cli.inputs.names import name_lists
from dask_npn._cli.inputs.selectors import selectors_of
from dask_npn._cli.options.flag import Options, spelled
from dask_npn._cli.options.flags.model import ADJUSTMENT, ESTIMATOR, FOCUS, METHODS
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator


def estimator_of(options: Options) -> Estimator:
    """Its lists of names are still the words that were typed; `for_data` spells them out."""
    given = ESTIMATOR.pick(options) | FOCUS.pick(options) | adjustments(options)
    method = given.pop("method", "adaptive-dantzig")
    seed = given.pop("seed", 0)
    kind = getattr(npn, METHODS[method])
    known = inspect.signature(kind).parameters

    for key, value in given.items():
        if key not in known and value is not False:
            raise InputError(f"{spelled(key)} does not apply to --method {method}. Leave it out.")
    parameters = {key: value for key, value in given.items() if key in known}
    if "absent" in options and "absent" in known:
        parameters["absent"] = options["absent"]
    parameters |= selectors_of(options, is_adaptive="adaptive_alpha" in known)
    return kind(**parameters, **run_settings(options), random_state=seed)


def for_data(model: Estimator, options: Options, data: xr.DataArray) -> Estimator:
    """Refuses all that can be refused without reading values, and so before any wait."""
    model = clone(model).set_params(**name_lists(options, data))
    model._checked(data)
    return model


def adjustments(options: Options) -> dict[str, Any]:
    given = ADJUSTMENT.pick(options)
    if "normalize" in given:
        given["normalize"] = _normalization(given["normalize"])
    return given


def _normalization(mentions: list[dict[str, str | None]]) -> Any:
    """One kind, or a kind for each table."""
    by_table = {table: kind for mention in mentions for table, kind in mention.items()}
    if "" not in by_table:
        return by_table
    if len(by_table) > 1:
        raise InputError("--normalize takes one kind for all tables, or TABLE=KIND for each.")
    return by_table[""]
