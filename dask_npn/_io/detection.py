"""Telling a source's format from its contents, because extensions lie."""

import re
import zipfile

from dask_npn._errors import InputError
from dask_npn._io.formats.omics import r_data
from dask_npn._io.formats.omics.matrix_market import MATRIX_FILE
from dask_npn._io.formats.omics.qza import artifact_root
from dask_npn._io.sources.input_file import ZARR_ROOTS, ZIP, InputFile, members, zarr_root
from dask_npn._messages import listing

_BINARY_FORMATS = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"\x89HDF": "hdf5"}
_TENX_MATRICES = ("matrix.mtx.gz", "matrix.mtx")
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"[^"]*"\s*:')


def detect(source: InputFile) -> tuple[str, InputFile]:
    """The format, and the file or store to read, which may lie inside a folder that was given."""
    if source.first_of(ZARR_ROOTS, listed=False):
        return "zarr", source
    if not source.is_file():
        return _folder_format(source)
    source.pin()
    with source.stream() as handle:
        magic = handle.read(8)
    if magic.startswith(ZIP) and (form := _archive_format(source)):
        return form, source
    if form := _binary_format(magic):
        return form, source
    with source.decompressed() as (handle, _):
        start = handle.read(2**16)
    if start.startswith(r_data.SAVED + r_data.SERIALIZED):
        raise r_data.refusal(source.name, start)
    if start[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{source.name} is a tar archive. Unpack it, and give the file or folder.")
    if form := _binary_format(start):
        raise InputError(
            f"{source.name} is a compressed file of the format {form}, which is read in parts. "
            "Unpack it first."
        )
    if start[:14].lower() == b"%%matrixmarket":
        return "matrix-market", source
    # A web server may answer for a folder with a page that lists it.
    if source.web and start.startswith(b"<") and (found := source.first_of(_TENX_MATRICES)):
        return "matrix-market", found
    return "json" if _JSON.match(start) else "text", source


def _binary_format(start: bytes) -> str | None:
    return next((form for magic, form in _BINARY_FORMATS.items() if start.startswith(magic)), None)


def _folder_format(source: InputFile, descend: bool = True) -> tuple[str, InputFile]:
    if (names := source.listing()) is None:
        if found := source.first_of(_TENX_MATRICES):
            return "matrix-market", found
        raise source.not_found()
    names = sorted(name for name in names if not name.startswith("."))
    if any(name.endswith(".parquet") for name in names):
        return "parquet", source
    matrices = [n for n in names if MATRIX_FILE.fullmatch(n) and f"{n}.gz" not in names]
    if len(matrices) == 1:
        return "matrix-market", source / matrices[0]
    if matrices:
        raise InputError(f"{source.name} has several matrices: {listing(matrices)}. Give one.")
    # Cell Ranger 2 puts the files in a folder for each genome.
    inner = (source / names[0]).listing() if descend and len(names) == 1 else None
    if inner and any(map(MATRIX_FILE.fullmatch, inner)):
        return _folder_format(source / names[0], descend=False)
    raise InputError(
        f"{source.name} is a folder of {listing(names) or 'nothing'}, but not a Zarr store, a 10x "
        "matrix or a set of Parquet files. Give the path of the table or store itself."
    )


def _archive_format(source: InputFile) -> str | None:
    """None for an archive of a single file, which is read as if it were compressed."""
    with source.open() as handle, zipfile.ZipFile(handle) as archive:
        names = members(archive)
    if "xl/workbook.xml" in names:
        return "xlsx"
    if artifact_root(names):
        return "qza"
    if zarr_root(names) is not None:
        return "zarr-zip"
    if len(names) == 1:
        return None
    raise InputError(
        f"{source.name} is an archive of {listing(names)}, and not one table, one Zarr store "
        "or an .xlsx workbook. Unpack it, or save the table as CSV or .xlsx."
    )
