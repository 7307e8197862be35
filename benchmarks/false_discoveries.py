"""The false share and the power of `significance`, and the use of `predictors`."""

import tempfile
import warnings
from pathlib import Path

import _known_graphs as known
import numpy as np
import pandas as pd
from _measure import DATA, arguments, best_of, has_peer, one_thread, run_peer
from _public_data import most_variable, table
from scipy import stats

import dask_npn as npn

FIRST_SEED, REPLICATIONS = 1000, 20  # the rules were chosen on lower seeds
RATES = 0.05, 0.1


def seeds(toy, times=1):
    return range(FIRST_SEED, FIRST_SEED + (1 if toy else times * REPLICATIONS))


def plain(Z, rng):
    return Z, {}


def with_covariates(Z, rng):
    known_causes = np.column_stack([rng.normal(size=(len(Z), 2)), rng.integers(2, size=len(Z))])
    return Z + known_causes @ rng.normal(0, 0.5, (3, Z.shape[1])), {"covariates": known_causes}


def with_counts(Z, rng):
    """The genes are a selection, and one more column stands for all the others."""
    means = np.append(np.exp(rng.normal(4, 1, Z.shape[1])), 1e6)
    X = known.as_counts(np.column_stack([Z, np.zeros(len(Z))]), means, rng)
    return npn.select_variables(X, names=[f"x{k}" for k in range(Z.shape[1])]), {
        "normalize": "depth"
    }


def with_gaps(Z, rng):
    return np.where(rng.random(Z.shape) < 0.05, np.nan, Z), {"missing": "rescale"}


def false_shares(graph, n, p, trouble, toy):
    """At each rate, the mean false share and its standard error, and the mean share found."""
    # With few discoveries the false share of one run is mostly 0 or 1, so its mean needs more.
    rows, has_few = (
        [],
        graph == "noise" or (n < 100 and graph in "234") or (n * p < 50_000 and graph in "34"),
    )
    for seed in seeds(toy, (10 if p < 1000 else 4) if has_few else 1):
        rng = np.random.default_rng(seed)
        Z, true = rng.normal(size=(n, p)), set()
        if graph != "noise":
            Z, truth = known.latent(graph, n, p, seed)
            true = known.edge_set(truth.edges())
        X, settings = trouble(Z, rng)
        edges = npn.significance(
            npn.Dantzig(solver="parametric", **settings), X, max(RATES)
        ).edges()
        found = [known.edge_set(edges[edges["q_value"] <= rate]) for rate in RATES]
        rows.append(
            [[len(f - true) / max(len(f), 1), len(f & true) / max(len(true), 1)] for f in found]
        )
    false, power = np.moveaxis(rows, 2, 0)
    error = false.std(axis=0).max() / np.sqrt(len(rows))
    return "{:.3f} / {:.3f} (±{:.3f}; found {:.2f})".format(*false.mean(0), error, power.mean(0)[1])


def rates(toy):
    print(f"Mean false share at nominal {RATES[0]} / {RATES[1]}, and the share found at {RATES[1]}")
    for graph in ["chain"] if toy else ["1", "2", "3", "4", "chain", "scale-free", "noise"]:
        for n, p in [(60, 30)] if toy else [(n, p) for p in (100, 2000) for n in (60, 300, 1000)]:
            print(f"  {graph}, {n} x {p}: {false_shares(graph, n, p, plain, toy)}")


def troubles(toy):
    print("The same with three covariates, as counts of unequal depth, and with 5% missing")
    for trouble in with_covariates, with_counts, with_gaps:
        for graph in ["chain"] if toy else ["chain", "2", "noise"]:
            for n, p in [(60, 30)] if toy else [(60, 100), (1000, 100), (300, 2000)]:
                found = false_shares(graph, n, p, trouble, toy)
                print(f"  {trouble.__name__}, {graph}, {n} x {p}: {found}")


