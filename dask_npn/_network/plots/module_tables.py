"""What pictures and the report take from the tables of enriched sets and of traits."""

from typing import Any

import pandas as pd

from dask_npn._errors import InputError
from dask_npn._messages import listing

# A set names a module, and a trait is marked, up to this q-value.
NOTABLE_Q = 0.05


def checked_enrichment(table: Any) -> pd.DataFrame:
    """The table of `Network.enrichment`, the smallest p-values first."""
    columns = ["module", "set", "overlap", "p_value", "q_value"]
    return _checked(table, columns, "network.enrichment(sets)")


def checked_traits(table: Any) -> pd.DataFrame:
    """The table of `Network.module_traits`, the smallest p-values first.

    A column `is_signed` is added. A trait with several categories has no direction.
    """
    columns = ["module", "trait", "correlation", "p_value", "q_value"]
    table = _checked(table, columns, "network.module_traits(X, traits)")
    repeated = table[table.duplicated(["module", "trait"])]
    if len(repeated):
        first = repeated.iloc[0]
        raise InputError(
            f"The table has several rows for the module {str(first['module'])!r} and the trait "
            f"{str(first['trait'])!r}. Keep one, or give the traits different names."
        )
    return table.assign(is_signed=table.get("kind", "numeric") != "categorical")


def trait_headings(traits: pd.DataFrame) -> dict[Any, str]:
    """A heading for each trait. That of two categories says which one a positive value favours."""
    headings = {trait: str(trait) for trait in traits["trait"]}
    if not {"kind", "highest"} <= set(traits.columns):
        return headings
    binary = traits[(traits["kind"] == "binary") & (traits["correlation"].abs() > 0)]
    most_positive = binary.sort_values("correlation").drop_duplicates("trait", keep="last")
    for row in most_positive.itertuples():
        category = row.highest if row.correlation > 0 else f"not {row.highest}"
        headings[row.trait] = f"{row.trait} ({category})"
    return headings


def best_sets(enrichment: pd.DataFrame) -> dict[Any, str]:
    """The most significant set of each module that has a notable one, from a checked table."""
    best = enrichment[enrichment["q_value"] <= NOTABLE_Q].drop_duplicates("module")
    return {module: str(name) for module, name in zip(best["module"], best["set"], strict=True)}


def module_title(module: Any) -> str:
    """
    >>> [module_title(module) for module in (3, "turquoise")]
    ['Module 3', 'turquoise']
    """
    return f"Module {module}" if str(module).isdigit() else str(module)


def _checked(table: Any, columns: list[str], call: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Pass the table that {call} returns, and not a {type(table).__name__}.")
    absent = [name for name in columns if name not in table]
    if absent:
        raise InputError(f"The table lacks {listing(absent)}. Pass the one that {call} returns.")
    return table.sort_values("p_value", kind="stable")
