"""scikit-learn's checks of an estimator, in every version that is supported."""

import os
from unittest import mock

import scipy.stats  # noqa: F401  (so that SciPy itself never sees the variable)

# Beside array-api-compat, which anndata needs, 1.6 fails to import its checks without this.
with mock.patch.dict(os.environ, SCIPY_ARRAY_API="1"):
    from sklearn.utils.estimator_checks import check_estimator

__all__ = ["check_estimator"]
