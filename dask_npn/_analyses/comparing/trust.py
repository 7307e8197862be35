"""Whether the rate of a comparison can be trusted, and whether its shuffles were enough."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from dask_npn._analyses.comparing.pair_tables import Answer
from dask_npn._analyses.comparing.shuffle_test import Evaluated, ShuffleTest
from dask_npn._analyses.testing.caveat import Caveat
from dask_npn._analyses.testing.dependent_samples import about_dependent_samples
from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.pairs import ESTIMATES, pair_ends
from dask_npn._messages import Option, compose, listing
from dask_npn._samples.design import SampleDesign
from dask_npn._stages.dataset import Dataset

_WIDEST_ASSURED = 1.1  # of chi squared, which is 1.05 of z
_FAR_SPARSER = 0.5  # of the share of values that vary in the least sparse group


def caveats_of(
    test: ShuffleTest, answer: Answer, design: SampleDesign, X: xr.DataArray, fdr: float
) -> list[Caveat]:
    """`design` has the subjects as the user gave them."""
    dataset = test.dataset
    if design.subjects is not None:
        profile = replace(dataset.profile, design=design)
        dataset = Dataset(dataset.job, profile, dataset.blocks, dataset.recipe, dataset.plain)

    passing = None if answer.passing is None else _as_tested(answer.passing, answer.n_pairs)
    caveats = about_dependent_samples(dataset, X, passing, fdr)
    if test.widths[0] > max(_WIDEST_ASSURED, test.widths[1:].max()):
        caveats.append(_about_width(test))
    return caveats


def about_sparser_groups(test: ShuffleTest, answer: Answer, names: pd.Index) -> list[str]:
    """Ties weaken a variable's links, so more of them in one group make a difference by itself."""
    if answer.passing is None:
        return []
    ends = np.array(pair_ends(answer.passing.numbers, len(names)))  # (2, pairs)
    shares = test.survey.share_varying[ends]
    lowest = shares.min(axis=-1, where=test.survey.varies[ends], initial=1.0)
    is_sparser = lowest < _FAR_SPARSER * shares.max(axis=-1)
    if not is_sparser.any():
        return []
    message = compose(
        "{count:,} of the {total:,} pairs that differ have a variable with far more zeros, or "
        "other ties, in one group: {variables}. That alone weakens its links there. To leave such "
        "variables out, use {common} with {within}.",
        count=np.count_nonzero(is_sparser.any(axis=0)),
        total=ends.shape[1],
        variables=listing(names[np.unique(ends[is_sparser])], 3),
        common=Option("min_nonzero", call="select_variables"),
        within=Option("within"),
    )
    return [message]


def about_shuffles(test: ShuffleTest, answer: Answer, fdr: float) -> list[str]:
    """Warn where the smallest q-value that can be had, and not the evidence, decides the result."""
    share_of_repeats = test.share_of_repeats()
    if share_of_repeats > fdr:
        message = compose(
            "The {subjects} allow few distinct shuffles, which are too few for a rate of {fdr:g}: "
            "{share:.0%} of them repeat the real labels, and no q-value can be much below that. "
            "Only more subjects help.",
            subjects=Option("subjects"),
            fdr=fdr,
            share=share_of_repeats,
        )
        return [message]

    significance = answer.significance
    if not (significance.is_unmatched & (significance.q_value > fdr)).any():
        return []
    message = compose(
        "A difference exceeds all those of {count} shuffles, which are too few for a rate of "
        "{fdr:g}. Use {more}.",
        count=test.n_shuffles,
        fdr=fdr,
        more=Option("n_shuffles", math.ceil(1 / fdr)),
    )
    return [message]


def _as_tested(passing: Evaluated, n_tests: int) -> TestedPairs:
    """With the p-values of the chi squared law, which is all that the checks of samples need."""
    differences = passing.differences
    p_value = special.chdtrc(differences.freedom, differences.chi_squared)
    return TestedPairs(
        numbers=passing.numbers,
        estimates=np.zeros(len(p_value), ESTIMATES),
        z=-special.ndtri(p_value / 2),
        p_value=p_value,
        q_value=p_value,
        room=np.full(len(p_value), 1 / max(n_tests, 1)),
    )


def _about_width(test: ShuffleTest) -> Caveat:
    explanation = compose(
        "random pairs vary {width:.2f} times as much with the real labels as with shuffled ones. "
        "So most links differ, or a factor that many variables share is stronger in some samples, "
        "or samples depend on each other. The tests allow for that width, but some more "
        "differences may be indirect or false. Name what is known in {covariates} or {subjects}, "
        "or try {whiten}.",
        width=math.sqrt(test.widths[0]),
        covariates=Option("covariates"),
        subjects=Option("subjects"),
        whiten=Option("whiten", True),
    )
    return Caveat("even random pairs differ", explanation)
