"""Regulation and replication: the regulators of Bacillus subtilis, and yeast in a second cohort.

Reads bsubtilis, yeast_brem, yeast_gasch and their references from the folder DASK_NPN_DATA.
Writes regulation.png.
"""

import _peers as peers
import _studies as study
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dask_npn as npn

N_LISTED = 100 if study.TOY else 3000
N_TARGETS = 500  # GENIE3 grows a forest for each, so it gets a random subset
N_TREES = 100


def known_among_first(lists, known, lengths):
    counts = {
        method: {length: study.is_known(pairs.head(length), known).sum() for length in lengths}
        for method, pairs in lists.items()
    }
    return pd.DataFrame(counts).T


def at_regulators(matrix, genes, regulators):
    """The strongest pairs that have a regulator."""
    is_regulator = genes.isin(regulators)
    return study.strongest(matrix * (is_regulator | is_regulator[:, None]), genes, N_LISTED)


def fitted_edges(X, regulators, **options):
    model = npn.AdaptiveDantzig(predictors=regulators, refit=True, **options)
    return model.fit(X).network_.edges()


def regulator_lists(X, regulators):
    genes = X.indexes["variable"]
    return {
        "AdaptiveDantzig, whitened": fitted_edges(X, regulators, whiten=True).head(N_LISTED),
        "Spearman": at_regulators(study.spearman_z(X), genes, regulators),
        "AdaptiveDantzig": fitted_edges(X, regulators).head(N_LISTED),
    }


# Only the names of the regulators come from the reference.
X = npn.read(study.data_file("bsubtilis.csv.gz"))
genes = X.indexes["variable"]
reference = pd.read_csv(study.data_file("bsubtilis_edges.csv")).query("source != target")
regulators = genes[genes.isin(reference["source"])]
known = set(study.as_pairs(reference))
print(f"{len(regulators)} regulators of {len(genes):,} genes, and {len(known):,} known pairs")

network = npn.discover(X, predictors=regulators, refit=True)
print(network, study.judged(network.edges(), known), sep="\n")
for seed in study.NULL_SEEDS:
    null = study.sign_flipped(X, seed)
    n_edges = npn.discover(null, predictors=regulators, refit=True).n_edges
    z = study.spearman_z(null)[genes.isin(regulators)][:, ~genes.isin(regulators)]
    print(f"Null copy: discover {n_edges}, Spearman {study.count_discoveries(z.ravel()):,}")

lists = regulator_lists(X, regulators)
whitened = npn.correlation(X, whiten=True).values
others = {
    "Whitened correlation": at_regulators(whitened, genes, regulators),
    'hidden_factors="auto"': fitted_edges(X, regulators, hidden_factors="auto"),
    "Null copy, whitened": fitted_edges(null, regulators, whiten=True),
}
lengths = [N_LISTED // 30, N_LISTED // 6, N_LISTED // 3, N_LISTED]
study.show("Known among the first", known_among_first(lists | others, known, lengths))

figure = Figure(figsize=(9, 3.7), layout="constrained")
left, right = figure.subplots(1, 2)
study.draw_curves(left, lists, known, "known")
left.set_title("All genes")

# On the subset, every method ranks the pairs of a regulator and a target. Ours whitens with all.
rng = np.random.default_rng(0)
targets = rng.permutation(genes.drop(regulators))[:N_TARGETS]
forests = peers.genie3(X.to_pandas()[[*regulators, *targets]], regulators, N_TREES)
is_eligible = np.outer(genes.isin(regulators), genes.isin(targets))
on_subset = study.present(
    {
        "AdaptiveDantzig, whitened": fitted_edges(X, regulators, targets=targets, whiten=True),
        "Spearman": at_regulators(
            study.spearman_z(X) * (is_eligible | is_eligible.T), genes, genes
        ),
        "AdaptiveDantzig": fitted_edges(X, regulators, targets=targets),
        "GENIE3": forests,
    }
)
on_subset = {method: pairs.head(300) for method, pairs in on_subset.items()}
study.show(f"On {len(targets)} targets", known_among_first(on_subset, known, [50, 100, 300]))
study.draw_curves(right, on_subset, known, "known")
right.set_title(f"{len(targets)} random targets")
figure.legend(
    *right.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
)
study.save(figure, "regulation")

# Half of the reference as a prior, judged by the other half.
given = reference.sample(frac=0.5, random_state=0)[["source", "target"]].assign(weight=0.5)
in_prior = set(study.as_pairs(given))
priors = {
    "none": None,
    "half": given,
    "wrong": given.assign(target=rng.choice(genes.drop(regulators), len(given))),
}
rows = {}
for name, prior in priors.items():
    edges = fitted_edges(X, regulators, whiten=True, penalties=prior)
    rows[name] = {
        "edges": len(edges),
        "given half": study.is_known(edges, in_prior).sum(),
        "other half": study.is_known(edges, known - in_prior).sum(),
    }
study.show("Prior", pd.DataFrame(rows).T)

# Yeast: pairs from a genetic cross, tested in an experiment on stress.
second = study.annotated("yeast_gasch")
first = npn.read(study.data_file("yeast_brem.csv.gz"))
first = npn.select_variables(first, names=second["variable"].values, absent="skip")
first = npn.select_variables(first, most_variable=4000)
network = npn.discover(first)
print("", network, sep="\n")

model = npn.AdaptiveDantzig(whiten=True, subjects="trt")  # one treatment's arrays are alike
complexes = study.pairs_within(study.gene_sets("yeast_complexes.gmt").values())
edges = network.edges().rename(columns={"partial_correlation": "value"})
lists = {
    "discover": edges,
    "Spearman": study.spearman_pairs(first, len(edges)),
    "GeneNet": peers.genenet(first.to_pandas(), len(edges)),
    "GeneNet on ranks": peers.genenet(first.to_pandas().rank(), len(edges)),
}
trials = {method: (pairs, second) for method, pairs in study.present(lists).items()}
trials["discover, in a null copy"] = edges, study.sign_flipped(second, 0)
rows = {}
for method, (pairs, cohort) in trials.items():
    again = npn.test_pairs(model, cohort, pairs[["source", "target"]], given="nothing")
    has_same_sign = again["correlation"].to_numpy() * pairs["value"].to_numpy() > 0
    replicated = pairs[has_same_sign & (again["q_value"].to_numpy() <= study.FDR)]
    rows[method] = {
        "tested": again["p_value"].count(),
        "same sign": has_same_sign.sum(),
        "replicated": len(replicated),
        "genes": len({*replicated["source"], *replicated["target"]}),
        "known": study.is_known(replicated, complexes).sum(),
        "covered": len(study.covered(replicated, complexes)),
        "known before": study.is_known(pairs, complexes).sum(),
        "caveats": "; ".join(again.attrs["caveats"]),
    }
study.show("In the second cohort", pd.DataFrame(rows).T)
