"""The flags that say which data to take, and how to read them."""

from dask_npn._cli.options import values
from dask_npn._cli.options.flag import Flag, Group, choice, names, switch
from dask_npn._cli.options.flags.job import seed
from dask_npn._cli.options.values import count, share, text

VARIABLE_TABLE = Flag("variable-table", text, "FILE", "a table of annotations of the variables")
LABEL = Flag("label", text, "ANNOTATION", "show this beside the names, such as a gene's symbol")
NAMING = Group("naming variables", (VARIABLE_TABLE, LABEL))

READING = Group(
    "reading",
    (
        choice("variables", ("rows", "columns"), "where the input has its variables"),
        Flag("layer", text, "NAME", "an AnnData layer, an array of a Zarr group, or a sheet"),
        Flag("sample-table", text, "FILE", "a table of annotations, with a row for each sample"),
        VARIABLE_TABLE,
        names("values", "PATTERN", "only the columns that match are data, such as 'LFQ *'"),
        names("long", "COLUMN", "a long table's columns of sample, variable and value"),
        Flag("header", values.row, "ROW", "the row of column names, from 1, or none"),
        Flag("row-names", values.column, "COLUMN", "the row names: a heading, a number or none"),
        Flag("annotations", str, "NAME", "a column or row that is not data", repeats=True),
        Flag("missing-values", str, "TEXT", "another spelling of a missing value", repeats=True),
        Flag("delimiter", text, "CHAR", "one character, tab or whitespace"),
        Flag("decimal", text, "MARK", "the decimal mark: . or ,"),
        Flag("encoding", text, "NAME", "the encoding of a text file"),
    ),
)
SAMPLES = Group(
    "selecting samples",
    (
        Flag(
            "where",
            values.condition,
            "NAME=VALUE",
            "keep the samples whose annotation has this value",
            repeats=True,
        ),
    ),
)
VARIABLES = Group(
    "selecting variables",
    (
        Flag("select", text, "NAME", "keep this variable", repeats=True),
        Flag("select-file", text, "FILE", "keep the variables named in this file, one per line"),
        choice("absent", ("raise", "skip"), "what a listed name that the data lack does (raise)"),
        Flag("min-observed", share, "SHARE", "keep those observed in this share of samples"),
        Flag("min-nonzero", share, "SHARE", "keep those not zero in this share of samples"),
        Flag("within", text, "ANNOTATION", "those shares must hold in each group of samples"),
        Flag("one-per", text, "ANNOTATION", "keep the most variable of those that share it"),
        Flag("most-variable", count, "N", "keep the N of largest variance"),
    ),
)
INPUT = (READING, SAMPLES, VARIABLES)

SIMULATION = Group(
    "model",
    (
        Flag("model", text, "NAME", "chain, scale-free, omics, 1 to 4, or 1b to 4b (chain)"),
        Flag("n-samples", count, "N", "samples (300)"),
        Flag("n-variables", count, "P", "variables (100)"),
        seed("the graph and the data"),
        switch("transform", "apply increasing maps to the normal variables"),
        choice("dtype", ("float64", "float32"), "the type of the values (float64)"),
    ),
)
