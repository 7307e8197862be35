"""A microbiome over time: stool samples of the subjects of Lloyd-Price et al. (2019).

Reads hmp2 from the folder DASK_NPN_DATA.
Writes microbiome-modules.png and microbiome-visits.png.
"""

import _peers as peers
import _studies as study
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dask_npn as npn

N_VISITS = 10
N_FIRST = 30
DESIGNS = {
    "nothing declared": {},
    "composition": {"normalize": "composition"},
    "and subjects": {"normalize": "composition", "subjects": "subject"},
    "and time": {"normalize": "composition", "subjects": "subject", "time": "collection"},
}


def with_subjects_permuted(X, seed):
    """Each taxon keeps its series whole, but deals them to the subjects in an order of its own.

    The rows are N_VISITS of one subject after another. Each sample keeps its total.
    """
    rng = np.random.default_rng(seed)
    series = X.values.T.reshape(X.shape[1], -1, N_VISITS)
    values = np.array([rng.permutation(of_taxon).ravel() for of_taxon in series]).T
    return X.copy(data=values * (X.values.sum(axis=1) / values.sum(axis=1))[:, None])


# Some samples were sequenced twice, and a subject may have only one for each time.
samples = pd.read_csv(study.data_file("hmp2_samples.csv"))
samples = samples.drop_duplicates(["subject", "collection"]).sort_values(["subject", "collection"])
X = study.annotated("hmp2").sel(sample=samples["sample"].to_numpy())

network = npn.discover(X, **DESIGNS["and time"])
print(network)
study.show("The first edges", network.edges().head(8).iloc[:, :3])

taxa = X.indexes["variable"]
genus = pd.Series(taxa.str.split().str[0], taxa)
known = study.pairs_within(taxa.groupby(genus).values())
print(f"{len(known)} of {len(taxa) * (len(taxa) - 1) // 2:,} pairs share a genus")
print(f"So do {study.is_known(network.edges(), known).sum()} of the edges")

figure = Figure(figsize=(9, 6), layout="constrained")
network.plot_modules(max_modules=1 if study.TOY else 4, figure=figure)
study.save(figure, "microbiome-modules")

for name, subjects in {"samples": False, "subjects": "subject"}.items():
    tests = network.module_traits(X, "diagnosis", subjects=subjects)
    print(f"Counting {name}, {len(study.passing(tests))} of {len(tests)} modules follow diagnosis")
study.show("Modules and diagnosis", tests[["module", "correlation", "q_value", "highest"]].head(3))

best = tests["module"].iloc[0]
samples["score"] = network.module_scores(X)[best].to_numpy()
figure = Figure(figsize=(9, 2.8), layout="constrained")
axes = figure.subplots(1, samples["diagnosis"].nunique(), sharex=True, sharey=True)
for ax, (diagnosis, group) in zip(axes, samples.groupby("diagnosis"), strict=True):
    for _, visits in group.groupby("subject"):
        ax.plot(visits["collection"], visits["score"], color=study.COLORS[0], lw=0.7, alpha=0.5)
    ax.axhline(group.groupby("subject")["score"].mean().mean(), color=study.COLORS[1])
    ax.set(title=f"{diagnosis}: {group['subject'].nunique()} subjects", xlabel="Visit")
axes[0].set_ylabel(f"Score of module {best}")
study.save(figure, "microbiome-visits")

# The null needs series of one length, so all methods are judged on each subject's first visits.
first_visits = samples.groupby("subject").head(N_VISITS)
first_visits = first_visits.groupby("subject").filter(lambda visits: len(visits) == N_VISITS)
panel = npn.select_samples(X, sample=first_visits["sample"].tolist())
nulls = [with_subjects_permuted(panel, seed) for seed in study.NULL_SEEDS]

lists = {}
in_nulls = {}
for name, design in DESIGNS.items():
    method = f"discover, {name}"
    lists[method] = npn.discover(panel, **design).edges()
    in_nulls[method] = [npn.discover(null, **design).n_edges for null in nulls]
lists["Spearman"] = study.spearman_pairs(panel, study.spearman_discoveries(panel))
in_nulls["Spearman"] = [study.spearman_discoveries(null) for null in nulls]
if (edges := peers.spiec_easi(panel.to_pandas())) is not None:
    lists["SPIEC-EASI's method"] = edges
    in_nulls["SPIEC-EASI's method"] = [len(peers.spiec_easi(null.to_pandas())) for null in nulls]

table = pd.DataFrame({method: study.judged(pairs, known) for method, pairs in lists.items()}).T
table[f"known of {N_FIRST}"] = [
    study.is_known(pairs.head(N_FIRST), known).sum() for pairs in lists.values()
]
table["in null copies"] = in_nulls
study.show(f"{len(panel) // N_VISITS} subjects x {N_VISITS} visits", table)
