"""The inputs of the commands that test pairs and write a table."""

from typing import Any, NamedTuple

import xarray as xr

from dask_npn._analyses.earlier_networks import opened
from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.inputs.estimator import estimator_of, for_data
from dask_npn._cli.inputs.labels import check_label
from dask_npn._cli.inputs.stores import refuse_correlation
from dask_npn._cli.options.flag import Options
from dask_npn._estimators.base import Estimator
from dask_npn._intake.named_pairs import pair_table


class ModelAndData(NamedTuple):
    model: Estimator
    data: xr.DataArray


def model_and_data(options: Options) -> ModelAndData:
    refuse_correlation(options)
    model = estimator_of(options)
    data = open_input(options)
    model = for_data(model, options, data)
    check_label(options, data)
    return ModelAndData(model, data)


def pairs_at(place: str) -> Any:
    """A saved network, or else a table of pairs. A bad one is refused before any wait."""
    pairs = opened(place)
    return pair_table(place) if isinstance(pairs, str) else pairs
