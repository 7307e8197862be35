"""What the user asked to have removed from the data, checked before any value is read."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dask_npn import _arguments as check
from dask_npn._correlation.measures import Measure
from dask_npn._errors import InputError
from dask_npn._intake import sizes
from dask_npn._intake.encoded_covariates import EncodedCovariates
from dask_npn._intake.options import DataOptions
from dask_npn._io.annotations.membership import tables_of
from dask_npn._messages import Option, compose
from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.bases import orthonormal
from dask_npn._stages.adjusting.adjusting import check_samples_left


class Measured(NamedTuple):
    """An adjustment whose samples' sizes are known."""

    adjustment: Adjustment
    is_filled: np.ndarray  # (n,): whether the sample has a value above 0 in every normalized table
    sums: list[sizes.SampleSums | None]  # for each table that is normalized


@dataclass(frozen=True)
class Request:
    """An `Adjustment` that still lacks the samples' sizes, with the names behind it."""

    adjustment: Adjustment
    covariates: EncodedCovariates | None = None
    normalize: dict[str | None, str | None] = field(default_factory=lambda: {None: None})

    @classmethod
    def of(cls, X: xr.DataArray, kind: type[Measure], options: DataOptions) -> "Request | None":
        """None if the scores are to stay as they are ranked."""
        hidden_factors = _hidden_factors(options.hidden_factors)
        covariates = options.covariates
        if isinstance(covariates, list | tuple) and not covariates:
            covariates = None
        is_asked = {
            "covariates": covariates is not None,
            "cross_covariates": check.flag("cross_covariates", options.cross_covariates),
            "hidden_factors": hidden_factors != 0,
            "normalize": options.normalize is not None,
            "whiten": check.flag("whiten", options.whiten),
            "subjects": options.subjects is not None,
            "time": options.time is not None,
        }
        asked = [name for name in is_asked if is_asked[name]]
        if not asked:
            return None
        _check_measure(kind, asked[0])

        n = X.shape[0]
        normalize = sizes.normalizations(options.normalize, X)
        encoded = EncodedCovariates.of(covariates, X, kind.is_ranked)
        n_used = orthonormal(encoded.columns).shape[1] - 1
        check_samples_left(n, n_used + (hidden_factors or 0))

        grouping = encoded.grouping
        if is_asked["cross_covariates"] and not options.may_lack_categories:
            grouping.check_any()
        is_crossed = is_asked["cross_covariates"] and grouping.codes is not None
        categories = encoded.categories
        if is_crossed:
            categories = tuple(codes for codes in categories if not grouping.determines(codes))

        adjustment = Adjustment(
            covariates=encoded.columns,
            categories=categories,
            slopes=tuple(encoded.slopes) if kind.is_ranked else (),
            tables=_table_codes(X, len(normalize)),
            sizes=(np.empty((n, 0)),) * len(normalize),
            hidden_factors=hidden_factors,
            is_uneven="depth" in normalize.values(),
            whiten=is_asked["whiten"],
            groups=grouping.codes,
            quantities=tuple(encoded.quantities),
            is_crossed=is_crossed,
        )
        return cls(adjustment, encoded, normalize)

    @property
    def covariate_names(self) -> list[str]:
        return [] if self.covariates is None else self.covariates.as_given

    @property
    def normalizes(self) -> bool:
        return any(self.normalize.values())

    def measure_sizes(self, X: xr.DataArray) -> Measured:
        kinds = self.normalize
        sums = [
            sizes.measure_sums(X, table, kind) if kind else None for table, kind in kinds.items()
        ]
        is_filled = np.ones(X.shape[0], bool)
        for measured in filter(None, sums):
            is_filled &= measured.total > 0

        found = list(self.adjustment.sizes)
        for index, (table_sums, kind) in enumerate(zip(sums, kinds.values(), strict=True)):
            # Infinite values are refused, by name, once they have been read.
            if table_sums and kind and is_filled.any() and np.isfinite(table_sums).all():
                measures = sizes.sizes(table_sums.of(is_filled), kind)
                found[index] = np.zeros((len(is_filled), measures.shape[1]))
                found[index][is_filled] = measures
        return Measured(replace(self.adjustment, sizes=tuple(found)), is_filled, sums)


def _hidden_factors(value: Any) -> int | None:
    if isinstance(value, str):
        check.one_of("hidden_factors", value, ["auto"])
        return None
    return check.count("hidden_factors", value)


def _table_codes(X: xr.DataArray, n_tables: int) -> np.ndarray:
    codes = np.zeros(X.shape[1], np.int16)
    if n_tables > 1:
        for code, variables in enumerate(tables_of(X).values()):
            codes[variables] = code
    return codes


def _check_measure(kind: type[Measure], option: str) -> None:
    if kind.is_gram:
        return
    if kind.has_samples:
        template = (
            "{option} cannot be used here: {given} is no product of scores, so nothing can be "
            "projected out of it. Use {spearman}, whose adjusted scores respect ties."
        )
    else:
        template = "{option} cannot be used here: {given} has no samples to adjust. Pass the data."
    raise InputError(
        compose(
            template,
            option=Option(option),
            given=Option("correlation", kind.name),
            spearman=Option("correlation", "spearman"),
        )
    )
