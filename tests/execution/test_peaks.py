"""No stage of a fit holds more arrays than its plan says."""

import logging
import tracemalloc

import dask
import numpy as np
import pytest

import dask_npn as npn
from dask_npn._runtime.planning.plan import Plan
from tests.correlation.hard_data import KERNELS
from tests.references import sample

LIMIT = 80 * 10**6  # half of so small a limit is counted for the interpreter

# The shape, the share of variables with gaps, the estimator, and what its plan must say.
CASES = {
    "partners": ((200, 2500), 0, npn.AdaptiveDantzig(), "lists of"),
    "components": ((100, 2500), 0, npn.GraphicalLasso(0.5), "'implicit'"),
    "memory": ((100, 900), 0, npn.Dantzig(), "'memory'"),
    "pearson": ((600, 2500), 0, npn.Dantzig(correlation="pearson"), "streamed"),
    "normal-scores": ((600, 1500), 0, npn.Dantzig(correlation="normal-scores"), "'implicit'"),
    "adjusted": ((300, 1500), 0, npn.Dantzig(hidden_factors=2), "'implicit'"),
    "kendall": ((200, 1200), 0, npn.Dantzig(correlation="kendall"), "'stored'"),
    "latent": ((100, 1200), 0, npn.Dantzig(correlation="latent"), "'stored'"),
    "pairwise": ((100, 1200), 1, npn.Dantzig(), "'stored'"),
    "pairwise pearson": ((300, 1200), 1, npn.Dantzig(correlation="pearson"), "'stored'"),
    "border": ((100, 2000), 0.05, npn.Dantzig(), "incomplete"),
    "long rows": ((2000, 700), 0, npn.Dantzig(0.1, form="stored"), "'stored'"),
    "table": ((1000, 1200), 0, npn.Dantzig(), "table"),
    "tall": ((10_000, 300), 0, npn.Dantzig(0.1), "streamed"),
}


class Peaks(logging.Handler):
    """Every stage ends with a line in the log."""

    def __init__(self):
        super().__init__()
        self.peaks, self.plan = {}, None

    def emit(self, record):
        self.plan = next((arg for arg in record.args if isinstance(arg, Plan)), self.plan)
        self.peaks[record.getMessage()[:40]] = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()


QUICK = ("partners", "memory", "adjusted")


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CASES],
)
@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning")
def test_every_stage_stays_within_the_plan(name, monkeypatch, caplog):
    shape, share, model, expected = CASES[name]
    X = sample(*shape, model="chain").copy()
    X[:2, : int(share * shape[1])] = np.nan
    monkeypatch.setattr("dask_npn._runtime.planning.choices._VARIABLES_PER_PARTNER", 20)
    monkeypatch.setattr("dask_npn._runtime.planning.choices._COSTLY_PRODUCT", 0)
    caplog.set_level(logging.INFO, "dask_npn")
    logger, found = logging.getLogger("dask_npn"), Peaks()
    with dask.config.set({"num_workers": 1, "npn.kernel": KERNELS[0]}):
        model.set_params(memory=LIMIT).fit(X)  # the compiler's memory is not the fit's
        logger.addHandler(found)
        tracemalloc.start()
        try:
            model.fit(X)
        finally:
            tracemalloc.stop()
            logger.removeHandler(found)
    assert expected in str(found.plan)
    arrays = found.plan.memory - LIMIT // 2
    assert {stage: peak for stage, peak in found.peaks.items() if peak > arrays} == {}
    assert max(found.peaks.values()) > arrays / 4
