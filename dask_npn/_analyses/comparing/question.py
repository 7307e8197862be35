"""What links are compared across: groups of samples, or a trait."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dask_npn._correlation.ranks.normal_means import normal_means
from dask_npn._correlation.ranks.ranking import rank
from dask_npn._errors import InputError
from dask_npn._inference.differences import AlongTrait, BetweenGroups, Contrast
from dask_npn._intake import Intake
from dask_npn._intake.adjustments import Request
from dask_npn._intake.design import one_column
from dask_npn._messages import Option, compose, listing
from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.bases import spline
from dask_npn._samples.design import SampleDesign
from dask_npn._samples.maps.projection import whole_projection
from dask_npn._stages.profile import Profile
from dask_npn._stages.testing.difference_tasks import Differences

_FEWEST = 10  # samples in a group, after adjusting

Columns = dict[str, np.ndarray]


class Question(ABC):
    """Its arrays have one entry for each sample."""

    contrast: ClassVar[type[Contrast]]

    @abstractmethod
    def applied_to(self, intake: Intake) -> Intake:
        """The same input, adjusted so that a change in a variable's own level is no difference."""

    @abstractmethod
    def subset(self, samples: np.ndarray) -> "Question": ...

    @property
    @abstractmethod
    def labelling(self) -> np.ndarray:
        """The labels that the contrast takes, and that are shuffled."""

    @property
    @abstractmethod
    def strata(self) -> list[np.ndarray]:
        """The samples of each group in which pairs are regressed on their neighbours."""

    @abstractmethod
    def check_sizes(self, samples_used: np.ndarray | None = None) -> None:
        """Refuse strata that are too small, once adjusting has used up some of each."""

    @abstractmethod
    def columns(self, found: Differences) -> Columns:
        """The estimates in the table of pairs."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Plain data for the table's attrs."""

    def samples_used(self, profile: Profile) -> np.ndarray:
        """The degrees of freedom that adjusting took from each stratum."""
        projection = whole_projection(profile.chain.maps)
        return np.array([projection.samples_used_in(samples) for samples in self.strata])


def question_of(intake: Intake, groups: Any, trait: Any) -> Question:
    question = _groups(groups, intake) if trait is None else _trait(trait, intake)
    question.check_sizes()
    return question


@dataclass(frozen=True)
class Groups(Question):
    codes: np.ndarray
    names: list[str]  # of the groups, in sorted order

    contrast = BetweenGroups

    def applied_to(self, intake: Intake) -> Intake:
        """The maps take a subject's samples in two groups apart, or they would mix the groups."""
        intake = intake.stratified(self.codes)
        design = intake.recipe.design
        if design.subjects is None:
            return intake
        apart = replace(design, subjects=design.subjects * len(self.names) + self.codes)
        return replace(intake, recipe=replace(intake.recipe, design=apart))

    def subset(self, samples: np.ndarray) -> "Groups":
        return replace(self, codes=self.codes[samples])

    @property
    def labelling(self) -> np.ndarray:
        return self.codes.astype(np.int32)

    @property
    def strata(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.codes == code) for code in range(len(self.names))]

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.names))

    def check_sizes(self, samples_used: np.ndarray | None = None) -> None:
        sizes = self.sizes if samples_used is None else self.sizes - samples_used
        if round(sizes.min()) >= _FEWEST:
            return
        merge = compose("merge groups; a quantity goes in {trait}", trait=Option("trait"))
        raise InputError(
            compose(
                "The group {name!r} has {size} sample(s){left}, and a partial correlation needs at "
                "least {fewest}; finding differences usually takes a hundred or more. Add samples, "
                "or {remedy}.",
                name=self.names[sizes.argmin()],
                size=round(sizes.min()),
                left="" if samples_used is None else " left after adjusting",
                fewest=_FEWEST,
                remedy=merge if samples_used is None else "adjust for less",
            )
        )

    def columns(self, found: Differences) -> Columns:
        columns = {
            f"partial_correlation_{name}": found.r[:, code] for code, name in enumerate(self.names)
        }
        if len(self.names) == 2:
            columns["difference"] = found.r[:, 0] - found.r[:, 1]
        return columns

    def record(self) -> dict[str, Any]:
        return {"groups": dict(zip(self.names, self.sizes.tolist(), strict=True))}


