"""Tables in shards change a worker's memory, and never a result."""

import logging
import pickle
import shutil

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._correlation.rows import spans
from dask_npn._runtime.planning.own_disks import OwnDisk
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.scores.sharded_rows import ShardedRows
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder
from tests.correlation.hard_data import KERNELS
from tests.references import assert_same

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
TABLE = np.random.default_rng(0).random((2000, 7), np.float32)
X = npn.simulate("omics", 150, 900, random_state=0).data
SMALL = {"form": "implicit", "memory": "4MB"}


@pytest.fixture(autouse=True)
def own_disk(tmp_path, monkeypatch):
    """Small tables get lists and bytes, and a temporary folder that can be watched."""
    monkeypatch.setattr("dask_npn._runtime.planning.choices._VARIABLES_PER_PARTNER", 2)
    monkeypatch.setattr("dask_npn._runtime.planning.choices._COSTLY_PRODUCT", 0)
    folder = tmp_path / "own"
    folder.mkdir()
    settings = {"temporary-directory": str(folder), "npn.kernel": KERNELS[0], "num_workers": 1}
    with dask.config.set(settings):
        yield folder


@pytest.fixture(params=["local", "remote"])
def store(request, tmp_path):
    if request.param == "local":
        yield str(tmp_path / "store")
    else:
        url = f"memory://{tmp_path.name}"
        yield url
        Folder(url).remove()


@pytest.fixture
def rows(store):
    folder = Folder(store)
    parts = spans(len(TABLE), 300)
    for span in parts:
        folder.put(str(span.start), TABLE[span])
    files = [str(span.start) for span in parts]
    return ShardedRows(StoredRows(folder, files, parts, 7, TABLE.dtype, 300 * TABLE[0].nbytes))


@pytest.mark.parametrize("count", [0, 1, 40, 900])
def test_every_way_to_read_gets_the_right_rows(rows, count):
    wanted = np.random.default_rng(count).integers(len(TABLE), size=count)
    rising = np.unique(wanted)
    np.testing.assert_array_equal(rows.take_part(rising, slice(2, 5)), TABLE[rising, 2:5])
    found, place = rows.gather(wanted)
    np.testing.assert_array_equal(found[place], TABLE[wanted])

    found = np.zeros((count, 7), np.float32)
    for part in rows.gather_in_parts(wanted):
        found[part.requests] = part.rows[part.place]
    np.testing.assert_array_equal(found, TABLE[wanted])

    found = np.zeros((len(rising), 7), np.float32)
    for run in rows.runs(rising):
        found[run.span] = run.rows[rising[run.span] - run.first]
    np.testing.assert_array_equal(found, TABLE[rising])


@pytest.mark.parametrize("wanted", [[7, 8, 9], [7, 7, 9], [298, 299, 300, 301]])
def test_only_consecutive_rows_are_read_as_one_piece(rows, wanted):
    rows.bring_near()
    np.testing.assert_array_equal(rows.take(np.array(wanted)), TABLE[wanted])


def test_gathered_rows_stay_right_while_more_are_gathered(rows):
    rng = np.random.default_rng(0)
    requests = [rng.integers(400, size=step % 9 * 30) for step in range(40)]
    answers = [rows.gather(wanted) for wanted in requests]
    for wanted, (found, place) in zip(requests, answers, strict=True):
        np.testing.assert_array_equal(found[place], TABLE[wanted])


@pytest.mark.parametrize("store", ["remote"], indirect=True)
def test_a_worker_keeps_its_copy_while_dask_drops_the_table(rows, own_disk, monkeypatch):
    pickled = pickle.dumps(ShardedRows(rows.stored))
    pickle.loads(pickled).read(slice(10, 700))
    assert not list(own_disk.iterdir())
    made = [pickle.loads(pickled).remembered("key", object) for _ in range(2)]
    assert made[0] is made[1]
    assert len(list(own_disk.iterdir())) == 1

    # Nobody comes for it, as when the caller has died.
    lingering = pickle.loads(pickled)._lingering
    lingering.stop()
    monkeypatch.setattr("dask_npn._runtime.lingering._IDLE_SECONDS", 0.01)
    lingering.keep(pickle.loads(pickled))
    lingering._thread.join()
    assert not list(own_disk.iterdir())


def test_a_cluster_makes_the_lists_itself_and_leaves_no_file(client, own_disk, caplog):
    client.run(lambda: bool(dask.config.set(temporary_directory=str(own_disk))))
    caplog.set_level(logging.INFO)
    try:
        assert_same(npn.Dantzig(0.4, **SMALL).fit(X), npn.Dantzig(0.4).fit(X))
    finally:
        client.run(lambda: bool(dask.config.set(temporary_directory=None)))
    assert "Sorting partners" in caplog.text
    assert not list(own_disk.iterdir())


