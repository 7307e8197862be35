"""The part of a table that the checks look at."""

from functools import cached_property

import numpy as np

from dask_npn._io.tables.layout.column_roles import ColumnRoles
from dask_npn._io.tables.layout.left_out import LeftOut
from dask_npn._io.tables.layout.preview import Preview
from dask_npn._io.tables.layout.suspects import EDGE


class Glimpse:
    """The first rows of the first and the last columns of data, apart from the suspects."""

    def __init__(self, preview: Preview, roles: ColumnRoles, left_out: LeftOut) -> None:
        self.preview = preview
        self.roles = roles
        self.left_out = left_out
        self.request = left_out.request
        self.corner = "" if roles.label is None else preview.headings_or_blanks[roles.label]
        self.row_names = None if roles.label is None else preview.cells(roles.label)

        suspects = set(left_out.suspects)
        n_data = len(roles.data)
        edges = [*range(min(EDGE, n_data)), *range(max(EDGE, n_data - EDGE), n_data)]
        edges = [k for k in edges if preview.name(roles.data[k]) not in suspects]
        self.positions: list[int] = roles.data[edges].tolist()
        self.names = [] if roles.names is None else [roles.names[k] for k in edges]

    @cached_property
    def values(self) -> np.ndarray:
        """Shape (rows, len(positions)), with NaN for whatever is no finite number."""
        values = self.preview.values(self.positions)
        return np.where(np.abs(values) < 1e150, values, np.nan)

    def suspect(self, which: np.ndarray) -> None:
        """Doubt the columns in a mask over `positions`."""
        self.left_out.suspect(self.preview.name(self.positions[k]) for k in np.flatnonzero(which))
