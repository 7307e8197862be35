import subprocess
from pathlib import Path
from shutil import which

import numpy as np
import pytest

import dask_npn as npn


@pytest.fixture(scope="session")
def deploy():
    return Path(__file__).parents[2] / "deploy"


@pytest.fixture(scope="session")
def table():
    return npn.simulate("chain", 120, 40, random_state=0).data


@pytest.fixture(scope="session")
def assert_usual(table):
    """Compare a network of `table` with the one from threads, in memory and without a store."""
    import dask

    with dask.config.set(scheduler="threads"):
        expected = npn.Dantzig(0.3).fit(table).network_
    assert len(expected.edges()) > 20

    def check(network):
        assert list(network.variables) == list(expected.variables)
        np.testing.assert_allclose(
            network.precision.toarray(), expected.precision.toarray(), rtol=0, atol=1e-10
        )

    return check


@pytest.fixture(scope="session")
def make_certificates(deploy, tmp_path_factory):
    if not which("openssl"):
        pytest.skip("openssl is not installed")

    def make():
        folder = tmp_path_factory.mktemp("cluster") / "tls"
        subprocess.run([deploy / "make-certificates.sh", folder], check=True, capture_output=True)
        return folder

    return make
