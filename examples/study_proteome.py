"""A tumour proteome: complexes in the colon cancers of Vasaikar et al. (2019), and how they change.

Reads colon_tumor, colon_normal and the human references from the folder DASK_NPN_DATA.
Writes discover.png, proteome-known.png and proteome-changes.png.
"""

import _peers as peers
import _studies as study
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import dask_npn as npn

tumor = study.annotated("colon_tumor")
normal = study.annotated("colon_normal")

# The network, gaps and all, and its modules named by known complexes.
X = npn.select_variables(tumor, min_observed=0.5)
network = npn.discover(X)
enrichment = network.enrichment(study.data_file("human_complexes.gmt"))
named = study.passing(enrichment)["module"].nunique()
print(network, f"{named} of {network.modules().max() + 1} modules are named by a complex", sep="\n")

enrichment["set"] = enrichment["set"].str.replace(r"^human: | \(.*", "", regex=True)
figure = network.plot_modules(enrichment=enrichment, max_modules=2 if study.TOY else 12)
figure.suptitle(
    f"Modules that discover finds among {X.shape[1]:,} proteins of {len(X)} colon tumours, "
    "each named by a known complex"
)
study.save(figure, "discover")

# Known interactions judge it, beside lists of the same length.
known = study.known_pairs("human_interactions.csv.gz")
lists = study.present(
    {
        "discover": network.edges(),
        "Spearman": study.spearman_pairs(X, network.n_edges),
        "GeneNet": peers.genenet(X.to_pandas(), network.n_edges),
    }
)
gapped = set(X["variable"].values[X.isnull().any("sample")])
rows = {
    method: study.judged(pairs, known) | {"with gaps": len(study.covered(pairs, known) & gapped)}
    for method, pairs in lists.items()
}
study.show(f"Known interactions; {len(gapped):,} proteins have gaps", pd.DataFrame(rows).T)

figure = Figure(figsize=(8, 3.2), layout="constrained")
for ax, count in zip(figure.subplots(1, 2), ["covered", "known"], strict=True):
    study.draw_curves(ax, lists, known, count)
figure.axes[0].legend(frameon=False)
study.save(figure, "proteome-known")

print()
for seed in study.NULL_SEEDS:
    null = study.sign_flipped(X, seed)
    chance = npn.discover(null)
    print(f"Null copy: discover {chance.n_edges}, Spearman {study.spearman_discoveries(null):,}")
    print("  assured:", chance.metadata["significance"]["assured"], *chance.hubs(10).index)

# Tumour against the normal tissue of the same patients.
both = xr.concat([tumor, normal], "sample")
both = npn.select_variables(both, min_observed=1, most_variable=2000)
design = {"subjects": "subject", "covariates": "tissue"}
pooled = npn.discover(both, **design)
model = npn.AdaptiveDantzig(whiten=True, **design)

print(f"\nBoth tissues: {len(both)} samples, {both.shape[1]:,} proteins, {pooled.n_edges:,} edges")
changes = npn.compare(model, both, "tissue", pairs=pooled)
study.print_comparison("Edges", changes)
study.show("The edges that differ", study.passing(changes).drop(columns="reason"))
study.save(npn.plot_differences(changes), "proteome-changes")

tissue = both["tissue"].values
print(f"Spearman: {study.spearman_differences(both, tissue == 'tumor'):,} differ")
for seed in study.NULL_SEEDS:
    swapped = study.shuffled_within(tissue, both["subject"].values, seed)
    study.print_comparison("Swapped labels", npn.compare(model, both, swapped, pairs=pooled))
    print(f"  Spearman: {study.spearman_differences(both, swapped == 'tumor'):,} differ")

if not study.TOY:
    study.print_comparison("All pairs", npn.compare(model, both, "tissue"))
    modules = pooled.modules(min_size=5)
    changes = npn.compare(model, both, "tissue", sets=modules)
    study.print_comparison(f"{len(changes)} modules", changes)
    for module in study.passing(changes)["set"]:
        print(f"  {module}:", *modules.index[modules == int(module)][:12])
