"""The one entry for data of any kind."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd
import scipy.sparse
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import GIVEN, plain
from dask_npn._io.annotations.names import as_text
from dask_npn._io.formats.registry import read_file, read_object
from dask_npn._io.formats.tabular import frame_table
from dask_npn._io.matrix import WARNINGS, Matrix, to_labelled
from dask_npn._io.orientation import Axis
from dask_npn._io.several import side_by_side
from dask_npn._io.side_tables import SideSource, axis_by_samples, matched
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.doubts import Findings
from dask_npn._io.tables.options import TABLE_OPTIONS, TableOptions, TableRequest
from dask_npn._messages import Option, compose, listing, message_of, recorded_warnings
from dask_npn._storage.locations import StorageOptions

_PATHS = (str, os.PathLike)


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
    tables, and are needed only where a message asks for one. Such a message gives all options at
    once, with the shape and the first names that they were found to lead to.

    Parameters
    ----------
    source : path, URL, array or dict
        A Zarr store, a 10x folder, an AnnData, MuData, 10x HDF5, loom, BIOM, .qza, Parquet, .npy or
        .xlsx file, or delimited text (also GCT, GEO series matrices and featureCounts output); or a
        NumPy, SciPy sparse, Dask or Zarr array, a DataFrame, a DataArray, a Dataset, or an AnnData
        or MuData object. A dictionary of those joins them by sample name, and reads each with the
        options.
    variables : "rows" or "columns", optional
        Where the source has its variables. By default, where its format or the sample table says,
        or else in columns. A file whose names and values do not bear that out brings a warning,
        and so does a DataFrame that looks transposed.
    layer : str, optional
        A layer of AnnData (or "raw") or loom, an array of a Zarr group or Dataset, a 10x feature
        type or genome, a modality of MuData, a workbook's sheet, a rank of MetaPhlAn, a label of
        mothur or an analysis of mwTab.
    sample_table : DataFrame or path, optional
        Annotations of the samples, matched by the names in the table's index, in one of its columns
        or in its header. Every sample needs an entry. "study.xlsx#Samples" names a worksheet.
    variable_table : DataFrame or path, optional
        Annotations of the variables, matched by the names in its index or in one of its columns.
        A variable without a row gets missing values, with a warning.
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
        Needed only for text that is not UTF-8, UTF-16, UTF-32, Latin-1 or Windows-1252. It also
        applies to a sample table or variable table that is not in Unicode.
    storage_options : dict, optional
        Passed to fsspec for a URL. They travel to the workers with the tasks.

    Returns
    -------
    xarray.DataArray
        Dimensions ("sample", "variable"), unique variable names, and NaN for missing values.
        Its other coordinates are the annotations of the samples and of the variables.
        Text, workbooks and dense arrays in memory give a NumPy array. The rest give a Dask
        array whose tasks open ``attrs["source"]``, if there is one, themselves.
        ``attrs["warnings"]`` lists the text of every warning, if there was any.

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
    """As `read`, but with a `folder`, a large table is kept there and not in memory."""
    if variables not in (None, "rows", "columns"):
        template = "{option} must be 'rows' or 'columns', not {value!r}."
        raise InputError(compose(template, option=Option("variables"), value=variables))
    given = {name: value for name, value in table_options.items() if value is not None}
    unknown = given.keys() - {*TABLE_OPTIONS, "memory"}
    if unknown:
        raise TypeError(f"There is no option {min(unknown)!r}. The options are those of `read`.")
    tables = {"sample": sample_table, "variable": variable_table}
    has_side_file = any(isinstance(table, _PATHS) for table in tables.values())
    options = TableOptions(**given, has_side_file=has_side_file)
    request = TableRequest("", options, variables, layer, folder)

    with recorded_warnings() as messages:
        sides = {
            dim: _side_source(table, dim, source, request, storage_options)
            for dim, table in tables.items()
            if table is not None
        }
        if "sample" in sides:
            request.axis_by_samples = functools.partial(axis_by_samples, sides["sample"])
        X = _read(source, request, storage_options, sides)
    if messages:
        X.attrs[WARNINGS] = list(dict.fromkeys([*X.attrs.get(WARNINGS, ()), *messages]))
    return X


def _side_source(
    table: Any, dim: str, data: Any, request: TableRequest, storage_options: StorageOptions
) -> SideSource:
    are_paths = isinstance(table, _PATHS) and isinstance(data, _PATHS)
    side = SideSource(
        table,
        f"{dim}_table",
        storage_options,
        encoding=request.options.encoding,
        is_data_file=are_paths and os.path.abspath(table) == os.path.abspath(data),
        data_layer=request.layer,
    )
    next(side.tables())  # its faults show now, and not once the data have been read
    return side


def _read(
    source: Any,
    request: TableRequest,
    storage_options: StorageOptions,
    sides: Mapping[str, SideSource],
) -> xr.DataArray:
    describe = functools.partial(_describe, sides)
    if isinstance(source, dict) and not scipy.sparse.issparse(source):  # as the DOK format is
        matrix = _from_several(source, request, storage_options)
        return to_labelled(matrix, None, f"the tables {listing(list(source))}", describe)
    if isinstance(source, _PATHS):
        file = InputFile(source, storage_options)
        request = replace(request, origin=file.name)
        matrix = read_file(file, request)
    else:
        request = replace(request, origin=f"the {type(source).__name__}", findings=Findings())
        matrix = _from_object(source, request)

    if not (request.variables or matrix.variables):
        matrix.variables = _axis_by_sample_table(matrix, request)
    try:
        return to_labelled(matrix, request.variables, request.origin, describe)
    except InputError as error:
        axis = _axis_by_sample_table(matrix, request) if request.variables else None
        if axis in (None, request.variables):
            raise
        message = compose(
            "The sample table lists the {stated} of {origin}, so those seem to be the samples. "
            "Try {remedy}. With variables in {stated}, reading fails: {message}",
            stated=request.variables,
            origin=request.origin,
            remedy=Option("variables", axis),
            message=message_of(error),
        )
        raise InputError(message) from None


def _axis_by_sample_table(matrix: Matrix, request: TableRequest) -> Axis | None:
    if not request.axis_by_samples or matrix.rows is None or matrix.columns is None:
        return None
    return request.axis_by_samples(as_text(matrix.rows), as_text(matrix.columns))


def _from_object(source: Any, request: TableRequest) -> Matrix:
    if isinstance(source, pd.DataFrame) and request.layer is None and request.options.given:
        request.options.allow_only(frame_table.OPTIONS, request.origin)
        return frame_table.from_frame_table(source, request)
    request.options.allow_only((), request.origin)
    return read_object(source, request)


def _from_several(
    sources: Mapping[Any, Any], request: TableRequest, storage_options: StorageOptions
) -> Matrix:
    if not sources or not all(isinstance(name, str) and name for name in sources):
        raise InputError(
            "A dictionary gives several tables by name, as in {'rna': a, 'protein': b}. Give each "
            "a name that is text, or pass columns as a DataFrame."
        )
    tables = {}
    for position, (name, source) in enumerate(sources.items()):
        folder = request.folder and os.path.join(request.folder, f"table-{position}")
        try:
            tables[name] = _read(source, replace(request, folder=folder), storage_options, {})
        except InputError as error:
            template = "In the table {name!r}: {message}"
            raise InputError(compose(template, name=name, message=message_of(error))) from None
    return side_by_side(tables)


def _describe(
    sides: Mapping[str, SideSource], dim: str, names: Any, written: pd.Index | None
) -> dict[str, xr.Variable]:
    """The annotations that the sample table, or the variable table, gives to these names."""
    if dim not in sides:
        return {}
    table = matched(sides[dim], names, dim, sides[dim].option, written=written)
    return {str(name): xr.Variable(dim, plain(table[name]), {GIVEN: 1}) for name in table}
