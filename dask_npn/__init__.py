"""Rank-based graphical models (Xue and Zou 2012) for very many variables.

The public names are listed in ``__init__.pyi``. They are imported on first use, so that a worker
or ``dask-npn --help`` does not pay for scikit-learn, pandas or xarray.
"""

import logging
import sys

import lazy_loader

from dask_npn import _pickles

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

logging.getLogger(__name__).addHandler(logging.NullHandler())
sys.meta_path.insert(0, _pickles.FINDER)
