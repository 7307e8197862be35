"""Folders, archives and binary files that no option could make readable."""

import re

from dask_npn._errors import InputError
from dask_npn._io.formats.probe import Probe
from dask_npn._io.formats.unread import r_data
from dask_npn._io.formats.unread.exports import genotype_conversion
from dask_npn._messages import listing

_TAR_MARKS = (b"ustar\0", b"ustar ")
_TAR_MARK_PLACE = slice(257, 263)
_FCS = re.compile(rb"FCS\d\.\d {4}[ \d]{16}")  # the version, and where the keywords start and end
_BCF = b"BCF\x02"
# These are read a part at a time, which compression rules out.
_READ_IN_PARTS = {
    b"PAR1": "Parquet",
    b"\x93NUMPY": ".npy",
    b"\x89HDF": "HDF5",
    b"MuData (": "MuData",
}


def refusal(probe: Probe) -> InputError | None:
    """Why a source that no format has recognized is not text either, if that can be told."""
    origin = probe.source.name
    if probe.listing is not None:
        return InputError(
            f"{origin} is a folder of {listing(probe.listing) or 'nothing'}, but not a Zarr store, "
            "a 10x matrix or a set of Parquet files. Give the path of the table or store itself."
        )
    if probe.is_file and not probe.is_one_file:
        return InputError(
            f"{origin} is an archive of {listing(probe.members)}, and not one table, one Zarr "
            "store or an .xlsx workbook. Unpack it, or save the table as CSV or .xlsx."
        )

    start = probe.start
    if r_data.is_r_data(start):
        return r_data.refusal(origin, start)
    if start[_TAR_MARK_PLACE] in _TAR_MARKS:
        return InputError(f"{origin} is a tar archive. Unpack it, and give the file or folder.")
    if _FCS.match(start):
        return InputError(
            f"{origin} is an FCS file of cytometry events, which is not read directly. Install "
            f"FlowIO and convert it with: events = flowio.FlowData({origin!r}); "
            "pandas.DataFrame(events.as_array(), columns=events.pnn_labels).to_csv('events.csv', "
            "index=False)  That neither compensates nor gates. Then read events.csv."
        )
    if start.startswith(_BCF):
        return InputError(
            f"{origin} is a BCF file (binary VCF) of genotypes, which is not read directly. "
            + genotype_conversion(origin, "--bcf")
        )
    for mark, name in _READ_IN_PARTS.items():
        if start.startswith(mark):
            return InputError(
                f"{origin} is a compressed file of the format {name}, which is read in parts. "
                "Unpack it first."
            )
    return None
