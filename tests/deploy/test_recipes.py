"""What can be checked of deploy/ without Slurm, a container engine or root."""

import os
import re
import runpy
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

from dask_npn._cli.options.parser import parse
from dask_npn._cli.process import exits

ROOT = Path(__file__).parents[2]
PAGES = ["slurm", "object-storage", "several-hosts", "containers", "timers"]


def text(name):
    return (ROOT / name).read_text().replace("\\\n", " ")


def compose_commands():
    for service in yaml.safe_load(text("deploy/containers/compose.yaml"))["services"].values():
        yield shlex.split(f"{service.get('entrypoint', '')} {service['command']}")


def kubernetes():
    return list(yaml.safe_load_all(text("deploy/containers/kubernetes.yaml")))


def pods():
    for item in kubernetes():
        spec = item["spec"].get("jobTemplate", item)["spec"]
        if "template" in spec:
            yield spec["template"]["spec"]


def commands_in(name):
    for line in re.findall(r"(?m)(?:^\$ |/bin/)(dask(?:-npn)? [a-z]+ [^>\n]*)", text(name)):
        yield shlex.split(line, comments=True)


COMMANDS = {
    "compose": list(compose_commands()),
    "kubernetes": [pod["containers"][0]["args"] for pod in pods()],
    "systemd": list(commands_in("deploy/timers/dask-npn.service")),
    "cron": list(commands_in("deploy/timers/crontab")),
    "object-storage": list(commands_in("docs/deploy/object-storage.md")),
    "several-hosts": list(commands_in("docs/deploy/several-hosts.md")),
}


@pytest.mark.parametrize("recipe", COMMANDS)
def test_commands_parse(recipe, tmp_path):
    assert any(words[:2] == ["dask-npn", "fit"] for words in COMMANDS[recipe])
    (pem := tmp_path / "any.pem").touch()  # Dask's parser wants the files to exist
    for program, command, *words in COMMANDS[recipe]:
        if program == "dask-npn":
            assert parse([command, *words])["command"] == command
            continue
        words = [re.sub(r"[\w/]+\.pem", pem.as_posix(), word) for word in words]
        main = {"scheduler": dask_scheduler, "worker": dask_worker}[command].main
        found = main.make_context(command, words).params
        assert found["preload_argv"] == (), "Dask collects unknown options here"
        assert found["dashboard_address"].startswith("127.0.0.1:")
        assert found["tls_ca_file"] == found["tls_cert"] == found["tls_key"] == pem.as_posix()


def test_recipes_do_not_retry_what_would_fail_again():
    lasting = [exits.BAD_INPUT, exits.FLAGGED, exits.WARNED]
    rule = kubernetes()[0]["spec"]["jobTemplate"]["spec"]["podFailurePolicy"]["rules"][-1]
    assert (rule["action"], rule["onExitCodes"]["values"]) == ("FailJob", lasting)
    assert "RestartPreventExitStatus={} {} {}\n".format(*lasting) in text(
        "deploy/timers/dask-npn.service"
    )


def test_containers_share_the_images_user():
    (user,) = re.findall(r"(?m)^USER (\d+)", text("deploy/containers/Dockerfile"))
    assert {pod["securityContext"]["runAsUser"] for pod in pods()} == {int(user)} != {0}


@pytest.mark.parametrize("page", PAGES)
def test_pages_name_files_that_exist(page):
    for name in re.findall(
        r"(?<![\w/])(?:tests/)?deploy/[\w./-]*\w", text(f"docs/deploy/{page}.md")
    ):
        assert (ROOT / name).exists()
    assert f"docs/deploy/{page}.md" in text("deploy/README.md")


@pytest.mark.slow
def test_jobqueue_workers_use_tls(make_certificates, tmp_path, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    if sys.platform != "linux":
        pytest.skip("names Linux's loopback interface")
    monkeypatch.chdir(tmp_path)
    script, tls = runpy.run_path(str(ROOT / "deploy/slurm/cluster.py")), make_certificates()
    words = ["--tls", str(tls), "--interface", "lo", "--cores", "3", "--", "in", "-o", "out"]
    options = script["parser"]().parse_args(words)
    assert options.fit == ["in", "-o", "out"]
    files = {name: str(tls / f"{name}.pem") for name in ("ca", "cert", "key")}
    with script["start_cluster"](options, files) as cluster:
        job = cluster.job_script()
    assert "#SBATCH --cpus-per-task=3\n" in job
    words = shlex.split(job.splitlines()[-1])[3:]
    found = dask_worker.main.make_context("worker", words).params
    assert found["scheduler"].startswith("tls://127.0.0.1:")
    assert (found["nthreads"], found["tls_key"], found["preload_argv"]) == (3, files["key"], ())


# Stands for a fit that takes a moment to stop, or that ends at once with the code in $STATUS.
FIT = """#!/bin/bash
trap 'sleep 0.2; touch stopped; exit ${STATUS_ON_SIGNAL:-143}' TERM
printf '%s\\n' "$@" >arguments.new && mv arguments.new arguments
[[ -n $STATUS ]] && exit $STATUS
for _ in {1..600}; do sleep 0.05; done
"""
SCONTROL = '#!/bin/bash\n[[ -e stopped ]] && echo "$@" >requeued\n'


@pytest.mark.skipif(sys.platform == "win32", reason="needs bash and signals")
@pytest.mark.parametrize(
    ("sent", "environment", "status", "requeues"),
    [
        (None, {"STATUS": "0"}, 0, False),
        (None, {"STATUS": "2"}, 2, False),
        ("SIGUSR1", {}, 143, True),
        ("SIGUSR1", {"STATUS_ON_SIGNAL": "0"}, 0, False),
        ("SIGUSR1", {"SLURM_RESTART_COUNT": "20"}, 143, False),
        ("SIGTERM", {}, 143, False),
    ],
)
def test_sbatch_requeues_only_when_out_of_time(tmp_path, sent, environment, status, requeues):
    for name, content in {"dask-npn": FIT, "scontrol": SCONTROL}.items():
        (tmp_path / name).write_text(content)
        (tmp_path / name).chmod(0o755)
    path = f"{tmp_path}:{os.environ['PATH']}"
    with subprocess.Popen(
        [ROOT / "deploy/slurm/fit.sbatch", "my data.csv", "out", "store", "--alpha", "0.3"],
        cwd=tmp_path,
        env={"PATH": path, "SLURM_JOB_ID": "7", **environment},
    ) as job:
        while job.poll() is None and not (tmp_path / "arguments").exists():
            time.sleep(0.01)
        if sent:
            job.send_signal(signal.Signals[sent])
        assert job.wait(60) == status
    options = parse((tmp_path / "arguments").read_text().splitlines())
    assert (options["input"], options["store"], options["alpha"]) == ("my data.csv", "store", 0.3)
    assert (tmp_path / "stopped").exists() == bool(sent)
    assert [file.read_text() for file in tmp_path.glob("requeued")] == ["requeue 7\n"] * requeues
