"""Replays the tasks that `million.py --trace` recorded, on more workers and more variables.

Every figure that this prints is simulated. Give `--small` and `--large`, two traces of different
sizes. Each stage's time and bytes are fitted as a p + b p^2 to both, and dealt out to its tasks as
in the larger one. Stages do not overlap. Traces of runs without faults on an idle machine, given
as `--one` and `--two`, are replayed as they were and compared with the clock.

A worker reads its own disk as fast as in the recorded runs, whatever the size of its tables.
"""

import heapq
import json
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from _measure import arguments

WORKER_BYTES_PER_SECOND = 10e9 / 8
STORE_BYTES_PER_SECOND = 1000e9 / 8  # to all workers together
ROUND_TRIP_SECONDS = 0.002  # between the caller and a worker, for each task
# The first task of these kinds on each worker copies a table to that worker's disk.
SOLVING = "npn-solve-batch"
SETTING_UP = ("npn-sample", SOLVING)
DEFAULT_BATCH_SIZE = 512
LARGER_BATCH_SIZE = 2048


@dataclass(frozen=True)
class Stage:
    seconds: np.ndarray  # of CPU time, for each task in the order of its start
    n_bytes: np.ndarray
    set_up_seconds: float  # on every worker, before its first task
    set_up_bytes: float


@dataclass(frozen=True)
class Job:
    variables: int
    stages: dict
    serial_seconds: float  # in the caller, while no task runs
    seconds_per_task: float  # in the caller or the scheduler, whichever takes longer


def read_trace(path):
    trace = json.loads(path.read_text())
    by_kind = defaultdict(list)
    for task in sorted(trace["tasks"], key=lambda task: task["start"]):
        by_kind[task["kind"]].append(task)

    # Only the last caller gathered the result.
    began, ended = trace["began"], trace["ended"]
    tasks = [task for task in trace["tasks"] if task["start"] > began]
    busy = merged([(task["start"], task["end"]) for task in tasks])
    caller = trace["callers"][-1]
    while_busy = sum(cpu_between(caller, *interval) for interval in busy)
    job = Job(
        variables=trace["variables"],
        stages={kind: stage_of(kind, group) for kind, group in by_kind.items()},
        serial_seconds=cpu_between(caller, began, ended) - while_busy,
        seconds_per_task=max(cpu_per_task(each, tasks) for each in (caller, trace["scheduler"])),
    )
    return job, ended - began


def merged(intervals):
    union = []
    for start, end in sorted(intervals):
        if union and start <= union[-1][1]:
            union[-1][1] = max(union[-1][1], end)
        else:
            union.append([start, end])
    return union


def cpu_between(history, start, end):
    before, after = np.interp([start, end], *np.transpose(history))
    return float(after - before)


def cpu_per_task(history, tasks):
    """While the quickest tenth of the tasks ran, so that little of it is idle polling."""
    starts = np.sort([task["start"] for task in tasks])
    count = len(starts) // 10
    first = np.argmin(starts[count:] - starts[:-count])
    return cpu_between(history, starts[first], starts[first + count]) / count


def stage_of(kind, tasks):
    costs = np.array([(task["seconds"], task["bytes"]) for task in tasks], float)
    set_up = np.zeros(2)
    if kind in SETTING_UP:
        _, firsts = np.unique([task["worker"] for task in tasks], return_index=True)
        typical = np.median(costs, axis=0)
        set_up = np.maximum(np.median(costs[firsts], axis=0) - typical, 0)
        costs[firsts] = typical
    return Stage(*costs.T, *set_up)


