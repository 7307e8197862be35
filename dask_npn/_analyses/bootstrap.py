"""The edges that survive resampling."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator, RandomState, as_seed, check_model
from dask_npn._estimators.diagnostics import warning_texts
from dask_npn._messages import Message, Option
from dask_npn._network.network import Network
from dask_npn._selection.selectors import FEWEST_SAMPLES
from dask_npn._selection.stability import tally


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

    Parameters
    ----------
    model : estimator
        Gives the method and all settings, including `store`. It is not changed, and need not
        have been fitted.
    X : array, table, path or URL
        As for `fit`.
    n_resamples : int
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
        draws = _draws(dataset.profile.n_samples, n_resamples, share, seed)
        choice = tuner.choose(dataset)
        if not retune:
            tuner = replace(tuner, alpha=choice.alpha, adaptive_alpha=choice.adaptive_alpha)
        total = tally(dataset, replace(tuner, method=tuner.method.for_resamples()), draws)

    counts = total.counts + total.counts.T
    kept = total.sums * (total.counts >= max(1, math.ceil(threshold * n_resamples - 1e-9)))
    precision = sparse.csr_array(kept + kept.T + sparse.diags_array(total.sums.diagonal()))
    precision.data /= n_resamples
    frequency = sparse.csr_array(
        (counts.data / n_resamples, counts.indices, counts.indptr), counts.shape
    )
    usable = np.isin(np.arange(len(builder.names)), dataset.profile.targets)
    stages = {"alpha": choice.alpha, "adaptive_alpha": choice.adaptive_alpha}
    table = {name: np.where(usable, value, np.nan) for name, value in stages.items() if value}
    if retune:
        solved = np.where(total.solved > 0, total.solved, np.nan)
        table = {name: getattr(total, name) / solved for name in table}
    table |= {"violation": total.violation, "gap": total.gap, "times_capped": total.capped}
    table |= {"times_nonpositive": total.nonpositive, "times_isolated": n_resamples - total.solved}
    marks = {"tied": total.tied > 0, "solver_failed": total.failed > 0}
    table |= {name: marked for name, marked in marks.items() if marked.any()}
    capped = total.capped > 0
    said = warning_texts.about_columns(
        builder.names, capped, total.nonpositive > 0, "in some resamples", table
    )
    if not kept.count_nonzero():
        said.append(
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
    network = builder.finish(
        precision, table, capped, choice, said, {"bootstrap": record}, frequency=frequency
    )
    builder.announce(network)
    return network


def _draws(n: int, count: int, share: float | None, seed: int) -> list[np.ndarray]:
    size = n if share is None else round(share * n)
    if share is not None and not FEWEST_SAMPLES <= size < n:
        raise InputError(
            Message(
                Option("subsample", share, call="bootstrap"),
                f" draws {size} of {n} samples. Choose a share that gives at least "
                f"{FEWEST_SAMPLES} and fewer than all.",
            )
        )
    rng = np.random.default_rng(seed)
    return [np.sort(rng.choice(n, size, replace=share is None)) for _ in range(count)]
