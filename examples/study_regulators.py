"""Regulators of Bacillus subtilis, against the reference network of Arrieta-Ortiz et al. (2015).

Reads bsubtilis.csv.gz and bsubtilis_edges.csv from the folder DASK_NPN_DATA.
Writes study-regulators.png.
"""

import numpy as np
import pandas as pd
from _studies import COLORS, TOY, data_file, pairs_of, shuffled, spearman, strongest
from matplotlib.figure import Figure

import dask_npn as npn

X = npn.read(data_file("bsubtilis.csv.gz"))[:, : 300 if TOY else None]
genes = X["variable"].values
reference = pd.read_csv(data_file("bsubtilis_edges.csv"))
reference = reference[reference["source"].isin(genes) & reference["target"].isin(genes)]
regulators = reference["source"].unique()

known = {(i, j) for i, j in pairs_of(reference, genes) if i != j}
is_regulator = np.isin(genes, regulators)
eligible = is_regulator | is_regulator[:, None]
n_eligible = np.triu(eligible, 1).sum()
print(f"{len(regulators)} regulators; {len(known):,} of their {n_eligible:,} pairs are known")

LISTED = 3000
plain = strongest(spearman(X) * eligible, LISTED)
rankings = {("plain Spearman", "0"): plain}
for name, copy, factors in [
    ("network", X, 0),
    ("network", X, 5),
    ("network", X, "auto"),
    ("network, shuffled data", shuffled(X), 0),
]:
    model = npn.AdaptiveDantzig(predictors=regulators, refit=True, hidden_factors=factors)
    network = model.fit(copy).network_
    print(f"\n{name}", network, sep="\n")
    rankings[name, str(factors)] = pairs_of(network.edges().head(LISTED), genes)
    if factors:
        R = npn.correlation(X, hidden_factors=factors).values
        rankings["adjusted correlation", str(factors)] = strongest(R * eligible, LISTED)

hits = pd.DataFrame({key: pd.Series(pairs).isin(known).cumsum() for key, pairs in rankings.items()})
hits.index += 1
hits.columns.names = "ranking", "hidden_factors"
print("\nKnown pairs among the strongest", hits.ffill().loc[[100, 500, 1000, LISTED]].T, sep="\n")

figure = Figure(figsize=(10, 3.6), layout="constrained")
for ax, factors in zip(figure.subplots(1, 3, sharey=True), ("0", "5", "auto"), strict=True):
    for (name, removed), curve in hits.items():
        if removed == factors or name == "plain Spearman":
            ax.plot(curve, label=name, color=COLORS.get(name, "gray"))
    ax.set(title=f"hidden_factors={factors}", xlabel="strongest pairs listed")
    ax.legend(loc="lower right", fontsize=8, frameon=False)
figure.axes[0].set_ylabel("of them in the reference")
figure.savefig("study-regulators.png", dpi=90)