def grown(small, large, p):
    """The job at p variables. A task keeps its number of variables, so there are more tasks."""
    ratio = p / large.variables

    def growth(of_small, of_large):
        """From a p + b p^2 through both totals, with neither term below 0."""
        shrink = small.variables / large.variables
        linear_share = (of_small / max(of_large, 1e-9) - shrink**2) / (shrink - shrink**2)
        linear_share = np.clip(linear_share, 0, 1)
        return linear_share * ratio + (1 - linear_share) * ratio**2

    stages = {}
    for kind, stage in large.stages.items():
        before = small.stages.get(kind, stage)
        if len(stage.seconds) < 1.5 * len(before.seconds):  # the stage does not depend on p
            stages[kind] = stage
            continue
        alike = (np.arange(round(ratio * len(stage.seconds))) / ratio).astype(int)
        time_growth = growth(before.seconds.sum(), stage.seconds.sum())
        bytes_growth = growth(before.n_bytes.sum(), stage.n_bytes.sum())
        stages[kind] = Stage(
            seconds=stage.seconds[alike] * time_growth / ratio,
            n_bytes=stage.n_bytes[alike] * bytes_growth / ratio,
            set_up_seconds=stage.set_up_seconds * ratio,
            set_up_bytes=stage.set_up_bytes * ratio,
        )
    return replace(large, variables=p, stages=stages, serial_seconds=large.serial_seconds * ratio)


def in_batches_of(batch_size, job):
    """The same work in fewer tasks. What larger batches save in each task is left out."""
    stage = job.stages[SOLVING]
    firsts = np.arange(0, len(stage.seconds), batch_size // DEFAULT_BATCH_SIZE)
    seconds = np.add.reduceat(stage.seconds, firsts)
    n_bytes = np.add.reduceat(stage.n_bytes, firsts)
    return replace(
        job, stages=job.stages | {SOLVING: replace(stage, seconds=seconds, n_bytes=n_bytes)}
    )


def stage_seconds(stage, n_workers, seconds_per_task, has_network=True):
    """Tasks are handed out one at a time, each to the worker that is free first."""
    speed = min(WORKER_BYTES_PER_SECOND, STORE_BYTES_PER_SECOND / n_workers)
    speed = speed if has_network else np.inf
    free_at = [stage.set_up_seconds + stage.set_up_bytes / speed] * n_workers
    durations = stage.seconds + stage.n_bytes / speed + ROUND_TRIP_SECONDS
    for position, duration in enumerate(durations):
        start = max(heapq.heappop(free_at), (position + 1) * seconds_per_task)
        heapq.heappush(free_at, start + duration)
    return max(free_at)


def job_seconds(job, n_workers, has_network=True):
    """For the caller and for each stage."""
    seconds = {"the caller alone": job.serial_seconds}
    for kind, stage in job.stages.items():
        seconds[kind] = stage_seconds(stage, n_workers, job.seconds_per_task, has_network)
    return seconds


def print_replay(job):
    alone = sum(job_seconds(job, 1).values())
    print(f"Simulated, {job.variables:,} variables: {alone:,.0f} s on one worker")
    for n_workers in (8, 64, 256):
        seconds = job_seconds(job, n_workers)
        total = sum(seconds.values())
        longest = sorted(seconds, key=seconds.get, reverse=True)[:4]
        shares = ", ".join(f"{name.removeprefix('npn-')} {seconds[name]:.0f} s" for name in longest)
        efficiency = alone / (n_workers * total)
        print(f"  {n_workers} workers: {total:,.0f} s, efficiency {efficiency:.0%} ({shares})")


def toy_job(p):
    """One stage of p / 10 equal tasks, whose total grows with p^2."""
    stage = Stage(np.full(p // 10, p / 1000), np.zeros(p // 10), 0, 0)
    return Job(p, {SOLVING: stage}, serial_seconds=p / 1000, seconds_per_task=0.001)


def main(args):
    if args.toy:
        small, large = toy_job(256), toy_job(2560)
    else:
        small, large = read_trace(args.small)[0], read_trace(args.large)[0]
    print(f"The caller and the scheduler take {1000 * large.seconds_per_task:.1f} ms for a task")
    print_replay(large)
    tenfold = grown(small, large, 10 * large.variables)
    print_replay(tenfold)
    print(f"With batch_size={LARGER_BATCH_SIZE}:")
    print_replay(in_batches_of(LARGER_BATCH_SIZE, tenfold))

    for n_workers, path in [(1, args.one), (2, args.two)]:
        if path is not None:
            job, measured = read_trace(path)
            replayed = sum(job_seconds(job, n_workers, has_network=False).values())
            print(
                f"{n_workers} worker(s): {measured:.0f} s by the clock, {replayed:.0f} s replayed"
            )


if __name__ == "__main__":
    main(arguments(__doc__, small=None, large=None, one=None, two=None))