def power(toy):
    print("Model 2, 300 x 1,000, nominal 0.1: false share, share found, CPU seconds")
    rows = []
    for seed in seeds(toy):
        Z, truth = known.latent("2", 300, 50 if toy else 1000, seed)
        seconds, network = best_of(1, lambda Z=Z: npn.significance(npn.AdaptiveDantzig(), Z, 0.1))
        rows.append([*known.shares(network, truth)[:2], seconds])
    false, found, seconds = *np.mean(rows, axis=0)[:2], np.median(rows, axis=0)[2]
    print(f"  significance: {false:.3f}, {found:.3f}, {seconds:.2f}")
    if not toy and has_peer("SILGGM"):
        with tempfile.TemporaryDirectory() as folder:
            Z.T.tofile(data := Path(folder, "X"))
            (theirs,) = run_peer("SILGGM", data, *Z.shape, 0.1, decisions := Path(folder, "E"))
            edges = np.fromfile(decisions).reshape(2 * Z.shape[1:])
        score = npn.score((edges + edges.T) != 0, truth)
        print(
            f"  SILGGM, last draw: {1 - score['precision']:.3f}, {score['recall']:.3f}, "
            f"{theirs:.1f} ({theirs / seconds:.0f} times as long)"
        )


def replicating(edges, other):
    """The share of edges whose partial correlation has z > 1.96 and their sign in `other`."""
    names = other.columns
    graph = (npn.Dantzig(solver="parametric").fit(other).coef_ != 0).T.tolil().rows
    scores = stats.norm.ppf(stats.rankdata(other, axis=0) / (len(other) + 1))
    R, ends = np.corrcoef(scores.T), (names.get_indexer(edges[e]) for e in ("source", "target"))
    z = []
    for i, j in zip(*ends, strict=True):
        members = [i, j, *({*graph[i], *graph[j]} - {i, j})]
        inverse = np.linalg.inv(R[np.ix_(members, members)])
        r = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
        z.append(np.arctanh(r) * np.sqrt(len(other) - len(members) - 1))
    return np.mean(np.sign(-edges["precision"]) * np.array(z) > 1.96) if z else np.nan


def halves(toy):
    print("Edges of half of the samples (1,500 most variable), and the share that replicate")
    for name in "bsubtilis", "all_leukemia":
        if (X := table(name, toy)) is None:
            continue
        X, rows = most_variable(X, 1500), []
        for rng in map(np.random.default_rng, seeds(toy)):
            one, other = (X.iloc[half] for half in np.array_split(rng.permutation(len(X)), 2))
            model = npn.AdaptiveDantzig()
            found = [model.fit(one).network_.edges(), npn.significance(model, one).edges()]
            rows.append([x for edges in found for x in (len(edges), replicating(edges, other))])
        print(
            "  {}: plain {:.0f}, {:.0%}; tested {:.0f}, {:.0%}".format(name, *np.nanmean(rows, 0))
        )


def regulators(toy):
    print("bsubtilis: of the 562 strongest edges at regulators, those in the reference")
    if toy or (X := table("bsubtilis")) is None:
        return
    reference = pd.read_csv(DATA / "bsubtilis_edges.csv").iloc[:, :2].to_numpy()
    names, true = X.columns.intersection(reference[:, 0]), set(map(frozenset, reference))
    models = {
        "AdaptiveDantzig()": npn.AdaptiveDantzig(),
        **{
            f"{kind.__name__}(predictors, refit=True, hidden_factors={k})": kind(
                predictors=names, refit=True, hidden_factors=k
            )
            for kind in (npn.AdaptiveDantzig, npn.NeighborhoodLasso)
            for k in (0, 5)
        },
    }
    for name, model in models.items():
        edges = model.fit(X).network_.edges()[["source", "target"]]
        strongest = edges[edges.isin(list(names)).any(axis=1)][:562].to_numpy()
        print(f"  {name}: {sum(frozenset(pair) in true for pair in strongest)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = [rates, troubles, power, halves, regulators]
    args = arguments(__doc__, parts)
    with one_thread():
        for part in args.parts:
            part(args.toy)
