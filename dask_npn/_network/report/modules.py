"""The modules of a report, with the sets that name them and the traits that they follow."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._messages import Option, compose
from dask_npn._network.graph.edges import Edges
from dask_npn._network.graph.labels import texts
from dask_npn._network.graph.queries import module_numbers
from dask_npn._network.graph.result import Result
from dask_npn._network.plots.module_tables import (
    NOTABLE_Q,
    checked_enrichment,
    checked_traits,
    module_title,
    trait_headings,
)
from dask_npn._network.report.packing import pack_array

_SETS_PER_MODULE = 5


@dataclass(frozen=True)
class Modules:
    """The page numbers the modules from 0, and shows them by their labels."""

    labels: list[str]
    of_variable: np.ndarray  # a position in `labels`, or -1
    are_given: bool  # by the user, and so not always groups of the graph
    enrichment: pd.DataFrame | None  # In both tables, `module` is a position in `labels`.
    traits: pd.DataFrame | None


def report_modules(
    network: Result, given: pd.Series | None, enrichment: Any, traits: Any
) -> Modules:
    """`given` holds a label by variable name, which is missing or -1 for no module."""
    if given is None:
        of_variable = module_numbers(network)
        labels = [str(number) for number in range(of_variable.max(initial=-1) + 1)]
    else:
        label_of_each = pd.Index(texts(given.reindex(network.variables)), dtype=object)
        by_size = label_of_each.value_counts(sort=False).drop(["", "-1"], errors="ignore")
        labels = sorted(by_size.index, key=lambda label: (-by_size[label], len(label), label))
        of_variable = pd.Index(labels, dtype=object).get_indexer(label_of_each)

    counts = np.bincount(of_variable[of_variable >= 0], minlength=len(labels))
    sizes = dict(zip(labels, counts.tolist(), strict=True))
    if enrichment is not None:
        enrichment = _numbered(checked_enrichment(enrichment), sizes, "enrichment")
    if traits is not None:
        traits = _numbered(checked_traits(traits), sizes, "module_traits")
    return Modules(labels, of_variable, given is not None, enrichment, traits)


def _numbered(table: pd.DataFrame, sizes: dict[str, int], option: str) -> pd.DataFrame:
    """The table with the page's numbers for its modules, which must be the page's modules."""
    labels = texts(table["module"])
    recorded = {str(label): size for label, size in table.attrs.get("module_sizes", {}).items()}
    if "module_size" in table:  # This outlives a round trip through a file.
        recorded |= dict(zip(labels, table["module_size"].tolist(), strict=True))

    for label in dict.fromkeys(labels):
        if label not in sizes:
            problem = "is not in the report"
        elif recorded.get(label, sizes[label]) != sizes[label]:
            problem = f"has {recorded[label]:,} variables there and {sizes[label]:,} in the report"
        else:
            continue
        raise InputError(
            compose(
                "The table in {option} is of other modules: {module} {problem}. Pass the same "
                "{modules} to the report as you did to make the table.",
                option=Option(option),
                module=module_title(label),
                problem=problem,
                modules=Option("modules"),
            )
        )
    return table.assign(module=pd.Index(list(sizes), dtype=object).get_indexer(labels))


def module_data(modules: Modules, edges: Edges) -> dict[str, Any]:
    """What the page's scripts read. `edges` are all those of the network."""
    at_source = modules.of_variable[edges.source]
    is_inside = (at_source == modules.of_variable[edges.target]) & (at_source >= 0)
    n_edges = np.bincount(at_source[is_inside], minlength=len(modules.labels))
    return {
        "labels": modules.labels,
        "titles": [module_title(label) for label in modules.labels],
        "ofVariable": pack_array(modules.of_variable, "int32"),
        "nEdges": pack_array(n_edges, "int32"),
        "notableQ": NOTABLE_Q,
        "sets": None if modules.enrichment is None else _notable_sets(modules.enrichment),
        "traits": None if modules.traits is None else _trait_cells(modules.traits),
    }


def _notable_sets(enrichment: pd.DataFrame) -> dict[int, list[dict[str, Any]]]:
    """The best few sets of each module, the best first."""
    notable = enrichment[enrichment["q_value"] <= NOTABLE_Q]
    sets = defaultdict(list)
    for row in notable.groupby("module").head(_SETS_PER_MODULE).to_dict("records"):
        sets[row["module"]].append(
            {
                "name": str(row["set"]),
                "overlap": row["overlap"],
                "size": row.get("set_size"),
                "q": row["q_value"],
            }
        )
    return sets


def _trait_cells(traits: pd.DataFrame) -> dict[str, Any]:
    """The traits and the modules, both with the smallest p-value first, and the tested cells."""
    trait_numbers, names = pd.factorize(traits["trait"])
    headings = trait_headings(traits)
    cells = defaultdict(list)
    for row in traits.assign(trait=trait_numbers).to_dict("records"):
        if pd.isna(row["q_value"]) or not math.isfinite(row["correlation"]):
            continue
        highest = row.get("highest")
        cells[row["module"]].append(
            {
                "trait": row["trait"],
                "correlation": row["correlation"],
                "isSigned": row["is_signed"],
                "highest": "" if pd.isna(highest) else str(highest),
                "q": row["q_value"],
            }
        )
    return {
        "names": [str(name) for name in names],
        "headings": [headings[name] for name in names],
        "modules": traits["module"].unique().tolist(),
        "cells": cells,
    }
