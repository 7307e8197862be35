from contextlib import closing

import pytest
import sklearn.utils  # noqa: F401  (it brings an OpenMP library)
from threadpoolctl import threadpool_info, threadpool_limits

from dask_npn._runtime.executors.threads import Threads


def limits():
    """SciPy's reader of Matrix Market files registers a pool too, which no task uses."""
    pools = (pool for pool in threadpool_info() if pool["user_api"] != "scipy")
    return {(pool["user_api"], pool["num_threads"]) for pool in pools}


@pytest.mark.parametrize("count", [1, 2])
def test_tasks_get_one_thread_of_blas_and_of_openmp_and_the_caller_keeps_its_own(count):
    with threadpool_limits(2):
        before = limits()
        with closing(Threads(count)) as executor:
            assert executor.in_graph(executor.hold(limits)) == {("blas", 1), ("openmp", 1)}
        assert limits() == before