@dataclass(frozen=True)
class Trait(Question):
    values: np.ndarray
    name: str

    contrast = AlongTrait

    def applied_to(self, intake: Intake) -> Intake:
        """The trait becomes a covariate, as a curve."""
        values = self.values
        if intake.recipe.measure.is_ranked:
            values = normal_means(rank(values[None]))[0].astype(np.float64)
        request = intake.request or Request(Adjustment.centring(*intake.X.shape))
        covariates = np.column_stack([request.adjustment.covariates, spline(values)])
        adjustment = replace(request.adjustment, covariates=covariates)
        return replace(
            intake,
            request=replace(request, adjustment=adjustment),
            recipe=replace(intake.recipe, adjustment=adjustment),
        )

    def subset(self, samples: np.ndarray) -> "Trait":
        return replace(self, values=self.values[samples])

    @property
    def labelling(self) -> np.ndarray:
        """Ranks with mean 0 and variance 1, so that no extreme value decides a test."""
        ranks = rank(self.values[None])[0].astype(np.float64)
        return ranks / np.sqrt(np.mean(ranks**2))

    @property
    def strata(self) -> list[np.ndarray]:
        return [np.arange(len(self.values))]

    def check_sizes(self, samples_used: np.ndarray | None = None) -> None:
        n_left = len(self.values) - (0 if samples_used is None else round(samples_used[0]))
        if n_left < 2 * _FEWEST:
            template = (
                "There are {n} samples{left}, and {trait} needs at least {fewest}; finding changes "
                "usually takes some hundreds. Add samples."
            )
        elif self.values.min() == self.values.max():
            template = "{trait} is the same in all {n} samples{left}. Give one that varies."
        else:
            return
        left = "" if samples_used is None else " left after adjusting"
        raise InputError(
            compose(template, n=n_left, left=left, trait=Option("trait"), fewest=2 * _FEWEST)
        )

    def columns(self, found: Differences) -> Columns:
        """From the line r + b u in the ranks u.

        The slope in the trait t is b / cov(t, u), which takes the ranks as an instrument for t.
        """
        ranks = self.labelling
        r = found.r[:, 0]
        low = r + found.slope * ranks[ranks < 0].mean()
        high = r + found.slope * ranks[ranks > 0].mean()
        return {
            "partial_correlation": r,
            "slope": found.slope / np.mean((self.values - self.values.mean()) * ranks),
            "partial_correlation_low": np.clip(low, -1, 1),
            "partial_correlation_high": np.clip(high, -1, 1),
        }

    def record(self) -> dict[str, Any]:
        return {"trait": self.name}


def _groups(given: Any, intake: Intake) -> Groups:
    column = one_column(given, intake.X, "groups")
    codes, labels = pd.factorize(
        column.astype(str) if column.dtype == object else column, sort=True
    )
    groups = Groups(codes, list(map(str, labels)))
    if len(labels) < 2:
        raise InputError(
            compose(
                "{groups} has 1 label, {label}, and a comparison takes two or more.",
                groups=Option("groups"),
                label=listing(groups.names),
            )
        )
    _check_subjects(groups, intake.recipe.design)
    return groups


def _check_subjects(groups: Groups, design: SampleDesign) -> None:
    """Refuse a group that is one whole subject."""
    if design.subjects is None:
        return
    units = design.shuffled_together(groups.codes)
    for name, samples in zip(groups.names, groups.strata, strict=True):
        if len(samples) > 1 and len(np.unique(units[samples])) == 1:
            raise InputError(
                compose(
                    "The group {name!r} is a single one of the {subjects}, so what is special to "
                    "the group cannot be told from what is special to that subject. Compare "
                    "groups that have several subjects each.",
                    name=name,
                    subjects=Option("subjects"),
                )
            )


def _trait(given: Any, intake: Intake) -> Trait:
    column = one_column(given, intake.X, "trait")
    cells = column if column.dtype.kind in "biuf" else column.astype(str)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
    if not np.isfinite(values).all():
        raise InputError(
            compose(
                "{trait} must be a number for each sample, but it holds {cells}. Correct those, or "
                "give labels as {groups}.",
                trait=Option("trait"),
                cells=listing(cells[~np.isfinite(values)].unique(), 3),
                groups=Option("groups"),
            )
        )
    is_named = isinstance(given, str | pd.Series | pd.DataFrame)
    return Trait(values, str(column.name) if is_named else "trait")
