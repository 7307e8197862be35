"""Imports of the dependencies that come with an extra."""

import importlib
from typing import Any

_EXTRAS = {
    "h5py": "formats",
    "openpyxl": "formats",
    "pyarrow": "formats",
    "matplotlib": "plot",
    "networkx": "plot",
    "igraph": "plot",
    "s3fs": "s3",
}


def require(module: str) -> Any:
    """Import an optional module, or say how to get it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {package}, which could not be imported ({error}). Run "
            f"`pip install {package}`, or install dask-npn with its [{_EXTRAS[package]}] extra."
        ) from error
