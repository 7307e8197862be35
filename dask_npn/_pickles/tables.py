"""Input files, and the lazy arrays of Parquet tables."""

from typing import Any

PLACES = {
    # Release 0.1.0
    "_io.parquet:_ParquetBlocks": "_io.formats.tabular.parquet_table:ParquetBlocks",
    "_io.parquet:_Part": "_io.formats.tabular.parquet_table:_Part",
    "_io.sources:Source": "_pickles.tables:Source",
    # Release 0.2.0
    "_io.formats.parquet_rows:_SomeRows": "_io.formats.tabular.parquet_rows:_SomeRows",
    "_io.formats.parquet_table:ParquetBlocks": "_io.formats.tabular.parquet_table:ParquetBlocks",
    "_io.formats.parquet_table:_Part": "_io.formats.tabular.parquet_table:_Part",
    "_io.input_file:InputFile": "_io.sources.input_file:InputFile",
}


class Source:
    """An input file of release 0.1.0, which becomes one of today as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        from dask_npn._io.sources.input_file import InputFile

        vars(self).update(vars(InputFile(state["url"], state["options"])))
        self.__class__ = InputFile  # type: ignore[assignment]
