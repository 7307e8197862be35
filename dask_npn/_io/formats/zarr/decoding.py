"""xarray's conventions for a Zarr array: its dimensions, missing values and packed numbers."""

import base64
import struct
from typing import Any

import numpy as np

from dask_npn._io.arrays.values import check_rounding, dtype_with_nan, real_dtype

_KIND_IF_UNSIGNED = {"true": "u", "false": "i"}


def dims_of(array: Any) -> tuple[str, ...] | None:
    """The names of the dimensions, if every one has a name."""
    dims = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if not dims or not all(dims) or len(dims) != array.ndim:
        return None
    return tuple(map(str, dims))


class Decoding:
    """From the numbers that an array stores to those that it means, by the CF conventions.

    This differs from `xarray.open_zarr` in two ways. A fill value of zero marks nothing as
    missing, and whole numbers with gaps become float64, so that none are merged.
    """

    def __init__(self, array: Any) -> None:
        self.integers = _stored_dtype(array)
        self.markers = _missing_markers(array)
        self.scale = np.ravel(array.attrs.get("scale_factor", 1)).item()
        self.offset = np.ravel(array.attrs.get("add_offset", 0)).item()
        self.packed = float(self.scale) != 1 or float(self.offset) != 0
        is_encoded = bool(self.markers) or self.packed
        self.dtype = dtype_with_nan(self.integers) if is_encoded else self.integers

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        block = stored.astype(self.integers, copy=False)  # this wraps round, as _Unsigned means
        if not self.markers and not self.packed:
            return block
        import xarray as xr  # which a worker that reads plain arrays can do without

        conventions = {}
        if self.packed:
            conventions["scale_factor"] = self.dtype.type(self.scale)
            conventions["add_offset"] = self.dtype.type(self.offset)
        markers = [np.asarray(marker).astype(stored.dtype) for marker in self.markers]
        is_missing = np.isin(stored, markers)
        check_rounding(block[~is_missing])
        if markers:  # as one, because xarray warns of several
            conventions["_FillValue"] = markers[0].astype(self.integers)[()]
            block = np.where(is_missing, conventions["_FillValue"], block)
        dims = [f"axis_{axis}" for axis in range(block.ndim)]
        decoded = xr.decode_cf(xr.Dataset({"block": (dims, block, conventions)}))
        return decoded["block"].to_numpy().astype(self.dtype, copy=False)


def _stored_dtype(array: Any) -> np.dtype:
    """netCDF has no unsigned integers, so an attribute tells how to take the signed ones."""
    dtype = real_dtype(array.dtype)
    kind = _KIND_IF_UNSIGNED.get(str(array.attrs.get("_Unsigned")).lower())
    if kind and dtype.kind in "iu":
        return np.dtype(f"{kind}{dtype.itemsize}")
    return dtype


def _missing_markers(array: Any) -> list[float]:
    """The stored values that mean "missing"."""
    markers = list(np.atleast_1d(array.attrs.get("missing_value", [])))
    fill = _fill_value(array)
    # Zero is Zarr's default fill value and a real count, unless an offset gives it another meaning.
    if fill is not None and (fill != 0 or array.attrs.get("add_offset")):
        markers.append(fill)
    return [marker for marker in markers if not np.isnan(marker)]


def _fill_value(array: Any) -> Any:
    """xarray keeps it in an attribute in Zarr 3, and as Zarr's own fill value in Zarr 2."""
    fill = array.attrs.get("_FillValue")
    if isinstance(fill, str):  # the bytes of a float, since JSON has no NaN
        return struct.unpack("<d", base64.standard_b64decode(fill))[0]
    if fill is None and array.metadata.zarr_format == 2 and dims_of(array):
        return array.metadata.fill_value
    return fill
