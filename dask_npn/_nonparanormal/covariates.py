"""The covariates of new samples, encoded as those of the training samples were."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._distribution.effects import Basis
from dask_npn._errors import InputError
from dask_npn._intake import Intake
from dask_npn._intake.covariate_terms import Covariates, Quantity
from dask_npn._intake.covariates import per_sample
from dask_npn._intake.encoded_covariates import EncodedCovariates
from dask_npn._io.annotations.coordinates import annotation_names
from dask_npn._messages import Option, compose, listing
from dask_npn._samples.bases import spline_knots
from dask_npn._samples.chain import Chain
from dask_npn._samples.maps.curves import Curves

_OPTION = "covariates"


@dataclass(frozen=True)
class Encoding:
    """From covariates to the design matrix on which the scores were regressed.

    Attributes
    ----------
    covariates : Covariates
        The categories and curves that were learnt, if any.
    basis : Basis
        What made their columns orthonormal.
    training_design : (n, q) float
        The design matrix of the training samples.
    """

    covariates: Covariates
    basis: Basis
    training_design: np.ndarray

    @classmethod
    def learn(cls, intake: Intake, chain: Chain) -> "Encoding":
        """A slope becomes a spline where the fit's `chain` found that it needs a curve."""
        encoded = None if intake.request is None else intake.request.covariates
        covariates = Covariates()
        table = pd.DataFrame(index=range(intake.n_samples))
        if encoded is not None:
            covariates = _with_curves(encoded, chain)
            table = encoded.table
        columns = covariates.columns(table)
        basis = Basis.learn(columns)
        return cls(covariates, basis, basis.of(columns))

    def design(self, given: Any, of_model: Any, X: xr.DataArray) -> np.ndarray:
        """The design matrix of new samples, from the covariates of the call or of the model."""
        names = self.covariates.names
        if not names:
            if given is not None:
                template = "The model was fitted without {option}, so it can use none here."
                raise InputError(compose(template, option=Option(_OPTION)))
            return self.basis.of(np.empty((X.shape[0], 0)))

        if given is None:
            given = _found_again(of_model, names, X)
        table = per_sample(given, X, _OPTION).rename(columns=str)
        if isinstance(given, np.ndarray) and table.shape[1] == len(names):
            table = table.set_axis(names, axis="columns")
        absent = [name for name in names if name not in table]
        if absent:
            raise InputError(
                compose(
                    "{option} lacks {absent}, with which the model was fitted. It has {found}.",
                    option=Option(_OPTION),
                    absent=listing(absent),
                    found=listing(table.columns),
                )
            )
        return self.basis.of(self.covariates.columns(table[names]))


def _with_curves(encoded: EncodedCovariates, chain: Chain) -> Covariates:
    terms = list(encoded.covariates.terms)
    curves = chain.find(Curves)
    for column in curves.n_added if curves else ():
        position = encoded.slopes[column]
        term = terms[position]
        assert isinstance(term, Quantity)
        knots = spline_knots(term.values(encoded.table.iloc[:, position]))
        terms[position] = replace(term, knots=tuple(knots.tolist()))
    return Covariates(tuple(terms))


def _found_again(of_model: Any, names: list[str], X: xr.DataArray) -> Any:
    """What finds the covariates of new samples by name. Rows by position are the training's."""
    if set(names) <= set(annotation_names(X, "sample")):
        return names
    if "sample" in X.indexes and _names_its_samples(of_model):
        return of_model
    raise InputError(
        compose(
            "The model was fitted with the covariates {names}, and the new samples have no such "
            "annotations. Pass theirs as {option} in this call, or give the model a table that "
            "has all the samples by name.",
            names=listing(names),
            option=Option(_OPTION),
        )
    )


def _names_its_samples(given: Any) -> bool:
    if isinstance(given, str | os.PathLike):
        return os.path.isfile(given)
    if isinstance(given, pd.DataFrame | pd.Series):
        has_labels = not given.index.equals(pd.RangeIndex(len(given)))
        return has_labels or "sample" in getattr(given, "columns", ())
    return False
