"""A network's variables and edges, as the page's scripts read them."""

from typing import Any

import pandas as pd

from dask_npn._network.description import claim, shown_direct
from dask_npn._network.exports.columns import with_claims
from dask_npn._network.graph.edges import Edges
from dask_npn._network.graph.labels import label_column, label_texts, texts
from dask_npn._network.graph.queries import edge_values, hub_table
from dask_npn._network.graph.result import Result, estimate_name, is_tested
from dask_npn._network.plots.style import BLACK_GROUP, GROUP_COLORS
from dask_npn._network.report.details import STATUS_MEANINGS
from dask_npn._network.report.fields import Field, table_fields
from dask_npn._network.report.packing import pack_array, pack_table, pack_texts

MOST_HUBS = 100
_LONGEST_ANNOTATION = 1000  # characters
_LINKED_FIELDS = {
    "correlation": Field("Correlation", "signed"),
    "q_value": Field("q-value, linked", "probability", is_brief=True),
    "q_direct": Field("q-value, direct", "probability"),
}


def variable_data(network: Result, groups: pd.Series | None) -> dict[str, Any]:
    label = label_column(network)
    annotations = [
        _annotation(heading, column)
        for heading, column in network.annotations.items()
        if heading != label
    ]
    return {
        "names": network.variables.tolist(),
        "labelHeading": label,
        "labels": label_texts(network),
        "annotations": annotations,
        "remarks": pack_texts(_remarks(network.diagnostics)),
        "groups": None if groups is None else pack_texts(texts(groups)),
        "colors": [_pale(color) for color in GROUP_COLORS if color != BLACK_GROUP],
        "degree": pack_array(network.diagnostics["degree"].to_numpy(), "int32"),
        "hubs": network.variables.get_indexer(hub_table(network, MOST_HUBS).index).tolist(),
        "isSubnetwork": bool(network.metadata.get("subnetwork_of")),
    }


def edge_data(network: Result, edges: Edges) -> dict[str, Any]:
    table = edge_values(network, edges).drop(columns="precision", errors="ignore")
    strength = estimate_name(network)
    fields = {strength: Field("Strength", "strength", is_brief=True)}
    claim_column = None
    if claim(network.metadata) == "linked":
        table = with_claims(table, network, edges)
        claim_column = table.columns[-1]
        table.insert(0, claim_column, table.pop(claim_column))
        fields = _LINKED_FIELDS | fields | {claim_column: Field("Shown to be", is_brief=True)}

    return {
        "source": pack_array(edges.source, "int32"),
        "target": pack_array(edges.target, "int32"),
        "sign": pack_array(edges.sign, "int8"),
        "nEdges": len(edges.source),
        "columns": pack_table(table),
        "fields": table_fields(table, fields),
        "panels": [{"title": "", "column": strength}],
        # Only where edges differ in what is claimed of them.
        "claimColumn": None if shown_direct(network, edges) is None else claim_column,
        "words": {"edge": "edge", "neighbor": "neighbour", "first": ranking(network)},
    }


def ranking(network: Result) -> str:
    """What the first edges of the table are."""
    return "most significant" if is_tested(network) else "strongest"


def _annotation(heading: str, column: pd.Series) -> dict[str, Any]:
    # Affymetrix writes "---" where it knows nothing. A single "-" may be a strand.
    values = ["" if text == "---" else text[:_LONGEST_ANNOTATION] for text in texts(column)]
    return {"heading": heading, "isText": column.dtype.kind == "O", "values": pack_texts(values)}


def _pale(color: str) -> str:
    """Mixed with white, so that it is light enough to write on."""
    channels = bytes.fromhex(color.removeprefix("#"))
    return "#" + bytes(round(0.6 * channel + 0.4 * 255) for channel in channels).hex()


def _remarks(diagnostics: pd.DataFrame) -> list[str]:
    """What the reader should know about each variable's status."""
    table = diagnostics.reindex(columns=["status", "representative"])
    remarks = []
    for status, twin in zip(texts(table["status"]), texts(table["representative"]), strict=True):
        remark = STATUS_MEANINGS.get(status, "")
        if status == "duplicate" and twin:
            remark += f" See {twin}."
        remarks.append(remark)
    return remarks
