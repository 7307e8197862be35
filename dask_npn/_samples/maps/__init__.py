"""The maps that adjust scores. A new one is a `ScoreMap` in a file here, and one line below."""

from dask_npn._samples.maps.autoregression import Autoregression
from dask_npn._samples.maps.base import ScoreMap
from dask_npn._samples.maps.curves import Curves
from dask_npn._samples.maps.factors import HiddenFactors
from dask_npn._samples.maps.projection import Projection
from dask_npn._samples.maps.subjects import SubjectScaling
from dask_npn._samples.maps.whitening import Whitening

# In the order in which they are learnt and applied.
MAPS: list[type[ScoreMap]] = [
    Projection,
    Curves,
    HiddenFactors,
    Autoregression,
    SubjectScaling,
    Whitening,
]
