"""`discover` on omics-like data of 500 x 1,000,000, on a cluster with no folder in common.

`dask scheduler` and four `dask worker` processes of 1.5 GB each get a network namespace, if this
user may make them. Input, checkpoints and result are in SeaweedFS, whose `weed` must be on PATH.
One worker is killed and another is added, and the caller is killed once and started again, unless
`--faults 0` is given. With `--trace FILE`, every task is written there for `replay.py`.

It needs Linux, 50 GB of disk, and most of an hour of CPU time, or more without VNNI.
"""

import json
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import _task_log
import cloudpickle
import numpy as np
from _baseline import sampled_product
from _hosts import HUB, Hosts, free_ports
from _measure import arguments, peak_memory
from _object_store import ObjectStore

N = 500
BUCKET = "s3://million"
STORE_HOST = 2
SCHEDULER_HOST = 3
FIRST_WORKER_HOST = 10
TOY_VARIABLES = 8400  # the fewest that get lists of partners
WORKER_SETTINGS = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}


# What runs on the hub, each in a process of its own


def write_data(p):
    import s3fs
    import tenacity

    import dask_npn as npn

    until_the_server_answers = tenacity.Retrying(stop=tenacity.stop_after_delay(120))
    until_the_server_answers.wait = tenacity.wait_fixed(0.5)
    until_the_server_answers(s3fs.S3FileSystem().makedirs, BUCKET, exist_ok=True)
    npn.simulate("omics", N, int(p), dtype="float32", random_state=0, target=f"{BUCKET}/X.zarr")


def call(scheduler, n_workers, memory):
    from distributed import Client

    import dask_npn as npn

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    cloudpickle.register_pickle_by_value(_task_log)
    settings = {"store": f"{BUCKET}/checkpoints", "memory": memory, "form": "implicit"}
    with Client(scheduler, timeout=120) as client:
        client.wait_for_workers(int(n_workers))
        client.register_plugin(_task_log.TaskLog())
        plan = npn.AdaptiveDantzig(whiten=True, **settings).plan(f"{BUCKET}/X.zarr")
        began = time.time()
        network = npn.discover(f"{BUCKET}/X.zarr", **settings)
    network.save(f"{BUCKET}/network.zarr")
    report = {"plan": str(plan), "began": began, "ended": time.time(), "peak": peak_memory()}
    Path("report.json").write_text(json.dumps(report))


def judge(p):
    import s3fs

    import dask_npn as npn

    network = npn.load(f"{BUCKET}/network.zarr")
    truth = npn.simulate("omics", 1, int(p), random_state=0).precision
    found = network.precision.tocoo()
    is_edge = found.row < found.col
    table = network.diagnostics
    report = {
        "edges": network.n_edges,
        "true": float(np.mean(truth[found.row[is_edge], found.col[is_edge]] != 0)),
        "assured": network.metadata["significance"]["assured"],
        "optimal": int((table["status"] == "optimal").sum()),
        "worst": table[["violation", "gap"]].max().max(),
        "stored": s3fs.S3FileSystem().du(f"{BUCKET}/checkpoints"),
    }
    Path("report.json").write_text(json.dumps(report))


ROLES = {role.__name__: role for role in (write_data, call, judge)}


class Run:
    """The store, the scheduler, the workers and the callers of one job."""

    def __init__(self, hosts, is_toy):
        self.hosts = hosts
        self.is_toy = is_toy
        self.store = ObjectStore(hosts, STORE_HOST, is_toy)
        self.environment = self.store.environment | WORKER_SETTINGS
        self.workers = []
        self.callers = []

    def on_hub(self, role, *words):
        name = f"{role.__name__}-{len(self.hosts.programs)}"
        command = [sys.executable, Path(__file__).resolve(), role.__name__, *words]
        return self.hosts.start(name, HUB, command, self.environment)

    def start_cluster(self, n_workers):
        address = self.hosts.address(SCHEDULER_HOST)
        (port,) = free_ports(1)
        self.scheduler_address = f"tcp://{address}:{port}"
        words = ["scheduler", "--port", port]
        self.scheduler = self._start_dask("scheduler", SCHEDULER_HOST, words)
        for _ in range(n_workers):
            self.add_worker()

    def add_worker(self):
        words = ["worker", self.scheduler_address, "--nthreads", 1, "--memory-limit", "1.5GB"]
        host = FIRST_WORKER_HOST + len(self.workers)
        self.workers.append(self._start_dask(f"worker-{host}", host, words))

    def start_caller(self, n_workers):
        memory = "100MB" if self.is_toy else "1.5GB"  # small enough for the toy to need shards
        self.callers.append(self.on_hub(call, self.scheduler_address, n_workers, memory))

    def wait_for_tasks(self, kind, count):
        while sum(self._task_log(worker).count(f'"{kind}"') for worker in self.workers) < count:
            assert self.callers[-1].process.poll() is None, self.callers[-1].log
            time.sleep(0.02 if self.is_toy else 2)

    def tasks(self):
        return [
            json.loads(line) | {"worker": worker.name}
            for worker in self.workers
            for line in self._task_log(worker).splitlines()
        ]

    def _task_log(self, worker):
        path = worker.folder / _task_log.FILE
        return path.read_text() if path.exists() else ""

    def _start_dask(self, name, host, words):
        address = self.hosts.address(host)
        words += ["--host", address, "--no-dashboard", "--dashboard-address", f"{address}:0"]
        return self.hosts.start(
            name, host, [sys.executable, "-m", "dask", *words], self.environment
        )