def test_a_shard_that_was_cut_short_is_an_error(rows):
    rows.stored.folder.put("300", TABLE[300:599])
    with pytest.raises(npn.StoreError, match="cut short"):
        rows.gather(np.array([301, 599]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("store", "kernel"), [("remote", KERNELS[0]), ("local", "float32")], indirect=["store"]
)
def test_discover_in_shards_equals_that_from_the_whole_matrix(store, kernel, own_disk, caplog):
    caplog.set_level(logging.INFO)
    with dask.config.set({"npn.kernel": kernel}):
        found = npn.discover(X, store=store, **SMALL)
    assert "streamed ranks" in caplog.text
    assert "partners in files" in caplog.text
    expected = npn.discover(X, form="memory")
    assert_same(found, expected, 1e-6)
    pd.testing.assert_frame_equal(found.edges(), expected.edges(), rtol=1e-3, atol=1e-6)
    assert not list(own_disk.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("store", ["remote"], indirect=True)
def test_tests_and_comparisons_in_shards_equal_those_in_memory(store):
    results = []
    for settings in (SMALL | {"store": store}, {"form": "memory"}):
        model = npn.AdaptiveDantzig(whiten=True, random_state=0, **settings)
        edges = npn.significance(model, X).edges()
        differences = npn.compare(model, X, np.arange(150) % 2, fdr=0.999, n_shuffles=2)
        assert len(edges) > 10
        results.append((edges, differences))
    for found, expected in zip(*results, strict=True):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-3, atol=1e-6)


def test_a_finished_job_that_is_resumed_removes_the_copies_of_a_killed_one(tmp_path, own_disk):
    model = npn.Dantzig(0.5, store=tmp_path / "store", **SMALL).fit(X)
    scratch = Scratch(Folder(str(own_disk)))
    shutil.copytree(scratch.folder.url, f"{scratch.folder.url}0")  # whose lock nobody holds
    scratch.close()
    model.fit(X)
    assert not list(own_disk.iterdir())


def test_a_damaged_file_of_the_lists_is_made_again_and_no_other(tmp_path, caplog):
    model = npn.Dantzig(0.4, store=tmp_path / "store", **SMALL)
    expected = model.fit(X).network_
    shutil.rmtree(tmp_path / "store" / "columns")
    files = sorted(tmp_path.glob("store/partners/*/*.bin"))
    made_at = [file.stat().st_mtime_ns for file in files]
    for file in (files[0], files[-1]):  # one of lists, and one of offers
        file.write_bytes(bytes(file.stat().st_size))

    assert_same(model.fit(X), expected)
    assert caplog.text.count("is damaged") == 2
    assert [file.stat().st_mtime_ns for file in files[1:-1]] == made_at[1:-1]


def test_a_job_whose_lists_are_whole_does_not_need_the_offers(tmp_path, caplog):
    model = npn.Dantzig(0.4, store=tmp_path / "store", **SMALL)
    expected = model.fit(X).network_
    shutil.rmtree(tmp_path / "store" / "columns")
    offers = list(tmp_path.glob("store/partners/*/offers-*"))
    assert offers
    for file in offers:
        file.unlink()

    assert_same(model.fit(X), expected)
    assert not any(file.exists() for file in offers)
    assert "damaged" not in caplog.text


def test_bands_that_were_gathered_in_memory_are_not_searched_again(tmp_path, monkeypatch):
    """That is how release 0.2.0 left them."""
    model = npn.Dantzig(0.4, form="implicit", store=tmp_path / "store")
    expected = model.fit(X).network_
    shutil.rmtree(tmp_path / "store" / "columns")
    monkeypatch.setattr("dask_npn._correlation.forms.partner_lists.band", None)
    monkeypatch.setattr("dask_npn._runtime.executors.resources.Resources.__init__", as_cluster)
    assert model.plan(X).stores_partners
    assert_same(model.fit(X), expected)


def as_cluster(self, workers, threads, memory, is_cluster=False):
    vars(self).update(workers=workers, threads=threads, memory=memory, is_cluster=True)


def test_the_planned_memory_grows_by_little_more_than_a_few_numbers_for_each_variable():
    def plan(p):
        model = npn.AdaptiveDantzig(whiten=True, memory="1.5GB", store="memory://planned")
        return model.plan(da.empty((500, p), chunks=(500, 4000), dtype=np.float32))

    small, large = plan(500_000), plan(2_000_000)
    assert large.memory - small.memory <= 100 * 1_500_000
    assert (large.kernel, large.stores_partners) == (KERNELS[0], True)


def test_a_job_does_without_the_workers_disks_if_they_lack_room(monkeypatch, caplog, store):
    monkeypatch.setattr(OwnDisk, "here", lambda: OwnDisk("node7", 1, "/scratch", 1000))
    monkeypatch.setattr("dask_npn._stages.scores.sharded_rows.Scratch", None)
    model = npn.Dantzig(0.5, store=store, **SMALL)
    assert_same(model.fit(X), npn.Dantzig(0.5).fit(X))
    assert "node7, where /scratch has 0.98 kiB free. Set TMPDIR" in caplog.text
