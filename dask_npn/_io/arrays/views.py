"""A stored matrix as samples by variables, and the Dask array over it.

The array remembers its view. Until it is altered, a pass over it can bypass Dask and take sparse
or streamed pieces straight from the source.

Lazy arrays are pickled with their tiles, so the arguments of `Tile` must keep their order.
"""

import math
import uuid
from collections.abc import Generator
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import scipy.sparse
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from dask_npn._correlation.rows import spans
from dask_npn._io.arrays.blocks import Blocks, Piece, block_shape


class Tile:
    """The rectangle that one task reads. `rows` and `columns` are as the source has them."""

    def __init__(
        self,
        blocks: Blocks,
        rows: slice,
        columns: slice,
        transpose: bool,
        kept: np.ndarray | None,
        corner: tuple[int, int],
        kept_samples: np.ndarray | None = None,
    ) -> None:
        self.blocks = blocks
        self.rows = rows
        self.columns = columns
        self.transpose = transpose
        self.kept = kept  # the chosen variables, counted from the tile's first
        self.corner = corner  # its first sample and variable in the view
        self.kept_samples = kept_samples  # the chosen samples, counted likewise

    def __reduce__(self) -> tuple[Any, ...]:
        blocks, rows, columns = self.blocks.part(self.rows, self.columns)
        state = (blocks, rows, columns, self.transpose, self.kept, self.corner, self.kept_samples)
        return Tile, state

    def load(self) -> np.ndarray:
        """The whole tile as a dense array of samples by variables."""
        stored = self.blocks.load(self.rows, self.columns)
        block = self._in_view(0, 0, stored).block
        return block.toarray() if scipy.sparse.issparse(block) else block

    def pieces(self, cells: int) -> Generator[Piece, None, None]:
        """The tile in pieces of about `cells` stored values, each with its place in the view."""
        for top, left, stored in self.blocks.pieces(self.rows, self.columns, cells):
            piece = self._in_view(top - self.rows.start, left - self.columns.start, stored)
            if 0 not in piece.block.shape:
                yield piece

    def _in_view(self, top: int, left: int, block: Any) -> Piece:
        """Turn and select from a stored block that starts at (top, left) within the tile."""
        if self.transpose:
            top, left = left, top
            block = block.T
        if self.kept_samples is not None:
            top, samples = _chosen_in(self.kept_samples, slice(top, top + block.shape[0]))
            block = block[samples, :]
        if self.kept is not None:
            left, variables = _chosen_in(self.kept, slice(left, left + block.shape[1]))
            block = block[:, variables]
        block = block.astype(self.blocks.dtype, copy=False)
        return Piece(self.corner[0] + top, self.corner[1] + left, block)


def _chosen_in(chosen: np.ndarray, span: slice) -> tuple[int, np.ndarray]:
    """How many chosen positions lie before a span, and those within it, counted from its start."""
    first, last = np.searchsorted(chosen, [span.start, span.stop]).tolist()
    return first, chosen[first:last] - span.start


class _Band(NamedTuple):
    """A run of the source's samples, or of its variables."""

    span: slice  # in the source
    start: int  # in the view
    size: int  # in the view
    kept: np.ndarray | None  # counted from the start of the span


def _bands(length: int, step: int, chosen: np.ndarray | None) -> list[_Band]:
    """Cut one dimension of the source into runs, without those in which nothing is chosen."""
    bands = []
    for span in spans(length, step):
        if chosen is None:
            bands.append(_Band(span, span.start, span.stop - span.start, None))
            continue
        start, kept = _chosen_in(chosen, span)
        if len(kept):
            bands.append(_Band(span, start, len(kept), kept))
    return bands


