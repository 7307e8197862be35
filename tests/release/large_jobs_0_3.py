"""The checkpoints that only large jobs write: lists of partners in shards, and a Gram matrix.

Release 0.3.0 wrote format_3/large_jobs.tar.xz by running this file. It is never written again.
"""

import contextlib
import tarfile
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import dask
import numpy as np
from scipy import sparse

import dask_npn as npn
from dask_npn._runtime.planning import cells, choices
from dask_npn._stages.cells import gram
from tests.release.jobs_0_2 import without_owner
from tests.release.jobs_0_3 import RELEASED

ARCHIVE = RELEASED / "large_jobs.tar.xz"


def chain(n, p):
    """Whole numbers from the legacy generator, which are the same on every machine."""
    steps = np.random.RandomState(0).randint(0, 100, (n, p + 1))
    return steps[:, 1:] + steps[:, :-1]


def wide(store):
    in_shards = choices.Lists(32, are_stored=True)
    with (
        mock.patch.object(choices.Choices, "lists", return_value=in_shards),
        dask.config.set(num_workers=1),
    ):
        model = npn.Dantzig(0.4, form="implicit", memory="4MB", store=store)
        return model.fit(chain(60, 200)).network_


def tall(store):
    counts = sparse.csr_array((chain(4100, 12) // 150).astype(np.float32))
    with mock.patch.object(cells, "_FEWEST_VALUES", 0), mock.patch.object(gram, "PANEL_WIDTH", 8):
        return npn.Dantzig(0.1, store=store).fit(counts).network_


JOBS = {"partners": wide, "gram": tall}

if __name__ == "__main__":
    assert npn.__version__ == "0.3.0"
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for kind, job in JOBS.items():
            job(store=Path(kind))
        with tarfile.open(ARCHIVE, "x:xz") as archive:
            archive.add(".", filter=without_owner)
