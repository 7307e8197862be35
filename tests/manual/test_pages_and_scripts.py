"""The manual's code, and every example and benchmark at toy size, print what they should."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dask_npn as npn
from tests.manual import figures, run_page

ROOT = Path(__file__).resolve().parents[2]


def names(*patterns):
    paths = [path for pattern in patterns for path in ROOT.glob(pattern)]
    return sorted(path.relative_to(ROOT).as_posix() for path in paths)


PAGES = [page for page in names("README.md", "docs/**/*.md") if run_page.blocks(ROOT / page)]
SCRIPTS = names("examples/[a-z]*.py", "benchmarks/[a-z]*.py")
QUICKSTART = "examples/quickstart.py"  # .ci/run runs it by the README's own command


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


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_page_runs(page, tmp_path):
    figures.check(page, run(tmp_path, run_page.__file__, ROOT / page))


@pytest.mark.slow
@pytest.mark.parametrize("script", [script for script in SCRIPTS if script != QUICKSTART])
def test_script_prints_its_figures_at_toy_size(script, tmp_path, request):
    printed = run(tmp_path, ROOT / script, "--toy")
    if "DASK_NPN_DATA" in printed:  # it says that it lacks the public data
        request.getfixturevalue("data_dir")
    figures.check(script, printed)


@pytest.mark.parametrize("script", SCRIPTS)
def test_every_script_has_figures(script):
    assert any(map(figures.RANGE.search, figures.expected_lines(script)))


@pytest.mark.parametrize(
    ("printed", "is_right"),
    [
        ("Model 2:   1,950 edges found, F1 0.93.", True),
        ("Model 2: 950 edges found, F1 0.93", False),
        ("Model 2: 11,950 edges found, F1 0.93", False),
        ("Model 2: 1,950 edges found, F1 -0.93", False),
        ("Model 2: 1,950 edges found, F1 0.93e-3", False),
        ("Model 2: 1,950 edges found, F1 nan", False),
    ],
)
def test_a_wrong_figure_is_noticed(printed, is_right):
    assert figures.matches("... {1900..2000} edges ... F1 {0.9..}", printed) == is_right


def test_reference_lists_every_public_name():
    listed = re.findall(r"^::: dask_npn\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(set(npn.__all__) - {"__version__"})
