"""Run an experiment's trials within a budget, keep their results, and print them as Markdown."""

import argparse
import json
import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import dask_npn as npn

Record = dict[str, Any]


def options(doc: str | None, *, replications: int, minutes: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--toy", action="store_true", help="a small version that takes seconds")
    add("--replications", type=int, default=replications, help="at most (default: %(default)s)")
    add(
        "--minutes",
        type=float,
        default=minutes,
        help="start no trial after this much CPU time; 0 only prints (default: %(default)s)",
    )
    add(
        "--timeout",
        type=float,
        default=180,
        help="abandon a trial, and its later replications, after so many seconds (default: 180)",
    )
    add(
        "--results",
        type=Path,
        help="file to append to and resume from; delete it when the library changes "
        "(default: the script's name with .jsonl, in the current folder; none for --toy)",
    )
    return parser


def replicate(
    trial: Callable[..., Record], cases: Sequence[Record], args: argparse.Namespace
) -> pd.DataFrame:
    """One row for each ``trial(**case, seed=seed)`` that has ended, now or in an earlier run.

    All cases get a seed before any gets the next, so stopping early leaves a balanced table.
    """
    path = args.results or (None if args.toy else Path(Path(sys.argv[0]).stem + ".jsonl"))
    records = {_key(record["case"], record["seed"]): record for record in _load(path)}
    too_slow = [r["case"] for r in records.values() if r.get("timeout", 0) >= args.timeout]
    wanted = [(case, seed) for seed in range(args.replications) for case in cases]
    seconds_left = 60 * args.minutes
    worker = _Worker()
    try:
        for case, seed in wanted:
            if seconds_left <= 0:
                break
            if "result" in records.get(_key(case, seed), {}) or case in too_slow:
                continue
            record = {"case": case, "seed": seed} | worker.run(trial, case, seed, args.timeout)
            records[_key(case, seed)] = record
            if path:
                with path.open("a") as file:
                    # The newline comes first, to close a line that a crash left unfinished.
                    file.write("\n" + json.dumps(record))
            if "timeout" in record:
                too_slow.append(case)
            seconds_left -= record["seconds"]
            outcome = record.get("error", f"{record['seconds']:.1f} s")
            print(f"{_describe(record)}: {outcome}", file=sys.stderr)
    finally:
        worker.stop()
    return _successes([records[key] for pair in wanted if (key := _key(*pair)) in records], args)


def _successes(records: list[Record], args: argparse.Namespace) -> pd.DataFrame:
    failures = [f"- {_describe(r)}: {r['error']}" for r in records if "error" in r]
    if failures:
        print("\nThese trials failed and are in no average:\n", *failures, sep="\n")
        if args.toy:
            sys.exit("A toy trial failed.")
    return pd.DataFrame(
        r["case"] | r["result"] | {key: r[key] for key in ("seed", "seconds", "warnings")}
        for r in records
        if "result" in r
    )


def _key(case: Record, seed: int) -> str:
    return json.dumps([case, seed], sort_keys=True)


def _describe(record: Record) -> str:
    settings = record["case"] | {"seed": record["seed"]}
    return ", ".join(f"{name}={value}" for name, value in settings.items() if value is not None)


def _load(path: Path | None) -> Iterable[Record]:
    for line in path.read_text().splitlines() if path and path.exists() else ():
        try:
            if line:
                yield json.loads(line)
        except ValueError:
            if not line.startswith("{"):
                sys.exit(f"{path} is not a results file. Give --results another name.")
            print(f"{path} has an unfinished line, which is ignored.", file=sys.stderr)


class _Worker:
    """A process for the trials, because compiled code cannot be interrupted from inside."""

    _pool: Any = None

    def run(self, trial: Callable[..., Record], case: Record, seed: int, timeout: float) -> Record:
        self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1)
        try:
            return self._pool.apply_async(_measure, (trial, case, seed)).get(timeout)
        except multiprocessing.TimeoutError:
            self.stop()
            return {"error": f"no answer in {timeout:g} s", "timeout": timeout, "seconds": timeout}

    def stop(self) -> None:
        if self._pool:
            self._pool.terminate()
            self._pool.join()
            self._pool = None


def _measure(trial: Callable[..., Record], case: Record, seed: int) -> Record:
    start = time.process_time()
    record: Record
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", npn.FitWarning)
        try:
            record = {"result": trial(**case, seed=seed)}
        except (npn.SolverError, npn.ResourceError) as error:
            record = {"error": str(error)}
    messages = [str(w.message) for w in caught if issubclass(w.category, npn.FitWarning)]
    return record | {"seconds": time.process_time() - start, "warnings": messages}


def mean_and_error(values: Iterable[float], digits: int) -> str:
    """The mean, and its standard error in brackets if there are two values or more."""
    series = pd.Series(list(values), dtype=float)
    if series.empty:
        return "-"
    error = f" ({series.sem(skipna=False):.{digits}f})" if len(series) > 1 else ""
    return f"{series.mean(skipna=False):.{digits}f}{error}"


def figure(value: float, style: str) -> str:
    return "-" if pd.isna(value) else format(value, style)


def span(counts: Iterable[int]) -> str:
    ordered = sorted(set(counts))
    return f"{ordered[0]} to {ordered[-1]}" if len(ordered) > 1 else str(ordered[0])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