def finish(program):
    """Wait for it, and return its report if it wrote one."""
    assert program.process.wait() == 0, program.log
    report = program.folder / "report.json"
    return json.loads(report.read_text()) if report.exists() else None


def run_job(run, p, n_workers, has_faults):
    run.start_cluster(n_workers)
    run.start_caller(n_workers)
    if has_faults:
        run.wait_for_tasks("npn-write-offers", max(p // 10_000, 2))
        run.workers[0].kill()
        run.add_worker()
        print("Killed a worker while partners were sought, and added another")
        run.wait_for_tasks("npn-solve-batch", max(p // 5000, 6))
        run.callers[0].kill()
        run.start_caller(1)
        print("Killed the caller while columns were solved, and started another")
    return finish(run.callers[-1])


def print_costs(run, product, store_seconds, requests):
    groups = {"workers": run.workers, "callers": run.callers, "scheduler": [run.scheduler]}
    seconds = {name: sum(each.seconds for each in group) for name, group in groups.items()}
    peaks = {name: max(each.peak for each in group) for name, group in groups.items()}
    seconds["store"] = store_seconds
    peaks["store"] = run.store.program.peak
    total = sum(seconds.values())
    print(f"{total:,.0f} CPU seconds, {total / product.seconds:.2f} x {product}")
    for name in seconds:
        print(f"  {name}: {seconds[name]:,.0f} s, peak {peaks[name] / 1e9:.2f} GB")

    logs = "".join(worker.log for worker in run.workers)
    print(f"{logs.count('Pausing worker')} pauses, {logs.count('Restarting worker')} restarts")
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in requests.most_common())
    print(f"{requests.total():,} requests to the store: {kinds}")


def traffic(run):
    """Bytes received and sent by each kind of host."""
    worker_hosts = range(FIRST_WORKER_HOST, FIRST_WORKER_HOST + len(run.workers))
    hosts = {"workers": worker_hosts, "callers": [HUB], "scheduler": [SCHEDULER_HOST]}
    return {
        name: sum((np.array(run.hosts.traffic(host)) for host in group), np.zeros(2))
        for name, group in hosts.items()
        if run.hosts.are_apart
    }


def main(hosts, args):
    p = TOY_VARIABLES if args.toy else args.variables
    n_workers = 2 if args.toy else args.workers
    print("Each host is a network namespace" if hosts.are_apart else "All hosts are the loopback")
    run = Run(hosts, args.toy)
    finish(run.on_hub(write_data, p))

    traffic_before = traffic(run)
    requests_before = run.store.requests()
    store_seconds_before = run.store.program.seconds
    with sampled_product(N, p) as product:
        job = run_job(run, p, n_workers, args.faults)
    store_seconds = run.store.program.seconds - store_seconds_before
    for program in (*run.workers, run.scheduler):
        program.kill()

    print(job["plan"])
    print(f"The last call took {job['ended'] - job['began']:,.0f} s by the clock")
    print_costs(run, product, store_seconds, run.store.requests() - requests_before)
    for name, moved in traffic(run).items():
        received, sent = (moved - traffic_before[name]) / 1e9
        print(f"  {name} received {received:.2f} GB and sent {sent:.2f} GB")

    if args.trace:
        trace = job | {
            "variables": p,
            "tasks": run.tasks(),
            "callers": [caller.history for caller in run.callers],
            "scheduler": run.scheduler.history,
            "logs": [caller.log for caller in run.callers],
        }
        args.trace.write_text(json.dumps(trace))

    found = finish(run.on_hub(judge, p))
    print(
        f"{found['edges']:,} edges, {found['true']:.2%} of them in the graph, assured: "
        f"{found['assured']}; {found['optimal']:,} columns optimal, to {found['worst']:.0e}; "
        f"{found['stored'] / 1e9:.2f} GB of checkpoints"
    )
    assert found["optimal"] == p


if __name__ == "__main__":
    role, *words = sys.argv[1:] or [""]
    if role in ROLES:
        ROLES[role](*words)
    else:
        os.environ.pop("OPENBLAS_CORETYPE", None)  # the job gets the best kernel, as Z'Z does
        options = arguments(__doc__, variables=1_000_000, workers=4, faults=1, trace=None)
        with tempfile.TemporaryDirectory() as name, Hosts(Path(name), not options.toy) as started:
            main(started, options)
