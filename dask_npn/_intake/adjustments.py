"""What the user asked to have removed from the data, checked before any value is read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from dask_npn import _arguments as check
from dask_npn._correlation.measures import Measure
from dask_npn._errors import InputError
from dask_npn._intake import sizes
from dask_npn._intake.covariates import design_matrix, per_sample
from dask_npn._io.annotations.depth import tables_of
from dask_npn._messages import Message, Option
from dask_npn._samples.adjustment import Adjustment, orthonormal
from dask_npn._stages.adjusting.adjusting import check_samples_left


@dataclass(frozen=True)
class Request:
    adjustment: Adjustment  # still without the samples' sizes
    covariates: list[str]
    normalize: dict[str | None, str | None]  # by table

    @classmethod
    def of(
        cls, X: xr.DataArray, kind: type[Measure], covariates: Any, hidden: Any, normalize: Any
    ) -> "Request | None":
        """None if nothing is to be removed."""
        if isinstance(hidden, str):
            check.one_of("hidden_factors", hidden, ["auto"])
            hidden = None
        else:
            hidden = check.count("hidden_factors", hidden)
        if isinstance(covariates, list | tuple) and not covariates:
            covariates = None
        asked = {
            "covariates": covariates is not None,
            "hidden_factors": hidden != 0,
            "normalize": normalize is not None,
        }
        if not any(asked.values()):
            return None
        _check_measure(kind, next(name for name, is_asked in asked.items() if is_asked))
        (n, p), kinds = X.shape, sizes.normalizations(normalize, X)
        design, names = np.empty((n, 0)), []
        if covariates is not None:
            table = per_sample(covariates, X, "covariates")
            design, names = design_matrix(table, kind.is_ranked), list(map(str, table.columns))
        check_samples_left(n, orthonormal(design).shape[1] - 1, hidden)
        tables = np.zeros(p, np.int16)
        for index, columns in enumerate(tables_of(X).values() if len(kinds) > 1 else ()):
            tables[columns] = index
        blank = (np.empty((n, 0)),) * len(kinds)
        return cls(
            Adjustment(design, hidden, tables, blank, "depth" in kinds.values()), names, kinds
        )

    @classmethod
    def nothing(cls, X: xr.DataArray) -> "Request":
        blank = np.empty((X.shape[0], 0))
        return cls(Adjustment(blank, 0, np.zeros(X.shape[1], np.int16), (blank,)), [], {None: None})

    def measured(self, X: xr.DataArray) -> tuple[Adjustment, np.ndarray, list[Any]]:
        """The whole adjustment, which samples are not empty, and the sums of each table."""
        kinds = self.normalize
        sums = [sizes.measure_sums(X, name, kind) if kind else None for name, kind in kinds.items()]
        filled = np.ones(X.shape[0], bool)
        found = list(self.adjustment.sizes)
        for own in sums:
            filled &= own is None or own[:, 0] > 0
        for index, (own, kind) in enumerate(zip(sums, kinds.values(), strict=True)):
            if own is not None and kind and filled.any() and np.isfinite(own).all():
                size = sizes.sizes(own[filled], kind)
                found[index] = np.zeros((len(filled), size.shape[1]))
                found[index][filled] = size
        return replace(self.adjustment, sizes=tuple(found)), filled, sums


def _check_measure(kind: type[Measure], option: str) -> None:
    if kind.is_gram:
        return
    if kind.has_samples:
        reason = " is no product of scores, so nothing can be projected out of it. Use "
        remedy = Message(Option("correlation", "spearman"), ", whose adjusted scores respect ties.")
    else:
        reason, remedy = " has no samples to adjust. ", Message("Pass the data.")
    given = Option("correlation", kind.name)
    raise InputError(Message(Option(option), " cannot be used here: ", given, reason, remedy))
