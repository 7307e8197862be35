"""The one function that makes a `Plan`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.planning import footprint, refusals
from dask_npn._runtime.planning.budget import Budget
from dask_npn._runtime.planning.cells import plan_for_cells
from dask_npn._runtime.planning.choices import Ask, Border, Choices, Lists
from dask_npn._runtime.planning.disk import Disk
from dask_npn._runtime.planning.memory import interpreter_bytes
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.own_disks import OwnDisk, have_room
from dask_npn._runtime.planning.plan import TABLE, Plan

_STORED_PARTNER_BYTES = 5  # one entry of a list, in a store


def _ask_this_process(function: Callable[..., Any], *args: Any) -> set[Any]:
    return {function(*args)}


def make_plan(
    needs: Needs,
    resources: Resources,
    disk: Disk,
    *,
    form: str = "auto",
    batch_size: int | None = None,
    ask: Ask = _ask_this_process,
) -> Plan:
    """Choose a layout, or raise a `ResourceError` that says what to change.

    `form` and `batch_size` are the user's. `ask` runs a function on the workers.
    """
    batch_size = batch_size or _default_batch_size(needs.n_variables)
    sparse_plan = plan_for_cells(needs, resources, disk, form, batch_size)
    if sparse_plan is not None:
        return sparse_plan

    budget = Budget(needs, resources)
    refusals.check_blocks_fit(budget)

    choices = Choices(needs, budget, disk)
    plan = _laid_out(choices, form, batch_size, ask)
    if plan.worker_disk and not have_room(ask(OwnDisk.here), plan.worker_disk):
        plan = _laid_out(replace(choices, has_own_disks=False), form, batch_size, ask)

    refusals.check_matrix_fits(plan, budget)
    refusals.check_disk_serves(plan, budget, disk)
    return plan


def _laid_out(choices: Choices, form: str, batch_size: int, ask: Ask) -> Plan:
    needs = choices.needs
    budget = choices.budget
    resources = budget.resources
    border = choices.border()
    if form == "auto":
        form = choices.form(border)
    plan = Plan(
        n_samples=needs.n_samples,
        n_variables=needs.n_variables,
        form=form,
        workers=resources.workers,
        threads=resources.threads,
        memory_limit=resources.memory,
        memory=0,  # follows from all the rest
        disk=choices.disk_bytes(form),
        tasks=_count_tasks(needs, form, budget.block_size, batch_size),
        batch_size=min(batch_size, needs.n_variables),
        block_size=budget.block_size,
        streams_ranks=budget.streams_scores and not needs.is_precomputed,
    )
    if form == "implicit":
        plan = _with_screens(plan, choices, border, ask)
    if choices.has_own_disks:
        size = footprint.worker_disk_bytes(plan, needs.measure, choices.disk.is_remote)
        plan = replace(plan, worker_disk=size)
    return replace(plan, memory=_peak_memory(plan, budget))


def band_height(plan: Plan) -> int:
    """How many variables one task finds the partners of. It may meet thrice the usual number."""
    bytes_per_variable = 16 * max(plan.partners, plan.n_samples // 2)
    most_that_fit = plan.block_size // bytes_per_variable
    enough_for_64_tasks = max(plan.n_variables // 64, 512)
    height = min(most_that_fit, enough_for_64_tasks, 4096)
    if height < 64:
        return max(height, 1)
    return height - height % 64


def shard_height(plan: Plan) -> int:
    """How many variables' lists of partners are in one file."""
    return max(plan.block_size // (footprint.PARTNER_BYTES * plan.partners), 1)


def _default_batch_size(n_variables: int) -> int:
    """It depends on p alone, so that any cluster can resume any other."""
    if n_variables > 2**15:
        return 512
    return min(256, max(64, math.ceil(n_variables / 8)))


def _count_tasks(needs: Needs, form: str, block_size: int, batch_size: int) -> int:
    rechunking = math.ceil(needs.rechunked_bytes / block_size)
    scoring = math.ceil(8 * needs.n_samples * needs.n_variables / block_size)
    builds_matrix = form != "implicit" and not needs.is_precomputed
    correlating = math.ceil(needs.matrix_bytes / block_size) if builds_matrix else 0
    solving = math.ceil(needs.n_columns / batch_size)
    return rechunking + scoring + correlating + solving


def _with_screens(plan: Plan, choices: Choices, border: Border, ask: Ask) -> Plan:
    """Add what spares an implicit R most of its exact rows."""
    if choices.uses_table():
        return replace(plan, kernel=TABLE, disk=plan.disk + choices.table_disk_bytes)
    if not (border.n_rows or choices.needs.measure.is_product):
        return plan

    disk_bytes = plan.disk
    if border.is_stored:
        disk_bytes += footprint.border_bytes(border.n_rows, plan.n_variables)
    plan = replace(
        plan,
        kernel=choices.kernel(border, ask),
        border=border.n_rows,
        stores_border=border.is_stored,
        disk=disk_bytes,
    )
    return _with_partners(plan, choices.lists(border, disk_bytes), choices.disk)


def _with_partners(plan: Plan, lists: Lists, disk: Disk) -> Plan:
    """Add the lists of partners, unless the store has no room for them."""
    if lists.length == 0:
        return plan
    disk_bytes = plan.disk
    if lists.are_stored:
        disk_bytes += footprint.sharded_list_bytes(plan.n_variables, lists.length)
    elif disk.keeps_checkpoints:
        disk_bytes += _STORED_PARTNER_BYTES * plan.n_variables * lists.length
        if not disk.has_room(disk_bytes):
            return plan
    plan = replace(plan, partners=lists.length, stores_partners=lists.are_stored, disk=disk_bytes)
    n_bands = math.ceil(plan.n_variables / band_height(plan))
    n_shards = math.ceil(plan.n_variables / shard_height(plan)) if lists.are_stored else 0
    n_tasks = 2 * n_bands + n_shards  # one pass over the bands samples, and one searches
    return replace(plan, tasks=plan.tasks + n_tasks)


def _peak_memory(plan: Plan, budget: Budget) -> int:
    """The larger of two moments: when the scores are gathered, and when R is built or used."""
    arrays = budget.matrix_peak if plan.form == "memory" else budget.resident_scores
    arrays += footprint.screen_bytes(plan) + footprint.solving_bytes(plan)

    input_stays_in_files = budget.needs.is_precomputed and plan.form == "stored"
    if not (budget.streams_scores or input_stays_in_files):
        arrays = max(arrays, budget.gathering_peak)

    return interpreter_bytes(plan.memory_limit) + budget.committed + arrays
