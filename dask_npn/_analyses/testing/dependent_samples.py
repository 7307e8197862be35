"""Signs that the samples are not independent, which every test takes them to be.

They are sought in copies of samples, in the order of the rows, and in annotations that look like
subjects. `_inference.dependence` has the statistics.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._analyses.testing.caveat import Caveat
from dask_npn._inference.dependence import HARMFUL, Relation
from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.pairs import pair_ends
from dask_npn._intake.covariates import sample_names
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of
from dask_npn._messages import Option, compose, listing
from dask_npn._samples.design import SampleDesign
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing import sample_checks

_FEWEST_LEVELS = 5  # fewer are groups of a study, and not subjects
_RUN = 12  # rows
_LEAST_REPEATED = 0.1  # the share of the samples that repeat a level


class _Suspect(NamedTuple):
    relation: Relation
    caveat: Caveat
    is_judged_by_edges: bool = True  # too, and not only by the mean of all variables


def about_dependent_samples(
    dataset: Dataset, X: xr.DataArray, passing: TestedPairs | None = None, fdr: float = 0.05
) -> list[Caveat]:
    """At most one caveat, for the most telling sign.

    A relation counts if it widens the null of all pairs, or if allowing for it would fail more
    than the share `fdr` of the `passing` pairs.
    """
    design = dataset.profile.design
    suspects = _annotations_like_subjects(X, design) + _neighbouring_rows(design)
    relations = [suspect.relation for suspect in suspects]
    means = sample_checks.mean_likeness(dataset, relations) if suspects else []
    widening = [r.exposure(np.array(mean)) ** 2 for r, mean in zip(relations, means, strict=True)]
    is_harmful = np.array(widening) > HARMFUL
    if passing and suspects and not is_harmful.any():
        is_harmful = _share_failing(dataset, relations, means, passing, fdr) > fdr
        is_harmful &= [suspect.is_judged_by_edges for suspect in suspects]

    # An annotation names the remedy. Of several, the one with most in common is the subject's.
    for index in sorted(np.flatnonzero(is_harmful), key=lambda k: -means[k]):
        if suspects[index].caveat is not _ROWS_ARE_ALIKE:
            return [suspects[index].caveat]
    twins = _about_twins(dataset, sample_names(X)[design.rows])
    return twins or ([_ROWS_ARE_ALIKE] if is_harmful.any() else [])


def _share_failing(
    dataset: Dataset,
    relations: list[Relation],
    means: list[float],
    passing: TestedPairs,
    fdr: float,
) -> np.ndarray:
    """For each relation. It finds dependence that is confined to the variables with edges."""
    ends = np.array(pair_ends(passing.numbers, dataset.profile.n_variables))
    variables, place = np.unique(ends, return_inverse=True)
    i, j = place.reshape(ends.shape)
    likeness = sample_checks.likeness(dataset, relations, variables)
    shares = []
    for relation, row, mean in zip(relations, likeness, means, strict=True):
        exposure = relation.exposure(relation.sure_likeness(row, mean))
        shares.append(passing.would_fail(1 + exposure[i] * exposure[j], fdr).mean())
    return np.array(shares)


_ROWS_ARE_ALIKE = Caveat(
    cause="neighbouring samples are alike",
    explanation=compose(
        "samples in neighbouring rows are alike, as in a series in time, in repeated samples of "
        "one subject, or in batches. Such samples make false edges. Say how they were taken with "
        "{time} or {subjects}, or name the batches in {covariates}.",
        time=Option("time"),
        subjects=Option("subjects"),
        covariates=Option("covariates"),
    ),
)


def _neighbouring_rows(design: SampleDesign) -> list[_Suspect]:
    """The tests allow for a declared time, and for the samples of a declared subject, already."""
    if design.time is not None:
        return []
    previous = np.arange(design.n_samples) - 1
    if design.subjects is not None:
        previous[design.subjects == design.subjects[previous]] = -1
    suspects = [_Suspect(Relation.successive(previous), _ROWS_ARE_ALIKE)]
    if design.subjects is None and design.n_samples >= _FEWEST_LEVELS * _RUN:
        # A slight likeness does harm if it lasts over many rows, as in a large batch.
        runs = Relation.within(np.arange(design.n_samples) // _RUN)
        suspects.append(_Suspect(runs, _ROWS_ARE_ALIKE, is_judged_by_edges=False))
    return suspects


def _annotations_like_subjects(X: xr.DataArray, design: SampleDesign) -> list[_Suspect]:
    """Annotations with many levels that repeat, other than the declared subjects and times."""
    suspects = []
    for name in annotation_names(X, "sample"):  # one at a time, since those of an atlas are lazy
        column = annotations_of(X, "sample", [name])[name].iloc[design.rows]
        labels = _subject_like_labels(column)
        is_declared = labels is not None and any(
            _same_partition(labels, declared)
            for declared in (design.subjects, design.time)
            if declared is not None
        )
        if labels is not None and not is_declared:
            suspects.append(_Suspect(Relation.within(labels), _about_annotation(column, design)))
    return suspects


def _subject_like_labels(column: pd.Series) -> np.ndarray | None:
    if column.dtype.kind == "f" and (column.dropna() % 1).any():
        return None
    labels, levels = pd.factorize(column.mask(column.astype(str) == ""))
    is_absent = labels < 0
    n_repeats = np.count_nonzero(~is_absent) - len(levels)
    if len(levels) < _FEWEST_LEVELS or n_repeats < _LEAST_REPEATED * len(labels):
        return None
    labels[is_absent] = len(levels) + np.arange(np.count_nonzero(is_absent))  # each by itself
    return labels


def _same_partition(labels: np.ndarray, other: np.ndarray) -> bool:
    return np.array_equal(pd.factorize(labels)[0], pd.factorize(other)[0])


def _about_annotation(column: pd.Series, design: SampleDesign) -> Caveat:
    name = str(column.name)
    if design.subjects is None:
        template = "If it names subjects, use {subjects}. If it names batches, add {covariates}."
    else:
        template = "To remove what they share, add {covariates}."
    as_categories = f"C({name})" if column.dtype.kind in "iufmM" else name
    remedy = compose(
        template, subjects=Option("subjects", name), covariates=Option("covariates", as_categories)
    )
    explanation = compose(
        "samples that share a value of {name!r} are alike, and such samples make false edges. "
        "{remedy}",
        name=name,
        remedy=remedy,
    )
    return Caveat(f"samples that share a value of {name!r} are alike", explanation)


def _about_twins(dataset: Dataset, names: pd.Index) -> list[Caveat]:
    found = sample_checks.find_twins(dataset)
    kinds = {
        "some samples are copies of each other": found.copies,
        "some samples are far more alike than the rest": found.near_copies,
    }
    for cause, twins in kinds.items():
        if twins.inflation > HARMFUL:
            explanation = compose(
                "{cause}, such as {example}, so there are fewer independent samples than rows. "
                "Give such samples one label in {subjects}, or keep one of each.",
                cause=cause,
                example=listing(names[list(twins.example)]),
                subjects=Option("subjects"),
            )
            return [Caveat(cause, explanation)]
    return []
