"""Reading text takes time linear in its size, and memory that has a bound."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from _measure import arguments, best_of, in_new_process, peak_memory

import dask_npn as npn
from dask_npn._io.read import read_with_scratch


def write_table(path, rows, columns):
    """A CSV file of 4-digit numbers, without ever holding it."""
    rng = np.random.default_rng(0)
    lines = [",".join(f"{x:.3f}" for x in rng.gamma(2, size=columns)) for _ in range(min(rows, 20))]
    with open(path, "w") as file:
        file.write(",".join(["sample", *(f"v{k}" for k in range(columns))]) + "\n")
        for row in range(rows):
            file.write(f"s{row},{lines[row % 20]}\n")


def show_time(folder, longest, breadth):
    path = folder / "table.csv"
    write_table(path, 3, 3)
    npn.read(path)
    print(
        f"{'rows':>8} {'columns':>8} {'read, s':>8} {'ns/cell':>8} {'pandas, s':>10} {'ratio':>6}"
    )
    difference = 0.0
    for wide in (True, False):
        costs = []
        for length in (longest // 4, longest // 2, longest):
            rows, columns = (breadth, length) if wide else (length, breadth)
            write_table(path, rows, columns)
            ours, X = best_of(2, lambda: npn.read(path))
            theirs, frame = best_of(1, lambda: pd.read_csv(path, index_col=0))
            difference = max(difference, np.abs(X.values - frame.to_numpy()).max())
            costs.append(1e9 * ours / (rows * columns))
            print(
                f"{rows:8,} {columns:8,} {ours:8.2f} {costs[-1]:8.0f} {theirs:10.2f} "
                f"{ours / theirs:6.2f}"
            )
        print(f"Time per cell at four times the size: {costs[-1] / costs[0]:.2f} (linear: 1)\n")
    print(f"The values differ from those of pandas by {difference:.1e}\n")


def measure_convert(source, target):
    npn.convert(np.eye(2), target, overwrite=True)
    before = peak_memory()
    elapsed, _ = best_of(1, lambda: npn.convert(source, target, overwrite=True))
    return elapsed, before, peak_memory()


def measure_reading_for_a_job(source, _):
    """As a fit with memory="300MB" reads it."""
    npn.read(np.eye(2))
    before = peak_memory()
    elapsed, _ = best_of(1, lambda: read_with_scratch(source, None, None, memory=300_000_000))
    return elapsed, before, peak_memory()


def show_memory(folder, title, measure, heights, columns):
    print(f"{title:>18} {'matrix, MB':>11} {'seconds':>8} {'peak, MB':>9} {'above imports':>14}")
    for rows in heights:
        write_table(folder / "table.csv", rows, columns)
        places = folder / "table.csv", folder / "table.zarr"
        elapsed, before, peak = in_new_process(measure, *places)
        print(
            f"{f'{rows:,} x {columns:,}':>18} {8e-6 * rows * columns:11,.0f} {elapsed:8.1f} "
            f"{peak / 1e6:9.0f} {(peak - before) / 1e6:14.0f}"
        )


if __name__ == "__main__":
    toy = arguments(__doc__).toy
    with tempfile.TemporaryDirectory() as name:
        show_time(Path(name), *((2_000, 10) if toy else (100_000, 100)))
        heights, columns = ([100], 1_000) if toy else ([1_000, 4_000, 10_000], 20_000)
        show_memory(Path(name), "convert", measure_convert, heights, columns)
        if not toy:
            show_memory(Path(name), "read in 300 MB", measure_reading_for_a_job, [4_000], columns)
