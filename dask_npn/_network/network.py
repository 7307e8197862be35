"""The public face of a result: what can be asked of it, and done with it."""

import copy
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import pandas as pd
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._network import display
from dask_npn._network.exports import files as export
from dask_npn._network.exports.to_anndata import to_anndata
from dask_npn._network.exports.to_networkx import to_networkx
from dask_npn._network.graph import queries
from dask_npn._network.graph.annotate import annotate
from dask_npn._network.graph.definite import raise_diagonal
from dask_npn._network.graph.labels import find, find_one
from dask_npn._network.graph.pairs import among, ends_of, named
from dask_npn._network.graph.result import Result, annotated_pairs
from dask_npn._network.plots import charts, drawing
from dask_npn._network.plots.layout import nearest
from dask_npn._network.report.page import write_report
from dask_npn._network.store import network_store as store
from dask_npn._storage.locations import Location, StorageOptions

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes

Groups: TypeAlias = str | Mapping[str, Any] | pd.Series | Iterable[Any] | None


class Network(Result):
    """A sparse precision matrix with named variables, and the record of how it was fitted.

    Estimators leave one in ``network_``; `load` and `bootstrap` return one.

    Parameters
    ----------
    precision : sparse or dense matrix
        Exactly symmetric and finite. Every non-zero entry off the diagonal is an edge.
    variables : iterable of str
        Unique names, in the order of the matrix.
    diagnostics : pandas.DataFrame, optional
        One row per variable, in the same order. `degree` is always computed from `precision`.
    frequency : sparse or dense matrix, optional
        The share of resamples that selected each pair.
    tuning : pandas.DataFrame, optional
        Columns `parameter`, `selector`, `value`, `score`, `standard_error` and `selected`.
    metadata : mapping, optional
        Plain data about the fit: estimator, parameters, warnings, versions.
    annotations : pandas.DataFrame, optional
        Any columns, with one row per variable in the same order. `annotate` matches by name.
    edge_annotations : pandas.DataFrame, optional
        Any columns, with the names of a pair in `source` and `target`, in either order.

    Attributes
    ----------
    precision : scipy.sparse.csr_array
    variables : pandas.Index
    diagnostics : pandas.DataFrame
        Indexed by variable. A fit gives at least `status`, `alpha`, `degree`, `violation`, `gap`.
    annotations : pandas.DataFrame
        Indexed by variable; it may have no columns.
    frequency : scipy.sparse.csr_array or None
    tuning : pandas.DataFrame or None
    metadata : dict

    Examples
    --------
    >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
    >>> network.edges()
      source target  partial_correlation  precision
    0      a      b                  0.5       -0.5
    1      b      c                 -0.2        0.2
    """

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def edges(self) -> pd.DataFrame:
        """List the edges: the strongest first or, if they were tested, the most significant.

        Returns
        -------
        pandas.DataFrame
            Columns `source`, `target`, `partial_correlation`, `precision` and any that the edges
            carry, such as `frequency` or `q_value`. `annotate` adds columns for both ends. An
            edge at a variable whose diagonal is not positive has a partial correlation of NaN
            and counts as weakest; its sign is still that of ``-precision``.
        """
        return queries.edge_table(self)

    def neighbors(self, variable: str) -> pd.DataFrame:
        """List the neighbours of one variable, in the order of `edges`.

        Parameters
        ----------
        variable : str
            Its name, or a label that only it has.

        Returns
        -------
        pandas.DataFrame
            Indexed by neighbour, with the columns of `edges`.
        """
        return queries.neighbor_table(self, find_one(self, variable))

    def hubs(self, n: int = 10) -> pd.DataFrame:
        """List the variables with most edges.

        Parameters
        ----------
        n : int
            How many at most. A variable with no edge is never listed.

        Returns
        -------
        pandas.DataFrame
            Indexed by variable, with `degree` and `strength`, which breaks ties: the sum of its
            known absolute partial correlations, or NaN if none is known.
        """
        return queries.hub_table(self, check.count("n", n))

    def modules(self, *, resolution: float = 1.0, random_state: int = 0) -> pd.Series:
        """Group the variables into connected modules of high modularity (Louvain method).

        An edge weighs its absolute partial correlation, at most 1. One without a partial
        correlation weighs as much as the weakest that has one.

        Parameters
        ----------
        resolution : float
            Larger values give smaller modules.
        random_state : int
            Seed of the order in which variables are visited.

        Returns
        -------
        pandas.Series
            The module of each variable: 0 for the largest, and -1 for a variable with no edge.
        """
        check.number("resolution", resolution)
        check.count("random_state", random_state)
        labels = queries.module_numbers(self, resolution, random_state)
        return pd.Series(labels, self.variables, name="module")

    def subnetwork(self, variables: str | Iterable[str], *, radius: int = 0) -> "Network":
        """Take some variables and the edges between them.

        Nothing is refitted: partial correlations stay conditional on all variables of the fit.

        Parameters
        ----------
        variables : str or iterable of str
            Their names or labels, in the order wanted. A label takes all that have it.
        radius : int
            Also take every variable within this many edges of them, nearest first.

        Returns
        -------
        Network
            `degree` counts the edges that remain; the other diagnostics are those of the fit.
        """
        check.count("radius", radius)
        names = [variables] if isinstance(variables, str) else variables
        kept = pd.unique(find(self, names))
        if not len(kept):
            raise InputError("A subnetwork needs at least one variable, and none was named.")
        if radius:
            kept = nearest(queries.strengths(self), kept, radius)
        pairs = among(annotated_pairs(self), kept, len(self.variables))
        return Network(
            self.precision[kept][:, kept],
            self.variables[kept],
            self.diagnostics.iloc[kept],
            tuning=self.tuning,
            metadata={"subnetwork_of": len(self.variables), **copy.deepcopy(self.metadata)},
            annotations=self.annotations.iloc[kept],
            edge_annotations=named(pairs, *ends_of(pairs), self.variables),
        )

    def annotate(
        self,
        table: pd.DataFrame | pd.Series | Mapping[str, Any] | Location | None = None,
        label: str | None = None,
        *,
        storage_options: StorageOptions = None,
    ) -> "Network":
        """Add columns about the variables, such as gene symbols, which may repeat.

        Parameters
        ----------
        table : DataFrame, Series, mapping, path or URL, optional
            Matched by the variables' names, in its index or in any column. A variable without
            a row gets missing values, and a column replaces an earlier one of its name. A
            mapping from names to text gives labels.
        label : str, optional
            The annotation to show for a variable's name. By default it stays as it is, or else
            is a column with a heading such as ``symbol`` or ``gene_name``.
        storage_options : mapping, optional
            For fsspec.

        Returns
        -------
        Network
            A new one. Its tables of edges, neighbours and hubs have the columns too.
        """
        network = copy.deepcopy(self)
        annotate(network, table, label, storage_options)
        return network

    def positive_definite(self, *, min_eigenvalue: float = 0.01) -> sparse.csr_array:
        """Make a positive definite precision matrix with the same graph.

        Only the diagonal is raised, and only in connected components that need it: first at
        variables whose partial correlations are too large together, then by the least common
        factor that suffices. A diagonal that is not positive starts from 1. This is a repair,
        which shrinks partial correlations, and not a new fit.

        Parameters
        ----------
        min_eigenvalue : float
            The least eigenvalue allowed, once the result is scaled to a unit diagonal.

        Returns
        -------
        scipy.sparse.csr_array
            Equal to `precision` off the diagonal.
        """
        check.between("min_eigenvalue", min_eigenvalue, 1e-10, 1)
        return raise_diagonal(self.precision, min_eigenvalue)

    def save(
        self, path: Location, *, overwrite: bool = False, storage_options: StorageOptions = None
    ) -> None:
        """Write everything to a Zarr store, which appears whole or not at all.

        Parameters
        ----------
        path : str or path
            A folder or URL. `load` reads it back, and xarray opens it.
        overwrite : bool
            Replace a saved network. Nothing else is ever replaced.
        storage_options : mapping, optional
            For fsspec; never stored.

        Raises
        ------
        FileExistsError
            If a network is there already and `overwrite` is false.
        StoreError
            If something else is there, or writing fails.
        """
        store.save(self, path, overwrite, storage_options)

    def export(
        self,
        path: Location,
        *,
        escape_formulas: bool = True,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write a file for another program. It replaces an existing file only once complete.

        Parameters
        ----------
        path : str or path
            A file or URL. ``.csv``, ``.tsv`` and ``.parquet`` hold `edges` with `sign` and
            `weight`; ``.graphml`` adds the variables with their diagnostics and annotations;
            ``.mtx`` holds `precision` in Matrix Market format. All but Parquet may be followed
            by ``.gz``.
        escape_formulas : bool
            In CSV and TSV, put an apostrophe before text that a spreadsheet would run as a
            formula: one that starts with ``=``, ``+``, ``-`` or ``@``.
        storage_options : mapping, optional
            For fsspec.
        """
        export.export(self, path, escape_formulas, storage_options)

    def to_networkx(self) -> "networkx.Graph":
        """Convert to a NetworkX graph.

        Returns
        -------
        networkx.Graph
            Nodes carry their diagnostics and annotations. Edges carry their columns, `sign` (1 or
            -1) and `weight` (the absolute partial correlation). Unknown values are left out.
        """
        return to_networkx(self)

    def to_anndata(self, adata: Any, *, key: str = "npn") -> None:
        """Put the network into an AnnData object, matching variables by name.

        Parameters
        ----------
        adata : anndata.AnnData
            Changed in place. It may have more variables than the network, in any order.
        key : str
            ``varp`` gets a sparse matrix for each numeric column of `edges`, such as
            ``{key}_partial_correlation``; ``var`` gets ``{key}_fitted``, ``{key}_status``,
            ``{key}_degree`` and ``{key}_module``; ``uns[key]`` gets the settings and the edges.
        """
        to_anndata(self, adata, key)

    def plot(
        self,
        groups: Groups = None,
        *,
        max_variables: int = 300,
        labels: bool | Groups = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the graph: positive edges red, negative ones blue, stronger ones wider.

        Parameters
        ----------
        groups : str, mapping, pandas.Series or sequence, optional
            Colours the nodes: an annotation's name, a group by variable name, or one for each
            variable in order.
        max_variables : int
            Of a larger graph, draw groups that strong edges join, and say so in the title.
            At most 2,000.
        labels : bool, or as `groups`, optional
            Name all nodes or none, or give the text to write in place of their names. By default
            all of up to 80 are named, and otherwise the hubs.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        check.count("max_variables", max_variables, 2, drawing.MAX_VARIABLES)
        return drawing.plot_graph(self, groups, max_variables, labels, ax)

    def plot_neighborhood(
        self,
        variable: str,
        *,
        radius: int = 1,
        groups: Groups = None,
        max_variables: int = 40,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one variable, those near it, and the edges between them.

        Parameters
        ----------
        variable : str
            Its name, or a label that only it has.
        radius : int
            How many edges away to look.
        groups, ax
            As for `plot`.
        max_variables : int
            Of more variables, draw the nearest and strongest, and say so in the title.

        Returns
        -------
        matplotlib.axes.Axes
        """
        check.count("radius", radius, 1)
        check.count("max_variables", max_variables, 2, drawing.MAX_VARIABLES)
        centre = find_one(self, variable)
        return drawing.plot_neighborhood(self, centre, radius, groups, max_variables, ax)

    def plot_sparsity(
        self, *, order: Literal["input", "modules"] = "input", ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the matrix: partial correlations up to 200 variables, then edges per block.

        Parameters
        ----------
        order : "input" or "modules"
            The order of rows and columns.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return charts.plot_sparsity(self, order, ax)

    def plot_degrees(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw how many variables have each degree, on logarithmic axes where that helps.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return charts.plot_degrees(self, ax)

    def plot_tuning(self, parameter: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a selector's score over its grid, and its choice.

        Parameters
        ----------
        parameter : "alpha" or "adaptive_alpha", optional
            By default the first that was tuned.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return charts.plot_tuning(self, parameter, ax)

    def report(
        self,
        path: Location,
        *,
        title: str = "Network report",
        groups: Groups = None,
        max_edges: int = 1_000_000,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write one HTML page that works offline, for readers who do not run the library.

        It has a summary in plain words, each variable's neighbourhood, the hubs, the modules and
        the edges. Without Matplotlib it lacks the charts, and says so.

        Parameters
        ----------
        path : str or path
            A file or URL that ends in ``.html``. It is replaced only once the page is complete.
        title : str
            The heading of the page.
        groups
            As for `plot`.
        max_edges : int
            The page holds at most this many edges, the first of `edges`.
        storage_options : mapping, optional
            For fsspec.
        """
        check.count("max_edges", max_edges)
        write_report(self, path, str(title), groups, max_edges, storage_options)


def load(path: Location, *, storage_options: StorageOptions = None) -> Network:
    """Read a network that `Network.save` wrote, checking every file against its checksum.

    Parameters
    ----------
    path : str or path
        A folder or URL.
    storage_options : mapping, optional
        For fsspec.

    Returns
    -------
    Network

    Raises
    ------
    StoreError
        If there is no network there, a piece is missing or altered, or the format is newer than
        this version of the library.
    """
    return Network(**store.load_parts(path, storage_options))
