"""The modules of `discover` beside those of R's WGCNA, judged by known complexes and by a trait.

WGCNA takes minutes. Set DASK_NPN_PEER_RESULTS to a folder, and its modules are kept there.
"""

import json
import os
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from _measure import (
    DATA,
    arguments,
    best_of,
    has_peer,
    in_new_process,
    one_thread,
    peak_memory,
    run_peer,
)
from _public_data import most_variable, table
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import dask_npn as npn

COMPLEXES = {
    "colon_tumor": "human_complexes.gmt",
    "endometrial_rna": "human_complexes.gmt",
    "yeast_brem": "yeast_complexes.gmt",
}
RATE = 0.05
MIN_SIZE = 30  # of a module, in WGCNA's tutorial


class Run(NamedTuple):
    modules: pd.Series  # -1 for none
    seconds: float
    peak_bytes: float
    added_bytes: float  # to the peak of a process that has loaded the code and the data
    power: float = 0.0  # WGCNA's soft threshold
    seconds_for_power: float = 0.0


def variables_of(name, toy):
    X = table(name, toy)
    if X is None or name == "mouse_liver":
        return X
    if name == "colon_tumor":
        return X.dropna(axis="columns")
    if name == "endometrial_rna":
        return X.loc[:, X.mean().rank(ascending=False, method="first") <= 4000]
    return most_variable(X, 4000)


def halves(X):
    order = np.random.default_rng(0).permutation(len(X))
    return X.iloc[np.sort(order[::2])], X.iloc[np.sort(order[1::2])]


def wgcna(name, X, power=0.0):
    with tempfile.TemporaryDirectory() as scratch:
        record = Path(os.environ.get("DASK_NPN_PEER_RESULTS", scratch), f"WGCNA-{name}.json")
        if not record.exists():
            data = Path(scratch, "data")
            modules = Path(scratch, "modules")
            X.to_numpy(float).T.tofile(data)
            figures = run_peer("WGCNA", data, *X.shape, power, MIN_SIZE, modules)
            record.write_text(json.dumps([figures, np.fromfile(modules).tolist()]))
        figures, labels = json.loads(record.read_text())
    power, seconds_for_power, seconds, before, peak = figures
    modules = pd.Series(labels, X.columns).astype(int) - 1
    return Run(modules, seconds, peak, peak - before, power, seconds_for_power)


def discover(X, **parameters):
    with warnings.catch_warnings(action="ignore"):
        return npn.discover(X, **parameters)


def measured_discover(X):
    with one_thread():
        discover(X.iloc[:, :300]).modules()  # loads the compiled code
        before = peak_memory()
        seconds, modules = best_of(1, lambda: discover(X).modules())
    return Run(modules, seconds, peak_memory(), peak_memory() - before)


def enriched(network, modules, sets):
    """How many modules are enriched, for how many complexes, and how many of those are a best."""
    rows = network.enrichment(sets, modules=modules)
    rows = rows[rows["q_value"] <= RATE]
    best = rows.drop_duplicates("module")
    return rows["module"].nunique(), rows["set"].nunique(), best["set"].nunique()


def shuffled(modules, rng):
    """Random modules of the same sizes."""
    return pd.Series(rng.permutation(modules.to_numpy()), modules.index)


def at_least(modules, size):
    return modules.where(modules.map(modules.value_counts()) >= size, -1)


def share_that_holds(modules, X, rng, n_random=99):
    """The share of the modules whose members are correlated in X beyond 95% of random modules.

    The measure is the mean squared Spearman correlation of a module's pairs.
    """
    ranks = X.rank().to_numpy()
    ranks = ranks - ranks.mean(axis=0)
    ranks = (ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-12)).T

    def density(members):
        rows = ranks[members]
        gram = rows @ rows.T if len(members) < len(X) else rows.T @ rows
        return np.sum(gram**2)

    holds = []
    for module in range(modules.max() + 1):
        members = np.flatnonzero(modules == module)
        random = [rng.choice(len(ranks), len(members), replace=False) for _ in range(n_random)]
        n_denser = np.count_nonzero([density(other) >= density(members) for other in random])
        holds.append((1 + n_denser) / (1 + n_random) <= RATE)
    return np.mean(holds) if holds else np.nan


def agreement(one, other):
    """The adjusted Rand index of the variables that are in a module both times."""
    in_both = (one >= 0) & (other >= 0)
    return adjusted_rand_score(one[in_both], other[in_both])


def quality(network, whole, first, second, X, sets, toy):
    """The figures of one method, from its modules of all samples and of each half."""
    rng = np.random.default_rng(0)
    if whole.max() < 0:
        return {"modules": 0}
    n_enriched, n_complexes, n_best = enriched(network, whole, sets)
    chance = [enriched(network, shuffled(whole, rng), sets) for _ in range(1 if toy else 10)]
    return {
        "modules": whole.max() + 1,
        "median size": whole[whole >= 0].value_counts().median(),
        "share of genes in one": (whole >= 0).mean(),
        "enriched modules": n_enriched,
        "  of random modules": np.mean(chance, axis=0)[0],
        "complexes": n_complexes,
        "  for random modules": np.mean(chance, axis=0)[1],
        "  that are a module's best": n_best,
        "share that holds in other half": share_that_holds(first, halves(X)[1], rng),
        "agreement of halves (ARI)": agreement(first, second),
    }


def cost(run):
    return {
        "CPU seconds": run.seconds,
        "  more to choose the power": run.seconds_for_power,
        "peak MB": run.peak_bytes / 1e6,
        "  of which the work added": run.added_bytes / 1e6,
    }


