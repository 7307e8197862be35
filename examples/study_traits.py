"""Modules and traits: body weight in mice, metabolic pathways, and three layers of breast cancer.

Reads mouse_liver, qmdiab and brca_layers from the folder DASK_NPN_DATA.
Writes traits-weight.png and traits-subtypes.png.
"""

import _peers as peers
import _studies as study
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, KFold

import dask_npn as npn

N_SPLITS = 5 if study.TOY else 200
N_DEALS = 1 if study.TOY else 10
rng = np.random.default_rng(0)


def dealt_at_random(modules):
    """Modules of the same sizes. Their scores keep whatever the samples share."""
    return pd.Series(rng.permutation(modules.to_numpy()), modules.index)


def held_out_correlation(scores, trait):
    """Choose the score that follows the trait in half of the samples, and try it in the rest."""
    halves = np.random.default_rng(1)
    ranks = scores.rank().reset_index(drop=True)
    trait = pd.Series(trait).rank()
    results = []
    for _ in range(N_SPLITS):
        first, second = np.array_split(halves.permutation(len(trait)), 2)
        in_first = correlations(ranks.iloc[first], trait[first])
        best = in_first.abs().idxmax()
        results.append(np.sign(in_first[best]) * ranks[best][second].corr(trait[second]))
    return np.mean(results)


def correlations(table, values):
    standard = (table - table.mean()) / table.std(ddof=0)
    return standard.T @ ((values - values.mean()) / values.std(ddof=0)) / len(values)


def judged_by_weight(network, X, modules, weight):
    tests = network.module_traits(X, "weight", modules=modules)
    return {
        "modules": len(tests),
        "follow weight": len(study.passing(tests)),
        "held out": held_out_correlation(network.module_scores(X, modules=modules), weight),
    }


def body_weight():
    X = study.annotated("mouse_liver")
    X = X[~X.to_pandas().duplicated().to_numpy()]  # discover warns that some rows are copies
    weight = X["weight"].values.astype(float)
    network = npn.discover(X)
    print(f"{len(X)} mice", network, sep="\n")
    ours = network.modules(min_size=5)
    methods = {
        "discover": ours,
        "discover, whiten=False": npn.discover(X, whiten=False).modules(min_size=5),
        "WGCNA": peers.wgcna(X.to_pandas(), power=6, min_size=30),  # as in its tutorial
    }
    rows = {"single genes, by Spearman": {"held out": held_out_correlation(X.to_pandas(), weight)}}
    for method, modules in study.present(methods).items():
        rows[method] = judged_by_weight(network, X, modules, weight)
    deals = [judged_by_weight(network, X, dealt_at_random(ours), weight) for _ in range(N_DEALS)]
    rows["random modules, mean"] = pd.DataFrame(deals).mean()
    rows["random modules, highest"] = pd.DataFrame(deals).max()
    study.show("Body weight", pd.DataFrame(rows).T)
    draw_best_module(network, X, ours, weight)

    if not study.TOY:
        model = npn.AdaptiveDantzig(whiten=True)
        for name, question in {"Edges": {"pairs": network}, "Modules": {"sets": ours}}.items():
            study.print_comparison(name, npn.compare(model, X, trait="weight", **question))
        study.print_comparison("All pairs", npn.compare(model, X, trait="weight"))


