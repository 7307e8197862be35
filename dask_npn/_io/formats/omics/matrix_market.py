"""Matrix Market files, with the lists of features and barcodes that 10x puts beside them."""

import io
import re
import warnings
from typing import IO, Any

import numpy as np
import pandas as pd
import scipy.sparse

from dask_npn._errors import InputError, StoreError
from dask_npn._io.annotations.names import decode
from dask_npn._io.formats.omics.tenx import feature_annotations, of_one_type
from dask_npn._io.formats.sparse import SparseInMemory
from dask_npn._io.limits import check_declared, check_fits
from dask_npn._io.matrix import Matrix
from dask_npn._io.orientation import Axis
from dask_npn._io.sources.input_file import InputFile
from dask_npn._messages import Message, Option, listing

MATRIX_FILE = re.compile(r"(.*?)(?:matrix)?\.mtx(?:\.gz)?", re.IGNORECASE)
_BATCH = 2**20  # entries
_BYTES_PER_ENTRY = 40  # as triples, and then compressed
_LONGEST_LINE = 2**16


def _header(text: IO[str], origin: str) -> tuple[str, tuple[int, int], int]:
    banner = text.readline(_LONGEST_LINE).lower().split()[1:]
    field = banner[2] if len(banner) == 4 else ""
    known = field in ("integer", "real", "double", "pattern")
    if not known or banner != ["matrix", "coordinate", field, "general"]:
        raise InputError(
            f"{origin} is a Matrix Market file of the kind {listing([' '.join(banner)])}, and not "
            "a general list of coordinates. Load it with scipy.io.mmread and pass the matrix."
        )
    line = "%"
    while line.startswith("%") or line.isspace():
        line = text.readline(_LONGEST_LINE)
    if not re.fullmatch(r"\s*[0-9]{1,18}(\s+[0-9]{1,18}){2}\s*", line):
        raise InputError(
            f"{origin} has {listing([line.strip()])} where a Matrix Market file gives its numbers "
            "of rows, columns and entries. Copy or write it again."
        )
    n, p, count = map(int, line.split())
    check_declared((n, p), origin)
    return field, (n, p), count


def _entries(source: InputFile, memory: int | None) -> scipy.sparse.coo_array:
    def damaged(cause: object) -> StoreError:
        return StoreError(f"{source.name} is damaged ({cause}). Copy or write it again.")

    with source.decompressed() as (handle, _), io.TextIOWrapper(handle, "latin-1") as text:
        field, shape, count = _header(text, source.name)
        check_fits(_BYTES_PER_ENTRY * count, f"The {count:,} entries of {source.name}", memory)
        layout: list[Any] = [("row", np.int32), ("column", np.int32), ("value", np.float64)]
        layout = layout[: 2 if field == "pattern" else 3]
        batches: list[np.ndarray] = []
        found = 0
        while found <= count and (not batches or len(batches[-1]) == _BATCH):
            try:
                with warnings.catch_warnings(action="ignore", category=UserWarning):  # no rows
                    batches.append(np.loadtxt(text, layout, "%", ndmin=1, max_rows=_BATCH))
            except ValueError as error:
                raise damaged(f"after {found:,} entries: {str(error)[:120]}") from None
            found += len(batches[-1])
    if found != count:
        raise damaged(f"it declares {count:,} entries and has {'more' if found > count else found}")
    rows, columns = (np.concatenate([b[axis] for b in batches]) for axis in ("row", "column"))
    for index, size in zip((rows, columns), shape, strict=True):
        if count and not 1 <= index.min() <= index.max() <= size:
            raise damaged("an entry lies outside the declared shape")
        index -= 1
    values = np.ones(count) if field == "pattern" else np.concatenate([b["value"] for b in batches])
    del batches
    if field == "integer" and (np.abs(values) < 2**30).all() and not (values % 1).any():
        values = values.astype(np.int32)
    return scipy.sparse.coo_array((values, (rows, columns)), shape)


def _beside(source: InputFile, kinds: tuple[str, ...]) -> InputFile | None:
    """GEO puts a prefix before 10x's names, and kallisto a stem."""
    folder, name = source.folder_and_name()
    stem = match[1] if (match := MATRIX_FILE.fullmatch(name)) else ""
    prefixes = dict.fromkeys([stem, *(stem.rstrip("._-") + mark for mark in "._-" if stem)])
    endings = (".tsv.gz", ".tsv", ".txt.gz", ".txt")
    return folder.first_of([p + kind + e for p in prefixes for kind in kinds for e in endings])


def _lines(source: InputFile) -> list[list[str]]:
    text = decode(source.contents(20)).lstrip("\ufeff").rstrip("\r\n")
    lines = re.split("\r\n|\r|\n", text)
    return [[cell.strip('"') for cell in line.split("\t")] for line in lines]


def _features(rows: list[list[str]]) -> pd.DataFrame:
    headings = ["gene_id", "symbol", "feature_type", "chromosome", "start", "end"]
    width = min(len(headings), min(map(len, rows)))
    return pd.DataFrame([row[:width] for row in rows], columns=headings[:width], dtype=object)


def from_matrix_market(
    source: InputFile, layer: str | None, variables: Axis | None, memory: int | None
) -> Matrix:
    lists = _beside(source, ("features", "genes")), _beside(source, ("barcodes",))
    if variables is None and not all(lists):
        raise InputError(
            Message(
                f"{source.name} is a Matrix Market file without its features.tsv (or genes.tsv) "
                "and barcodes.tsv. Put both beside it, with the same prefix, or say where the "
                "variables are, as in ",
                *(Option("variables", "rows"), "."),
            )
        )
    features = _features(_lines(lists[0])) if lists[0] else pd.DataFrame()
    barcodes = [row[0] for row in _lines(lists[1])] if lists[1] else None
    values = _entries(source, memory)
    if variables is None:
        counts = len(features), len(barcodes or ())
        if values.shape not in (counts, counts[::-1]):
            raise InputError(
                f"{source.name} is {values.shape[0]:,} x {values.shape[1]:,}, but the files beside "
                f"it list {counts[0]:,} features and {counts[1]:,} barcodes. Check that they "
                "belong together, and that the lists have no header."
            )
        variables = "rows" if values.shape == counts else "columns"
    fits = len(features) == values.shape[variables == "columns"]
    features, kept = of_one_type(features, layer if fits or not lists[0] else None, source.name)
    if kept is not None:
        values = values.tocsr()[kept] if variables == "rows" else values.tocsc()[:, kept]
    names = features.get("symbol", features.get("gene_id"))
    described = feature_annotations(features) if features.shape[1] > 1 else None
    if variables == "rows":
        return Matrix(SparseInMemory(values), names, barcodes, "rows", row_annotations=described)
    return Matrix(SparseInMemory(values), barcodes, names, "columns", column_annotations=described)
