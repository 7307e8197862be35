"""The one entry for data of any kind."""

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd
import scipy.sparse
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import GIVEN, plain
from dask_npn._io.detection import detect
from dask_npn._io.formats import containers, objects
from dask_npn._io.formats.layers import refuse_layer
from dask_npn._io.formats.npy import NpyBlocks
from dask_npn._io.formats.omics.anndata import from_anndata, is_anndata
from dask_npn._io.formats.omics.biom import from_json
from dask_npn._io.formats.omics.matrix_market import from_matrix_market
from dask_npn._io.formats.omics.qza import from_qza
from dask_npn._io.formats.tabular import frame_table
from dask_npn._io.formats.tabular.parquet import from_parquet
from dask_npn._io.formats.tabular.text import from_text
from dask_npn._io.formats.tabular.xlsx import from_xlsx
from dask_npn._io.matrix import WARNINGS, Matrix, to_labelled
from dask_npn._io.orientation import Axis
from dask_npn._io.several import side_by_side
from dask_npn._io.side_tables import matched
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.options import TableOptions, TableRequest
from dask_npn._messages import Message, Option, listing, message_of, recorded_warnings
from dask_npn._storage.locations import StorageOptions

_OPTIONS = {
    "parquet": ("row_names", "annotations", "values", "long"),
    "xlsx": ("row_names", "annotations", "values", "long", "header", "missing_values", "decimal"),
}


def read(
    source: Any,
    *,
    variables: Literal["rows", "columns"] | None = None,
    layer: str | None = None,
    sample_table: Any = None,
    variable_table: Any = None,
    header: int | Literal[False] | None = None,
    row_names: str | int | Literal[False] | None = None,
    annotations: Sequence[str] | None = None,
    values: str | Sequence[str] | None = None,
    long: Sequence[str] | None = None,
    missing_values: Sequence[str | float] | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    storage_options: StorageOptions = None,
) -> xr.DataArray:
    """Open data as a labelled matrix of samples by variables.

    A file's format is told from its contents. The options from `header` to `encoding` are for
    tables, and are needed only where a message asks for one.

    Parameters
    ----------
    source : path, URL, array or dict
        A Zarr store, a 10x folder, an AnnData, 10x HDF5, loom, BIOM, .qza, Parquet, .npy or .xlsx
        file, or delimited text (also GCT, GEO series matrices and featureCounts output); or a
        NumPy, SciPy sparse, Dask or Zarr array, a DataFrame, a DataArray, a Dataset or an AnnData
        object. A dictionary of those joins them by sample name, and reads each with the options.
    variables : "rows" or "columns", optional
        Where the source has its variables. By default, where its format says, or else in
        columns, with a warning if the table looks transposed.
    layer : str, optional
        A layer of AnnData (or "raw") or loom, an array of a Zarr group or Dataset, a 10x feature
        type or genome, or a workbook's sheet.
    sample_table, variable_table : DataFrame or path, optional
        Annotations, matched by the names in the table's index or in one of its columns. Every
        sample needs a row. A variable without one gets missing values, with a warning.
    header : int or False, optional
        The row of column names, counted from 1 as an editor shows it, or False for none.
    row_names : str, int or False, optional
        The column of row names, by heading or counted from 1, or False for none.
    annotations : list of str, optional
        The names of all columns and rows that are not data. Nothing else is then left out.
    values : str or list of str, optional
        Only the columns that match are data: a pattern such as "LFQ intensity *", or names. It
        matches either row of a header of two rows.
    long : (str, str, str), optional
        The columns of a long table that hold the sample, the variable and the value. Repeated
        pairs are averaged, with a warning.
    missing_values : list of str or float, optional
        More spellings of a missing value, such as "<LOD" or -999.
    delimiter : str, optional
        One character, or "whitespace" for runs of spaces and tabs.
    decimal : "." or ",", optional
        The decimal mark. The other mark may then group thousands.
    encoding : str, optional
        Needed only for text that is not UTF-8, UTF-16, UTF-32, Latin-1 or Windows-1252.
    storage_options : dict, optional
        Passed to fsspec for a URL. They travel to the workers with the tasks.

    Returns
    -------
    xarray.DataArray
        Dimensions ("sample", "variable"), unique variable names, and NaN for missing values.
        Its other coordinates are the annotations of the samples and of the variables.
        Text, workbooks and dense arrays in memory give a NumPy array. The rest give a Dask
        array whose tasks open ``attrs["source"]``, if there is one, themselves.

    Raises
    ------
    InputError
        The source is not a numeric table, or is ambiguous.
    FileNotFoundError
        Nothing is at the path.
    StoreError
        The source is damaged or out of reach.
    ResourceError
        A text table would take over half of the memory. Use `convert`.

    Examples
    --------
    >>> X = read([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]], variables="rows")
    >>> dict(X.sizes), X["variable"].values.tolist()
    ({'sample': 2, 'variable': 3}, ['x0', 'x1', 'x2'])
    """
    return read_with_scratch(
        source,
        None,
        storage_options,
        variables=variables,
        layer=layer,
        sample_table=sample_table,
        variable_table=variable_table,
        header=header,
        row_names=row_names,
        annotations=annotations,
        values=values,
        long=long,
        missing_values=missing_values,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
    )


