"""All checks of a guessed layout. An option settles its own question, and turns off no other."""

from dask_npn._io.tables.checks import columns, contents, labels
from dask_npn._io.tables.checks.axis import check_axis
from dask_npn._io.tables.checks.glimpse import Glimpse
from dask_npn._io.tables.doubts import DoubtError
from dask_npn._io.tables.layout.column_roles import ColumnRoles
from dask_npn._io.tables.layout.left_out import LeftOut
from dask_npn._io.tables.layout.preview import Preview

_CHECKS = (
    labels.check_unnamed_rows,
    labels.check_row_names,
    labels.check_repeated_samples,
    columns.check_measures,
    columns.check_odd_samples,
    columns.check_p_values,
    columns.check_sum_of_others,
    contents.check_test_results,
    contents.check_one_sample,
    contents.check_nested,
    check_axis,
    contents.check_recoded,
)


def review(preview: Preview, roles: ColumnRoles, left_out: LeftOut) -> None:
    """Add doubts to the request's findings, and stop if the table cannot be read this way."""
    glimpse = Glimpse(preview, roles, left_out)
    for check in _CHECKS:
        check(glimpse)
    if roles.refusal:
        raise DoubtError(roles.refusal)
