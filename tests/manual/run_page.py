"""Run the Python and shell blocks of a Markdown page in order, in the current folder."""

import re
import runpy
import subprocess
import sys
import textwrap
from pathlib import Path

FENCE = re.compile(r"^( *)```(python|sh)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
INPUTS = Path(__file__).with_name("inputs")  # NAME.py writes the files that NAME.md only reads


def blocks(page):
    """Blocks that set up an environment are left to .ci/run, since one of them runs the tests."""
    found = FENCE.findall(Path(page).read_text(encoding="utf-8"))
    return [(kind, textwrap.dedent(code)) for _, kind, code in found if " -m venv " not in code]


if __name__ == "__main__":
    inputs = INPUTS / f"{Path(sys.argv[1]).stem}.py"
    if inputs.exists():
        runpy.run_path(str(inputs))
    names = {"__name__": "__main__"}
    for number, (kind, code) in enumerate(blocks(sys.argv[1]), 1):
        if kind == "sh":
            subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
        else:
            exec(compile(code, f"{sys.argv[1]}, block {number}", "exec"), names)
