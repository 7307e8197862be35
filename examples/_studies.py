"""What the studies share: their files, and the baselines, references and nulls that judge them.

A list of pairs is a table with the columns `source` and `target`, the strongest pair first.
"""

import itertools
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from _toy_files import toy_file
from matplotlib.figure import Figure
from scipy import stats

import dask_npn as npn

TOY = "--toy" in sys.argv
DATA = Path(
    os.environ.get("DASK_NPN_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
FDR = 0.05
NULL_SEEDS = range(1 if TOY else 3)
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#777777")

Known = set[frozenset[str]]

# The studies print each result, which shows its warnings and caveats.
warnings.simplefilter("ignore", npn.DataWarning)
warnings.simplefilter("ignore", npn.FitWarning)


# Files


def data_file(name: str) -> Path:
    """The path of a public file, or of its simulated stand-in with --toy."""
    path = toy_file(name) if TOY else DATA / name
    if not path.exists():
        sys.exit(f"{name} is absent. Set DASK_NPN_DATA to its folder, or try --toy.")
    return path


def annotated(name: str) -> xr.DataArray:
    return npn.read(data_file(f"{name}.csv.gz"), sample_table=data_file(f"{name}_samples.csv"))


def gene_sets(name: str) -> dict[str, list[str]]:
    rows = (line.split("\t") for line in data_file(name).read_text("utf-8").splitlines())
    return {row[0]: row[2:] for row in rows}


def show(title: str, table: Any) -> None:
    print(f"\n{title}", table.to_string(float_format="{:.3g}".format, na_rep=""), sep="\n")


def save(figure: Figure, name: str) -> None:
    figure.savefig(f"{name}.png", dpi=100)


# References


def as_pairs(table: pd.DataFrame) -> list[frozenset[str]]:
    return list(map(frozenset, zip(table["source"], table["target"], strict=True)))


def known_pairs(name: str) -> Known:
    return set(as_pairs(pd.read_csv(data_file(name))))


def pairs_within(sets: Iterable[Iterable[str]]) -> Known:
    return {frozenset(pair) for members in sets for pair in itertools.combinations(members, 2)}


def is_known(pairs: pd.DataFrame, known: Known) -> np.ndarray:
    return np.array([pair in known for pair in as_pairs(pairs)], bool)


def covered(pairs: pd.DataFrame, known: Known) -> set[str]:
    """The variables to which the list gives at least one known partner."""
    return set().union(*known.intersection(as_pairs(pairs)))


def judged(pairs: pd.DataFrame, known: Known) -> dict[str, int]:
    n_known = int(is_known(pairs, known).sum())
    return {"pairs": len(pairs), "known": n_known, "covered": len(covered(pairs, known))}


def present(results: Mapping[str, Any]) -> dict[str, Any]:
    """Without the peers that were left out."""
    return {method: result for method, result in results.items() if result is not None}


def draw_curves(ax: Any, lists: Mapping[str, pd.DataFrame], known: Known, count: str) -> None:
    """How the count of "known" pairs or "covered" variables grows along each list."""
    for (method, pairs), color in zip(lists.items(), COLORS, strict=False):
        lengths = np.linspace(0, len(pairs), 60).astype(int)
        counts = [judged(pairs.head(length), known)[count] for length in lengths]
        ax.plot(lengths, counts, label=method, color=color)
    label = {"known": "Known pairs", "covered": "Variables with a known partner"}[count]
    ax.set(xlabel="Strongest pairs listed", ylabel=label)
    ax.spines[["top", "right"]].set_visible(False)


# Baselines


def pair_table(names: pd.Index, source: Any, target: Any, value: Any) -> pd.DataFrame:
    return pd.DataFrame({"source": names[source], "target": names[target], "value": value})


def strongest(matrix: np.ndarray, names: pd.Index, count: int) -> pd.DataFrame:
    """The pairs whose entries are largest in size."""
    size = np.triu(np.nan_to_num(np.abs(matrix)), 1).ravel()
    top = np.argpartition(size, -count)[-count:]
    source, target = np.divmod(top[np.argsort(-size[top])], len(names))
    return pair_table(names, source, target, matrix[source, target])


def spearman_z(X: xr.DataArray) -> np.ndarray:
    """Spearman's correlation times √n, where n counts the samples that have both variables."""
    ranks = X.to_pandas().rank()
    standard = ((ranks - ranks.mean()) / ranks.std(ddof=0)).fillna(0).to_numpy(np.float32)
    is_observed = ranks.notna().to_numpy(np.float32)
    n_samples = len(X) if is_observed.all() else is_observed.T @ is_observed
    return standard.T @ standard / np.sqrt(np.maximum(n_samples, 1), dtype=np.float32)


def spearman_pairs(X: xr.DataArray, count: int) -> pd.DataFrame:
    return strongest(spearman_z(X), X.indexes["variable"], count)


def spearman_discoveries(X: xr.DataArray) -> int:
    """How many pairs pass the usual test of Spearman's correlation."""
    return count_discoveries(spearman_z(X)[np.tri(X.shape[1], k=-1, dtype=bool)])


def spearman_differences(X: xr.DataArray, is_first: np.ndarray) -> int:
    """How many pairs' Spearman correlations differ between two groups, by Fisher's z."""
    groups = X[is_first], X[~is_first]
    is_lower = np.tri(X.shape[1], k=-1, dtype=bool)
    first, second = (spearman_z(group)[is_lower] / np.sqrt(len(group)) for group in groups)
    spread = np.sqrt(sum(1.06 / (len(group) - 3) for group in groups))  # 1.06 allows for ranking
    difference = np.arctanh(first.clip(-0.999, 0.999)) - np.arctanh(second.clip(-0.999, 0.999))
    return count_discoveries(difference / spread)


def count_discoveries(z: np.ndarray) -> int:
    """Benjamini and Hochberg's rule: the largest k for which k values have p ≤ FDR k / m."""
    sizes = np.abs(z)
    count = len(z)
    while True:
        sizes = sizes[sizes >= stats.norm.isf(FDR * count / len(z) / 2)]
        if len(sizes) == count:
            return count
        count = len(sizes)


def passing(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["q_value"] <= FDR].sort_values("p_value")


def print_comparison(question: str, table: pd.DataFrame) -> None:
    found = passing(table)
    caveats = "; ".join(table.attrs["caveats"]) or "assured"
    print(
        f"{question}: {len(found)} differ; {table.attrs['n_untested']:,} of "
        f"{table.attrs['n_pairs']:,} pairs untested; "
        f"whole network p = {table.attrs['network_p_value']:.2g}; {caveats}"
    )


# Nulls


def sign_flipped(X: xr.DataArray, seed: int) -> xr.DataArray:
    """A copy in which no two variables are linked, but the samples are as alike as they were.

    Each variable is a weighted sum of the samples' principal components. Its weights get random
    signs of its own, so it keeps its share in every batch or replicate. Gaps stay where they are.
    """
    table = X.to_pandas()
    standard = ((table - table.mean()) / table.std()).fillna(0).to_numpy()
    components = np.linalg.eigh(standard @ standard.T).eigenvectors
    signs = np.random.default_rng(seed).choice([-1, 1], standard.shape)
    flipped = components @ (signs * (components.T @ standard))
    return X.copy(data=np.where(table.isna(), np.nan, flipped))


def shuffled_within(values: np.ndarray, groups: Any, seed: int) -> np.ndarray:
    """A copy with each column in an order of its own, within each group of rows."""
    rng = np.random.default_rng(seed)
    shuffled = values.copy()
    for rows in pd.Series(groups).groupby(groups).indices.values():
        shuffled[rows] = rng.permuted(values[rows], axis=0)
    return shuffled
