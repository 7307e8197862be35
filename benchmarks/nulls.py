"""Whether each call keeps its false discovery rate, or says that it may not, in many kinds of data.

A cell shows the mean false share of the runs that were called assured, the mean share of the true
pairs found in all runs, and the share of runs assured. A false share that exceeds 1.3 times the
nominal rate by more than its standard error is marked with "!".
"""

import functools
import warnings
from typing import NamedTuple

import _known_graphs as known
import _sample_kinds as kinds
import numpy as np
import pandas as pd
from _measure import DATA, arguments, one_thread
from _public_data import lineage, most_variable, table

import dask_npn as npn

FIRST_SEED = 2000  # the rules were chosen on lower seeds
RATE = 0.1
SHAPES = {"tall": (400, 31), "square": (100, 100), "wide": (60, 241)}


class Run(NamedTuple):
    false_share: float
    found: float
    is_assured: bool

    @classmethod
    def of(cls, edges, true, is_assured):
        listed = known.edge_set(edges)
        return cls(len(listed - true) / max(len(listed), 1), _share(listed, true), is_assured)


def _share(listed, true):
    return len(listed & true) / len(true) if true else np.nan


def _of_network(network, true):
    return Run.of(network.edges(), true, network.metadata["significance"]["assured"])


def significance(X, settings, p, **options):
    network = npn.significance(npn.AdaptiveDantzig(**settings), X, RATE, **options)
    return _of_network(
        network, kinds.linked_pairs(p) if "given" in options else kinds.direct_pairs(p)
    )


def discover(X, settings, p):
    return _of_network(npn.discover(X, RATE, **settings), kinds.linked_pairs(p))


def test_pairs(X, settings, p):
    """A third of the pairs asked are edges."""
    pairs = [(f"x{j - step}", f"x{j}") for j in range(3, X.shape[1]) for step in (1, 3)]
    result = npn.test_pairs(npn.AdaptiveDantzig(**settings), X, pairs)
    true = kinds.direct_pairs(p) & known.edge_set(result)
    return Run.of(result[result["q_value"] <= RATE], true, result.attrs["assured"])


def compare(X, settings, p):
    groups = np.arange(len(X)) >= len(X) // 2
    result = npn.compare(npn.AdaptiveDantzig(**settings), X, groups, RATE)
    return Run.of(result, kinds.changed_pairs(p), result.attrs["assured"])


CALLS = {
    "significance": significance,
    "stratify": functools.partial(significance, stratify=True),
    "given nothing": functools.partial(significance, given="nothing"),
    "discover": discover,
    "test_pairs": test_pairs,
    "compare": compare,
}


def cell(runs):
    """The text of a cell, and whether it breaks the promise."""
    assured = np.array([run.false_share for run in runs if run.is_assured])
    found = np.mean([run.found for run in runs])
    is_over = False
    false = "   -"
    if len(assured):
        # The false share of a run that finds little is 0 or 1, so few runs have a wide error.
        spread = max(assured.std(), np.sqrt(RATE * (1 - RATE)) if len(assured) < 5 else 0)
        is_over = assured.mean() - spread / np.sqrt(len(assured)) > 1.3 * RATE
        false = f"{assured.mean():.2f}"
    found = "   -" if np.isnan(found) else f"{found:4.0%}"
    return f"{false}{'!' if is_over else ' '}{found} {len(assured) / len(runs):4.0%}", is_over


def print_rows(rows, args):
    """Each row is a label, the number of chained variables, and a maker of (data, settings)."""
    print(f"{'':38}" + "".join(f"| {name:15}" for name in CALLS))
    n_cells = n_over = 0
    for label, p, make in rows:
        texts = []
        for call in CALLS.values():
            runs = []
            for seed in range(args.first, args.first + (2 if args.toy else args.runs)):
                X, settings = make(np.random.default_rng(seed), call is compare)
                runs.append(call(X, settings, p))
            text, is_over = cell(runs)
            texts.append(text)
            n_cells += 1
            n_over += is_over
        print(f"{label:38}" + "".join(f"| {text} " for text in texts))
    print(f"{n_over} of {n_cells} cells are over the rate and assured.")


def simulated(args):
    def make(kind, shape, is_declared, rng, changed):
        study = kind(*shape, rng, functools.partial(kinds.chained, changed=changed))
        return study.X, study.needs | (study.remedy if is_declared else {})

    rows = []
    for kind in kinds.KINDS[:2] if args.toy else kinds.KINDS:
        has_remedy = bool(kind(12, 3, np.random.default_rng(0), kinds.chained).remedy)
        for is_declared in [False, True] if has_remedy else [False]:
            for name, shape in list(SHAPES.items())[: 1 if args.toy else None]:
                label = f"{kind.__name__}{', declared' if is_declared else ''}, {name}"
                rows.append((label, shape[1], functools.partial(make, kind, shape, is_declared)))
    print_rows(rows, args)


def real(args):
    """Real tables in which no two variables are related, but each keeps its own dependence."""
    if args.toy or table("hmp2") is None:
        return
    samples = pd.read_csv(DATA / "hmp2_samples.csv", index_col=0)
    taxa, subjects, time = kinds.first_visits(table("hmp2"), samples)
    regions = table("fmri").to_numpy()
    proteins = table("colon_tumor").iloc[:, :150].to_numpy()
    probes = most_variable(table("all_leukemia"), 150).to_numpy()
    lineages = lineage().to_numpy(str)
    cells = table("kang").iloc[::3, :100].to_numpy()
    depths = table("kang").iloc[::3].sum(axis=1).to_numpy()
    like_depth = pd.qcut(depths, 8, labels=False)

    def microbiome(rng):
        return kinds.subjects_permuted(taxa, 10, rng)

    def series(rng):
        return kinds.shifted_in_time(regions, rng)

    def leukemias(rng):
        return known.shuffled_within(probes, lineages, rng)

    nulls = {
        "hmp2, subjects permuted": (microbiome, {}),
        "hmp2, subjects declared": (microbiome, {"subjects": subjects}),
        "hmp2, subjects and time declared": (microbiome, {"subjects": subjects, "time": time}),
        "fmri, shifted": (series, {}),
        "fmri, time declared": (series, {"time": np.arange(len(regions))}),
        "all_leukemia, shuffled in lineages": (leukemias, {}),
        "all_leukemia, lineage declared": (leukemias, {"covariates": lineages}),
        "colon_tumor, shuffled with its gaps": (lambda rng: rng.permuted(proteins, axis=0), {}),
        "kang, shuffled at like depth": (
            lambda rng: known.shuffled_within(cells, like_depth, rng),
            {"covariates": like_depth},
        ),
    }
    rows = [
        (label, 0, lambda rng, _, make=make, settings=settings: (make(rng), settings))
        for label, (make, settings) in nulls.items()
    ]
    print_rows(rows, args)


if __name__ == "__main__":
    args = arguments(__doc__, [simulated, real], runs=10, first=FIRST_SEED)
    warnings.simplefilter("ignore")
    with one_thread():
        for part in args.parts:
            part(args)
