"""The report of a tested network with a million edges: writing it, and using it in Chromium."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _measure import arguments, best_of, one_thread
from scipy import sparse

import dask_npn as npn


def tested_network(size, n_edges):
    """Each variable is joined to the next, to the eighth next, and so on. Genes have two probes."""
    rng = np.random.default_rng(0)
    lap, source = np.divmod(np.arange(n_edges), size)
    target = (source + 1 + 7 * lap) % size
    partial = rng.uniform(-0.5, 0.5, n_edges)
    p_value = 10 ** -rng.uniform(3, 60, n_edges)
    upper = sparse.coo_array((-partial, (source, target)), shape=(size, size))
    names = pd.Index([f"ENSG{number:011d}" for number in range(size)])
    edges = {
        "source": names[source],
        "target": names[target],
        "selected": partial > 0,
        "ci_low": partial - 0.1,
        "ci_high": partial + 0.1,
        "p_value": p_value,
        "q_value": 50 * p_value,
    }
    return npn.Network(
        upper + upper.T + sparse.eye_array(size),
        names,
        metadata={"label": "symbol", "significance": {"fdr": 0.05}},
        annotations=pd.DataFrame({"symbol": [f"GENE{number // 2}" for number in range(size)]}),
        edge_annotations=pd.DataFrame(edges),
    )


def use(page, path):
    def download():
        with page.expect_download(timeout=300_000) as started:
            page.click("#download")
        started.value.path()

    meter = page.context.new_cdp_session(page)
    meter.send("Performance.enable")

    def cpu():
        metrics = meter.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")

    steps = {
        "open": lambda: page.goto(path.as_uri(), timeout=300_000),
        "type one letter": lambda: page.fill("#find", "g"),
        "look up a gene": lambda: page.fill("#find", "gene77"),
        "download all": download,
        "filter by q-value": lambda: page.fill("#filter-q", "1e-20"),
    }
    for name, step in steps.items():
        before = cpu()
        seconds, _ = best_of(1, step, time.perf_counter)
        print(f"  {name:<18} {seconds:6.2f} s, {cpu() - before:6.2f} CPU s of the page's process")
    print(" ", page.inner_text("#current"), "|", page.inner_text("#download"))


def main():
    size = 300 if arguments(__doc__).toy else 100_000
    network = tested_network(size, n_edges=10 * size)
    with tempfile.TemporaryDirectory() as folder, one_thread():
        path = Path(folder, "report.html")
        seconds, _ = best_of(1, lambda: network.report(path))
        print(
            f"{network.n_edges:,} edges: {path.stat().st_size / 1e6:.0f} MB in {seconds:.1f} CPU s"
        )
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        if program is None:
            print("Chromium is not on PATH, so the page is not opened.")
            return
        from playwright.sync_api import sync_playwright

        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=program, args=["--disable-background-networking"]
            )
            use(browser.new_page(offline=True), path)


if __name__ == "__main__":
    main()
