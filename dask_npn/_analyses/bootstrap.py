"""The edges that survive resampling."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator, check_model
from dask_npn._estimators.diagnostics.fit_warnings import about_columns
from dask_npn._estimators.diagnostics.table import ColumnDiagnostics, spread
from dask_npn._estimators.network_builder import Findings
from dask_npn._estimators.parameters import RandomState, as_seed
from dask_npn._messages import Option, compose
from dask_npn._network.network import Network
from dask_npn._samples.design import FEWEST_SAMPLES, SampleDesign
from dask_npn._selection.stability import Tally, tally
from dask_npn._selection.tuning import Choice


def bootstrap(
    model: Estimator,
    X: Any,
    n_resamples: int = 100,
    threshold: float = 0.8,
    *,
    subsample: float | None = None,
    retune: bool = False,
    random_state: RandomState = None,
) -> Network:
    """Refit on resamples, and keep the edges that most of them select (the paper's section 4.2).

    Each resample is ranked afresh, with average ranks for the ties that repeated samples make.
    With `subjects` whole subjects are drawn, and with a `time` alone, stretches of the series.

    Parameters
    ----------
    model : estimator
        Gives the method and all settings, including `store`. It is not changed, and need not
        have been fitted.
    X : array, table, path or URL
        As for `fit`.
    n_resamples : int
        How many are drawn and fitted.
    threshold : float
        The least share of the resamples that must select an edge.
    subsample : float, optional
        Draw this share of the samples without replacement, in place of all with replacement.
    retune : bool
        Choose alpha again in each resample, and not once on all the data. The diagnostics then
        show the mean of those choices.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
        Seeds the resamples, and the model's selector if the model has no seed of its own. By
        default it is the model's.

    Returns
    -------
    Network
        Its precision is the mean over the resamples, on the kept edges. Its `frequency` matrix
        also has the edges that fell short. Its certificates are the worst over the resamples.

    Examples
    --------
    >>> from dask_npn import AdaptiveDantzig, simulate
    >>> X = simulate("chain", 500, 5, random_state=0).data
    >>> bootstrap(AdaptiveDantzig(), X, n_resamples=10, random_state=0).n_edges
    4
    """
    check_model(model, "resample")
    n_resamples = check.count("n_resamples", n_resamples, 1)
    threshold = check.number("threshold", threshold, zero=True, most=1)
    share = None if subsample is None else check.number("subsample", subsample, most=1)
    retune = check.flag("retune", retune)
    seed = as_seed(model.random_state if random_state is None else random_state, bool(model.store))
    if model.random_state is None:
        model = replace(model, random_state=seed)

    with model._started(X) as (dataset, tuner, builder):
        draws = _draws(dataset.profile.design, n_resamples, share, seed)
        about_data = builder.about_untested_fit
        choice = tuner.choose(dataset)
        if not retune:
            tuner = replace(tuner, alpha=choice.alpha, adaptive_alpha=choice.adaptive_alpha)
        total = tally(dataset, replace(tuner, method=tuner.method.for_resamples()), draws)

    is_stable = total.times_selected >= max(1, math.ceil(threshold * n_resamples - 1e-9))
    upper = total.sum_of_precisions * is_stable
    diagonal = sparse.diags_array(total.sum_of_precisions.diagonal())
    frequency = _divided(total.times_selected + total.times_selected.T, n_resamples)

    columns = _diagnostics(total, n_resamples, choice, dataset.profile.targets, retune)
    about_fit = about_columns(
        builder.names, columns, "in some resamples", nonpositive=total.times_nonpositive > 0
    )
    if not upper.count_nonzero():
        about_fit.append(
            f"The graph is empty: no edge has a frequency of {threshold:g}, and the highest is "
            f"{frequency.max():.2f}. Lower the threshold or alpha, or add samples."
        )
    record = {
        "n_resamples": n_resamples,
        "threshold": threshold,
        "subsample": share,
        "retune": retune,
        "seed": seed,
    }
    findings = Findings(
        precision=_divided(upper + upper.T + diagonal, n_resamples),
        columns=columns,
        choice=choice,
        about_data=about_data,
        about_fit=about_fit,
        record={"bootstrap": record},
        frequency=frequency,
    )
    return builder.announce(builder.build(findings))


def _draws(design: SampleDesign, count: int, share: float | None, seed: int) -> list[np.ndarray]:
    rng = np.random.default_rng(seed)
    if share is None:
        return [design.resample(rng) for _ in range(count)]
    size = round(share * design.n_samples)
    if not FEWEST_SAMPLES <= size < design.n_samples:
        raise InputError(
            compose(
                "{given} draws {size} of {n} samples. Choose a share that gives at least {fewest} "
                "and fewer than all.",
                given=Option("subsample", share, call="bootstrap"),
                size=size,
                n=design.n_samples,
                fewest=FEWEST_SAMPLES,
            )
        )
    return [design.subsample(size, rng) for _ in range(count)]


def _divided(matrix: sparse.sparray, divisor: int) -> sparse.csr_array:
    """SciPy multiplies by the reciprocal, after which 3 of 10 would not equal 0.3."""
    quotient = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    quotient.data /= divisor
    return quotient


def _diagnostics(
    total: Tally, n_resamples: int, choice: Choice, targets: np.ndarray, retuned: bool
) -> ColumnDiagnostics:
    times_solved = np.where(total.times_solved > 0, total.times_solved, np.nan)

    def alphas(chosen: float, sums: np.ndarray) -> np.ndarray:
        if retuned:
            return sums / times_solved
        return spread(np.full(len(targets), chosen), targets, len(sums), np.nan)

    table = {"alpha": alphas(choice.alpha, total.sum_of_alphas)}
    if choice.adaptive_alpha is not None:
        table["adaptive_alpha"] = alphas(choice.adaptive_alpha, total.sum_of_adaptive_alphas)
    table |= {
        "violation": total.worst_violation,
        "gap": total.worst_gap,
        "times_capped": total.times_capped,
        "times_nonpositive": total.times_nonpositive,
        "times_isolated": n_resamples - total.times_solved,
    }
    for heading, times in ("tied", total.times_tied), ("solver_failed", total.times_failed):
        if times.any():
            table[heading] = times > 0
    return ColumnDiagnostics(table, capped=total.times_capped > 0)
