"""QIIME 2 artifacts: zip archives with one folder, in which data/ holds the content."""

import contextlib
import functools
import io
import re
import zipfile
from typing import Any

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import Annotations, by_heading
from dask_npn._io.formats.nodes import Container
from dask_npn._io.formats.omics.biom import from_biom, is_biom
from dask_npn._io.formats.probe import Probe
from dask_npn._io.formats.sparse import SparseInMemory
from dask_npn._io.limits import check_fits
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.sources.text import decode
from dask_npn._io.tables.options import TableRequest
from dask_npn._optional import require

_COPIES_IN_MEMORY = 3  # of the content, while it is unpacked and parsed
_BYTES_PER_ENTRY = 30  # of the sparse matrix, while it changes its layout
_METADATA_BYTES = 4096


def is_artifact(probe: Probe) -> bool:
    return _artifact_folder(probe.members) is not None


def _artifact_folder(names: list[str]) -> str | None:
    members = set(names)
    for name in names:
        folder, _, rest = name.partition("/")
        if rest == "VERSION" and f"{folder}/metadata.yaml" in members:
            return folder
    return None


def content(source: InputFile, ending: str, wanted: str, memory: int | None = None) -> bytes:
    """The artifact's one file with this ending. `wanted` describes it."""
    with source.open() as handle, zipfile.ZipFile(handle) as archive:
        names = archive.namelist()
        folder = _artifact_folder(names)
        data_files = [name for name in names if name.startswith(f"{folder}/data/")]
        found = [name for name in data_files if name.endswith(ending)]
        if len(found) != 1:
            metadata = decode(archive.open(f"{folder}/metadata.yaml").read(_METADATA_BYTES))
            declared = re.search(r"^type: *(\S.*)", metadata, re.MULTILINE)
            kind = f"type {declared[1]}" if declared else "no type"
            raise InputError(
                f"{source.name} is a QIIME 2 artifact of {kind}, and not {wanted}. Give that "
                "artifact, or use `qiime tools export`."
            )
        size = archive.getinfo(found[0]).file_size
        check_fits(_COPIES_IN_MEMORY * size, f"The table in {source.name}", memory)
        return archive.read(found[0])


def read_artifact(source: InputFile, request: TableRequest) -> Matrix:
    """A feature table, which is a BIOM file."""
    memory = request.options.memory
    # HDF5 needs random access, which a compressed member does not offer, so all is loaded now.
    raw = content(source, ".biom", "a FeatureTable", memory)
    with source.reading(), require("h5py").File(io.BytesIO(raw), "r") as root:
        if not is_biom(root):
            raise InputError(f"The table in {source.name} is not BIOM 2. Export it again.")
        opener = functools.partial(contextlib.nullcontext, root)
        matrix = from_biom(Container(root, opener, source.name))
        stored = matrix.values
        check_fits(_BYTES_PER_ENTRY * stored.nonzeros, f"The table in {source.name}", memory)
        height, width = stored.shape
        matrix.values = SparseInMemory(stored.load(slice(0, height), slice(0, width)))
        matrix.row_annotations = _in_memory(matrix.row_annotations)
        matrix.column_annotations = _in_memory(matrix.column_annotations)
    return matrix


def _in_memory(annotations: Annotations | None) -> dict[str, Any]:
    return {heading: np.asarray(column) for heading, column in by_heading(annotations).items()}
