"""The stage that builds R from the scores, in the form that the plan chose."""

import logging

from dask.utils import format_bytes

from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._messages import Message, Option
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import TABLE, Plan
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.matrix import whole
from dask_npn._stages.matrix.border import build_border
from dask_npn._stages.matrix.coarse_table import build_coarse_table
from dask_npn._stages.profile import Profile

logger = logging.getLogger(__name__)

_SLOW_PAIRWISE = 2 * 10**11  # pairs times samples: a minute or more


def build_matrix(
    job: Job, scores: Handle, profile: Profile, plan: Plan, key: str | None
) -> tuple[Handle, Scratch | None]:
    """A handle of R, and the scratch that it needs. With a `key`, R goes to the job's store."""
    measure = profile.measure
    if not measure.has_samples:
        return job.executor.hold(whole.precomputed, scores), None

    _suggest_rescale(job, profile, plan)
    if plan.border:
        return build_border(job, scores, profile.incomplete, plan)
    if plan.kernel == TABLE:
        return build_coarse_table(job, scores, plan)
    if plan.form == "implicit":
        return job.executor.hold(ImplicitR, scores, plan.kernel or "float32"), None

    height = whole.panel_height(plan, measure)
    if key is not None and job.store is not None and job.shares_disk:
        return whole.build_in_store(job, scores, plan, height, key), None
    if plan.form == "memory":
        return whole.build_in_memory(job, scores, plan, height), None
    scratch = job.scratch()
    return whole.build_in_folder(job, scores, plan, height, scratch.folder), scratch


def _suggest_rescale(job: Job, profile: Profile, plan: Plan) -> None:
    n_incomplete = len(profile.incomplete)
    is_slow = n_incomplete * len(profile.targets) * plan.n_samples > _SLOW_PAIRWISE
    if not is_slow or not profile.measure.is_gram or job.settings.is_silent:
        return
    disk = f" and takes {format_bytes(plan.disk)} of disk" if plan.disk else ""
    logger.warning(
        "%s of the %s variables have missing values, and correlating each pair on its own "
        "samples is slow at this size%s. With few gaps per variable, %s gives nearly the same "
        "network at the cost of complete data",
        f"{n_incomplete:,}",
        f"{plan.n_variables:,}",
        disk,
        Message(Option("missing", "rescale")),
    )