def draw_best_module(network, X, modules, weight):
    """WGCNA's two pictures: a score against the trait, and membership against significance."""
    tests = network.module_traits(X, "weight", modules=modules)
    best = tests["module"].iloc[0]
    members = network.module_membership(X, modules=modules)
    members = members[members["module"].isin(tests["module"].head(5))]
    with_weight = correlations(X.to_pandas().rank(), pd.Series(weight, X["sample"]).rank())

    figure = Figure(figsize=(8.5, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(network.module_scores(X, modules=modules)[best], weight, ".", color=study.COLORS[0])
    left.set(xlabel=f"Score of module {best}", ylabel="Body weight, g")
    for (module, genes), color in zip(members.groupby("module"), study.COLORS, strict=False):
        significance = with_weight[genes["variable"]].abs()
        right.plot(genes["membership"].abs(), significance, ".", color=color, label=module)
    right.set(xlabel="A gene's membership", ylabel="Its correlation with weight")
    right.legend(title="Module", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    study.save(figure, "traits-weight")


def metabolites():
    X = npn.read(study.data_file("qmdiab.csv.gz"))
    network = npn.discover(X)
    ours = network.modules(min_size=3)
    distances = 1 - np.abs(study.spearman_z(X) / np.sqrt(len(X)))
    tree = hierarchy.linkage(distances[np.triu_indices(X.shape[1], 1)].clip(0), "average")
    clusters = hierarchy.fcluster(tree, ours.max() + 1, "maxclust")
    methods = {
        "discover": ours,
        "Spearman's clusters": pd.Series(clusters, network.variables),
        "WGCNA": peers.wgcna(X.to_pandas(), power=6, min_size=3),
        "random modules": dealt_at_random(ours),
    }
    rows = {}
    for method, modules in study.present(methods).items():
        enrichment = network.enrichment(study.data_file("qmdiab_pathways.gmt"), modules=modules)
        enriched = study.passing(enrichment)
        rows[method] = {
            "modules": modules[modules >= 0].nunique(),
            "enriched": enriched["module"].nunique(),
            "pathways": enriched["set"].nunique(),
            "metabolites explained": enriched["genes"].str.split(";").explode().nunique(),
        }
    study.show("Pathways of metabolites", pd.DataFrame(rows).T)


def subtypes(X):
    """Modules of the training samples, scored in the test samples, which lack the proteins."""
    cohorts = {split: npn.select_samples(X, split=split) for split in ("train", "test")}
    network = npn.discover(cohorts["train"])
    print("", network, sep="\n")
    edges = network.edges()
    layer = network.annotations["table"]
    ends = np.sort([layer[edges["source"]], layer[edges["target"]]], axis=0)
    study.show("Edges by layer", pd.crosstab(*ends, rownames=[""], colnames=[""]))

    tests = {}
    for split, cohort in cohorts.items():
        traits = pd.get_dummies(cohort["subtype"].to_pandas(), dtype=int).add_suffix(f", {split}")
        tests[split] = network.module_traits(cohort, traits, min_size=5)
    both = pd.concat(tests.values()).drop(columns="highest")
    figure = Figure(figsize=(8, 5), layout="constrained")
    npn.plot_module_traits(both, max_modules=12, ax=figure.subplots())
    study.save(figure, "traits-subtypes")

    keyed = (table.assign(trait=table["trait"].str.split(",").str[0]) for table in tests.values())
    train, test = keyed
    again = study.passing(train).merge(test.dropna(subset="p_value"), on=["module", "trait"])
    holds = (again["q_value_y"] <= study.FDR) & (
        again["correlation_x"] * again["correlation_y"] > 0
    )
    print(f"{holds.sum()} of {len(again)} links of a module and a subtype hold in the test samples")

    if not study.TOY:
        model = npn.AdaptiveDantzig(covariates="subtype")
        pooled = npn.discover(X, covariates="subtype")
        questions = {"Edges": {"pairs": pooled}, "Modules": {"sets": pooled.modules(min_size=5)}}
        for name, question in (questions | {"All pairs": {}}).items():
            study.print_comparison(name, npn.compare(model, X, "subtype", **question))
        for seed in study.NULL_SEEDS:
            shuffled = np.random.default_rng(seed).permutation(X["subtype"].values)
            study.print_comparison("Shuffled", npn.compare(model, X, shuffled, pairs=pooled))


def predicted_proteins(train, test, proteins, subtype):
    """Each method's guess at the proteins of the test samples, from their other layers."""
    rna = train.columns.drop(proteins)
    hidden = test.assign(**dict.fromkeys(proteins, np.nan))
    components = {"n_components": [2] if study.TOY else [2, 4, 6, 8, 12]}
    pls = GridSearchCV(PLSRegression(), components, cv=3).fit(train[rna], train[proteins])
    by_spearman = {}
    for protein in proteins:
        best = correlations(train[rna].rank(), train[protein].rank()).abs().idxmax()
        by_spearman[protein] = np.polyval(np.polyfit(train[best], train[protein], 1), test[best])
    means = train[proteins].groupby(subtype).mean()
    return {
        "Nonparanormal": npn.Nonparanormal().fit(train).impute(hidden)[proteins].to_numpy(),
        "partial least squares": pls.predict(test[rna]),
        "best transcript by Spearman": pd.DataFrame(by_spearman).to_numpy(),
        "mean of the subtype": means.loc[subtype[test.index]].to_numpy(),
    }


def new_samples(X):
    measured = npn.select_samples(X, split="train")
    table = measured.to_pandas()
    proteins = table.columns[measured["table"] == "protein"]
    errors = {}
    for train, test in KFold(2 if study.TOY else 5, shuffle=True, random_state=0).split(table):
        train, test = table.iloc[train], table.iloc[test]
        guesses = predicted_proteins(train, test, proteins, measured["subtype"].to_pandas())
        for method, guess in guesses.items():
            errors[method] = errors.get(method, 0) + ((test[proteins] - guess) ** 2).sum()
    shares = 1 - pd.DataFrame(errors).div(len(table) * table[proteins].var(ddof=0), axis=0)
    study.show("Share of a hidden protein's variance that is predicted", shares.mean())
    study.show("The best predicted", shares["Nonparanormal"].nlargest(5))


body_weight()
metabolites()

# One file holds the three layers, and each name begins with its layer.
joined = study.annotated("brca_layers")
layer_of = joined.indexes["variable"].str.split(":").str[0]
layers = npn.read({layer: joined[:, layer_of == layer] for layer in layer_of.unique()})
subtypes(layers)
new_samples(layers)
