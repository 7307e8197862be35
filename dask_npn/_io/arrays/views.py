"""A stored matrix as samples by variables, and the Dask array over it.

The array remembers its view. Until it is altered, a pass over it can bypass Dask and take sparse
or streamed pieces straight from the source.
"""

import math
import uuid
from collections.abc import Generator
from typing import Any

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
    ) -> None:
        self.blocks, self.rows, self.columns, self.transpose = blocks, rows, columns, transpose
        self.kept = kept  # the chosen variables, counted from the tile's first
        self.corner = corner  # its first sample and variable in the view

    def __reduce__(self) -> tuple[Any, ...]:
        part = self.blocks.part(self.rows, self.columns)
        return Tile, (*part, self.transpose, self.kept, self.corner)

    def load(self) -> np.ndarray:
        _, _, block = self._placed(0, 0, self.blocks.load(self.rows, self.columns))
        return block.toarray() if scipy.sparse.issparse(block) else block

    def pieces(self, cells: int) -> Generator[Piece, None, None]:
        for top, left, block in self.blocks.pieces(self.rows, self.columns, cells):
            piece = self._placed(top - self.rows.start, left - self.columns.start, block)
            if piece[2].shape[1]:
                yield piece

    def _placed(self, top: int, left: int, block: Any) -> Piece:
        if self.transpose:
            top, left, block = left, top, block.T
        if self.kept is not None:
            first, last = np.searchsorted(self.kept, [left, left + block.shape[1]]).tolist()
            block, left = block[:, self.kept[first:last] - left], first
        block = block.astype(self.blocks.dtype, copy=False)
        return self.corner[0] + top, self.corner[1] + left, block


class View:
    """`kept` lists the source's variables that are in view, in rising order."""

    def __init__(self, blocks: Blocks, transpose: bool, kept: np.ndarray | None = None) -> None:
        self.blocks, self.transpose, self.kept = blocks, transpose, kept
        step = -1 if transpose else 1
        self.shape, self.grain = blocks.shape[::step], blocks.grain[::step]  # of the source

    @property
    def is_sparse(self) -> bool:
        return self.blocks.nonzeros is not None

    @property
    def scans(self) -> bool:
        """Whether every block of variables costs a scan of the whole source."""
        return self.is_sparse and self.blocks.by_rows != self.transpose

    def exceeds(self, cells: int) -> bool:
        """Whether one stored chunk is so large that it should be read in pieces."""
        return not self.is_sparse and math.prod(map(min, self.grain, self.shape)) > 2 * cells

    def take(self, variables: np.ndarray) -> "View":
        kept = variables if self.kept is None else self.kept[variables]
        return View(self.blocks, self.transpose, kept)

    def tiles(self, cells: int) -> list[Tile]:
        """Tiles of about `cells` stored values, in which one pass reads the source once."""
        (n, p), stored = self.shape, self.blocks.nonzeros
        if stored is None:
            shape = block_shape(self.shape, self.grain, cells)
        else:
            lines = max(1, cells * (n if self.scans else p) // max(stored, 1))
            shape = (lines, p) if self.scans else (n, lines)
        return [tile for column in self._grid(*shape) for tile in column]

    def _grid(self, height: int, width: int) -> list[list[Tile]]:
        grid, bands = [], spans(self.shape[0], height)
        for variables in spans(self.shape[1], width):
            left, kept = variables.start, None
            if self.kept is not None:
                left, right = np.searchsorted(self.kept, [left, variables.stop]).tolist()
                if not len(kept := self.kept[left:right] - variables.start):
                    continue
            column = []
            for samples in bands:
                rows, columns = (variables, samples) if self.transpose else (samples, variables)
                corner = samples.start, left
                column.append(Tile(self.blocks, rows, columns, self.transpose, kept, corner))
            grid.append(column)
        return grid

    def to_dask(self) -> da.Array:
        grid = self._grid(*block_shape(self.shape, self.grain))
        n, p = self.shape[0], self.shape[1] if self.kept is None else len(self.kept)
        tops, lefts = [tile.corner[0] for tile in grid[0]], [tiles[0].corner[1] for tiles in grid]
        chunks = tuple(np.diff([*tops, n]).tolist()), tuple(np.diff([*lefts, p]).tolist())
        # No earlier read had this name, so no cluster can answer with old contents.
        name = f"read-{uuid.uuid4().hex}"
        layer = _ViewLayer(
            {
                (name, i, j): (tile.load,)
                for j, column in enumerate(grid)
                for i, tile in enumerate(column)
            }
        )
        layer.view = self
        graph = HighLevelGraph({name: layer}, {name: set()})
        return da.Array(graph, name, chunks, meta=np.empty((0, 0), self.blocks.dtype))


class _ViewLayer(MaterializedLayer):
    view: View

    def __reduce__(self) -> tuple[Any, ...]:
        # The view may hold a whole sparse matrix, of which the tasks carry their parts already.
        return MaterializedLayer, (self.mapping, self.annotations)


def view_of(values: Any) -> View | None:
    """The view behind an array that `read` or `select_variables` gave, if it is unaltered."""
    layers = getattr(getattr(values, "dask", None), "layers", None)
    return getattr(layers.get(values.name), "view", None) if layers else None


def take_variables(values: Any, positions: np.ndarray) -> Any:
    """Some columns of a NumPy or Dask matrix, which keep their view where they can."""
    view = view_of(values)
    if view and (np.diff(positions) > 0).all():
        return view.take(positions).to_dask()
    return values[:, positions]
