"""Why a job cannot run, said before it starts and with what to change."""

from dask.utils import format_bytes

from dask_npn._errors import ResourceError
from dask_npn._messages import Option, compose
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.planning.budget import Budget
from dask_npn._runtime.planning.disk import Disk
from dask_npn._runtime.planning.memory import limit_for
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.plan import Plan


def check_blocks_fit(budget: Budget) -> None:
    """Refuse a job that no form of R could save."""
    if budget.fits_in_blocks:
        return
    needs = budget.needs
    data = _describe_data(needs)
    if needs.design_bytes:
        data += f", with {format_bytes(needs.design_bytes)} for adjusting the samples,"
    raise ResourceError(
        compose(
            "{data} do not fit {worker}, even in blocks. Give each worker at least {least} "
            "({memory}), or fewer threads.",
            data=data,
            worker=_describe_worker(budget.resources),
            least=format_bytes(budget.least_limit),
            memory=Option("memory"),
        )
    )


def check_matrix_fits(plan: Plan, budget: Budget) -> None:
    if plan.form != "memory" or budget.matrix_fits:
        return
    raise ResourceError(
        compose(
            "The correlation matrix of {p:,} variables takes {size}, and building it in memory "
            "does not fit {worker}. Use {auto}, or give each worker {needed}.",
            p=plan.n_variables,
            size=format_bytes(budget.needs.matrix_bytes),
            worker=_describe_worker(budget.resources),
            auto=Option("form", "auto"),
            needed=format_bytes(limit_for(budget.matrix_peak + budget.committed)),
        )
    )


def check_disk_serves(plan: Plan, budget: Budget, disk: Disk) -> None:
    """The disk must have room, and the workers must reach what they stream from it."""
    needs = budget.needs
    is_stored = plan.form == "stored"
    alternative = ""
    if is_stored and not needs.is_precomputed:
        alternative = compose(", or use {implicit}", implicit=Option("form", "implicit"))

    if plan.disk and not disk.has_room(plan.disk):
        raise ResourceError(
            compose(
                "{data} need {size} of disk in the form {form!r}, which {disk} does not have. "
                "Give a {store} on a larger disk, select fewer variables{alternative}.",
                data=_describe_data(needs),
                size=format_bytes(plan.disk),
                form=plan.form,
                disk=disk.name,
                store=Option("store"),
                alternative=alternative,
            )
        )
    if (is_stored or budget.streams_scores) and not disk.is_shared():
        raise ResourceError(
            compose(
                "{size} must be kept on disk for {worker}, but the workers cannot read {disk}. "
                "Give a {store} that they all reach (a shared folder or an S3 URL), give them "
                "more memory{alternative}.",
                size=format_bytes(needs.matrix_bytes if is_stored else needs.score_bytes),
                worker=_describe_worker(budget.resources),
                disk=disk.name,
                store=Option("store"),
                alternative=alternative,
            )
        )


def _describe_data(needs: Needs) -> str:
    return f"{needs.n_samples:,} samples x {needs.n_variables:,} variables"


def _describe_worker(resources: Resources) -> str:
    return f"a worker of {format_bytes(resources.memory)} with {resources.threads} thread(s)"