class View:
    """`kept` and `kept_samples` list the source's variables and samples in view, in rising order.

    `shape` and `grain` are those of the whole source, as samples by variables.
    """

    def __init__(
        self,
        blocks: Blocks,
        transpose: bool,
        kept: np.ndarray | None = None,
        kept_samples: np.ndarray | None = None,
    ) -> None:
        self.blocks = blocks
        self.transpose = transpose
        self.kept = kept
        self.kept_samples = kept_samples
        self.shape = blocks.shape[::-1] if transpose else blocks.shape
        self.grain = blocks.grain[::-1] if transpose else blocks.grain

    @property
    def is_sparse(self) -> bool:
        return self.blocks.nonzeros is not None

    @property
    def scans(self) -> bool:
        """Whether every block of variables costs a scan of the whole source."""
        stored_by_samples = self.blocks.by_rows != self.transpose
        return self.is_sparse and stored_by_samples

    def exceeds(self, cells: int) -> bool:
        """Whether one stored chunk is so large that it should be read in pieces."""
        chunk_cells = math.prod(map(min, self.grain, self.shape))
        return not self.is_sparse and chunk_cells > 2 * cells

    def take_variables(self, positions: np.ndarray) -> "View":
        kept = positions if self.kept is None else self.kept[positions]
        return View(self.blocks, self.transpose, kept, self.kept_samples)

    def take_samples(self, positions: np.ndarray) -> "View":
        kept = positions if self.kept_samples is None else self.kept_samples[positions]
        return View(self.blocks, self.transpose, self.kept, kept)

    def tiles(self, cells: int) -> list[Tile]:
        """Tiles of about `cells` stored values, in which one pass reads the source once."""
        sample_bands, variable_bands = self._cut(self._tile_shape(cells))
        return [
            self._tile(samples, variables)
            for variables in variable_bands
            for samples in sample_bands
        ]

    def to_dask(self) -> da.Array:
        sample_bands, variable_bands = self._cut(block_shape(self.shape, self.grain))
        # No earlier read had this name, so no cluster can answer with old contents.
        name = f"read-{uuid.uuid4().hex}"
        tasks = {
            (name, i, j): (self._tile(samples, variables).load,)
            for j, variables in enumerate(variable_bands)
            for i, samples in enumerate(sample_bands)
        }
        layer = _ViewLayer(tasks)
        layer.view = self
        graph = HighLevelGraph({name: layer}, {name: set()})
        heights = tuple(band.size for band in sample_bands)
        widths = tuple(band.size for band in variable_bands)
        return da.Array(graph, name, (heights, widths), meta=np.empty((0, 0), self.blocks.dtype))

    def _tile_shape(self, cells: int) -> tuple[int, int]:
        if self.blocks.nonzeros is None:
            return block_shape(self.shape, self.grain, cells)
        # A sparse tile has whole stored lines, as many as hold `cells` values on average.
        n, p = self.shape
        stored = max(self.blocks.nonzeros, 1)
        if self.scans:
            return max(1, cells * n // stored), p
        return n, max(1, cells * p // stored)

    def _cut(self, tile_shape: tuple[int, int]) -> tuple[list[_Band], list[_Band]]:
        n, p = self.shape
        height, width = tile_shape
        return _bands(n, height, self.kept_samples), _bands(p, width, self.kept)

    def _tile(self, samples: _Band, variables: _Band) -> Tile:
        return Tile(
            self.blocks,
            rows=variables.span if self.transpose else samples.span,
            columns=samples.span if self.transpose else variables.span,
            transpose=self.transpose,
            kept=variables.kept,
            corner=(samples.start, variables.start),
            kept_samples=samples.kept,
        )


class _ViewLayer(MaterializedLayer):
    view: View

    def __reduce__(self) -> tuple[Any, ...]:
        # The view may hold a whole sparse matrix, of which the tasks carry their parts already.
        return MaterializedLayer, (self.mapping, self.annotations)


def view_of(values: Any) -> View | None:
    """The view behind an array that `read` or a selection gave, if it is unaltered."""
    if not isinstance(values, da.Array):
        return None
    return getattr(values.dask.layers.get(values.name), "view", None)


def _rises(positions: np.ndarray) -> bool:
    return bool((np.diff(positions) > 0).all())


def take_variables(values: Any, positions: np.ndarray) -> Any:
    """Some columns of a NumPy or Dask matrix, which keep their view where they can."""
    view = view_of(values)
    if view and _rises(positions):
        return view.take_variables(positions).to_dask()
    return values[:, positions]


def take_samples(values: Any, positions: np.ndarray) -> Any:
    """Some rows of a NumPy or Dask matrix, which keep their view where they can."""
    view = view_of(values)
    if view and _rises(positions):
        return view.take_samples(positions).to_dask()
    return values[positions]
