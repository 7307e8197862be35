"""The maps that adjust scores. A new one is a `ScoreMap` in a file here, and one line below.

Fits, tests, resamples, stores and the record then follow by themselves. Sparse counts do not: the
map needs its case in `_stages/cells/adjusting.py`, or `_intake/cells.py` must make them dense for
it. docs/architecture.md says what else a parameter needs, if users are to choose the map.
"""

from dask_npn._samples.maps.autoregression import Autoregression
from dask_npn._samples.maps.base import ScoreMap
from dask_npn._samples.maps.curves import Curves
from dask_npn._samples.maps.dependent_regressors import LaggedRegressors, SubjectMeans
from dask_npn._samples.maps.factors import HiddenFactors
from dask_npn._samples.maps.projection import Projection
from dask_npn._samples.maps.subjects import SubjectScaling
from dask_npn._samples.maps.whitening import Whitening

# In the order in which they are learnt and applied.
MAPS: list[type[ScoreMap]] = [
    Projection,
    Curves,
    HiddenFactors,
    SubjectMeans,
    Autoregression,
    LaggedRegressors,
    SubjectScaling,
    Whitening,
]
