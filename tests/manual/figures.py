"""Checks what a script or a page printed against the figures that it should print.

The figures of examples/NAME.py are in figures/examples/NAME.txt, and likewise for benchmarks and
pages. Each line there must match part of a printed line, and they must come in the same order.
"{3..5}" stands for a number in that range, "{0.9..}" for one of at least 0.9, "..." for any text,
and a space for any run of spaces. Lines that start with "#" are remarks.

Run as ``python figures.py examples/NAME.py < printed``, it checks a script that ran elsewhere.
"""

import math
import re
import sys
from pathlib import Path

FIGURES = Path(__file__).with_name("figures")
RANGE = re.compile(r"\{([-+\d.e]*?)\.\.([-+\d.e]*)\}")
NUMBER = r"(?<![\d.,-])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)(?![.,]?\d)"


def expected_lines(script):
    """`script` is a path from the top of the checkout. One without figures gives no line."""
    path = FIGURES / Path(script).with_suffix(".txt")
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [line for line in lines if line.strip() and not line.startswith("#")]


def matches(expected, printed):
    texts = RANGE.split(" ".join(expected.split()))[::3]
    patterns = [".*?".join(map(re.escape, text.split("..."))) for text in texts]
    found = re.search(NUMBER.join(patterns), " ".join(printed.split()))
    if found is None:
        return False
    numbers = [float(word.replace(",", "")) for word in found.groups()]
    return all(
        float(low or -math.inf) <= number <= float(high or math.inf)
        for number, (low, high) in zip(numbers, RANGE.findall(expected), strict=True)
    )


def check(script, printed):
    remaining = iter(printed.splitlines())
    for expected in expected_lines(script):
        is_found = any(matches(expected, line) for line in remaining)
        assert is_found, f"{script} did not print {expected!r} in its turn:\n{printed}"


if __name__ == "__main__":
    assert expected_lines(sys.argv[1])
    check(sys.argv[1], sys.stdin.read())
