"""The code of the manual runs, and so does every example and benchmark at toy size."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dask_npn as npn
from tests.manual import run_page

ROOT = Path(__file__).resolve().parents[2]
PAGES = [page for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")] if run_page.blocks(page)]
SCRIPTS = [*ROOT.glob("examples/[a-z]*.py"), *ROOT.glob("benchmarks/[a-z]*.py")]
SCRIPTS.remove(ROOT / "examples" / "quickstart.py")  # the README's own command runs it


def name(path):
    return path.relative_to(ROOT).as_posix()


def run(folder, *arguments):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", sorted(PAGES), ids=name)
def test_page_runs(page, tmp_path):
    run(tmp_path, run_page.__file__, page)


@pytest.mark.parametrize("script", sorted(SCRIPTS), ids=name)
def test_script_runs_at_toy_size(script, tmp_path):
    assert run(tmp_path, script, "--toy").strip()


def test_reference_lists_every_public_name():
    listed = re.findall(r"^::: dask_npn\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert {name for name in listed if name[0] != "_"} == set(npn.__all__) - {"__version__"}
