"""The page as one file that needs nothing but a browser."""

import base64
import copy
import hashlib
from html import escape
from importlib import resources
from string import Template
from typing import Any

from dask_npn._errors import InputError
from dask_npn._network import display
from dask_npn._network.graph.labels import label_column, symbol_column, value_of_each
from dask_npn._network.graph.queries import module_numbers, ranked_edges
from dask_npn._network.graph.result import Result, is_tested
from dask_npn._network.report import details, pictures, summary
from dask_npn._network.report.data import page_data
from dask_npn._storage.locations import Location, StorageOptions, filesystem, redact, storage_errors
from dask_npn._storage.publish import publishing_file

# They share one scope, and each uses only those before it.
_SCRIPTS = ("data.js", "elements.js", "graphs.js", "search.js", "edges.js", "page.js")


def write_report(
    network: Result,
    target: Location,
    title: str,
    groups: Any,
    max_edges: int,
    options: StorageOptions,
) -> None:
    if not filesystem(target, options)[1].lower().endswith((".html", ".htm")):
        raise InputError(f"A report is an HTML page: end the name {redact(target)} in .html.")
    with publishing_file(target, storage_options=options) as path:
        page = _page(network, title, groups, max_edges)
        with storage_errors("write to", target), open(path, "wb") as file:
            file.write(page.encode(errors="backslashreplace"))


def _page(network: Result, title: str, groups: Any, max_edges: int) -> str:
    def asset(name: str) -> str:
        return (resources.files(__package__) / name).read_text("utf-8")

    network = copy.copy(network)
    label = label_column(network) or symbol_column(network.annotations)
    network.metadata = network.metadata | {"label": label}
    edges, modules = ranked_edges(network), module_numbers(network)
    group_of_each = value_of_each(network, groups, "groups")
    script = '"use strict";\n' + "\n".join(map(asset, _SCRIPTS))
    note = ""
    if len(edges.source) > max_edges:
        first = "most significant" if is_tested(network) else "strongest"
        note = (
            f'<p class="warning">This page holds the {first} {max_edges:,} of '
            f"{len(edges.source):,} edges. Its counts, hubs and modules are those of all.</p>"
        )
    overview, charts = pictures.pictures(network, groups)
    return Template(asset("page.html")).substitute(
        title=escape(title),
        figures=summary.figures(network, modules),
        sentences=summary.sentences(network),
        warnings=summary.warnings(network) + note,
        overview=overview,
        facts=display.html_table(display.facts(network, edges).items()),
        flagged=details.flagged_variables(network),
        charts=charts,
        settings=details.settings(network),
        data=page_data(network, edges, max_edges, modules, group_of_each),
        style=asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
