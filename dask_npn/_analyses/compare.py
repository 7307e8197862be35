"""The edges that differ between two groups of samples."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dask_npn import _arguments as check
from dask_npn._analyses.testing.caveat import CUT_SHORT
from dask_npn._correlation.measures import Spearman
from dask_npn._errors import FitWarning, InputError
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._estimators.diagnostics.data_warnings import about_variables, check_usable
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._estimators.parameters import as_seed
from dask_npn._inference import rates
from dask_npn._inference.differences import difference_z
from dask_npn._intake import Intake
from dask_npn._intake.covariates import per_sample
from dask_npn._messages import Message, Option, listing, warn
from dask_npn._runtime.job import Job
from dask_npn._samples.maps.factors import HiddenFactors
from dask_npn._samples.maps.projection import Projection
from dask_npn._stages.profile import Profile
from dask_npn._stages.testing.neighbours import find_neighbours
from dask_npn._stages.testing.pair_tasks import ALL_PAIRS, Groups, PairTasks

_SHUFFLES = 20, 200
_FEWEST = 10  # samples in a group, after adjusting


def compare(
    model: Estimator, X: Any, groups: Any, fdr: float = 0.05, *, n_shuffles: int | None = None
) -> pd.DataFrame:
    """Find the pairs whose partial correlation differs between two groups of samples.

    Each group is scored and adjusted by itself, so a shift in level is no difference. Both
    condition on the same neighbours. The p-values come from shuffling the labels.

    Parameters
    ----------
    model : estimator
        Gives the adjustments, `targets`, `predictors`, `store` and the seed of the shuffles, which
        is 0 by default. Its alpha plays no part. It is not changed.
    X : array, table, path or URL
        As for `fit`.
    groups : str, Series or array
        The name of a sample annotation, or one label for each sample. There must be two labels.
    fdr : float
        The share of the differences that may be false, on average.
    n_shuffles : int, optional
        Each costs about as much as the comparison itself. A lone difference cannot have a q-value
        below 1 / (`n_shuffles` + 1), so the default is 1 / `fdr`, from 20 to 200.

    Returns
    -------
    pandas.DataFrame
        The strongest difference first. Columns `source`, `target`, `partial_correlation_LABEL` for
        each label in sorted order, `difference` (the first less the second), `p_value`, `q_value`.
    """
    check_model(model, "compare")
    fdr = check.between("fdr", fdr, 0, 1)
    usual = int(np.clip(round(1 / fdr), *_SHUFFLES))
    n_shuffles = usual if n_shuffles is None else check.count("n_shuffles", n_shuffles, 1)
    settings, intake, _ = model._checked(X)
    codes, labels = _two_groups(groups, intake)
    intake = intake.stratified(codes)
    if (measure := intake.recipe.measure).is_ranked:
        ranked = Spearman(measure.min_overlap, measure.rescale)  # only its ranks are needed
        intake = replace(intake, recipe=replace(intake.recipe, measure=ranked))
    rng = np.random.default_rng(as_seed(model.random_state, repeatable=True))
    with Job(settings) as job:
        dataset, about_values = intake.prepare(job)
        check_usable(profile := dataset.profile)
        codes = codes[profile.design.rows]
        _check_sizes(np.bincount(codes, minlength=2) - _used(profile, _split(codes)), labels, True)
        tests = PairTasks(dataset, find_neighbours(dataset))
        numbers, pairs, z, is_cut_short = _differences(tests, _split(codes))
        by_chance = np.zeros(len(z))
        for _ in range(n_shuffles):
            shuffled = np.sort(_differences(tests, _split(profile.design.shuffle(codes, rng)))[2])
            by_chance += len(shuffled) - np.searchsorted(shuffled, z)
        said = about_variables(profile, intake.names, dataset.thin_pairs(), intake.normalizes)
        said += about_shared_structure(dataset, of_factors=False)
    for message in about_values + said:
        warn(message)
    if is_cut_short:
        warn(CUT_SHORT, FitWarning)

    p_value = np.minimum((by_chance / n_shuffles + 1 / (n_shuffles + 1)) / profile.n_pairs, 1)
    q_value = rates.q_values(p_value, profile.n_pairs)
    if ((by_chance == 0) & (q_value > fdr)).any():
        warn(
            Message(
                f"A difference exceeds all those of {n_shuffles} shuffles, which are too few for ",
                *(f"a rate of {fdr:g}. Use ", Option("n_shuffles", math.ceil(1 / fdr)), "."),
            ),
            FitWarning,
        )
    kept = np.flatnonzero((q_value <= fdr) & (z > 0))
    kept = kept[np.argsort(-z[kept], kind="stable")]
    (i, j), r = np.divmod(numbers[kept], profile.n_variables), pairs["r"][:, kept]
    table = {"source": intake.names[i], "target": intake.names[j]}
    table |= {f"partial_correlation_{label}": own for label, own in zip(labels, r, strict=True)}
    table |= {"difference": r[0] - r[1], "p_value": p_value[kept], "q_value": q_value[kept]}
    result = pd.DataFrame(table)
    result.attrs = {
        "groups": dict(zip(labels, np.bincount(codes).tolist(), strict=True)),
        "fdr": fdr,
        "n_pairs": profile.n_pairs,
        "n_shuffles": n_shuffles,
    }
    return result


def _split(codes: np.ndarray) -> Groups:
    return [np.flatnonzero(codes == code) for code in (0, 1)]


def _used(profile: Profile, groups: Groups) -> np.ndarray:
    factors = profile.chain.find(HiddenFactors)
    projection = factors.projection if factors else profile.chain.find(Projection)
    assert projection is not None  # the groups' means are always removed
    return np.array([projection.samples_used_in(samples) for samples in groups])


def _differences(
    tests: PairTasks, groups: Groups
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The pairs that were evaluated, their figures in each group, and their z."""
    profile = tests.profile
    used = _used(profile, groups)
    noise = math.sqrt(sum(1 / max(len(own) - k, 1) for own, k in zip(groups, used, strict=True)))
    z = rates.screening_z(profile.n_pairs, profile.n_candidates, ALL_PAIRS // 4)
    numbers, is_cut_short = tests.screen(groups, round(noise, 6) * z)
    pairs = tests.evaluate(numbers, groups)
    return numbers, pairs, difference_z(pairs, used), is_cut_short


def _two_groups(groups: Any, intake: Intake) -> tuple[np.ndarray, list[str]]:
    table = per_sample(groups, intake.X, "groups")
    if table.shape[1] != 1:
        raise InputError(
            Message(
                Option("groups"), f" must be one column, not {listing(table.columns) or 'none'}."
            )
        )
    column = table.iloc[:, 0]
    codes, found = pd.factorize(column.astype(str) if column.dtype == object else column, sort=True)
    labels = list(map(str, found))
    if len(labels) != 2:
        raise InputError(
            Message(
                Option("groups"),
                f" has {len(labels):,} label(s), {listing(labels)}, and a comparison takes two. "
                "Keep the samples of two groups, or give several groups one label.",
            )
        )
    _check_sizes(np.bincount(codes), labels, False)
    return codes, labels


def _check_sizes(sizes: np.ndarray, labels: list[str], is_adjusted: bool) -> None:
    if (smallest := round(sizes.min())) < _FEWEST:
        raise InputError(
            f"The group {labels[sizes.argmin()]!r} has {smallest} sample(s)"
            f"{' left after adjusting' if is_adjusted else ''}, and a partial correlation needs at "
            f"least {_FEWEST}; finding differences usually takes a hundred or more. Add samples"
            f"{', or adjust for less' if is_adjusted else ', or merge groups'}."
        )
