"""Run the Python and shell blocks of a Markdown page in order, in the current folder."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

FENCE = re.compile(r"^( *)```(python|sh)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Blocks that set up an environment are left to .ci/run, since one of them runs the tests."""
    found = FENCE.findall(Path(page).read_text(encoding="utf-8"))
    return [(kind, textwrap.dedent(code)) for _, kind, code in found if " -m venv " not in code]


if __name__ == "__main__":
    names = {"__name__": "__main__"}
    for number, (kind, code) in enumerate(blocks(sys.argv[1]), 1):
        if kind == "sh":
            subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
        else:
            exec(compile(code, f"{sys.argv[1]}, block {number}", "exec"), names)