def complexes(toy, with_wgcna):
    for name in list(COMPLEXES)[: 1 if toy else None]:
        X = variables_of(name, toy)
        if X is None:
            continue
        network = discover(X)
        sets = DATA / COMPLEXES[name]
        if toy:  # So few genes hold no complex. The largest module stands in for one.
            sets = {"largest": X.columns[network.modules() == 0]}
        run = measured_discover(X) if toy else in_new_process(measured_discover, X)
        ours = [run.modules, *(discover(half).modules() for half in halves(X))]

        columns = {"discover": quality(network, *ours, X, sets, toy) | cost(run)}
        for size in () if toy else (5, 30):
            large = [at_least(modules, size) for modules in ours]
            columns[f"min_size={size}"] = quality(network, *large, X, sets, toy)
        if with_wgcna:
            run = wgcna(name, X)
            in_halves = [wgcna(f"{name}-{k}", half, run.power) for k, half in enumerate(halves(X))]
            theirs = [run.modules, *(half.modules for half in in_halves)]
            heading = f"WGCNA, power {run.power:g}"
            columns[heading] = quality(network, *theirs, X, sets, toy) | cost(run)
        print(f"{name}, {X.shape[0]} x {X.shape[1]:,}")
        print(pd.DataFrame(columns).to_string(float_format="{:.2f}".format, na_rep=""), "\n")


def body_weight(toy, with_wgcna):
    X = variables_of("mouse_liver", toy)
    if X is None:
        return
    weight = pd.read_csv(DATA / "mouse_liver_samples.csv", index_col=0)["weight"]
    network = discover(X)
    methods = {"discover": network.modules()}
    if not toy:
        methods |= {f"min_size={size}": network.modules(min_size=size) for size in (5, 30)}
    if with_wgcna:
        methods["WGCNA"] = wgcna("mouse_liver", X, power=6).modules  # the tutorial's power

    rng = np.random.default_rng(0)
    print("mouse_liver: the module that follows body weight most closely")
    for method, modules in methods.items():
        best = network.module_traits(X, weight, modules=modules).iloc[0]
        chance = [
            network.module_traits(X, weight, modules=shuffled(modules, rng))["correlation"].iloc[0]
            for _ in range(1 if toy else 10)
        ]
        print(
            f"  {method:<12} |r| = {abs(best['correlation']):.2f}, q = {best['q_value']:.1g}, "
            f"{best['module_size']} genes; the best of {modules.max() + 1} modules. "
            f"The best of random modules: {np.mean(np.abs(chance)):.2f}"
        )


def permuted_traits(samples, count, rng):
    """Tables of `count` traits that are dealt to the subjects at random, by kind."""
    subjects, _ = pd.factorize(samples["subject"])
    diagnosis = samples.groupby(subjects)["diagnosis"].first().to_numpy()
    dealt = np.column_stack([rng.permutation(diagnosis) for _ in range(count)])[subjects]
    skewed = rng.lognormal(size=(len(diagnosis), count))[subjects]
    visit = samples["collection"] - samples.groupby(subjects)["collection"].transform("mean")
    direction = rng.choice([-1, 1], (len(diagnosis), count))[subjects]
    return {
        "diagnosis, 3 categories": dealt,
        "healthy or not": dealt == "nonIBD",
        "a number, a fifth missing": np.where(rng.random(skewed.shape) < 0.2, np.nan, skewed),
        "visit, reversed at random": visit.to_numpy()[:, None] * direction,
    }


def permuted_by_subject(toy, with_wgcna):
    X = table("hmp2")
    if X is None:
        return
    X = X.iloc[:300] if toy else X
    samples = pd.read_csv(DATA / "hmp2_samples.csv", index_col=0).loc[X.index]
    network = discover(X, subjects=samples["subject"], normalize="composition")
    count = 2 if toy else 1000
    rng = np.random.default_rng(0)

    def p_values(traits, subjects):
        """Modules x traits."""
        tests = network.module_traits(X, traits, subjects=subjects)
        return tests.pivot(index="module", columns="trait", values="p_value")

    print(f"hmp2: share of {count} permuted traits with a discovery at a rate of {RATE}")
    for kind, traits in permuted_traits(samples, count, rng).items():
        shares = [
            (stats.false_discovery_control(p_values(traits, subjects)) <= RATE).any(axis=0).mean()
            for subjects in (samples["subject"], False)
        ]
        print(f"  {kind:<28} {shares[0]:.3f} with subjects, {shares[1]:.3f} without")

    subjects, _ = pd.factorize(samples["subject"])
    mean_score = stats.zscore(network.module_scores(X)[0].groupby(subjects).mean().to_numpy())
    noise = rng.normal(size=(len(mean_score), count))
    traits = (0.4 * mean_score[:, None] + np.sqrt(1 - 0.4**2) * noise)[subjects]
    q_values = stats.false_discovery_control(p_values(traits, samples["subject"]))
    print(
        f"  A trait that correlates at 0.4 with one of the {len(q_values)} modules over the "
        f"{len(mean_score)} subjects is found in {np.mean(q_values[0] <= RATE):.2f}."
    )


def main():
    args = arguments(__doc__, parts=[complexes, body_weight, permuted_by_subject])
    with_wgcna = not args.toy and has_peer("WGCNA")  # Loading it takes seconds.
    for part in args.parts:
        part(args.toy, with_wgcna)


if __name__ == "__main__":
    main()
