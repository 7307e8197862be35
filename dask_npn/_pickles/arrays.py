"""The lazy arrays of `read`, `select_variables` and `convert`, apart from those of tables."""

from typing import Any

PLACES = {
    # Release 0.1.0
    "_execution.folder:Folder": "_storage.folder:Folder",
    "_io.anndata_stores:_Dense": "_io.formats.dense:StoredDense",
    "_io.anndata_stores:_Sparse": "_pickles.arrays:SparseGroup",
    "_io.blocks:_load": "_pickles.arrays:load_block",
    "_io.npy:NpyBlocks": "_io.formats.npy:NpyBlocks",
    "_io.objects:_dense_as": "_io.formats.objects:_dense_as",
    "_io.values:_NotANumberError": "_io.arrays.values:_NotANumberError",
    "_io.values:dense": "_io.arrays.values:dense",
    "_io.zarr_arrays:ZarrBlocks": "_pickles.arrays:ZarrArray",
    # Release 0.2.0
    "_io.depth:sample_sums": "_io.annotations.depth:sample_sums",
    "_io.formats.anndata:_column": "_io.formats.omics.anndata:_column",
    "_io.formats.biom:_metadata": "_io.formats.omics.biom:_metadata",
    "_io.formats.dense:StoredDense": "_io.formats.dense:StoredDense",
    "_io.formats.loom:_attribute": "_io.formats.omics.loom:_attribute",
    "_io.formats.npy:NpyBlocks": "_io.formats.npy:NpyBlocks",
    "_io.formats.objects:_dense_as": "_io.formats.objects:_dense_as",
    "_io.formats.sparse:SparseInMemory": "_io.formats.sparse:SparseInMemory",
    "_io.formats.sparse:StoredSparse": "_io.formats.sparse:StoredSparse",
    "_io.formats.stored_columns:_load_later": "_io.formats.stored_columns:_load_later",
    "_io.formats.stored_columns:plain_column": "_io.formats.stored_columns:plain_column",
    "_io.formats.zarr_arrays:Decoding": "_io.formats.zarr.decoding:Decoding",
    "_io.formats.zarr_arrays:ZarrBlocks": "_io.formats.zarr.arrays:ZarrBlocks",
    "_io.formats.zarr_groups:_coordinate": "_io.formats.zarr.groups:_coordinate",
    "_io.formats.zarr_streams:Packing": "_io.formats.zarr.streams:Packing",
    "_io.views:Tile": "_io.arrays.views:Tile",
    "_storage.folder:Folder": "_storage.folder:Folder",
}


def load_block(blocks: Any, rows: slice, columns: slice, transpose: bool) -> Any:
    """The task of a lazy array of release 0.1.0."""
    from dask_npn._io.arrays.values import dense

    block = blocks.load(columns, rows).T if transpose else blocks.load(rows, columns)
    return dense(block).astype(blocks.dtype, copy=False)


class _ReopenedMatrix:
    """A stored matrix of release 0.1.0. Today's reader opens it again for each block."""

    opener: Any
    key: str
    origin: str
    shape: tuple[int, int]

    def reader(self, container: Any) -> Any:
        raise NotImplementedError

    def load(self, rows: slice, columns: slice) -> Any:
        from dask_npn._io.formats.nodes import Container

        with self.opener() as root:
            blocks = self.reader(Container(root, self.opener, self.origin))
        blocks.check_unchanged(self.shape, self.origin)
        return blocks.load(rows, columns)


class ZarrArray(_ReopenedMatrix):
    whole: bool

    def reader(self, container: Any) -> Any:
        from dask_npn._io.formats.zarr.arrays import ZarrBlocks

        return ZarrBlocks(container, self.key, self.whole)


class SparseGroup(_ReopenedMatrix):
    by_rows: bool

    def reader(self, container: Any) -> Any:
        from dask_npn._io.formats.sparse import StoredSparse

        attributes = container.root[self.key].attrs
        shape = attributes.get("shape", attributes.get("h5sparse_shape"))
        return StoredSparse(container, self.key, shape, by_rows=self.by_rows)
