"""From whatever the user passed to scored data, or to an error that names the cause."""

from dask_npn._intake.opening import Intake
from dask_npn._intake.settings import settings_from

__all__ = ["Intake", "settings_from"]
