"""The public face of a result: what can be asked of it, and done with it."""

import copy
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn import _arguments as check
from dask_npn._docstrings import inherit_docs
from dask_npn._errors import InputError
from dask_npn._messages import recorded_warnings
from dask_npn._network import display
from dask_npn._network.exports import files
from dask_npn._network.exports.to_anndata import check_target, to_anndata
from dask_npn._network.exports.to_networkx import to_networkx
from dask_npn._network.graph import pairs, queries
from dask_npn._network.graph.annotate import annotate
from dask_npn._network.graph.centrality import centrality_table
from dask_npn._network.graph.definite import raise_diagonal
from dask_npn._network.graph.labels import find, find_one
from dask_npn._network.graph.result import Result, annotated_pairs
from dask_npn._network.plots import charts, drawing, module_panels
from dask_npn._network.report.page import write_report
from dask_npn._network.store import network_store
from dask_npn._public import PickledByPublicName
from dask_npn._storage.locations import Location, StorageOptions

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Groups: TypeAlias = str | Mapping[str, Any] | pd.Series | Iterable[Any] | None


class Network(PickledByPublicName, Result):
    """A sparse precision matrix with named variables, and the record of how it was fitted.

    Estimators leave one in ``network_``. `discover`, `significance`, `bootstrap` and `load` return
    one. Printing it says what its edges mean and how far they can be trusted.

    Parameters
    ----------
    precision : sparse or dense matrix of shape (n_variables, n_variables)
        Exactly symmetric and finite. Every non-zero entry off the diagonal is an edge.
    variables : iterable of str
        Unique names, in the order of the matrix.
    diagnostics : pandas.DataFrame, optional
        One row per variable, in the same order. `degree` is always computed from `precision`.
    frequency : sparse or dense matrix of shape (n_variables, n_variables), optional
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
    precision : scipy.sparse.csr_array of shape (n_variables, n_variables)
        The symmetric matrix. Row and column k belong to variable k.
    variables : pandas.Index
        The names, in the order of the input.
    n_edges : int
        The number of edges.
    diagnostics : pandas.DataFrame
        Indexed by variable. A fit gives at least `status`, `alpha`, `degree`, `violation`, `gap`.
    annotations : pandas.DataFrame
        Indexed by variable: the columns that came with the data, and those that `annotate` added.
    frequency : scipy.sparse.csr_array or None
        After resampling, the share of resamples that selected each pair.
    tuning : pandas.DataFrame or None
        After a selector, its score at each value that it tried.
    metadata : dict
        The estimator and its parameters, what was adjusted for and tested, and the warnings.

    Examples
    --------
    >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
    >>> network
    <Network: 3 variables, 2 edges>
      edges        1 positive, 1 negative
      degree       mean 1.33, largest 2; 0 without an edge
    """

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    # Queries

    def edges(self) -> pd.DataFrame:
        """List the edges: the strongest first or, if they were tested, the most significant.

        Returns
        -------
        pandas.DataFrame
            Columns `source`, `target`, `partial_correlation`, `precision` and any that the edges
            carry, such as `frequency` or `q_value`. `annotate` adds columns for both ends. After
            a test given nothing, `correlation` takes the place of both estimates.

        Notes
        -----
        An edge at a variable whose diagonal is not positive has a partial correlation of NaN and
        counts as weakest. Its sign is still that of ``-precision``.

        Examples
        --------
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> network.edges()
          source target  partial_correlation  precision
        0      a      b                  0.5       -0.5
        1      b      c                 -0.2        0.2
        """
        return queries.edge_table(self, queries.ranked_edges(self))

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

        Examples
        --------
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> network.neighbors("b")["partial_correlation"].to_dict()
        {'a': 0.5, 'c': -0.2}
        """
        return queries.neighbor_table(self, find_one(self, variable))

    def hubs(self, n: int = 10) -> pd.DataFrame:
        """List the variables with most edges.

        Parameters
        ----------
        n : int, default 10
            How many at most. A variable with no edge is never listed.

        Returns
        -------
        pandas.DataFrame
            Indexed by variable, with `degree` and `strength`, which breaks ties: the sum of its
            known absolute partial correlations, or NaN if none is known.

        Examples
        --------
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> network.hubs(2)["degree"].to_dict()
        {'b': 2, 'a': 1}
        """
        return queries.hub_table(self, check.count("n", n))

    def centrality(self, measures: str | Iterable[str] | None = None) -> pd.DataFrame:
        """Measure how central each variable is. This needs igraph, of the ``plot`` extra.

        An edge has the weight that it has in `modules`, and its length is 1 over that weight.

        Parameters
        ----------
        measures : str or iterable of str, optional
            By default all of these. Betweenness and closeness take time in proportion to the
            number of variables times the number of edges.

            - "degree" is the number of a variable's edges, and "strength" their summed weight.
            - "betweenness" is the share of all shortest paths that pass through it.
            - "closeness" is the mean of 1 over its distance to each other variable.
            - "eigenvector" is at most 1, and is 0 outside the largest connected component.
            - "pagerank" has a damping of 0.85, and sums to 1.
            - "clustering" is the share of the pairs of its neighbours that have an edge.

        Returns
        -------
        pandas.DataFrame
            Indexed by variable in the network's order, with a column for each measure.

        Examples
        --------
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> network.centrality()["betweenness"].to_dict()
        {'a': 0.0, 'b': 1.0, 'c': 0.0}
        """
        return centrality_table(self, measures)

    def subnetwork(self, variables: str | Iterable[str], *, radius: int = 0) -> "Network":
        """Take some variables and the edges between them.

        Nothing is refitted: partial correlations stay conditional on all variables of the fit.

        Parameters
        ----------
        variables : str or iterable of str
            Their names or labels, in the order wanted. A label takes all that have it.
        radius : int, default 0
            Also take every variable within this many edges of them, nearest first.

        Returns
        -------
        Network
            `degree` counts the edges that remain; the other diagnostics are those of the fit.

        Examples
        --------
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> network.subnetwork("c", radius=1).variables.tolist()
        ['c', 'b']
        """
        check.count("radius", radius)
        names = [variables] if isinstance(variables, str) else variables
        kept = pd.unique(find(self, names))
        if not len(kept):
            raise InputError("A subnetwork needs at least one variable, and none was named.")
        if radius:
            kept = queries.nearest(queries.strengths(self), kept, radius)

        kept_pairs = pairs.rows_among(annotated_pairs(self), kept, len(self.variables))
        source, target = pairs.ends_of(kept_pairs)
        metadata = copy.deepcopy(self.metadata)
        metadata.setdefault("subnetwork_of", len(self.variables))
        return Network(
            self.precision[kept][:, kept],
            self.variables[kept],
            self.diagnostics.iloc[kept],
            tuning=self.tuning,
            metadata=metadata,
            annotations=self.annotations.iloc[kept],
            edge_annotations=pairs.with_names(kept_pairs, source, target, self.variables),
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
        table : pandas.DataFrame, pandas.Series, mapping, path or URL, optional
            Matched by the variables' names, in its index or in any column. A variable without
            a row gets missing values, and a column replaces an earlier one of its name. A
            mapping from names to text gives labels.
        label : str, optional
            The annotation to show for a variable's name. By default it stays as it is, or else
            is a column with a heading such as ``symbol`` or ``gene_name``.
        storage_options : mapping, optional
            Settings that fsspec needs to reach a URL, such as credentials. They are never stored.

        Returns
        -------
        Network
            A new one. Its tables of edges, neighbours and hubs have the columns too.

        Examples
        --------
        >>> network = Network([[1, -0.5], [-0.5, 1]], ["1939_at", "1880_at"])
        >>> named = network.annotate({"1939_at": "TP53", "1880_at": "MDM2"}, label="symbol")
        >>> named.neighbors("TP53")["symbol"].to_dict()
        {'1880_at': 'MDM2'}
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
        min_eigenvalue : float, default 0.01
            The least eigenvalue allowed, once the result is scaled to a unit diagonal.

        Returns
        -------
        scipy.sparse.csr_array of shape (n_variables, n_variables)
            Equal to `precision` off the diagonal.

        Examples
        --------
        >>> network = Network([[1, -2], [-2, 1]], ["a", "b"])
        >>> network.positive_definite(min_eigenvalue=0.2).toarray().round(2)
        array([[ 2.5, -2. ],
               [-2. ,  2.5]])
        """
        check.between("min_eigenvalue", min_eigenvalue, 1e-10, 1)
        return raise_diagonal(self.precision, min_eigenvalue)

    # Modules

    def modules(
        self, *, resolution: float = 1.0, random_state: int = 0, min_size: int = 1
    ) -> pd.Series:
        """Group the variables into connected modules of high modularity (Louvain method).

        An edge weighs its absolute partial correlation, at most 1. One without a partial
        correlation weighs as much as the weakest that has one.

        Parameters
        ----------
        resolution : float, default 1.0
            Larger values give smaller modules.
        random_state : int, default 0
            Seed of the order in which variables are visited.
        min_size : int, default 1
            Leave out the modules with fewer variables. The others keep their names.

        Returns
        -------
        pandas.Series
            The module of each variable: 0 for the largest, and -1 for a variable that is in none.

        Examples
        --------
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]], ["a", "b", "c"])
        >>> network.modules().to_dict()
        {'a': 0, 'b': 0, 'c': -1}
        """
        check.number("resolution", resolution)
        check.count("random_state", random_state)
        check.count("min_size", min_size, 1)
        numbers = queries.module_numbers(self, resolution, random_state)
        # The modules are numbered by falling size.
        n_large = np.count_nonzero(np.bincount(numbers[numbers >= 0]) >= min_size)
        numbers[numbers >= n_large] = -1
        return pd.Series(numbers, index=self.variables, name="module")

    @inherit_docs(modules)
    def module_scores(
        self,
        X: Any,
        *,
        modules: Any = None,
        min_size: int = 1,
        covariates: Any = None,
        normalize: str | Mapping[str, str] | Literal[False] | None = None,
        memory: int | str | None = None,
    ) -> pd.DataFrame:
        """Give each sample one score for each module.

        A score is the first principal component of the normal scores of the module's variables,
        which WGCNA calls an eigengene. It rises with the module's variables. Where negative edges
        split them into two sides it rises with the larger side, so its sign is the same in every
        cohort. The scores are not whitened, and keep any hidden factors and all differences
        between subjects, since those may be the very traits of interest.

        Parameters
        ----------
        X : array, table, path or URL
            Anything that `read` takes: the fitted data or another cohort, which may lack some
            variables. They are matched by name, or by symbol if few names match.
        modules : mapping, pandas.Series, sequence, str or path, optional
            By default those of `modules`. Your own are each variable's module, as a mapping by
            name, a list in order, an annotation's name, or a file with the columns `variable` and
            `module`; -1 and missing values mean none. Or they are each module's variables, as a
            mapping or a GMT file, and may then overlap.
        covariates : str, list of str, table, path or False, optional
            What to take out of the variables first, given as to an estimator. By default the
            fit's covariates, where `X` has annotations of those names. False takes out none.
        normalize : {"depth", "composition"}, mapping or False, optional
            As for an estimator. By default that of the fit. False normalizes nothing.
        memory : int or str, optional
            The memory that may be used, in bytes or as text such as "4GB". Data that do not fit
            are worked on from disk.

        Returns
        -------
        pandas.DataFrame of shape (n_samples, n_modules)
            Each column has mean 0 and variance 1 in these samples, and is NaN where a sample has
            none of its variables. ``attrs["variance_share"]`` gives for each module the share of
            its variables' variance that the score holds.

        See Also
        --------
        module_membership : How closely each variable follows its module's score.

        Examples
        --------
        >>> X = pd.DataFrame({"a": [1, 2, 3, 4, 5], "b": [2, 1, 3, 4, 5], "c": [5, 3, 4, 2, 1]})
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> scores = network.module_scores(X)
        >>> scores[0].round(1).tolist()
        [-1.3, -0.7, -0.2, 0.6, 1.6]
        >>> round(scores.attrs["variance_share"][0], 2)
        0.88
        """
        # These bring in the readers and the stages, which are slow to import.
        from dask_npn._network.modules.members import modules_of
        from dask_npn._network.modules.scores import scored_modules

        members = modules_of(self, modules, min_size)
        return scored_modules(self, members, X, covariates, normalize, memory).scores

    @inherit_docs(module_scores)
    def module_membership(
        self,
        X: Any,
        *,
        modules: Any = None,
        min_size: int = 1,
        covariates: Any = None,
        normalize: str | Mapping[str, str] | Literal[False] | None = None,
        memory: int | str | None = None,
    ) -> pd.DataFrame:
        """Measure how closely each variable follows its module's score.

        Returns
        -------
        pandas.DataFrame
            A row for each module and each of its variables that varies in `X`, the closest first.
            The columns are `variable`, `module`, `membership` and the module's `variance_share`.
            The membership is the correlation with the score, which WGCNA calls kME.

        Examples
        --------
        >>> X = pd.DataFrame({"a": [1, 2, 3, 4, 5], "b": [2, 1, 3, 4, 5], "c": [5, 3, 4, 2, 1]})
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> network.module_membership(X).round(2)
          variable  module  membership  variance_share
        0        a       0        0.99            0.88
        1        c       0       -0.93            0.88
        2        b       0        0.89            0.88
        """
        from dask_npn._network.modules.members import modules_of
        from dask_npn._network.modules.scores import scored_modules

        members = modules_of(self, modules, min_size)
        return scored_modules(self, members, X, covariates, normalize, memory).membership

    @inherit_docs(module_scores)
    def module_traits(
        self,
        X: Any,
        traits: Any,
        *,
        modules: Any = None,
        min_size: int = 1,
        covariates: Any = None,
        subjects: Any = None,
        normalize: str | Mapping[str, str] | Literal[False] | None = None,
        memory: int | str | None = None,
    ) -> pd.DataFrame:
        """Test which traits of the samples each module's score follows.

        Scores and numeric traits enter by their ranks. Each test uses the samples that have the
        trait, and allows for all covariates but the trait itself.

        Parameters
        ----------
        traits : str, list of str, table or path
            Names of sample annotations, or values for each sample. Numbers, dates and ordered
            categories are quantities, and any other values are categories. Some may be missing.
        subjects : str, sequence or False, optional
            An annotation's name, or a label for each sample. The subjects, and not the samples,
            are then what counts as independent. By default the fit's annotation, if `X` has it.
            False takes all samples for independent.

        Returns
        -------
        pandas.DataFrame
            A row for each module and trait, the most significant first. The columns are `module`,
            `trait`, `correlation`, `p_value`, `q_value` (which counts all rows), `kind`, the
            category with the `highest` scores, `n_samples` and `module_size`. Of two
            categories, a positive correlation means higher scores in the one that comes last. Of
            more, the correlation is the multiple one, and has no sign. A trait that cannot be
            tested has NaN, and a warning says why. ``attrs["warnings"]`` keeps the warnings.

        See Also
        --------
        plot_module_traits : The table as a heat map.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> weight = rng.normal(size=100)
        >>> X = pd.DataFrame({name: weight + rng.normal(size=100) for name in "ab"})
        >>> network = Network([[1, -0.5], [-0.5, 1]], ["a", "b"])
        >>> network.module_traits(X, {"weight": weight}).iloc[:, :4].round(1)
           module   trait  correlation  p_value
        0       0  weight          0.8      0.0
        """
        from dask_npn._network.modules.members import modules_of
        from dask_npn._network.modules.traits import trait_table

        with recorded_warnings() as warnings:
            table = trait_table(
                self,
                modules_of(self, modules, min_size),
                X,
                traits,
                covariates=covariates,
                subjects=subjects,
                normalize=normalize,
                memory=memory,
            )
        table.attrs["warnings"] = warnings
        return table

    @inherit_docs(module_scores, annotate)
    def enrichment(
        self,
        sets: Mapping[Any, Any] | pd.Series | Location,
        *,
        modules: Any = None,
        min_size: int = 1,
        storage_options: StorageOptions = None,
    ) -> pd.DataFrame:
        """Test which known sets of genes each module has more of than chance would give it.

        The test is the hypergeometric one. Its background is the variables that were analysed,
        and variables with one symbol count as one gene.

        Parameters
        ----------
        sets : mapping, pandas.Series, path or URL
            A GMT file, each set's genes, or each gene's set. A gene is matched to the variable
            of that name, or else to all that have it as their symbol or label.

        Returns
        -------
        pandas.DataFrame
            A row for each module and set that share a gene, the most significant first. The
            columns are `module`, `set`, `overlap`, `p_value`, `q_value` (which counts all modules
            and sets), `module_genes` and `set_size` (their genes in the background), `fold` (the
            overlap over what chance gives), the shared `genes`, and `module_size` in variables.
            ``attrs["warnings"]`` keeps the warnings.

        Raises
        ------
        InputError
            If no name of the sets is in the network. If few are, there is a warning.

        Examples
        --------
        >>> network = Network(np.eye(6), list("abcdef"))
        >>> table = network.enrichment({"repair": ["a", "b"]}, modules=[0, 0, 1, 1, 1, 1])
        >>> table[["module", "set", "overlap", "p_value", "genes"]].round(3)
           module     set  overlap  p_value genes
        0       0  repair        2    0.067   a;b
        """
        from dask_npn._network.modules.enrichment import enrichment_table
        from dask_npn._network.modules.members import modules_of

        with recorded_warnings() as warnings:
            members = modules_of(self, modules, min_size, storage_options)
            table = enrichment_table(self, members, sets, storage_options)
        table.attrs["warnings"] = warnings
        return table

    # Saving and exporting

    @inherit_docs(annotate)
    def save(
        self, path: Location, *, overwrite: bool = False, storage_options: StorageOptions = None
    ) -> None:
        """Write everything to a Zarr store, which appears whole or not at all.

        Parameters
        ----------
        path : str or path
            A folder or URL. `load` reads it back, and xarray opens it.
        overwrite : bool, default False
            Replace a saved network. Nothing else is ever replaced.

        Raises
        ------
        FileExistsError
            If a network is there already and `overwrite` is false.
        StoreError
            If something else is there, or writing fails.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Network([[1, -0.5], [-0.5, 1]], ["a", "b"]).save(f"{folder}/network.zarr")
        ...     load(f"{folder}/network.zarr").n_edges
        1
        """
        network_store.save(self, path, overwrite, storage_options)

    @inherit_docs(annotate)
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
            `weight`, and for linked edges with `claim`, which says in words whether each is
            direct. ``.graphml`` adds the variables with their diagnostics and annotations.
            ``.mtx`` holds `precision` in Matrix Market format. All but Parquet may be followed
            by ``.gz``.
        escape_formulas : bool, default True
            In CSV and TSV, put an apostrophe before text that a spreadsheet would run as a
            formula: one that starts with ``=``, ``+``, ``-`` or ``@``.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "edges.csv")
        ...     Network([[1, -0.5], [-0.5, 1]], ["a", "b"]).export(path)
        ...     print(path.read_text(), end="")
        source,target,partial_correlation,precision,sign,weight
        a,b,0.5,-0.5,1,0.5
        """
        files.export(self, path, escape_formulas, storage_options)

    def to_networkx(self) -> "networkx.Graph":
        """Convert to a NetworkX graph.

        Returns
        -------
        networkx.Graph
            Nodes carry their diagnostics and annotations. Edges carry their columns, `sign` (1 or
            -1) and `weight` (the absolute partial correlation). Unknown values are left out. The
            graph's own attributes say what was adjusted for and what a test has shown.

        Examples
        --------
        >>> graph = Network([[1, 0.5], [0.5, 1]], ["a", "b"]).to_networkx()
        >>> graph.edges["a", "b"]
        {'partial_correlation': -0.5, 'precision': 0.5, 'sign': -1, 'weight': 0.5}
        """
        return to_networkx(self)

    def to_anndata(
        self, adata: Any, *, key: str = "npn", scores: bool | pd.DataFrame = False
    ) -> None:
        """Put the network into an AnnData object, matching variables by name.

        Parameters
        ----------
        adata : anndata.AnnData
            Changed in place. It may have more variables than the network, in any order.
        key : str, default "npn"
            ``varp`` gets a sparse matrix for each numeric column of `edges`, such as
            ``{key}_partial_correlation``; ``var`` gets ``{key}_fitted``, ``{key}_status``,
            ``{key}_degree`` and ``{key}_module``; ``uns[key]`` gets the settings and the edges.
        scores : bool or pandas.DataFrame, default False
            Also put the modules' scores into ``obsm["{key}_module_scores"]``, and their shares of
            the variance into ``uns[key]``. True computes them from `adata`. A table that
            `module_scores` gave is matched to it by the samples' names.

        Examples
        --------
        >>> import anndata
        >>> adata = anndata.AnnData(np.zeros((5, 3)), var=pd.DataFrame(index=["a", "b", "c"]))
        >>> Network([[1, -0.5], [-0.5, 1]], ["c", "a"]).to_anndata(adata)
        >>> adata.var["npn_degree"].to_dict()
        {'a': 1, 'b': 0, 'c': 1}
        """
        check_target(adata, key)
        if isinstance(scores, pd.DataFrame):
            table = scores
        else:
            table = self.module_scores(adata) if check.flag("scores", scores) else None
        to_anndata(self, adata, key, table)

    # Plots and the report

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
        max_variables : int, default 300
            Of a larger graph, draw groups that strong edges join, and say so in the title.
            At most 2,000.
        labels : bool, str, mapping, pandas.Series or sequence, optional
            Name all nodes or none, or give the text to write in place of their names, in any form
            that `groups` takes. By default all of up to 80 are named, and otherwise the hubs.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> ax = network.plot(groups=["enzyme", "enzyme", "other"], ax=Figure().subplots())
        """
        check.count("max_variables", max_variables, 2, drawing.MAX_VARIABLES)
        return drawing.plot_graph(self, groups, max_variables, labels, ax)

    @inherit_docs(neighbors, plot)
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
        radius : int, default 1
            How many edges away to look.
        max_variables : int, default 40
            Of more variables, draw the nearest and strongest, and say so in the title.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> ax = network.plot_neighborhood("a", radius=2, ax=Figure().subplots())
        """
        check.count("radius", radius, 1)
        check.count("max_variables", max_variables, 2, drawing.MAX_VARIABLES)
        centre = find_one(self, variable)
        return drawing.plot_neighborhood(self, centre, radius, groups, max_variables, ax)

    @inherit_docs(module_scores)
    def plot_modules(
        self,
        *,
        modules: Any = None,
        min_size: int = 1,
        enrichment: pd.DataFrame | None = None,
        max_modules: int = 12,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw modules side by side, each in a panel of its own.

        Every variable of a module of up to 20 is named. Of a module of more than 150, those
        nearest to its hub are drawn, and its title says so.

        Parameters
        ----------
        enrichment : pandas.DataFrame, optional
            What `enrichment` gave for the same modules, or some of its rows. A module is then
            named by its most significant set, if that has a q-value of at most 0.05, and the
            set's members are coloured.
        max_modules : int, default 12
            How many to draw, at most 36. The named ones come first, the most significant at the
            top, and then the largest.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in; by default a new one.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]], ["a", "b", "c"])
        >>> figure = network.plot_modules(figure=Figure())
        >>> figure.axes[0].get_title().splitlines()
        ['Module 0', '2 variables']
        """
        from dask_npn._network.modules.members import modules_of

        check.count("max_modules", max_modules, 1, module_panels.MAX_PANELS)
        found = modules_of(self, modules, min_size)
        members = dict(zip(found.names.tolist(), found.members, strict=True))
        return module_panels.plot_modules(self, members, enrichment, max_modules, figure)

    @inherit_docs(plot)
    def plot_sparsity(
        self, *, order: Literal["input", "modules"] = "input", ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the matrix: partial correlations up to 200 variables, then edges per block.

        Parameters
        ----------
        order : {"input", "modules"}, default "input"
            The order of rows and columns.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> ax = network.plot_sparsity(order="modules", ax=Figure().subplots())
        """
        return charts.plot_sparsity(self, order, ax)

    @inherit_docs(plot)
    def plot_degrees(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw how many variables have each degree, on logarithmic axes where that helps.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> network = Network([[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]], ["a", "b", "c"])
        >>> ax = network.plot_degrees(ax=Figure().subplots())
        """
        return charts.plot_degrees(self, ax)

    @inherit_docs(plot)
    def plot_tuning(self, parameter: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a selector's score over its grid, and its choice.

        Parameters
        ----------
        parameter : {"alpha", "adaptive_alpha"}, optional
            By default the first that was tuned.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from dask_npn import Dantzig, simulate
        >>> X = simulate("chain", 200, 10, random_state=0).data
        >>> ax = Dantzig("ebic").fit(X).network_.plot_tuning(ax=Figure().subplots())
        """
        return charts.plot_tuning(self, parameter, ax)

    @inherit_docs(plot, annotate, module_scores)
    def report(
        self,
        path: Location,
        *,
        title: str = "Network report",
        groups: Groups = None,
        max_edges: int = 1_000_000,
        modules: Any = None,
        enrichment: pd.DataFrame | None = None,
        module_traits: pd.DataFrame | None = None,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write one HTML page that works offline, for readers who do not run the library.

        It has a summary in plain words, each variable's neighbourhood, the hubs, the modules and
        the edges. Without Matplotlib it lacks the charts, and says so.

        Parameters
        ----------
        path : str or path
            A file or URL that ends in ``.html``. It is replaced only once the page is complete.
        title : str, default "Network report"
            The heading of the page.
        max_edges : int, default 1,000,000
            The page holds at most this many edges, the first of `edges`.
        enrichment : pandas.DataFrame, optional
            What `enrichment` gave for the same modules. Each module is then named by its best set.
        module_traits : pandas.DataFrame, optional
            What `module_traits` gave for the same modules. The page then shows the traits.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     Network([[1, -0.5], [-0.5, 1]], ["a", "b"]).report(path, title="Two genes")
        ...     "Two genes" in path.read_text("utf-8")
        True
        """
        check.count("max_edges", max_edges)
        if modules is not None:
            from dask_npn._network.modules.members import module_of_each, modules_of

            modules = module_of_each(modules_of(self, modules, 1, storage_options), self.variables)
        write_report(
            self,
            path,
            str(title),
            groups,
            max_edges,
            storage_options,
            modules=modules,
            enrichment=enrichment,
            module_traits=module_traits,
        )


@inherit_docs(Network.annotate)
def load(path: Location, *, storage_options: StorageOptions = None) -> Network:
    """Read a network that `Network.save` wrote, checking every file against its checksum.

    Parameters
    ----------
    path : str or path
        A folder or URL.

    Returns
    -------
    Network
        Equal to the one that was saved.

    Raises
    ------
    StoreError
        If there is no network there, a piece is missing or altered, or the format is newer than
        this version of the library.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Network([[1, -0.5], [-0.5, 1]], ["a", "b"]).save(f"{folder}/network.zarr")
    ...     load(f"{folder}/network.zarr").variables.tolist()
    ['a', 'b']
    """
    return Network(**network_store.load_parts(path, storage_options))
