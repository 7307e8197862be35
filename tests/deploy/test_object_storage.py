"""Input, store and output on an S3 server on loopback."""

import logging
import os
import pickle

import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from scipy.stats import spearmanr

import dask_npn as npn

pytestmark = pytest.mark.slow

s3fs = pytest.importorskip("s3fs")

SECRETS = (b"dummy-key-id", b"dummy-secret-key", b"worker-key-id", b"worker-secret-key")


@pytest.fixture
def s3(s3_bucket, s3_endpoint):
    return s3fs.S3FileSystem(
        endpoint_url=s3_endpoint, skip_instance_cache=True, use_listings_cache=False
    )


@pytest.fixture(scope="module")
def converted(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "data.zarr"
    npn.convert(table, path)
    return path


@pytest.fixture
def source(s3_bucket, s3, converted):
    s3.put(str(converted), f"{s3_bucket}/data.zarr", recursive=True)
    return f"{s3_bucket}/data.zarr"


@pytest.fixture(scope="module")
def s3_cluster(s3_endpoint):
    """Worker processes whose keys are not the caller's."""
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="2GB",
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        env={
            "AWS_ENDPOINT_URL": s3_endpoint,
            "AWS_ACCESS_KEY_ID": "worker-key-id",
            "AWS_SECRET_ACCESS_KEY": "worker-secret-key",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        },
    ) as started:
        yield started


@pytest.fixture
def workers(s3_cluster):
    with Client(s3_cluster) as connected:
        yield connected


@pytest.fixture(params=["threads", "workers"])
def anywhere(request):
    if request.param == "workers":
        request.getfixturevalue("workers")


def fit(source, store, form="stored"):
    return npn.Dantzig(0.3, store=store, form=form, batch_size=10).fit(source).network_


@pytest.mark.usefixtures("anywhere")
def test_other_forms(s3_bucket, s3, source, assert_usual):
    for form in ("memory", "implicit"):
        assert_usual(fit(source, f"{s3_bucket}/{form}", form))
    assert not [key for key in s3.find(s3_bucket) if "scratch" in key]


@pytest.mark.usefixtures("anywhere")
def test_stored_matrix_and_resume(s3_bucket, s3, source, table, assert_usual, caplog):
    store = f"{s3_bucket}/store"
    assert_usual(fit(source, store))
    (matrix,) = s3.ls(f"{store}/correlation")
    expected = 2 * np.sin(np.pi / 6 * spearmanr(table.values).statistic)
    np.testing.assert_allclose(zarr.open_array(f"s3://{matrix}", mode="r")[:], expected, atol=1e-12)

    lost, cut, *kept = s3.find(f"{store}/columns")
    s3.rm(lost)
    for key in (cut, f"{matrix}/c/0/0"):
        s3.pipe(key, s3.cat(key)[:100])
    with caplog.at_level(logging.INFO, "dask_npn"):
        assert_usual(fit(source, store))
    assert len(kept) == 2
    assert "Solving: 2 of 4 tasks are already in the store" in caplog.text
    assert "Solving: 2 tasks done" in caplog.text


def test_whole_job_keeps_credentials_in_each_process(
    s3_bucket, s3, source, workers, assert_usual, monkeypatch, caplog
):
    from distributed.protocol import dumps

    sent, write = [], type(workers.scheduler_comm.comm).write

    async def recording(self, message, *args, **kwargs):
        sent.append(b"".join(map(bytes, dumps(message))))
        return await write(self, message, *args, **kwargs)

    # The scheduler runs in this process, so this sees what it sends to the workers too.
    monkeypatch.setattr(type(workers.scheduler_comm.comm), "write", recording)
    with caplog.at_level(logging.DEBUG, "dask_npn"):
        model = npn.Dantzig(0.3, store=f"{s3_bucket}/store", form="stored").fit(source)
        model.network_.save(f"{s3_bucket}/network.zarr")
    assert_usual(npn.load(f"{s3_bucket}/network.zarr"))
    places = {
        "messages": b"".join(sent),
        "objects": b"".join(s3.cat(s3.find(s3_bucket)).values()),
        "logs": f"{caplog.text}{workers.get_worker_logs()}{workers.get_scheduler_logs()}".encode(),
        "model": pickle.dumps(model),
    }
    assert b"data.zarr" in places["messages"], "the workers read the input themselves"
    assert b"/store/correlation" in places["messages"]
    assert [(name, key) for name in places for key in SECRETS if key in places[name]] == []
    assert set(workers.run(os.getenv, "AWS_ACCESS_KEY_ID").values()) == {"worker-key-id"}


def test_mistyped_bucket_is_not_created(s3_bucket, s3, table):
    with pytest.raises(npn.StoreError, match=f"{s3_bucket}-typo.*bucket does not exist"):
        fit(table, f"{s3_bucket}-typo/store")
    assert not s3.exists(f"{s3_bucket}-typo")


def test_foreign_prefix_is_left_alone(s3_bucket, s3, table):
    s3.pipe(f"{s3_bucket}/theirs/notes.txt", b"keep")
    with pytest.raises(npn.StoreError, match="not made by dask_npn"):
        fit(table, f"{s3_bucket}/theirs")
    assert list(s3.cat(s3.find(s3_bucket)).values()) == [b"keep"]
