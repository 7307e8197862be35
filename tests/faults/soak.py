"""Kill jobs with SIGKILL at random moments, run them again, and check every result.

    python tests/faults/soak.py --kills 1000

Half of the runs that resume get a moment of their own, so a job can be killed many times. After
each kill the output must be absent or right. In the end it must be that of an undisturbed run, and
no scratch data may be left. Moments are in CPU time, so load on the machine does not bias them.
"""

import argparse
import contextlib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import zarr

import dask_npn as npn

RUN = "--store store --memory 6MB"  # little memory makes several tasks of every stage
FIT = f"-o out.zarr {RUN} --batch-size 30"
ADJUSTED = "--sample-table ../samples.csv --covariates age"
SHARDED = "--store store --memory 2500kB --form implicit"  # the scores and the lists stay in files
JOBS = {
    "fit": f"fit ../rows.zarr {FIT} --form stored",
    "fit, adjusted": f"fit ../data.zarr {FIT} {ADJUSTED} --hidden-factors 1 --form implicit",
    "fit, cross-validated": f"fit ../data.zarr {FIT} --method dantzig --alpha cv --n-folds 2 "
    "--alphas 0.4,0.3",
    "fit, graphical lasso": f"fit ../data.zarr {FIT} --method graphical-lasso --alpha 0.4",
    "test": f"fit ../data.zarr {FIT} --fdr 0.1",
    "compare": f"compare ../data.zarr -o out.csv {RUN} {ADJUSTED} --groups group "
    "--n-shuffles 4 --fdr 0.3",
    "discover, subjects and time": f"discover ../data.zarr {FIT} {ADJUSTED} --subjects subject "
    "--time age",
    "discover, in shards": f"discover ../wide.zarr -o out.zarr {SHARDED}",
    "test, in shards": f"fit ../wide.zarr -o out.zarr {SHARDED} --whiten --fdr 0.1",
    "fit, with penalties": f"fit ../data.zarr {FIT} --penalties ../pairs.csv",
    "test-pairs": f"test-pairs ../data.zarr -o out.csv {RUN} --pairs ../pairs.csv --whiten",
    "compare, a trait": f"compare ../data.zarr -o out.csv {RUN} --sample-table ../samples.csv "
    "--trait age --pairs ../pairs.csv --n-shuffles 8",
    "bootstrap": f"fit ../data.zarr {FIT} --bootstrap 3 --bootstrap-threshold 0.5",
    "convert text": "convert ../table.csv -o out.zarr --overwrite",
    "convert Zarr": "convert ../rows.zarr -o out.zarr --overwrite",
}


def write_inputs(folder):
    values = np.round(npn.simulate("chain", 150, 120, random_state=5).data.values, 6)
    values[75:, ::10] *= -1  # so that the groups differ
    table = pd.DataFrame(values).add_prefix("x").add_prefix("s", axis=0).rename_axis("sample")
    table.to_csv(folder / "table.csv")
    npn.convert(table, folder / "data.zarr")
    zarr.create_array(folder / "rows.zarr", data=values, chunks=(50, 120))
    age, group = np.random.default_rng(0).normal(size=150), np.repeat(["a", "b"], 75)
    samples = {"age": age, "group": group, "subject": np.arange(150) // 3}
    pd.DataFrame(samples, table.index).to_csv(folder / "samples.csv")
    pairs = {"source": table.columns[:40], "target": table.columns[1:41], "weight": 0.5}
    pd.DataFrame(pairs).to_csv(folder / "pairs.csv", index=False)
    npn.simulate("omics", 150, 600, random_state=5, target=folder / "wide.zarr")


def output_of(words, folder):
    """As a table, or None if there is none."""
    path = folder / words[words.index("-o") + 1]
    if not path.exists():
        return None
    if words[0] in ("fit", "discover"):
        network = npn.load(path)
        return pd.concat([network.edges(), network.diagnostics[["status", "diagonal"]]])
    return npn.read(path).to_pandas() if words[0] == "convert" else pd.read_csv(path)


def leftovers(folder):
    """Files with contents in scratch and staging folders. A store's `.partial-` files age first."""
    folders = [folder / "tmp", *folder.glob("store/*scratch*"), *folder.glob(".*")]
    files = (path for top in folders for path in top.rglob("*"))
    return [path for path in files if path.is_file() and path.stat().st_size]


class Soak:
    def __init__(self, ask, top, seed):
        self.ask, self.folder, self.log = ask, top / "job", top / "log"
        self.rng, self.known = random.Random(seed), {}

    def run(self, words, seconds=0):
        """The exit code, and the CPU seconds that it took."""
        self.log.write_text("")
        faults = [["keep_temporary_files_in", "tmp"], ["kill_after", seconds]]
        if "../wide.zarr" in words:
            faults.append(["shard_small_tables"])
        args = [[*words, *self.threads(words)], faults]
        request = {"function": "command", "args": args, "folder": str(self.folder)}
        pid = self.ask(**request, log=str(self.log))
        code, spent = self.ask(wait=pid)
        assert code in (0, -signal.SIGKILL), self.log.read_text()
        return code, spent

    def threads(self, words):
        return [] if words[0] == "convert" else ["--threads", str(self.rng.choice([1, 2]))]

    def clear(self):
        shutil.rmtree(self.folder, ignore_errors=True)
        (self.folder / "tmp").mkdir(parents=True)

    def undisturbed(self, words):
        for _ in range(2):  # the first run may compile
            self.clear()
            _, length = self.run(words)
        expected = output_of(words, self.folder)
        assert len(expected) > 5
        return expected, length

    def kill_until_done(self, name):
        words, kills = JOBS[name].split(), 0
        if name not in self.known:
            self.known[name] = self.undisturbed(words)
        expected, length = self.known[name]
        self.clear()
        while True:
            is_spared = kills and self.rng.random() < 0.5
            code, _ = self.run(words, 0 if is_spared else self.rng.uniform(0.001, length))
            found = output_of(words, self.folder)
            if found is not None or code == 0:
                pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12, obj=name)
            if code == 0:
                return kills, leftovers(self.folder)
            kills += 1


def soak(ask, top, wanted, seed=0, jobs=tuple(JOBS)):
    """For each job: its kills, the resumed results, and how many of those left scratch data."""
    write_inputs(top)
    runs, table = Soak(ask, top, seed), pd.DataFrame(0, jobs, ["kills", "resumed", "untidy"])
    while table["kills"].sum() < wanted:
        name = table["kills"].idxmin()
        kills, left = runs.kill_until_done(name)
        table.loc[name] += [kills, int(kills > 0), int(bool(left))]
        print(f"{table['kills'].sum():5} {name}", *left[:1], file=sys.stderr, flush=True)
    return table


@contextlib.contextmanager
def forking_server():
    """Starts zygote.py, and gives the function that asks it."""
    paths = [str(Path(npn.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("zygote.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(paths)},
        text=True,
    ) as server:

        def ask(**request):
            print(json.dumps(request), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield ask


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options, top = parser.parse_args(), Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"Working in {top}, which is kept if a check fails", flush=True)
    with forking_server() as ask:
        table = soak(ask, top, options.kills, options.seed)
    shutil.rmtree(top)
    print(table, f"{table['kills'].sum()} kills, and every result was right", sep="\n")
    sys.exit(int(table["untidy"].any()))
