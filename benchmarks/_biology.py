"""Five real tables, and for each the pairs that are known from evidence that owes it nothing."""

import itertools

import pandas as pd
from _measure import DATA
from _public_data import most_variable, table

N_GENES = 4000


def interactions():
    pairs = pd.read_csv(DATA / "human_interactions.csv.gz").dropna()
    return set(map(frozenset, zip(pairs["source"], pairs["target"], strict=True)))


def pairs_within_sets(name):
    sets = (line.split("\t")[2:] for line in (DATA / name).read_text().splitlines())
    return {frozenset(pair) for members in sets for pair in itertools.combinations(members, 2)}


def colon_tumor():
    return table("colon_tumor").dropna(axis=1), interactions()


def endometrial_rna():
    X = table("endometrial_rna")
    return X[X.mean().nlargest(N_GENES).index], interactions()


def all_leukemia():
    """Each gene is its most variable probe."""
    X = table("all_leukemia")
    symbols = pd.read_csv(DATA / "all_leukemia_genes.csv", index_col=0)["symbol"].dropna()
    by_variance = X.var().sort_values(ascending=False).index
    kept = symbols[by_variance[by_variance.isin(symbols.index)]].drop_duplicates()[:N_GENES]
    return X[kept.index].set_axis(kept.to_numpy(), axis=1), interactions()


def yeast_brem():
    return most_variable(table("yeast_brem"), N_GENES), pairs_within_sets("yeast_complexes.gmt")


def qmdiab():
    return table("qmdiab"), pairs_within_sets("qmdiab_pathways.gmt")


TABLES = [colon_tumor, endometrial_rna, all_leukemia, yeast_brem, qmdiab]


def judged(pairs, known_pairs):
    """How many of the pairs are known, and how many variables those known pairs cover."""
    hits = known_pairs.intersection(map(frozenset, pairs))
    return len(hits), len(frozenset().union(*hits))
