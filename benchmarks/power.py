"""The false share and the power of strata, whitening, subjects, time and named pairs."""

import warnings

import _known_graphs as known
import _sample_kinds as kinds
import numpy as np
import pandas as pd
from _measure import DATA, arguments, best_of, one_thread
from _public_data import table
from scipy import linalg

import dask_npn as npn

FIRST_SEED = 3000  # the rules were chosen on lower seeds


def seeds(args, times=1):
    return range(args.first, args.first + (1 if args.toy else times * args.runs))


def from_blocks(block_precision, n, p, seed):
    """Normal data whose precision matrix repeats one block, and their edges."""
    size = len(block_precision)
    covariance = np.linalg.inv(block_precision)
    root = np.linalg.cholesky(covariance / covariance[0, 0])
    Z = np.random.default_rng(seed).normal(size=(n, p // size, size)) @ root.T
    edges = np.triu(linalg.block_diag(*[block_precision] * (p // size)), 1).nonzero()
    return Z.reshape(n, -1), set(zip(*edges, strict=True))


def graph(name, n, p, seed):
    if name == "noise":
        return np.random.default_rng(seed).normal(size=(n, p)), set()
    if name == "cliques":
        return from_blocks(1.2 * np.eye(5) - 0.2, n, p, seed)
    if name == "blocks":
        return from_blocks(np.linalg.inv(0.2 * np.eye(5) + 0.8), n, p, seed)
    Z, truth = known.latent(name, n, p, seed)
    return Z, known.edge_set(truth.edges())


def shares(network, true):
    """The false share, the share found, and whether the rate was called assured."""
    listed = known.edge_set(network.edges())
    found = len(listed & true) / max(len(true), 1)
    assured = network.metadata["significance"]["assured"]
    return len(listed - true) / max(len(listed), 1), found, assured


def summary(runs):
    false, found, assured = np.mean(runs, axis=0)
    error = np.std(runs, axis=0)[0] / np.sqrt(len(runs))
    return f"false {false:.3f} ({error:.3f}), found {found:.0%}, assured {assured:.0%}"


def strata(args):
    n, p = (300, 60) if args.toy else (300, 1000)
    for name in "2", "cliques", "chain", "noise":
        data = [graph(name, n, p, seed) for seed in seeds(args, 8 if name == "noise" else 1)]
        for stratify in [True] if name == "noise" else [False, True]:
            model = npn.AdaptiveDantzig()
            runs = [shares(npn.significance(model, Z, 0.1, stratify=stratify), e) for Z, e in data]
            print(f"strata, {name}, stratify={stratify}: {summary(runs)}")


def whitening(args):
    for n, p in [(200, 60)] if args.toy else [(400, 400), (1500, 300), (300, 1000)]:
        for name in ["2"] if args.toy else ["chain", "scale-free", "2", "blocks"]:
            runs = {"plain": [], "whitened": [], "under 40 factors": []}
            for seed in seeds(args):
                Z, true = graph(name, n, p, seed)
                hidden = known.with_factors(Z, 40, np.random.default_rng([seed, 1]))
                for label, X in zip(runs, [Z, Z, hidden], strict=True):
                    model = npn.AdaptiveDantzig(whiten=label != "plain")
                    runs[label].append(shares(npn.significance(model, X, 0.1), true))
            for label, found in runs.items():
                print(f"whitening, {n} x {p}, {name}, {label}: {summary(found)}")


def long_chain(noise):
    X = noise.copy()
    for j in range(1, X.shape[1]):
        X[:, j] = 0.5 * X[:, j - 1] + np.sqrt(0.75) * noise[:, j]
    return X, {(j - 1, j) for j in range(1, X.shape[1])}


def dependent_samples(args):
    """The share between subjects, and the memory, change slowly along the chain."""
    p = 60 if args.toy else 500
    strength = 0.45 + 0.45 * np.sin(np.arange(p) / 20)
    even = np.arange(320) // 8
    uneven = np.repeat(np.arange(60), np.arange(60) % 10 + 1)
    steps = np.cumsum(np.resize([1, 1, 2, 1, 5, 1, 3], 400))
    designs = {
        "40 subjects x 8": ("subjects", even, kinds.repeated_noise),
        "60 subjects x 1 to 10": ("subjects", uneven, kinds.repeated_noise),
        "400 even times": ("time", np.arange(400), kinds.serial_noise),
        "400 uneven times": ("time", steps, kinds.serial_noise),
    }
    for label, (option, labels, noise) in designs.items():
        data = [long_chain(noise(labels, strength, np.random.default_rng(s))) for s in seeds(args)]
        for treatment, settings in {"untreated": {}, "declared": {option: labels}}.items():
            model = npn.AdaptiveDantzig(**settings)
            runs = [shares(npn.significance(model, X), true) for X, true in data]
            print(f"{label}, {treatment}: {summary(runs)}")


def real_nulls(args):
    if args.toy or table("hmp2") is None:
        return
    samples = pd.read_csv(DATA / "hmp2_samples.csv", index_col=0)
    taxa, subjects, time = kinds.first_visits(table("hmp2"), samples)
    regions = table("fmri").to_numpy()

    def microbiome(rng):
        return kinds.subjects_permuted(taxa, 10, rng)

    def series(rng):
        return kinds.shifted_in_time(regions, rng)

    cases = {
        "fmri": (regions, series, {}),
        "fmri, time": (regions, series, {"time": np.arange(len(regions))}),
        "hmp2": (taxa, microbiome, {}),
        "hmp2, subjects": (taxa, microbiome, {"subjects": subjects}),
        "hmp2, subjects and time": (taxa, microbiome, {"subjects": subjects, "time": time}),
    }
    for label, (X, make_null, settings) in cases.items():
        model = npn.AdaptiveDantzig(**settings)
        calls = {
            "significance": lambda X, model=model: npn.significance(model, X).n_edges,
            "discover": lambda X, settings=settings: npn.discover(X, **settings).n_edges,
        }
        for name, count in calls.items():
            false = np.mean([count(make_null(np.random.default_rng(s))) for s in seeds(args)])
            print(f"{label}, {name}: {false:.1f} edges in the null, {count(X)} in the real table")


def coverage(args):
    """Half of the pairs asked are edges, and the others are two to five places apart."""
    for n, p in [(300, 60)] if args.toy else [(100, 500), (300, 1000), (1000, 100)]:
        for name in "chain", "scale-free", "2":
            covered = []
            for seed in seeds(args):
                truth = npn.simulate(name, n, p, random_state=seed)
                precision = truth.precision.toarray()
                true = -precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
                edges = sorted(known.edge_set(truth.edges()))
                others = [(i, (i + 2 + k % 4) % p) for k, (i, _) in enumerate(edges)]
                i, j = np.transpose(edges + others)
                pairs = [(f"x{a}", f"x{b}") for a, b in zip(i, j, strict=True)]
                result = npn.test_pairs(npn.AdaptiveDantzig(), truth.data, pairs)
                covered.append((result["ci_low"] <= true[i, j]) & (true[i, j] <= result["ci_high"]))
            on_edges, on_others = np.reshape(np.mean(covered, axis=0), (2, -1)).mean(axis=1)
            print(
                f"coverage, {n} x {p}, {name}: {np.mean(covered):.1%} "
                f"(edges {on_edges:.1%}, others {on_others:.1%})"
            )


def named_pairs_cost(args):
    n, p, count = (100, 2000, 20) if args.toy else (500, 100_000, 1000)
    X = npn.simulate("chain", n, p, random_state=0).data.to_numpy().astype(np.float32)
    rng = np.random.default_rng(0)
    pairs = [(f"x{j}", f"x{j + 1}") for j in rng.choice(p - 1, count, replace=False)]
    settings = {"covariates": rng.normal(size=(n, 3)), "whiten": True}
    baseline, _ = best_of(2, lambda: npn.correlation(X, **settings))
    for given in "others", "nothing":
        model = npn.AdaptiveDantzig(**settings)
        seconds, _ = best_of(2, lambda m=model, given=given: npn.test_pairs(m, X, pairs, given))
        print(
            f"{count:,} pairs among {p:,}, given {given}: {seconds / baseline:.2f} times reading, "
            f"ranking and adjusting ({baseline:.1f} s)"
        )


if __name__ == "__main__":
    parts = [
        strata,
        whitening,
        dependent_samples,
        real_nulls,
        coverage,
        named_pairs_cost,
    ]
    args = arguments(__doc__, parts, runs=5, first=FIRST_SEED)
    warnings.simplefilter("ignore")
    with one_thread():
        for part in args.parts:
            part(args)
