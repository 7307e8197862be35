"""What the studies share: where their data are, and the yardsticks that judge their results."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import dask_npn as npn

DATA = Path(
    os.environ.get("DASK_NPN_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
TOY = "--toy" in sys.argv
FDR = 0.05
COLORS = {"network": "#0072b2", "adjusted correlation": "#009e73", "plain Spearman": "#d55e00"}

Pairs = list[tuple[int, int]]


def data_file(name: str) -> Path:
    """The path of a public file. Without it the study ends, and says why."""
    if not (DATA / name).exists():
        print(f"Skipped: {name} is absent. Set DASK_NPN_DATA to its folder.")
        sys.exit()
    return DATA / name


def spearman(X: xr.DataArray) -> np.ndarray:
    return np.corrcoef(stats.rankdata(X.values, axis=0), rowvar=False)


def strongest(R: np.ndarray, count: int) -> Pairs:
    """The positions of the pairs with the largest absolute correlation, strongest first."""
    size = np.triu(np.nan_to_num(np.abs(R)), 1)
    top = np.argpartition(-size, count, axis=None)[:count]
    return [divmod(int(k), len(R)) for k in top[np.argsort(-size.flat[top])]]


def pairs_of(edges: pd.DataFrame, names: Any) -> Pairs:
    """The positions of each edge's ends, the smaller first."""
    ends = [pd.Index(names).get_indexer(edges[end]) for end in ("source", "target")]
    return [(int(i), int(j)) for i, j in np.sort(ends, axis=0).T]


def shuffled(X: xr.DataArray, within: str | None = None, seed: int = 0) -> xr.DataArray:
    """A copy with each variable in an order of its own, within the groups of an annotation."""
    rng = np.random.default_rng(seed)
    values = X.values.copy()
    groups = X[within].values if within else np.zeros(len(X))
    for group in np.unique(groups):
        values[groups == group] = rng.permuted(values[groups == group], axis=0)
    return X.copy(data=values)


def tested(X: xr.DataArray, **adjustment: Any) -> npn.Network:
    """The significant edges, without the warnings that the study has shown already."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return npn.significance(npn.AdaptiveDantzig(**adjustment), X, fdr=FDR)


def spearman_discoveries(X: xr.DataArray) -> int:
    """How many pairs pass the usual t test of Spearman's correlation at the same rate."""
    r = np.abs(spearman(X)[np.triu_indices(X.shape[1], 1)])
    degrees_of_freedom = len(X) - 2
    t = r * np.sqrt(degrees_of_freedom / np.maximum(1 - r**2, 1e-15))
    return count_discoveries(np.nan_to_num(2 * stats.t.sf(t, degrees_of_freedom), nan=1))


def count_discoveries(p_values: np.ndarray) -> int:
    """By the rule of Benjamini and Hochberg."""
    return int(np.count_nonzero(stats.false_discovery_control(p_values) <= FDR))


def spearman_differences(X: xr.DataArray, first: np.ndarray) -> int:
    """How many pairs' Spearman correlations differ between two groups, by Fisher's z."""
    groups = [X[first], X[~first]]
    upper = np.triu_indices(X.shape[1], 1)
    z_first, z_second = (np.arctanh(spearman(group)[upper]) for group in groups)
    spread = np.sqrt(sum(1.06 / (len(group) - 3) for group in groups))  # 1.06 allows for ranking
    return count_discoveries(2 * stats.norm.sf(np.abs(z_first - z_second) / spread))


def print_discoveries(X: xr.DataArray, within: str | None, **adjustment: Any) -> None:
    """Count what each method calls significant in the data, and in shuffled copies."""
    copies = {f"shuffle {seed + 1}": shuffled(X, within, seed) for seed in range(1 if TOY else 3)}
    counts = {
        name: {
            "network": tested(copy, **adjustment).n_edges,
            "plain Spearman": spearman_discoveries(copy),
        }
        for name, copy in ({"data": X} | copies).items()
    }
    print(f"\nPairs at a false discovery rate of {FDR}", pd.DataFrame(counts), sep="\n")


def predicted(pairs: Pairs, train: np.ndarray, test: np.ndarray) -> float:
    """The share of all variance in `test` that each variable's first five partners predict."""
    partners: dict[int, list[int]] = {}
    for i, j in pairs:
        partners.setdefault(i, []).append(j)
        partners.setdefault(j, []).append(i)
    total = 0.0
    for variable, listed in partners.items():
        used = listed[:5]
        slopes = np.linalg.lstsq(train[np.ix_(used, used)], train[used, variable])[0]
        total += 2 * slopes @ test[used, variable] - slopes @ test[np.ix_(used, used)] @ slopes
    return total / len(test)


class Half(NamedTuple):
    pairs: dict[str, Pairs]  # as each method lists them
    correlation: np.ndarray  # after adjusting


def analyse_half(X: xr.DataArray, **adjustment: Any) -> Half:
    """The other methods list as many pairs as the network has."""
    edges = pairs_of(tested(X, **adjustment).edges(), X["variable"].values)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        correlation = np.nan_to_num(npn.correlation(X, **adjustment).values)
    pairs = {
        "network": edges,
        "adjusted correlation": strongest(correlation, len(edges)),
        "plain Spearman": strongest(spearman(X), len(edges)),
    }
    return Half(pairs, correlation)


def judge(train: Half, test: Half, method: str) -> dict[str, Any]:
    pairs = train.pairs[method]
    return {
        "method": method,
        "pairs": len(pairs),
        "variables": len(np.unique(pairs)),
        "found again, %": 100 * pd.Series(pairs).isin(test.pairs[method]).mean(),
        "variance predicted, %": 100 * predicted(pairs, train.correlation, test.correlation),
    }


def judge_by_halves(X: xr.DataArray, n_splits: int, **adjustment: Any) -> pd.DataFrame:
    """Each half of the samples judges the pairs that were found in the other."""
    rows = []
    for seed in range(1 if TOY else n_splits):
        split = np.array_split(np.random.default_rng(seed).permutation(len(X)), 2)
        first, second = (analyse_half(X[np.sort(samples)], **adjustment) for samples in split)
        rows += [judge(first, second, method) for method in COLORS]
        rows += [judge(second, first, method) for method in COLORS]
    table = pd.DataFrame(rows)
    means = table.groupby("method", sort=False).mean().round(2)
    print(f"\nMeans over {len(table) // len(COLORS)} halves", means.to_string(), sep="\n")
    return table


def draw(network: npn.Network, halves: pd.DataFrame, path: str, **options: Any) -> None:
    """The network beside the two yardsticks, with a dot for each half."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5), layout="constrained")
    layout = [["network", "found again, %"], ["network", "variance predicted, %"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[2.2, 1])
    network.plot(ax=axes.pop("network"), **options)
    for yardstick, ax in axes.items():
        for method, values in halves.groupby("method", sort=False)[yardstick]:
            ax.barh(method, values.mean(), color=COLORS[method])
            ax.plot(values, [method] * len(values), "k.", markersize=3)
        ax.set_title(f"In the other half:\n{yardstick}", fontsize=10)
        ax.invert_yaxis()
    figure.savefig(path, dpi=90)
