"""QIIME 2 artifacts: zip archives with one folder, in which data/ holds the content."""

import contextlib
import functools
import io
import re
import zipfile
from collections.abc import Iterable

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import by_heading
from dask_npn._io.annotations.names import decode
from dask_npn._io.formats.omics.biom import from_biom, is_biom
from dask_npn._io.formats.sparse import SparseInMemory
from dask_npn._io.limits import check_fits
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._optional import require


def artifact_root(names: Iterable[str]) -> str | None:
    members = set(names)
    roots = (name.removesuffix("/VERSION") for name in members if name.endswith("/VERSION"))
    return next((r for r in roots if "/" not in r and f"{r}/metadata.yaml" in members), None)


def content(source: InputFile, ending: str, wanted: str, memory: int | None = None) -> bytes:
    """The artifact's one file with this ending. `wanted` describes it."""
    with source.open() as handle, zipfile.ZipFile(handle) as archive:
        root = artifact_root(names := archive.namelist())
        found = [n for n in names if n.startswith(f"{root}/data/") and n.endswith(ending)]
        if len(found) != 1:
            text = decode(archive.open(f"{root}/metadata.yaml").read(4096))
            kind = re.search(r"^type: *(\S.*)", text, re.MULTILINE)
            raise InputError(
                f"{source.name} is a QIIME 2 artifact of {f'type {kind[1]}' if kind else 'no type'}"
                f", and not {wanted}. Give that artifact, or use `qiime tools export`."
            )
        check_fits(3 * archive.getinfo(found[0]).file_size, f"The table in {source.name}", memory)
        return archive.read(found[0])


def from_qza(source: InputFile, memory: int | None) -> Matrix:
    # HDF5 needs random access, which a compressed member does not offer.
    raw = content(source, ".biom", "a FeatureTable", memory)
    with source.reading(), require("h5py").File(io.BytesIO(raw), "r") as root:
        if not is_biom(root):
            raise InputError(f"The table in {source.name} is not BIOM 2. Export it again.")
        matrix = from_biom(functools.partial(contextlib.nullcontext, root), root, source.name)
        check_fits(30 * matrix.values.nonzeros, f"The table in {source.name}", memory)
        n, p = matrix.values.shape
        matrix.values = SparseInMemory(matrix.values.load(slice(0, n), slice(0, p)))
        matrix.row_annotations, matrix.column_annotations = (
            {heading: np.asarray(column) for heading, column in by_heading(columns).items()}
            for columns in (matrix.row_annotations, matrix.column_annotations)
        )
    return matrix
