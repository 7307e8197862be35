"""The report of the differences that `compare` found."""

import math
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._docstrings import inherit_docs
from dask_npn._network.description import estimate, percent
from dask_npn._network.graph.labels import texts
from dask_npn._network.plots.comparison import Comparison, Labels, Pairs, pairs_of, read_comparison
from dask_npn._network.plots.differences import plot_differences
from dask_npn._network.report import details, pictures, summary, warning_boxes
from dask_npn._network.report.data import MOST_HUBS
from dask_npn._network.report.document import Page, template, write_page
from dask_npn._network.report.fields import Field, table_fields
from dask_npn._network.report.packing import pack_array, pack_table
from dask_npn._network.text import counted, short
from dask_npn._storage.locations import Location, StorageOptions

_NOTABLE_P = 0.05
_TABLE_SCRIPTS = ("data.js", "elements.js", "tables.js", "fields.js", "filters.js", "download.js")
_GRAPH_SCRIPTS = ("graph.js", "search.js", "shapes.js", "neighborhood.js", "lookup.js")


@inherit_docs(plot_differences)
def report_differences(
    table: pd.DataFrame,
    path: Location,
    *,
    title: str = "Report of differences",
    labels: Labels = None,
    storage_options: StorageOptions = None,
) -> None:
    """Write one HTML page about what `compare` found, for readers who do not run the library.

    The page works offline. It has a summary in plain words, the picture of `plot_differences`,
    each variable's changed links with one layout for all groups, and the table with filters.

    Parameters
    ----------
    path : str or path
        A file or URL that ends in ``.html``. It is replaced only once the page is complete.
    title : str
        The heading of the page.
    storage_options : mapping, optional
        For fsspec.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> table = pd.DataFrame({"set": ["Ribosome"], "p_value": [0.001], "q_value": [0.2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "differences.html")
    ...     report_differences(table, path)
    ...     print("No single set was found" in path.read_text("utf-8"))
    True
    """
    comparison = read_comparison(table)
    pairs = None if comparison.is_of_sets else pairs_of(comparison, labels)
    write_page(lambda: _page(comparison, pairs, str(title)), path, storage_options)


def _page(comparison: Comparison, pairs: Pairs | None, title: str) -> Page:
    record = comparison.record
    overview = pictures.main_differences(comparison, pairs)
    scripts: tuple[str, ...]
    if pairs is None:
        navigation = {"edges": "Sets"}
        sections = template("sets.html", overview=overview)
        data = _table_data(comparison, comparison.table.astype({"set": str}))
        scripts = (*_TABLE_SCRIPTS, "pages/sets.js")
    else:
        navigation = {"explore": "Look up", "hubs": "Variables", "edges": "Pairs"}
        sections = template(
            "pairs.html",
            overview=overview,
            lookup=template("lookup.html"),
            about_columns=escape(_about_columns(comparison)),
        )
        data = _table_data(comparison, comparison.table.drop(columns=["source", "target"]))
        data |= _graph_data(comparison, pairs)
        scripts = (*_TABLE_SCRIPTS, *_GRAPH_SCRIPTS, "pages/pairs.js")

    group_sizes = record.get("groups") or {}
    return Page(
        title=title,
        counts={
            "sample": sum(group_sizes.values()) or record.get("n_samples"),
            "group": len(group_sizes) or None,
            "difference": comparison.n_different,
        },
        navigation=navigation,
        opening={
            "What was compared": _scope(comparison) + summary.adjustment_sentences(record),
            "What a difference means": _meaning(comparison),
            **_overall(comparison),
            "How many may be false": _trust(comparison),
        },
        warnings_html=warning_boxes.for_the_reader(record),
        sections_html=sections,
        details_html=(
            warning_boxes.for_the_analyst(record)
            + details.covariates(record)
            + details.settings(record)
        ),
        data=data,
        scripts=scripts,
    )


def _table_data(comparison: Comparison, table: pd.DataFrame) -> dict[str, Any]:
    fields = {
        "set": Field("Set"),
        "differs": Field("Differs"),
        "difference": Field("Difference", "signed"),
        "partial_correlation": Field("In all samples", "signed"),
        "slope": Field("Change per unit"),
        "n_variables": Field("Variables"),
        "n_links": Field("Links"),
        "n_pairs": Field("Pairs tested"),
        "z": Field("z-score"),
        "reason": Field("Why not tested"),
    }
    for panel in comparison.panels:
        fields[panel.column] = Field(short(panel.title, 40), "signed", is_brief=True)
    if "reason" in table and not any(texts(table["reason"])):
        table = table.drop(columns="reason")
    if comparison.n_different < len(table):
        verdicts = np.where(table["q_value"].isna(), "not tested", "no")
        verdicts[: comparison.n_different] = "yes"
        table = table.assign(differs=verdicts)
    return {"columns": pack_table(table), "fields": table_fields(table, fields)}


