"""What prior knowledge gains and costs, and that it leaves the error rates alone.

A prior here gives the weight 0.5 to the pairs that it lists, unless a part says otherwise.
"""

import warnings

import numpy as np
import pandas as pd
from _known_graphs import edge_set, shares
from _measure import DATA, arguments, best_of, one_thread
from _public_data import table

import dask_npn as npn

FAVOURED = 0.5


def as_prior(pairs, weight=FAVOURED):
    """From pairs of positions, for variables named x0, x1, ..."""
    names = np.char.add("x", np.array(list(pairs), int).reshape(-1, 2).astype(str))
    return pd.DataFrame({"source": names[:, 0], "target": names[:, 1], "weight": weight})


def random_pairs(p, count, rng, avoid=frozenset()):
    pairs = set()
    while len(pairs) < count:
        i, j = sorted(rng.choice(p, 2, replace=False).tolist())
        if (i, j) not in avoid:
            pairs.add((i, j))
    return sorted(pairs)


def known_graph(args):
    """F1 on Model 2, whose weaker edges are near the limit of detection."""
    n, p, runs = (200, 60, 1) if args.toy else (200, 500, 5)
    estimators = {
        "AdaptiveDantzig": npn.AdaptiveDantzig(),
        "Dantzig": npn.Dantzig(),
        "CLIME, columnwise": npn.CLIME(columnwise=True),
        "NeighborhoodLasso": npn.NeighborhoodLasso(),
        "GraphicalLasso": npn.GraphicalLasso(),
    }
    results = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        truth = npn.simulate("2", n, p, random_state=seed)
        edges = edge_set(truth.edges())
        right = rng.permutation(sorted(edges))[: len(edges) // 2].tolist()
        wrong = random_pairs(p, len(right), rng, avoid=edges)
        priors = {
            "none": None,
            "right": as_prior(right),
            "wrong": as_prior(wrong),
            "both": as_prior(right + wrong),
        }
        for name, model in estimators.items():
            for label, prior in priors.items():
                network = model.set_params(penalties=prior).fit(truth.data).network_
                _, _, f1 = shares(network, truth)
                results.append({"estimator": name, "prior": label, "f1": f1})

    print(f"F1 on Model 2 at {n} x {p}, the mean of {runs} run(s). The right prior lists half of")
    print("the true edges, and the wrong one as many pairs that are none.")
    means = pd.DataFrame(results).groupby(["estimator", "prior"], sort=False)["f1"].mean()
    for name in estimators:
        print(f"  {name:20}", "  ".join(f"{label} {f1:.2f}" for label, f1 in means[name].items()))


def short_chains(n, p, link, rng):
    """Independent chains of ten variables each."""
    X = rng.normal(size=(n, p))
    for j in range(p):
        if j % 10:
            X[:, j] = link * X[:, j - 1] + np.sqrt(1 - link**2) * X[:, j]
    return X


def error_rates(args):
    """The false share at a nominal 0.1, when random pairs are favoured or forbidden."""
    n, p, runs = (150, 60, 1) if args.toy else (150, 500, 30)
    calls = {
        "significance": lambda X, prior: npn.significance(
            npn.AdaptiveDantzig(penalties=prior), X, fdr=0.1
        ),
        "discover": lambda X, prior: npn.discover(X, fdr=0.1, penalties=prior),
    }
    print(f"False share at a nominal 0.1, {n} x {p}, {runs} run(s). The random prior gives 5 pairs")
    print("for each variable a weight of 0, 0.5 or inf. An edge of discover is false between two")
    print("chains, and one of significance wherever it is no link of a chain.")
    for graph, link in {"chains": 0.4, "noise": 0.0}.items():
        links = {(j - 1, j) for j in range(p) if j % 10 and link}
        linked = {(i, j) for _, j in links for i in range(j - j % 10, j)}
        results = []
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            X = short_chains(n, p, link, rng)
            random = as_prior(random_pairs(p, 5 * p, rng), rng.choice([0, 0.5, np.inf], 5 * p))
            for name, call in calls.items():
                true = linked if name == "discover" else links
                for label, prior in {"none": None, "random": random}.items():
                    found = edge_set(call(X, prior).edges().astype({"source": str, "target": str}))
                    false_share = len(found - true) / max(len(found), 1)
                    power = len(found & links) / max(len(links), 1)
                    results.append((name, label, false_share, power))
        frame = pd.DataFrame(results, columns=["call", "prior", "false", "found"])
        for (name, label), group in frame.groupby(["call", "prior"], sort=False):
            error = group["false"].std(ddof=0) / np.sqrt(runs)
            print(
                f"  {graph:7}{name:13}prior {label:7}false {group['false'].mean():.3f} "
                f"({error:.3f})  found {group['found'].mean():.2f}"
            )


def unordered(frame):
    return {frozenset(pair) for pair in zip(frame["source"], frame["target"], strict=True)}


def proteome(args):
    """Half of the known interactions as the prior, judged on the other half."""
    X = table("colon_tumor", args.toy)
    if X is None:
        return
    X = X.dropna(axis=1)
    known = pd.read_csv(DATA / "human_interactions.csv.gz")
    known = known[known.isin(set(X.columns)).all(axis=1)].sample(frac=1, random_state=0)
    given = known.iloc[::2]
    given_pairs = unordered(given)
    held_out = unordered(known.iloc[1::2])
    renamed = dict(zip(X.columns, np.random.default_rng(0).permutation(X.columns), strict=True))
    priors = {
        "none": None,
        "right": given.assign(weight=FAVOURED),
        "right, at 0.75": given.assign(weight=0.75),
        "names shuffled": given.map(renamed.get).assign(weight=FAVOURED),
    }
    print(f"colon_tumor, {X.shape[1]:,} proteins: {len(given):,} interactions given and as many")
    print("held out. Other edges are those that are not among the given interactions.")
    calls = {
        "fit": lambda prior: npn.AdaptiveDantzig(whiten=True, penalties=prior).fit(X).network_,
        "discover": lambda prior: npn.discover(X, penalties=prior),
    }
    for name, call in calls.items():
        for label, prior in priors.items():
            edges = unordered(call(prior).edges())
            others = edges - given_pairs
            hits = others & held_out
            covered = set().union(*(edges & (given_pairs | held_out)))
            print(
                f"  {name:9}{label:15} given {len(edges & given_pairs):5,}  others {len(others):5,}"
                f"  held out {len(hits):4,} ({len(hits) / max(len(others), 1):.1%})"
                f"  proteins with a known partner {len(covered):5,}"
            )


def cost(args):
    """The time of a fit with ten listed partners for each variable, against one without."""
    n, p = (100, 200) if args.toy else (200, 20_000)
    X = npn.simulate("chain", n, p, random_state=0).data
    prior = as_prior(random_pairs(p, 5 * p, np.random.default_rng(0)))
    npn.AdaptiveDantzig(penalties=prior[:0]).fit(X[:, :100])
    plain, _ = best_of(2, lambda: npn.AdaptiveDantzig().fit(X))
    guided, _ = best_of(2, lambda: npn.AdaptiveDantzig(penalties=prior).fit(X))
    print(
        f"A chain of {n} x {p:,} with {len(prior):,} listed pairs: {guided / plain:.1f} plain fits"
    )


if __name__ == "__main__":
    args = arguments(__doc__, [known_graph, error_rates, proteome, cost])
    warnings.simplefilter("ignore", UserWarning)
    with one_thread():
        for part in args.parts:
            part(args)
