"""Single cells: blood cells free of depth, donor and type, and what interferon changes in them.

Reads kang, pbmc_facs and the human references from the folder DASK_NPN_DATA.
Writes single-cells-known.png and single-cells-modules.png.
"""

import _peers as peers
import _studies as study
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dask_npn as npn

N_DEPTH_CLASSES = 2 if study.TOY else 5
CELLS_OF_LIKE_DEPTH = 10
DESIGN = {"normalize": "depth", "cross_covariates": True}
OVERDISPERSION = 100  # θ of the Pearson residuals


def kinds_of(X, covariates):
    """A number for each combination of the covariates."""
    return pd.DataFrame({name: X[name].values for name in covariates}).groupby(covariates).ngroup()


def pearson_residuals(X, depth, kinds):
    """The field's usual normalization of counts, less the mean of like cells of like depth."""
    depth_classes = np.ceil(N_DEPTH_CLASSES * pd.Series(depth).groupby(kinds).rank(pct=True))
    strata = [kinds.to_numpy(), depth_classes.to_numpy()]
    counts = X.to_pandas()
    expected = np.outer(depth, counts.sum() / depth.sum())
    residuals = (counts - expected) / np.sqrt(expected + expected**2 / OVERDISPERSION)
    residuals = residuals.clip(-np.sqrt(len(X)), np.sqrt(len(X)))
    return residuals - residuals.groupby(strata).transform("mean")


def null_copy(X, depth, kinds, seed):
    """Each gene shuffled among cells of one kind and of like depth."""
    depth_rank = pd.Series(depth).groupby(kinds).rank(method="first")
    groups = kinds * len(X) + (depth_rank - 1) // CELLS_OF_LIKE_DEPTH
    return X.copy(data=study.shuffled_within(X.values, groups.to_numpy(), seed))


def judge(title, X, depth, covariates, ax):
    """Print how the networks fare, and return the one that is not whitened."""
    design = DESIGN | {"covariates": covariates}
    kinds = kinds_of(X, covariates)
    whitened = npn.discover(X, **design)
    network = npn.discover(X, whiten=False, **design)
    print(f"\n{title}", whitened, network, sep="\n")

    residuals = pearson_residuals(X, depth, kinds)
    count = max(network.n_edges, whitened.n_edges)
    lists = study.present(
        {
            "discover, whiten=False": network.edges(),
            "Spearman": study.spearman_pairs(X, count),
            "discover": whitened.edges(),
            "Pearson residuals": study.strongest(
                np.corrcoef(residuals.T), residuals.columns, count
            ),
            "GeneNet": peers.genenet(residuals, count),
        }
    )
    for length in sorted({whitened.n_edges, network.n_edges}):
        rows = {method: study.judged(pairs.head(length), known) for method, pairs in lists.items()}
        study.show(f"Known interactions among the first {length:,}", pd.DataFrame(rows).T)
    study.draw_curves(ax, lists, known, "covered")
    ax.set_title(title)

    for seed in study.NULL_SEEDS:
        null = null_copy(X, depth, kinds, seed)
        added = npn.discover(null, whiten=False, normalize="depth", covariates=covariates)
        print(
            f"Null copy: discover {npn.discover(null, **design).n_edges}, "
            f"not whitened {npn.discover(null, whiten=False, **design).n_edges}, "
            f"and not crossed {added.n_edges}, Spearman {study.spearman_discoveries(null):,}"
        )
        print("  Caveats when not crossed:", added.metadata["significance"]["caveats"])
    return network


known = study.known_pairs("human_interactions.csv.gz")
figure = Figure(figsize=(9, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)

if not study.TOY:  # The toy has one table of cells.
    cells = npn.read(study.data_file("pbmc_facs.csv.gz"))
    cells["cell_type"] = "sample", cells.indexes["sample"].str.split("-").str[-1]
    depth = cells.values.sum(axis=1)
    X = npn.select_variables(cells, min_nonzero=0.1)
    judge("Sorted blood cells", X, depth, ["cell_type"], right)

# Some names end in an Ensembl ID. sample_id is one donor's cells under one condition.
X = study.annotated("kang")
X["variable"] = X.indexes["variable"].str.replace(r"_ENSG\d+", "", regex=True)
covariates = ["cluster_id", "sample_id"]
depth = X.values.sum(axis=1)
network = judge("With and without interferon", X, depth, covariates, left)
left.legend(frameon=False, fontsize=9)
study.save(figure, "single-cells-known")

# Which modules does interferon raise? The network was fitted with its effect on the means removed.
modules = network.modules(min_size=5)
enrichment = network.enrichment(study.data_file("human_pathways.gmt"), modules=modules)
names = study.passing(enrichment).drop_duplicates("module").set_index("module")["set"]
levels = network.module_traits(X, "group_id", modules=modules, covariates=["cluster_id", "donor"])
levels["pathway"] = levels["module"].map(names)
levels = levels.sort_values("correlation", ascending=False)
study.show("Modules and interferon", levels[["module", "module_size", "correlation", "pathway"]])
figure = network.plot_modules(
    modules=modules, enrichment=enrichment, max_modules=1 if study.TOY else 6
)
study.save(figure, "single-cells-modules")

# Which links does it change?
model = npn.AdaptiveDantzig(covariates=covariates, **DESIGN)
changes = npn.compare(model, X, "group_id", pairs=network)
print()
study.print_comparison("Edges", changes)
study.show("The edges that differ", study.passing(changes).drop(columns="reason"))
condition = X["group_id"].values
print(f"Spearman: {study.spearman_differences(X, condition == 'stim'):,} differ")

if not study.TOY:
    study.print_comparison("All pairs", npn.compare(model, X, "group_id"))
    changes = npn.compare(model, X, "group_id", sets=modules)
    study.print_comparison(f"{len(changes)} modules", changes)
    for module in study.passing(changes)["set"]:
        print(f"  {module}, {names.get(int(module))}:", *modules.index[modules == int(module)][:12])
    for seed in study.NULL_SEEDS:
        shuffled = study.shuffled_within(condition, kinds_of(X, ["cluster_id", "donor"]), seed)
        study.print_comparison("Shuffled labels", npn.compare(model, X, shuffled, sets=modules))
        print(f"  Spearman: {study.spearman_differences(X, shuffled == 'stim'):,} differ")
