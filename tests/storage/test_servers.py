"""Web and FTP servers, on loopback, that fail or answer in their own ways."""

import functools
import http.server
import threading

import fsspec
import numpy as np
import pandas as pd
import pytest
import zarr

import dask_npn as npn
from dask_npn._io.arrays.views import view_of
from dask_npn._storage import web
from dask_npn._storage.locations import filesystem
from tests.io import writers

pytestmark = pytest.mark.filterwarnings("error::dask_npn.DataWarning")

A = np.random.default_rng(0).normal(size=(20, 12))
FRAME = pd.DataFrame(A).add_prefix("v")


class Handler(http.server.SimpleHTTPRequestHandler):
    def send_head(self):
        if status := self.server.failure(self.path):
            return self.send_error(status)
        return super().send_head()

    def send_error(self, code, *args):
        super().send_error(self.server.absent if code == 404 else code)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    pytest.importorskip("aiohttp", "3.12")
    monkeypatch.setattr(web, "PAUSES", (0, 0))
    FRAME.to_csv(tmp_path / "a.csv", index=False)
    npn.convert(FRAME, tmp_path / "ours.zarr", sample_table=FRAME[["v0"]])
    zarr.create_array(tmp_path / "plain.zarr", data=A, chunks=(10, 6), zarr_format=2)
    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.failure, server.absent = lambda path: None, 404
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("name", ["a.csv", "ours.zarr", "plain.zarr"])
def test_a_passing_failure_is_tried_again(server, name):
    seen = set()
    server.failure = lambda path: None if path in seen else seen.add(path) or 503
    np.testing.assert_array_equal(npn.read(f"{server.url}/{name}"), A)


@pytest.mark.parametrize(("name", "where"), [("a.csv", "csv"), ("ours.zarr", "X/c/")])
def test_a_lasting_failure_is_neither_absence_nor_damage(server, name, where):
    server.failure = lambda path: 503 * (where in path)
    with pytest.raises(npn.StoreError, match="HTTP 503") as caught:
        npn.read(f"{server.url}/{name}").compute()
    assert "damaged" not in str(caught.value)
    with pytest.raises(FileNotFoundError):
        npn.read(f"{server.url}/absent")


def test_a_server_that_answers_403_for_absent_keys(server, tmp_path):
    server.absent = 403
    X = npn.read(f"{server.url}/ours.zarr")
    np.testing.assert_array_equal(X, A)
    np.testing.assert_array_equal(X["v0"], A[:, 0])
    (tmp_path / "plain.zarr/0.0").unlink()
    with pytest.warns(npn.DataWarning, match="1 of the 4 chunks"):
        X = npn.read(f"{server.url}/plain.zarr")
    assert (X.values == 0).sum() == 60
    server.failure = lambda path: 403  # as when a signature expires
    with pytest.raises(npn.StoreError, match="403"):
        X.compute()


def test_a_forbidden_chunk_is_not_taken_for_zeros(server):
    X = npn.read(f"{server.url}/plain.zarr")
    server.failure = lambda path: 403 * path.endswith("1.1")
    with pytest.raises(npn.StoreError, match="403"):
        X.compute()


@pytest.mark.parametrize("index_location", ["start", "end"])
def test_a_part_of_a_shard_from_a_server_that_ignores_ranges(server, tmp_path, index_location):
    # Without compression, the wrong bytes of a shard could pass for numbers.
    shards = {"shape": (20, 12), "index_location": index_location}
    zarr.create_array(tmp_path / "s.zarr", data=A, chunks=(5, 3), shards=shards, compressors=None)
    blocks = view_of(npn.read(f"{server.url}/s.zarr").data).blocks
    requested = []
    server.failure = requested.append
    np.testing.assert_array_equal(blocks.load(slice(5, 20), slice(3, 9)), A[5:, 3:9])
    assert requested.count("/s.zarr/c/0/0") == 1


def test_a_download_has_no_time_limit_while_it_moves(server):
    fs, _ = filesystem(server.url)
    timeout = fsspec.asyn.sync(fs.loop, fs.set_session).timeout
    assert timeout.total is None
    assert timeout.sock_read > 0


def test_a_10x_folder_on_the_web(server, tmp_path):
    writers.tenx_folder(tmp_path / "counts")
    for end in ("", "/", "/matrix.mtx.gz"):
        np.testing.assert_array_equal(npn.read(f"{server.url}/counts{end}"), writers.COUNTS.T)


def test_zarr_in_memory():
    fs = fsspec.filesystem("memory")
    try:
        X = npn.convert(FRAME, "memory://servers/a.zarr")
        np.testing.assert_array_equal(X, A)
        npn.convert(2 * FRAME, "memory://servers/a.zarr", overwrite=True)
        with pytest.raises(npn.StoreError, match="changed"):
            X.compute()
    finally:
        fs.rm("/servers", recursive=True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_zarr_over_ftp(tmp_path):
    pytest.importorskip("pyftpdlib")
    from pyftpdlib import authorizers, handlers, ioloop, servers

    npn.convert(FRAME, tmp_path / "ours.zarr")
    zarr.open_group(tmp_path / "group.zarr").create_array("counts", data=A, chunks=(5, 4))
    FRAME.to_csv(tmp_path / "a.csv.gz", index=False)
    handler = type("Handler", (handlers.FTPHandler,), {"authorizer": authorizers.DummyAuthorizer()})
    handler.authorizer.add_anonymous(str(tmp_path))
    server, done = servers.FTPServer(("127.0.0.1", 0), handler, ioloop.IOLoop()), threading.Event()

    def serve():
        while not done.is_set():
            server.serve_forever(0.01, blocking=False, handle_exit=False)
        server.close_all()

    (thread := threading.Thread(target=serve, daemon=True)).start()
    try:
        for name in ("ours.zarr", "group.zarr", "a.csv.gz"):
            np.testing.assert_array_equal(
                npn.read(f"ftp://127.0.0.1:{server.address[1]}/{name}"), A
            )
    finally:
        done.set()
        thread.join()
