"""Run `dask-npn fit` on Dask workers that are Slurm jobs, and replace those that end.

Everything after `--` goes to `dask-npn fit`, whose exit code is returned.
"""

import argparse
import signal
import subprocess
import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Security


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tls", type=Path, required=True, help="folder from make-certificates.sh; nodes read it")
    add("--interface", required=True, help="network interface to listen on, such as ib0")
    add("--jobs", type=int, default=4, help="worker jobs (%(default)s)")
    add("--cores", type=int, default=16, help="cores of each job (%(default)s)")
    add("--memory", default="32GiB", help="memory of each job (%(default)s)")
    add("--walltime", default="04:00:00", help="time limit of each job (%(default)s)")
    add("--partition")
    add("--account")
    add("fit", nargs="+", metavar="FIT_ARGUMENT")
    return parser


def start_cluster(options: argparse.Namespace, files: dict[str, str]) -> SLURMCluster:
    pairs = {
        f"tls_{role}_{kind}": files[kind]
        for role in ("client", "scheduler", "worker")
        for kind in ("cert", "key")
    }
    # Dask's status pages have no authentication.
    pages = "127.0.0.1:0"
    return SLURMCluster(
        cores=options.cores,
        processes=1,  # threads share one copy of the ranks
        memory=options.memory,
        walltime=options.walltime,
        queue=options.partition,
        account=options.account,
        interface=options.interface,
        security=Security(require_encryption=True, tls_ca_file=files["ca"], **pairs),
        scheduler_options={"dashboard_address": pages},
        worker_extra_args=["--dashboard-address", pages],
        job_name="dask-npn-worker",
        job_extra_directives=["--no-requeue"],  # the cluster submits the replacement
        log_directory="dask-npn-worker-logs",
    )


def main() -> int:
    options = parser().parse_args()
    files = {name: str(options.tls.resolve() / f"{name}.pem") for name in ("ca", "cert", "key")}
    if missing := [path for path in files.values() if not Path(path).is_file()]:
        parser().error(f"{missing[0]} does not exist; run make-certificates.sh first")
    with start_cluster(options, files) as cluster:
        command = [sys.executable, "-m", "dask_npn", "fit", *options.fit]
        command += ["--scheduler", cluster.scheduler_address, "--tls-ca-file", files["ca"]]
        command += ["--tls-cert", files["cert"], "--tls-key", files["key"]]
        # In its own session the fit gets each signal once, and we stay to cancel the jobs.
        fit = subprocess.Popen(command, start_new_session=True)
        signal.signal(signal.SIGINT, lambda number, _: fit.send_signal(number))
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: fit.terminate())
        cluster.adapt(minimum_jobs=options.jobs, maximum_jobs=options.jobs)
        status = fit.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main())
