"""What a whole float32 Z'Z costs on one thread and BLAS's best kernel, from a few of its tiles.

It runs in a process of its own, which neither a fit's limits on threads reach nor the variables
with which some machines choose an older kernel. Only a caller can ask for such a kernel.
"""

import contextlib
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits


@dataclass
class Product:
    seconds: float = 0.0  # of CPU time
    kernel: str = ""

    def __str__(self):
        digits = 0 if self.seconds >= 10 else 2
        return f"Z'Z ({self.seconds:,.{digits}f} s on {self.kernel})"


@contextlib.contextmanager
def sampled_product(n, p, pause=10, blas_kernel=None):
    """Samples while other work runs, so that both meet the same machine. Filled in on leaving."""
    settings = {name: value for name, value in os.environ.items() if "OPENBLAS" not in name}
    if blas_kernel:
        settings["OPENBLAS_CORETYPE"] = blas_kernel
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    product, samples, done = Product(), [], threading.Event()

    def sample():
        while not samples or not done.wait(pause):
            print(file=process.stdin)
            samples.append(float(process.stdout.readline()))

    with subprocess.Popen(
        [sys.executable, __file__, str(n), str(p)], env=settings, **pipes
    ) as process:
        product.kernel = process.stdout.readline().strip()
        thread = threading.Thread(target=sample)
        thread.start()
        try:
            yield product
        finally:
            done.set()
            thread.join()
    product.seconds = float(np.mean(samples))


def serve(n, p):
    """Print the kernel, and then one sample for each line of input."""
    found = next((pool for pool in threadpool_info() if pool["user_api"] == "blas"), {})
    print(found.get("internal_api", "an unknown BLAS"), found.get("architecture", ""), flush=True)
    side = min(p, 2048)
    Z = np.random.default_rng(0).random((3 * side, min(n, 1024)), np.float32)
    tile, repeats = np.empty((side, 2 * side), np.float32), -(-1000 // Z.shape[1])
    np.matmul(Z[:side], Z[side:].T, out=tile)  # touches the pages
    for _ in sys.stdin:
        began = time.process_time()
        for _ in range(repeats):
            np.matmul(Z[:side], Z[side:].T, out=tile)
        seconds = time.process_time() - began
        print(seconds * n * p * p / (repeats * tile.size * Z.shape[1]), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        serve(*map(int, sys.argv[1:]))
