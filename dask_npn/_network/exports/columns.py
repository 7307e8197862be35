"""The columns that exports add to the edges, and those that Cytoscape would misread.

Cytoscape's tables ignore the case of headings, and have some columns of their own. Its GraphML
reader writes into those, and its table reader skips `selected` unless told otherwise.
"""

import numpy as np
import pandas as pd

from dask_npn._network.description import claim, shown_direct
from dask_npn._network.graph.edges import Edges
from dask_npn._network.graph.labels import beside
from dask_npn._network.graph.result import Result

_CYTOSCAPE_NODE_COLUMNS = ("name", "shared name", "selected", "suid")
_DIRECT = "direct"
_LINKED = "linked, perhaps through others"


def with_claims(table: pd.DataFrame, network: Result, edges: Edges) -> pd.DataFrame:
    """Say in words what is shown of each edge, where the edges are not all claimed to be direct."""
    if claim(network.metadata) == "direct":
        return table
    is_direct = shown_direct(network, edges)
    if is_direct is None:
        is_direct = np.zeros(len(table), bool)
    return beside(table, pd.DataFrame({"claim": np.where(is_direct, _DIRECT, _LINKED)}))


def with_copy_of_selected(table: pd.DataFrame) -> pd.DataFrame:
    """To Cytoscape, `selected` is what the user last clicked on. A copy keeps its values."""
    if "selected" not in table:
        return table
    return beside(table, table["selected"].to_frame("selected_by_fit"))


def node_table(network: Result) -> pd.DataFrame:
    """Each variable's diagnostics, name and annotations, under headings that Cytoscape allows."""
    names = pd.Series(network.variables, index=network.variables, dtype=object)
    table = network.diagnostics.assign(name=names)
    taken = {str(heading).lower() for heading in table.columns} | set(_CYTOSCAPE_NODE_COLUMNS)
    for heading, column in network.annotations.items():
        while heading.lower() in taken:
            heading = f"{heading}_annotation"
        taken.add(heading.lower())
        table[heading] = column
    return table
