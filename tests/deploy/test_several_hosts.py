"""A TLS cluster on loopback whose worker sees none of the caller's files."""

import os
import stat
import subprocess
import sys

import dask
import dask.array as da
import pytest
import xarray as xr
from distributed import Client, LocalCluster, Security

import dask_npn as npn

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")]

# The same path names another folder in each process, as it would on each host.
HERE = "/proc/self/cwd"


def security(folder, ca=None):
    files = {
        f"tls_{role}_{kind}": str(folder / f"{kind}.pem")
        for role in ("client", "scheduler", "worker")
        for kind in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=str((ca or folder) / "ca.pem"), **files)


@pytest.fixture(scope="module")
def tls(make_certificates):
    return make_certificates()


@pytest.fixture(scope="module")
def far_cluster(tls, tmp_path_factory):
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        memory_limit="2GB",
        host="127.0.0.1",
        protocol="tls",
        security=security(tls),
        dashboard_address="127.0.0.1:0",
    ) as started:
        yield started


@pytest.fixture
def far(far_cluster, tls, tmp_path, monkeypatch):
    """Connect, and give the worker's own folder."""
    caller, worker = tmp_path / "caller", tmp_path / "worker"
    caller.mkdir()
    worker.mkdir()
    monkeypatch.chdir(caller)
    with Client(far_cluster.scheduler_address, security=security(tls)) as client:
        client.run(os.chdir, str(worker))
        with dask.config.set({"temporary-directory": HERE}):
            yield worker


def tasks_run(cluster):
    return cluster.scheduler.n_tasks


def test_certificates_are_private_and_never_replaced(deploy, tls):
    assert sorted(os.listdir(tls)) == ["ca.pem", "cert.pem", "key.pem"]
    assert stat.S_IMODE((tls / "key.pem").stat().st_mode) == 0o600
    key = (tls / "key.pem").read_bytes()
    assert subprocess.run([deploy / "make-certificates.sh", tls], capture_output=True).returncode
    assert (tls / "key.pem").read_bytes() == key


def test_certificate_of_another_cluster_is_refused(far_cluster, tls, make_certificates):
    other = security(make_certificates(), ca=tls)
    with pytest.raises(OSError, match=r"connect|handshake|closed"):
        Client(far_cluster.scheduler_address, security=other, timeout=1)


@pytest.mark.parametrize("store", [None, f"{HERE}/store"])
@pytest.mark.parametrize("form", ["memory", "implicit"])
def test_input_and_store_stay_with_the_caller(far, far_cluster, table, assert_usual, form, store):
    npn.convert(table, "data.zarr")
    before = tasks_run(far_cluster)
    assert_usual(npn.Dantzig(0.3, form=form, store=store).fit(f"{HERE}/data.zarr").network_)
    assert tasks_run(far_cluster) > before
    assert os.listdir(far) == []
    assert sorted(os.listdir()) == ["data.zarr", "store"][: 1 + bool(store)]


def test_resume_from_the_callers_store(far, table, assert_usual, caplog):
    model = npn.Dantzig(0.3, store=f"{HERE}/store", batch_size=10)
    model.fit(table)
    with caplog.at_level("INFO", "dask_npn"):
        assert_usual(model.fit(table).network_)
    assert "Solving: 4 of 4 tasks are already in the store" in caplog.text


def test_other_file_at_the_same_path_is_not_read(far, table, assert_usual):
    npn.convert(table, "data.zarr")
    npn.convert(npn.simulate("chain", 120, 40, random_state=1).data, far / "data.zarr")
    assert_usual(npn.Dantzig(0.3).fit(f"{HERE}/data.zarr").network_)


@pytest.mark.parametrize("opener", ["dask", "xarray"])
def test_lazy_array_over_a_local_store_is_not_read_as_zeros(far, table, assert_usual, opener):
    """The working folder is shared here, like a home folder, and the store is not."""
    table.drop_vars(table.coords).to_dataset(name="X").to_zarr("plain.zarr", consolidated=False)
    if opener == "dask":
        lazy = da.from_zarr(f"{HERE}/plain.zarr/X")
    else:
        lazy = xr.open_zarr(f"{HERE}/plain.zarr", consolidated=False)["X"].data
    assert_usual(npn.Dantzig(0.3).fit(table.copy(data=lazy)).network_)


def test_stored_form_asks_for_a_shared_store(far, table):
    with pytest.raises(npn.ResourceError, match=r"workers cannot read .* S3 URL"):
        npn.Dantzig(0.3, form="stored", store=f"{HERE}/store").fit(table)
