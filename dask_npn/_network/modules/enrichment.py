"""Which known sets of genes each module has more of than chance would give it."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats

from dask_npn._errors import InputError
from dask_npn._inference.rates import q_values
from dask_npn._io.annotations.lists import VariableLookup
from dask_npn._io.annotations.names import symbol_column
from dask_npn._io.sets import read_sets
from dask_npn._messages import Option, Phrase, compose, listing, warn
from dask_npn._network.graph.labels import label_column, real_labels
from dask_npn._network.graph.result import Result, has_status
from dask_npn._network.modules.members import Modules
from dask_npn._storage.locations import StorageOptions

_FEW_MATCHES = 0.1  # of the sets' names, and also of the network's genes


class _Genes(NamedTuple):
    """The background: the distinct genes among the variables that were analysed."""

    names: pd.Index
    of_variable: np.ndarray  # each variable's position among them, or -1 if it was not analysed


def enrichment_table(
    network: Result, modules: Modules, sets: Any, storage_options: StorageOptions
) -> pd.DataFrame:
    """A row for each module and set that share a gene, the most significant first."""
    sets = read_sets(sets, "sets", storage_options)
    entries = list(dict.fromkeys(entry for members in sets.values() for entry in members))
    symbols, variables_of = _match(network, entries)
    genes = _background(network, symbols)
    _check_matches(network, symbols, variables_of, genes)
    if network.metadata.get("subnetwork_of"):
        warn(
            f"The background is only the {len(genes.names):,} genes of this subnetwork. To test "
            "against all that were analysed, pass its modules to the whole network's enrichment."
        )

    variables_of_sets = [
        np.concatenate([np.empty(0, np.intp), *(variables_of[entry] for entry in members)])
        for members in sets.values()
    ]
    in_module = _incidence(modules.members, genes)
    in_set = _incidence(variables_of_sets, genes)
    set_names = pd.Index(list(sets), tupleize_cols=False)

    table = _test_overlaps(in_module, in_set)
    table["genes"] = _shared_genes(
        in_module[table["module"].to_numpy()], in_set[table["set"].to_numpy()], genes.names
    )
    table["module_size"] = np.array(list(modules.sizes.values()), np.int64)[table["module"]]
    table["module"] = modules.names[table["module"]]
    table["set"] = set_names[table["set"]]
    table.attrs = {"module_sizes": modules.sizes, "n_background": len(genes.names)}
    return table


def _test_overlaps(in_module: sparse.csr_array, in_set: sparse.csr_array) -> pd.DataFrame:
    """The one-sided hypergeometric test, which is Fisher's exact test, of every overlap.

    Of N genes, K are in a set. A random module of n genes has at least k of them with probability

        p = Σ_{j ≥ k} C(K, j) C(N - K, n - j) / C(N, n).

    The q-values count every module and set with a gene, also the pairs that share none.
    """
    n_genes = in_module.shape[1]
    module_sizes = np.diff(in_module.indptr).astype(np.int64)
    set_sizes = np.diff(in_set.indptr).astype(np.int64)
    overlaps = (in_module @ in_set.T).tocoo()
    module_size = module_sizes[overlaps.row]
    set_size = set_sizes[overlaps.col]

    # Most rows repeat a few small counts, and SciPy takes long over each.
    counts = np.column_stack([overlaps.data, set_size, module_size])
    distinct, row_of = np.unique(counts, axis=0, return_inverse=True)
    k, K, n = distinct.T
    p_value = stats.hypergeom.sf(k - 1, n_genes, K, n)[row_of.ravel()]
    n_tests = int(np.count_nonzero(module_sizes) * np.count_nonzero(set_sizes))

    table = pd.DataFrame(
        {
            "module": overlaps.row,
            "set": overlaps.col,
            "overlap": overlaps.data,
            "p_value": p_value,
            "q_value": q_values(p_value, n_tests),
            "module_genes": module_size,
            "set_size": set_size,
            "fold": overlaps.data / (module_size * set_size / n_genes),
        }
    )
    return table.sort_values(["p_value", "module", "set"], ignore_index=True)


def _match(network: Result, entries: list[str]) -> tuple[list[str], dict[str, np.ndarray]]:
    """Each variable's symbol or a blank, and the variables that each entry stands for.

    The symbols are the label if more entries match it, or else the annotation headed as symbols.
    """
    blank = [""] * len(network.variables)
    heading = symbol_column(network.annotations.columns)
    candidates = [blank if heading is None else real_labels(network.annotations[heading])]
    label = label_column(network)
    if label is not None and label != heading:
        candidates.append(real_labels(network.annotations[label]))

    matches = []
    for symbols in candidates:
        lookup = VariableLookup(network.variables, pd.DataFrame({"symbol": symbols}, dtype=object))
        matches.append((symbols, {entry: lookup.matches(entry) for entry in entries}))
    return max(matches, key=lambda match: len(_found(match[1])))


def _found(variables_of: dict[str, np.ndarray]) -> list[str]:
    return [entry for entry, variables in variables_of.items() if len(variables)]


def _background(network: Result, symbols: list[str]) -> _Genes:
    """Variables with one symbol are one gene. A variable without a symbol is a gene of its own."""
    names = [symbol or name for symbol, name in zip(symbols, network.variables, strict=True)]
    is_analysed = ~has_status(network, "constant", "too-few-values").to_numpy()
    codes, genes = pd.Index(names, dtype=object)[is_analysed].factorize()
    of_variable = np.full(len(names), -1)
    of_variable[is_analysed] = codes
    return _Genes(genes, of_variable)


def _check_matches(
    network: Result, symbols: list[str], variables_of: dict[str, np.ndarray], genes: _Genes
) -> None:
    """Few matches are no fault if they are much of either side, as with one small set."""
    n_found = len(_found(variables_of))
    if n_found and n_found >= _FEW_MATCHES * min(len(variables_of), len(genes.names)):
        return

    absent = [entry for entry, variables in variables_of.items() if not len(variables)]
    ours = f"names such as {listing(network.variables[:3])}"
    if any(symbols):
        ours += f" and symbols such as {listing([symbol for symbol in symbols if symbol][:3])}"

    spellings = {name.casefold(): name for name in genes.names}
    miscased = [entry for entry in absent if entry.casefold() in spellings]
    remedy: Any = Phrase(
        "Give the network the sets' kind of name with annotate(table, label=...).",
        "Give the variables the sets' kind of name, in a column headed symbol of their table.",
    )
    if len(miscased) > n_found:
        theirs = miscased[0]
        remedy = (
            f"{len(miscased):,} differ only in case, as {theirs!r} and "
            f"{spellings[theirs.casefold()]!r} do. Check that the sets are of this organism."
        )
    message = compose(
        "{n_found} of the {n_entries:,} names in {option} are in the network. The sets have "
        "{absent}, and the network has {ours}. {remedy}",
        n_found=f"Only {n_found:,}" if n_found else "None",
        n_entries=len(variables_of),
        option=Option("sets"),
        absent=listing(absent[:3]),
        ours=ours,
        remedy=remedy,
    )
    if not n_found:
        raise InputError(message)
    warn(message)


def _incidence(groups: list[np.ndarray], genes: _Genes) -> sparse.csr_array:
    """Groups x genes, with 1 where a group has any of a gene's variables."""
    group = np.repeat(np.arange(len(groups)), [len(variables) for variables in groups])
    gene = genes.of_variable[np.concatenate([np.empty(0, np.intp), *groups])]
    is_analysed = gene >= 0
    counts = sparse.csr_array(
        (np.ones(is_analysed.sum(), np.int64), (group[is_analysed], gene[is_analysed])),
        shape=(len(groups), len(genes.names)),
    )
    return counts.sign()


def _shared_genes(one: sparse.csr_array, other: sparse.csr_array, names: pd.Index) -> list[str]:
    """For each row of two incidence matrices, the genes that both have."""
    shared = sparse.csr_array(one.multiply(other))
    genes = names[shared.indices].tolist()
    return [";".join(genes[start:stop]) for start, stop in itertools.pairwise(shared.indptr)]