def read_with_scratch(
    source: Any, folder: str | None, storage_options: StorageOptions, **options: Any
) -> xr.DataArray:
    """As `read`, but with a `folder`, a large table is kept there and not in memory."""
    with recorded_warnings() as given:
        X = _read(source, folder, storage_options, **options)
    if given:
        X.attrs[WARNINGS] = list(dict.fromkeys([*X.attrs.get(WARNINGS, ()), *given]))
    return X


def _read(
    source: Any,
    folder: str | None,
    storage_options: StorageOptions,
    *,
    variables: Axis | None = None,
    layer: str | None = None,
    sample_table: Any = None,
    variable_table: Any = None,
    **table_options: Any,
) -> xr.DataArray:
    if variables not in (None, "rows", "columns"):
        raise InputError(
            Message(Option("variables"), f" must be 'rows' or 'columns', not {variables!r}.")
        )
    table_options = {name: value for name, value in table_options.items() if value is not None}
    if unknown := table_options.keys() - TableOptions.__dataclass_fields__.keys():
        raise TypeError(f"There is no option {min(unknown)!r}. The options are those of `read`.")
    options = TableOptions(**table_options)
    tables = {"sample": sample_table, "variable": variable_table}
    describe = functools.partial(_describe, tables, storage_options)
    if isinstance(source, dict) and not scipy.sparse.issparse(source):  # as the DOK format is
        each = {"variables": variables, "layer": layer, **table_options}
        matrix = _from_several(source, folder, storage_options, **each)
        return to_labelled(matrix, None, f"the tables {listing(list(source))}", describe)
    if isinstance(source, str | os.PathLike):
        place = InputFile(source, storage_options)
        matrix = _from_source(place, layer, variables, options, folder)
        return to_labelled(matrix, variables, place.name, describe)
    origin = f"the {type(source).__name__}"
    if isinstance(source, pd.DataFrame) and layer is None and table_options.keys() - {"memory"}:
        options.allow_only(frame_table.OPTIONS, origin)
        matrix = frame_table.from_frame_table(source, TableRequest(origin, options, variables))
        return to_labelled(matrix, variables, origin, describe)
    options.allow_only((), origin)
    return to_labelled(_from_object(source, layer, origin), variables, origin, describe)


def _describe(
    tables: Mapping[str, Any],
    storage_options: StorageOptions,
    dim: str,
    names: Any,
    written: pd.Index | None,
) -> dict[str, xr.Variable]:
    if tables[dim] is None:
        return {}
    table = matched(
        tables[dim], names, dim, f"{dim}_table", written=written, storage_options=storage_options
    )
    return {str(name): xr.Variable(dim, plain(table[name]), {GIVEN: 1}) for name in table}


def _from_several(
    sources: Mapping[Any, Any], folder: str | None, *rest: Any, **options: Any
) -> Matrix:
    if not sources or not all(isinstance(name, str) and name for name in sources):
        raise InputError(
            "A dictionary gives several tables by name, as in {'rna': a, 'protein': b}. Give each "
            "a name that is text, or pass columns as a DataFrame."
        )
    tables = {}
    for k, (name, source) in enumerate(sources.items()):
        own = folder and os.path.join(folder, f"table-{k}")
        try:
            tables[name] = read_with_scratch(source, own, *rest, **options)
        except InputError as error:
            raise InputError(Message(f"In the table {name!r}: ", message_of(error))) from None
    return side_by_side(tables)


def _from_source(
    source: InputFile,
    layer: str | None,
    variables: Axis | None,
    options: TableOptions,
    folder: str | None,
) -> Matrix:
    form, source = detect(source)
    request = TableRequest(source.name, options, variables, layer, folder)
    if form in ("parquet", "npy", "json", "qza"):
        refuse_layer(layer, source.name)
    if form == "text":
        return from_text(source, request)
    options.allow_only(_OPTIONS.get(form, ()), source.name)
    if form == "xlsx":
        return from_xlsx(source, request)
    if form == "matrix-market":
        return from_matrix_market(source, layer, variables, options.memory)
    if form == "json":
        return from_json(source, options.memory)
    if form == "qza":
        return from_qza(source, options.memory)
    if form == "parquet":
        return from_parquet(source, request)
    if form == "npy":
        matrix = Matrix(NpyBlocks(source))
    elif form == "hdf5":
        matrix = containers.from_hdf5(source, layer)
    else:
        matrix = containers.from_zarr_source(source, layer, zipped=form == "zarr-zip")
    matrix.source = source.name
    return matrix


def _from_object(source: Any, layer: str | None, origin: str) -> Matrix:
    if isinstance(source, xr.Dataset):
        return objects.from_dataset(source, layer)
    if hasattr(type(source), "store_path"):
        return containers.from_zarr_node(source, layer)
    if is_anndata(source):
        return from_anndata(source, layer)
    refuse_layer(layer, origin)
    if isinstance(source, xr.DataArray):
        return objects.from_data_array(source)
    if isinstance(source, pd.DataFrame):
        return objects.from_frame(source)
    return Matrix(objects.from_array(source))
