"""Rows in files, of which the latest are kept."""

import pickle

import numpy as np
import pytest

from dask_npn import StoreError
from dask_npn._correlation.rows import spans
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder

TABLE = np.random.default_rng(0).random((200, 7), np.float32)


@pytest.fixture
def rows(tmp_path):
    folder, parts = Folder(str(tmp_path)), spans(len(TABLE), 64)
    for span in parts:
        folder.put(str(span.start), TABLE[span])
    names = [str(span.start) for span in parts]
    return StoredRows(folder, names, parts, 7, TABLE.dtype, 60 * TABLE[0].nbytes)


def test_any_series_of_requests_gets_the_right_rows(rows):
    rng, wanted = np.random.default_rng(1), np.arange(5)
    for step in range(200):
        wanted = np.append(wanted[rng.random(len(wanted)) < 0.7], rng.integers(200, size=step % 23))
        found, place = rows.gather(wanted)
        np.testing.assert_array_equal(found[place], TABLE[wanted])
        if step % 50 == 0:
            rows = pickle.loads(pickle.dumps(rows))


def test_the_latest_rows_are_not_read_again_and_a_short_file_is_an_error(rows, tmp_path):
    rows.gather(np.array([3, 70, 100]))
    (tmp_path / "64").write_bytes(TABLE[64:101].tobytes()[:-1])
    found, place = rows.gather(np.array([100, 4, 70]))
    np.testing.assert_array_equal(found[place], TABLE[[100, 4, 70]])
    with pytest.raises(StoreError, match="cut short"):
        rows.take(np.array([100]))
