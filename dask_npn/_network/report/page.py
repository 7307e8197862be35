"""The report of a network."""

import copy
from typing import Any

import pandas as pd

from dask_npn._io.annotations.names import symbol_column
from dask_npn._network.description import facts, fit_warnings
from dask_npn._network.display import html_table
from dask_npn._network.graph.edges import Edges
from dask_npn._network.graph.labels import label_column, value_of_each
from dask_npn._network.graph.queries import ranked_edges
from dask_npn._network.graph.result import Result
from dask_npn._network.report import details, pictures, summary, warning_boxes
from dask_npn._network.report.data import edge_data, ranking, variable_data
from dask_npn._network.report.document import Page, disclosure, template, write_page
from dask_npn._network.report.modules import Modules, module_data, report_modules
from dask_npn._storage.locations import Location, StorageOptions

_SCRIPTS = (
    "data.js",
    "elements.js",
    "tables.js",
    "fields.js",
    "filters.js",
    "download.js",
    "graph.js",
    "search.js",
    "shapes.js",
    "neighborhood.js",
    "lookup.js",
    "module_drawing.js",
    "modules.js",
    "pages/network.js",
)


def write_report(
    network: Result,
    target: Location,
    title: str,
    groups: Any,
    max_edges: int,
    storage_options: StorageOptions,
    *,
    modules: pd.Series | None = None,
    enrichment: pd.DataFrame | None = None,
    module_traits: pd.DataFrame | None = None,
) -> None:
    """`modules` holds a label by variable name, which is missing or -1 for no module."""

    def make_page() -> Page:
        shown_modules = report_modules(network, modules, enrichment, module_traits)
        shown = _as_shown(network, [enrichment, module_traits])
        return _page(shown, title, groups, max_edges, shown_modules)

    write_page(make_page, target, storage_options)


def _as_shown(network: Result, tables: list[pd.DataFrame | None]) -> Result:
    """A copy that has the warnings of the tables too, and has symbols as its default label."""
    warnings = fit_warnings(network)
    for table in tables:
        if table is not None:
            warnings += [text for text in table.attrs.get("warnings", ()) if text not in warnings]
    label = label_column(network) or symbol_column(network.annotations)
    shown = copy.copy(network)
    shown.metadata = network.metadata | {"label": label, "warnings": warnings}
    return shown


def _page(network: Result, title: str, groups: Any, max_edges: int, modules: Modules) -> Page:
    edges = ranked_edges(network)
    data = variable_data(network, value_of_each(network, groups, "groups"))
    data |= edge_data(network, edges.take(slice(max_edges)))
    data["modules"] = module_data(modules, edges)

    navigation = {"explore": "Look up", "hubs": "Hubs", "modules": "Modules"}
    if modules.traits is not None:
        navigation["traits"] = "Traits"
    navigation["edges"] = "Edges"

    warnings = warning_boxes.for_the_reader(network.metadata)
    if network.n_edges > max_edges:
        warnings += (
            f'<p class="warning">This page holds the {ranking(network)} {max_edges:,} of '
            f"{network.n_edges:,} edges. Its counts, hubs and modules are those of all.</p>"
        )
    return Page(
        title=title,
        counts={
            "sample": network.metadata.get("n_samples"),
            "variable": len(network.variables),
            "edge": network.n_edges,
            "module": len(modules.labels),
        },
        navigation=navigation,
        opening=summary.opening(network, edges),
        warnings_html=warnings,
        sections_html=template(
            "network.html",
            lookup=template("lookup.html"),
            overview=pictures.whole_network(network, groups),
            about_modules=_about_modules(modules),
            about_strength=summary.strength_meaning(network),
        ),
        details_html=_details(network, edges),
        data=data,
        scripts=_SCRIPTS,
    )


def _about_modules(modules: Modules) -> str:
    if modules.are_given:
        groups = "Groups of variables, as chosen by whoever ran the analysis."
    else:
        groups = "Groups of variables that are linked more to each other than to the rest."
    if modules.enrichment is None:
        return f"{groups} Copy a list to paste it into an enrichment tool."
    return (
        f"{groups} A module is named after the known set, such as a pathway, that it overlaps "
        "most clearly beyond chance. Not all its members are in that set."
    )


def _details(network: Result, edges: Edges) -> str:
    parts = [
        warning_boxes.for_the_analyst(network.metadata),
        disclosure("The fit and its solver", html_table(facts(network, edges).items())),
        details.covariates(network.metadata),
        details.flagged_variables(network),
        disclosure("Charts", f'<div id="charts">{pictures.technical_charts(network)}</div>'),
        details.settings(network.metadata),
    ]
    return "\n".join(parts)
