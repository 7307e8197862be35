"""A local cluster of one-thread workers that are warm, watched for restarts, and gauged."""

import contextlib
import sys
import time
from dataclasses import dataclass

import cloudpickle
import dask
from _baseline import Product, sampled_product
from _measure import peak_memory
from distributed import Client, LocalCluster

import dask_npn as npn

cloudpickle.register_pickle_by_value(sys.modules[__name__])


@contextlib.contextmanager
def workers(count, memory):
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    if "--toy" in sys.argv:  # starting processes would take most of the time
        local, memory = local | {"processes": False}, "8GB"
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=count, threads_per_worker=1, memory_limit=memory, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        X = npn.simulate("chain", 100, 200, random_state=0).data
        npn.AdaptiveDantzig(form="implicit", batch_size=20).fit(X)  # loads the compiled code
        before = client.run(peak_memory).keys()
        yield client
        if client.run(peak_memory).keys() != before:
            sys.exit("A worker restarted.")


def worker_peak(client):
    return max(client.run(peak_memory).values())


def cpu_seconds(client):
    """Of the workers, the scheduler and the client together."""
    is_one_process = "--toy" in sys.argv
    return time.process_time() + (
        0 if is_one_process else sum(client.run(time.process_time).values())
    )


@dataclass
class Run:
    seconds: float  # of CPU time, in all processes
    planned: float
    product: Product
    peak: int  # of one worker
    pauses: int

    def __str__(self):
        return (
            f"{self.seconds:.1f} s ({self.planned:.0f} planned), "
            f"{self.seconds / self.product.seconds:.2f} x {self.product}, "
            f"peak {self.peak / 1e9:.2f} GB per worker, {self.pauses} pauses"
        )


def count_pauses(client):
    events = [event for log in client.get_events().values() for _, event in log]
    return sum(isinstance(event, dict) and event.get("status") == "paused" for event in events)


def fit_on_workers(model, X, memory, warm_up=None):
    """A fit on two workers, with a float32 Z'Z beside it."""
    with workers(2, memory) as client:
        if warm_up is not None:
            warm_up()
        planned = model.plan(X).cpu_seconds
        with sampled_product(*npn.read(X).shape) as product:
            began = cpu_seconds(client)
            model.fit(X)
            seconds = cpu_seconds(client) - began
        return Run(seconds, planned, product, worker_peak(client), count_pauses(client))
