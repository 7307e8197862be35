"""A local cluster of one-thread workers that are warm, watched for restarts, and gauged."""

import contextlib
import sys
import time

import cloudpickle
import numpy as np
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


def multiply(n, p, rows):
    """The seconds for so many rows of a float32 Z'Z, in tiles that are thrown away."""
    Z = np.random.default_rng(0).standard_normal((p, n), np.float32)
    tile = np.empty((2048, 4096), np.float32)
    began = time.perf_counter()
    for top in range(0, rows, 2048):
        left = Z[top : min(top + 2048, rows)]
        for first in range(0, p, 4096):
            right = Z[first : first + 4096]
            out = tile.reshape(-1)[: len(left) * len(right)].reshape(len(left), -1)
            np.matmul(left, right.T, out=out)
    return time.perf_counter() - began


def product_seconds(client, n, p):
    """One full Z'Z, shared evenly among the workers."""
    return max(client.run(multiply, n, p, p // len(client.nthreads())).values())
