"""The false share, the power and the cost of `compare`."""

import time
import tracemalloc
import warnings

import _changed_graphs as changed
import _known_graphs as known
import numpy as np
import pandas as pd
from _measure import DATA, arguments, one_thread
from _public_data import lineage, most_variable, table

import dask_npn as npn

RATE = 0.1
MODEL = npn.Dantzig()


def generators(args):
    return [np.random.default_rng(seed) for seed in range(1 if args.toy else args.runs)]


def samples_of(name):
    return pd.read_csv(DATA / f"{name}_samples.csv", dtype=str).set_index("sample")


def shares(found, true):
    return len(found - true) / max(len(found), 1), len(found & true) / len(true)


def print_shares(name, rows):
    false, found = np.mean(rows, axis=0)
    error = np.std(rows, axis=0)[0] / np.sqrt(max(len(rows) - 1, 1))
    print(f"  {name}: found {found:.2f}, false share {false:.3f} (standard error {error:.3f})")


def passing(result):
    return result[result["q_value"] <= result.attrs["fdr"]]


def print_null(name, results):
    counts = [len(passing(result)) for result in results]
    rejected = sum(result.attrs["network_p_value"] <= 0.05 for result in results)
    assured = sum(result.attrs["assured"] for result in results)
    print(
        f"  {name}: none in {counts.count(0)} of {len(counts)} runs, at most {max(counts)}; "
        f"whole network rejected in {rejected}; assured in {assured}"
    )


def power(args):
    p = 40 if args.toy else 400
    print(f"A chain of {p} with an eighth of its links changed, nominal {RATE}")
    three = np.repeat(["a", "b", "c"], 350)
    trait = np.linspace(0, 1, 700)
    cases = {
        "two groups of 350, cut in one": (
            changed.LINK * (three[350:] != "c"),
            {"groups": three[350:]},
        ),
        "three groups of 350, cut in one": (changed.LINK * (three != "c"), {"groups": three}),
        "a trait over 700, from 0.4 to -0.4": (changed.LINK * (1 - 2 * trait), {"trait": trait}),
        "a trait over 700, from 0.4 to 0": (changed.LINK * (1 - trait), {"trait": trait}),
    }
    for name, (strength, question) in cases.items():
        searched = []
        named = []
        for rng in generators(args):
            X, true = changed.changed_chain(strength, p, rng)
            result = npn.compare(MODEL, X, fdr=RATE, **question)
            searched.append(shares(known.edge_set(result), true))
            if args.toy:
                continue
            network = npn.AdaptiveDantzig().fit(X).network_
            result = npn.compare(MODEL, X, fdr=RATE, pairs=network, **question)
            named.append(shares(known.edge_set(passing(result)), true))
        print_shares(name, searched)
        if named:
            print_shares("  only the edges of all samples", named)


def sets(args):
    n_sets = 10 if args.toy else 50
    weaker = 0.0 if args.toy else 0.27  # a toy has a single changed set to find
    print(f"{n_sets} sets of 20, a tenth with links of {weaker}, 150 a group, nominal {RATE}")
    rows = []
    single = []
    for rng in generators(args):
        X, groups, members, true = changed.changed_sets(150, n_sets, rng, weaker=weaker)
        result = npn.compare(MODEL, X, groups, RATE, sets=members)
        rows.append(shares(set(passing(result)["set"]), true))
        if len(single) < 2 and not args.toy:
            single.append(len(npn.compare(MODEL, X, groups, RATE)))
    print_shares("sets", rows)
    if single:
        print(f"  single pairs found in the first runs: {single}")


def silent(args):
    print("Unrelated genes, of which some are nearly silent in one group, nominal 0.05")
    results = []
    for rng in generators(args):
        X, groups = changed.silent_in_one_group(300, 50 if args.toy else 300, rng)
        results.append(npn.compare(MODEL, X, groups))
    print_null("Poisson noise", results)
    if args.toy or (cells := table("pbmc_facs")) is None:
        return

    cells = cells[cells.index.str.endswith(("b_cells", "cd14_monocytes"))]
    groups = cells.index.str.endswith("b_cells")
    seen_most = (cells > 0).sum().to_numpy().argsort(kind="stable")[-2000:]
    counts = cells.to_numpy()[:, seen_most]
    results = [
        npn.compare(MODEL, known.shuffled_within(counts, groups, rng), groups)
        for rng in generators(args)[:2]
    ]
    print_null("pbmc_facs, each gene shuffled within its cell type", results)
    print(f"    {results[0].attrs['n_untested']:,} of {results[0].attrs['n_pairs']:,} not tested")


def subjects(args):
    print("hmp2 with whole subjects put into groups at random, nominal 0.05")
    if args.toy or (X := table("hmp2")) is None:
        return
    subject = samples_of("hmp2")["subject"][X.index]
    codes, names = pd.factorize(subject)
    labellings = [(rng.permutation(len(names)) % 2)[codes] for rng in generators(args)]
    models = {"subjects declared": npn.Dantzig(subjects=subject), "not declared": MODEL}
    for name, model in models.items():
        print_null(name, [npn.compare(model, X, groups) for groups in labellings])


def random_labels(args):
    print("Labels at random on the 500 most variable probes of all_leukemia, nominal 0.05")
    if args.toy or (X := table("all_leukemia")) is None:
        return
    X = most_variable(X, 500)
    modules = npn.AdaptiveDantzig().fit(X).network_.modules()
    uneven = lineage().to_numpy()
    cases = {
        "groups of 95 and 33": (MODEL, "groups", uneven, {}),
        "the same, whitened": (npn.Dantzig(whiten=True), "groups", uneven, {}),
        "the same, by module": (MODEL, "groups", uneven, {"sets": modules}),
        "whitened, by module": (npn.Dantzig(whiten=True), "groups", uneven, {"sets": modules}),
        "four groups": (MODEL, "groups", np.arange(len(X)) % 4, {}),
        "a trait": (MODEL, "trait", np.arange(len(X)), {}),
    }
    for name, (model, kind, labels, options) in cases.items():
        results = [
            npn.compare(model, X, **{kind: rng.permutation(labels)}, **options)
            for rng in generators(args)
        ]
        print_null(name, results)


def cost(args):
    n, p = 250, 300 if args.toy else 20_000
    print(f"CPU time for each shuffle at {n} x {p:,}, as a multiple of that for two groups")
    rng = np.random.default_rng(0)
    X = changed.chain(np.full((n, p - 1), changed.LINK), rng)
    questions = {
        "two groups": {"groups": np.arange(n) % 2},
        "five groups": {"groups": np.arange(n) % 5},
        "a trait": {"trait": rng.normal(size=n)},
    }

    def seconds(question, n_shuffles):
        began = time.process_time()
        npn.compare(MODEL, X, n_shuffles=n_shuffles, **question)
        return time.process_time() - began

    npn.compare(MODEL, X[:, :300], n_shuffles=1, **questions["two groups"])  # loads the kernels
    each = {name: (seconds(asked, 5) - seconds(asked, 1)) / 4 for name, asked in questions.items()}
    for name, value in each.items():
        print(f"  {name}: {value / each['two groups']:.2f} ({value:.2f} s)")

    for width in p // 4, p:
        tracemalloc.start()
        npn.compare(MODEL, X[:, :width], n_shuffles=1, **questions["five groups"])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"  five groups at {width:,} variables: a peak of {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = [power, sets, silent, subjects, random_labels, cost]
    args = arguments(__doc__, parts, runs=10)
    with one_thread():
        for part in args.parts:
            part(args)
