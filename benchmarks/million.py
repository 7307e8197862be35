"""A projection for AdaptiveDantzig() at n=500, p=1,000,000, from a real start on two workers.

The plan and the ranking are real. A sample of batches is solved, all batches go through the
scheduler as empty tasks, and a network of full size is gathered from shifted copies of one batch.
It needs 16 GB of memory and 2 GB of disk.
"""

import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from _cluster import worker_peak, workers
from _measure import arguments, peak_memory

import dask_npn as npn
from dask_npn._solvers.columns import Columns


def timed_batch(R, method, n, variables):
    began = time.perf_counter()
    columns = method.solve(R, variables, n, lambda: None)
    return time.perf_counter() - began, columns


def empty_batch(R, variables):
    return None


def shifted(columns, p):
    """The first batch, repeated down the diagonal."""
    size = len(columns.variables)
    return Columns.join(
        [
            replace(columns, variables=columns.variables + at, rows=(columns.rows + at) % p)
            for at in range(0, p - size + 1, size)
        ]
    )


def main(path, toy):
    n, p, sample = (500, 2048, 2) if toy else (500, 1_000_000, 6)
    npn.simulate("chain", n, p, dtype="float32", random_state=0, target=path)
    model, clock = npn.AdaptiveDantzig(form="implicit"), [time.perf_counter()]

    def lap():
        clock.append(time.perf_counter())
        return clock[-1] - clock[-2]

    with workers(2, "10GB") as client:
        print(plan := model.plan(path))
        batches = np.array_split(np.arange(p), range(plan.batch_size, p, plan.batch_size))
        lap()
        with model._started(path) as (recipe, outcome):
            data, choice = outcome.data, recipe.choose(outcome.data)
            estimate = recipe.estimate.at([choice.alpha], choice.second_stage)
            data.job.run("Sharing", empty_batch, (data.matrix,), [(None,)] * 4)
            start = lap()
            print(f"Reading, ranking and sharing the ranks: {start:.0f} s")

            held, tasks = 0, [(batch,) for batch in batches]
            for _ in data.job.stream("Scheduling", empty_batch, (data.matrix,), tasks):
                held = max(held, len(client.cluster.scheduler.tasks))
            scheduling = lap()
            print(f"{len(tasks):,} empty batches: {scheduling:.0f} s, {held} tasks held at most")

            # Columns drawn at random share no products, as neighbours in a chain would.
            rng = np.random.default_rng(0)
            drawn = [np.sort(rng.choice(p, plan.batch_size, replace=False)) for _ in range(sample)]
            tasks = [(batch,) for batch in (batches[0], *drawn)]
            done = data.job.run("Solving", timed_batch, (data.matrix, estimate.method, n), tasks)
        seconds, peak = [item[0] for item in done[1:]], worker_peak(client)
    worst = max(found.figures[key].max() for _, found in done for key in ("violation", "gap"))
    print(f"Real batches: {min(seconds):.1f} to {max(seconds):.1f} s, certified to {worst:.0e}")
    lap()
    network = outcome.network(estimate, shifted(done[0][1], p), choice)
    gathering = lap()
    print(
        f"Gathering {network.n_edges:,} edges: {gathering:.0f} s\nPeak memory: {peak / 1e9:.1f} GB "
        f"in a worker, {peak_memory() / 1e9:.1f} GB in the client and scheduler together"
    )
    for cores in (2, 64, 512):
        solving = max(math.ceil(len(batches) / cores) * np.mean(seconds), scheduling)
        print(f"Projected for {cores} cores: {(start + solving + gathering) / 60:.1f} minutes")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "X.zarr"), arguments(__doc__).toy)