def _graph_data(comparison: Comparison, pairs: Pairs) -> dict[str, Any]:
    n_hubs = min(MOST_HUBS, int(np.count_nonzero(pairs.degree)))
    panels = [{"title": panel.title, "column": panel.column} for panel in comparison.panels]
    return {
        "names": pairs.names,
        "labelHeading": "label",
        "labels": pairs.labels if any(pairs.labels) else None,
        "annotations": [],
        "degree": pack_array(pairs.degree, "int32"),
        "hubs": np.argsort(-pairs.degree, kind="stable")[:n_hubs].tolist(),
        "source": pack_array(pairs.source, "int32"),
        "target": pack_array(pairs.target, "int32"),
        "nEdges": comparison.n_different,
        "panels": panels,
        "words": {"edge": "changed link", "neighbor": "partner", "first": "most significant"},
    }


def _scope(comparison: Comparison) -> list[str]:
    record = comparison.record
    groups = [
        f"{short(str(group), 40)} ({counted(size, 'sample')})"
        for group, size in (record.get("groups") or {}).items()
    ]
    if comparison.trait is not None:
        sentences = [f"The analysis looked for links that change with {comparison.trait}."]
    elif groups:
        sentences = [f"The analysis compared the links in {summary.in_words(groups)}."]
    else:
        sentences = ["The analysis compared the links in groups of samples."]

    if comparison.is_of_sets:
        n_tested = comparison.table["q_value"].count()
        listed = counted(len(comparison.table), "set")
        sentences.append(f"This page lists {listed} of variables, with a test of {n_tested:,}.")
    elif record.get("n_pairs"):
        sentences.append(f"It covers {counted(record['n_pairs'], 'pair')} of variables.")
    if record.get("n_untested"):
        sentences.append(f"{counted(record['n_untested'], 'pair')} could not be tested.")
    return sentences


def _meaning(comparison: Comparison) -> list[str]:
    link = "A link is how closely two variables move together, beyond what the others can explain."
    if comparison.trait is None:
        change = "stronger, weaker or reversed in one group"
    else:
        change = f"stronger, weaker or reversed as {comparison.trait} rises"
    if comparison.is_of_sets:
        claim = (
            f"A set differs if the links within it, taken together, are {change}. That does not "
            "say which of them changed."
        )
    else:
        claim = f"A pair differs if its link is {change}."
    return [link, claim, "This is not about whether a variable's own level is higher or lower."]


def _overall(comparison: Comparison) -> dict[str, list[str]]:
    """A paragraph about the test of the whole network, if there was one."""
    p_value = comparison.record.get("network_p_value")
    if p_value is None or math.isnan(p_value):
        return {}
    if p_value <= _NOTABLE_P:
        verdict = f"Taken all together, the links {comparison.verb}"
    else:
        verdict = f"Taken all together, the links were not shown to {comparison.verb}"
    sentences = [
        f"{verdict} (p-value {p_value:.2g}).",
        "This test also notices many small changes, of which none would pass alone.",
    ]
    if p_value <= _NOTABLE_P and comparison.record.get("assured") is False:
        sentences.append("The doubts below may affect it too.")
    return {"The network as a whole": sentences}


def _trust(comparison: Comparison) -> list[str]:
    rate = f"a false discovery rate of {percent(comparison.fdr)}"
    if not comparison.n_different:
        noun = "set" if comparison.is_of_sets else "pair"
        return [
            f"No single {noun} was found to differ at {rate}.",
            "That does not show that the links are the same, since a change in one link takes "
            "hundreds of samples to find.",
        ]
    n_false = estimate(comparison.fdr * comparison.n_different)
    found = counted(comparison.n_different, "difference")
    return [
        f"The differences were kept at {rate}.",
        f"At that rate, {n_false} of the {found} would be false.",
        *summary.assurance_sentences(comparison.record),
        "The smaller a q-value, the stronger the evidence.",
    ]


def _about_columns(comparison: Comparison) -> str:
    text = "The strength of a link is its partial correlation: 0 is none, and 1 or -1 is perfect."
    if "difference" in comparison.table:
        first, second = comparison.panels[:2]
        text += f" The difference is that in {first.title} less that in {second.title}."
    return text
