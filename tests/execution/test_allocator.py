"""On a worker, freed arrays are reused during a task and handed back after it."""

import os
import platform
import subprocess
import sys

import pytest

PROGRAM = """
import resource, runpy, sys

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        b"x" * size
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

size, reusing_memory = 2**20, runpy.run_path(sys.argv[1])["reusing_memory"]
with reusing_memory():
    with reusing_memory():
        pass
    during = faults()
print(during, faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
@pytest.mark.parametrize(("threshold", "is_reused"), [("65536", True), ("0", False)])
def test_only_the_setting_of_dask_is_lifted_and_only_for_a_while(threshold, is_reused):
    from dask_npn._runtime.executors import allocator

    command = [sys.executable, "-c", PROGRAM, allocator.__file__]
    settings = {"PATH": os.environ["PATH"], "MALLOC_TRIM_THRESHOLD_": threshold}
    during, after = map(int, subprocess.check_output(command, env=settings).split())
    assert after > 1000
    assert (10 * during < after) == is_reused
