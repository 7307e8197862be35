"""Tables beside the data, such as sample sheets: loading one, and matching its rows by name."""

from dask_npn._io.side_tables.loading import SideSource, load_table
from dask_npn._io.side_tables.matching import axis_by_samples, matched

__all__ = ["SideSource", "axis_by_samples", "load_table", "matched"]
