"""The programs that each field uses. One that is not installed is left out, and gives None.

Set DASK_NPN_PEER_RESULTS to a folder, and their results are kept there for the next run.
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from _studies import TOY, pair_table

R_SCRIPTS = Path(__file__).resolve().parents[1] / "benchmarks" / "peers"


def genenet(table: pd.DataFrame, count: int) -> pd.DataFrame | None:
    """The strongest shrinkage partial correlations. GeneNet takes no gaps, so they get medians."""
    filled = table.fillna(table.median())
    return _as_pairs(_run_r("GeneNet", "GeneNet", filled, count), table.columns)


def spiec_easi(table: pd.DataFrame) -> pd.DataFrame | None:
    """SPIEC-EASI's method, on the package huge that it calls. Zeros get half the least share."""
    logarithms = np.log(table + table[table > 0].min(axis=None) / 2)
    log_ratios = logarithms.sub(logarithms.mean(axis=1), axis=0)
    return _as_pairs(_run_r("huge", "huge_stars", log_ratios), table.columns)


def wgcna(table: pd.DataFrame, power: int, min_size: int) -> pd.Series | None:
    """Each variable's module, or -1. `power` is the soft threshold."""
    labels = _run_r("WGCNA", "WGCNA", table, power, min_size)
    return None if labels is None else pd.Series(labels.astype(int) - 1, table.columns)


def genie3(table: pd.DataFrame, regulators: pd.Index, n_trees: int) -> pd.DataFrame | None:
    """GENIE3 as the package arboreto has it, for the genes that are not regulators."""
    targets = table.columns.drop(regulators)

    def importances() -> np.ndarray | None:
        if importlib.util.find_spec("arboreto") is None:
            return None
        from arboreto.core import RF_KWARGS, fit_model

        settings = RF_KWARGS | {"n_estimators": n_trees}
        predictors = table[regulators].to_numpy()
        forests = (
            fit_model("RF", settings, predictors, table[gene].to_numpy()) for gene in targets
        )
        return np.concatenate([forest.feature_importances_ for forest in forests])

    values = _kept("GENIE3", table, (list(regulators), n_trees), importances)
    if values is None:
        return None
    pairs = pd.MultiIndex.from_product([targets, regulators], names=["target", "source"])
    return pd.Series(values, pairs, name="value").sort_values(ascending=False).reset_index()


def _as_pairs(numbers: np.ndarray | None, names: pd.Index) -> pd.DataFrame | None:
    if numbers is None:
        return None
    source, target, value = numbers.reshape(-1, 3).T
    return pair_table(names, source.astype(int), target.astype(int), value)


def _run_r(package: str, script: str, table: pd.DataFrame, *settings: int) -> np.ndarray | None:
    def run() -> np.ndarray | None:
        probe = ["Rscript", "-e", f"find.package('{package}')"]
        if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
            return None
        with tempfile.TemporaryDirectory() as folder:
            data, result = Path(folder, "data"), Path(folder, "result")
            table.to_numpy(float).T.tofile(data)
            arguments = [R_SCRIPTS / f"{script}.R", data, *table.shape, *settings, result]
            subprocess.run(["Rscript", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
            return np.fromfile(result)

    return _kept(package, table, settings, run)


def _kept(
    peer: str, table: pd.DataFrame, settings: tuple, run: Callable[[], np.ndarray | None]
) -> np.ndarray | None:
    if TOY:
        return None
    folder = os.environ.get("DASK_NPN_PEER_RESULTS")
    question = table.to_numpy(np.float32).tobytes() + repr(settings).encode()
    record = Path(folder or "", f"{peer}-{hashlib.sha256(question).hexdigest()[:16]}.npy")
    if folder and record.exists():
        return np.load(record)
    result = run()
    if result is None:
        print(f"{peer} is left out, because it is not installed.")
    elif folder:
        np.save(record, result)
    return result
