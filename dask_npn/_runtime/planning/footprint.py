"""The bytes that the parts of a plan take on one worker."""

from dask_npn._correlation.forms.sparse_ranks import ENTRY_BYTES
from dask_npn._correlation.measures import Measure
from dask_npn._runtime.planning.plan import TABLE, Plan

_BORDER_ENTRY_BYTES = 16  # two copies in float64, on disk or for a moment in memory
PARTNER_BYTES = 4  # one entry of a list
OFFER_BYTES = 8  # an entry with the number of its list


def score_bytes(plan: Plan, measure: Measure) -> int:
    """The scores, unless they stay in files. A precomputed R counts under `matrix_bytes`."""
    if plan.streams_ranks or not measure.has_samples:
        return 0
    return plan.n_samples * plan.n_variables * measure.dtype.itemsize


def matrix_bytes(plan: Plan) -> int:
    """R once it is built, or what screens an implicit R."""
    if plan.form == "memory":
        return 8 * plan.n_variables**2
    return screen_bytes(plan)


def screen_bytes(plan: Plan) -> int:
    """The scores rounded to one byte each, and the rows of incomplete variables."""
    size = 0 if plan.streams_ranks and plan.worker_disk else rounded_bytes(plan)
    if not plan.stores_border:
        size += border_bytes(plan.border, plan.n_variables)
    return size


def rounded_bytes(plan: Plan) -> int:
    """The scores at one byte each. A worker keeps them on its disk if it streams the scores."""
    has_integer_kernel = plan.kernel not in (None, "float32", TABLE)
    return plan.n_samples * plan.n_variables if has_integer_kernel or plan.partners else 0


def worker_disk_bytes(plan: Plan, measure: Measure, copies_shards: bool) -> int:
    """What a worker writes for itself: the rounded scores, and its copy of remote shards."""
    if plan.form != "implicit":
        return 0
    size = rounded_bytes(plan) if plan.streams_ranks else 0
    if copies_shards and plan.streams_ranks:
        size += plan.n_samples * plan.n_variables * measure.dtype.itemsize
    if copies_shards and plan.stores_partners:
        size += PARTNER_BYTES * plan.n_variables * plan.partners
    return size


def solving_bytes(plan: Plan) -> int:
    """What only a worker that solves columns holds: the 16-bit table, or the lists of partners."""
    if plan.kernel == TABLE:
        return table_bytes(plan.n_samples, plan.n_variables)
    return 0 if plan.stores_partners else PARTNER_BYTES * plan.n_variables * plan.partners


def sharded_list_bytes(n_variables: int, n_partners: int) -> int:
    """The files of the lists, and of the offers, of which there are up to a quarter more."""
    return n_variables * n_partners * (PARTNER_BYTES + OFFER_BYTES * 5 // 4)


def border_bytes(n_incomplete: int, n_variables: int) -> int:
    return _BORDER_ENTRY_BYTES * n_incomplete * n_variables


def table_bytes(n_samples: int, n_variables: int) -> int:
    """R in 16 bits, and the sparse ranks from which its exact entries are computed."""
    return 2 * n_variables**2 + int(ENTRY_BYTES * n_samples * n_variables)
