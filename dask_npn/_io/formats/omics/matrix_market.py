"""Matrix Market files, with the lists of features and barcodes that 10x puts beside them."""

import itertools
import re

import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.formats.omics.mtx_entries import BANNER, read_entries
from dask_npn._io.formats.omics.tenx import feature_annotations, of_one_type
from dask_npn._io.formats.probe import Probe
from dask_npn._io.formats.sparse import SparseInMemory
from dask_npn._io.matrix import Matrix
from dask_npn._io.orientation import Axis
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.sources.text import decode
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import Option, compose, listing

_MATRIX_FILE = re.compile(r"(?P<stem>.*?)(?:matrix)?\.mtx(?:\.gz)?", re.IGNORECASE)
_USUAL_NAMES = ("matrix.mtx.gz", "matrix.mtx")
_LIST_ENDINGS = (".tsv.gz", ".tsv", ".txt.gz", ".txt")
_FEATURE_HEADINGS = ["gene_id", "symbol", "feature_type", "chromosome", "start", "end"]
_PEAK_HEADINGS = ["chromosome", "start", "end"]
_PARSED_BYTES = 20  # of Python's strings and lists, for each byte of a list


def is_mtx(probe: Probe) -> bool:
    return _matrix_file(probe) is not None


def _matrix_file(probe: Probe) -> InputFile | None:
    """The source itself, or the matrix in the folder that it is."""
    source = probe.source
    if probe.start[: len(BANNER)].lower() == BANNER.lower().encode():
        return source
    if probe.listing is not None:
        return _matrix_in(source, probe.listing)
    # A web server cannot list a folder, and may answer for one with a page.
    if not probe.is_file or (source.web and probe.start.startswith(b"<")):
        return source.first_of(_USUAL_NAMES)
    return None


def _matrix_in(folder: InputFile, names: list[str]) -> InputFile | None:
    if len(names) == 1 and not _MATRIX_FILE.fullmatch(names[0]):
        folder = folder / names[0]  # Cell Ranger 2 puts the files in a folder for each genome
        names = Probe(folder).listing or []
    # A matrix that was unpacked beside its compressed file counts once.
    matrices = [
        name for name in names if _MATRIX_FILE.fullmatch(name) and f"{name}.gz" not in names
    ]
    if len(matrices) > 1:
        raise InputError(f"{folder.name} has several matrices: {listing(matrices)}. Give one.")
    return folder / matrices[0] if matrices else None


def read_mtx(source: InputFile, request: TableRequest) -> Matrix:
    layer = request.layer
    variables = request.variables
    memory = request.options.memory
    file = _matrix_file(Probe(source)) or source
    features = _features_beside(file)
    barcodes = _barcodes_beside(file)
    if variables is not None:
        values = read_entries(file, memory)
    elif features is not None and barcodes is not None:
        values = read_entries(file, memory)
        variables = _axis_of_features(values.shape, len(features), len(barcodes), file.name)
    else:
        raise InputError(
            compose(
                "{origin} is a Matrix Market file without its features.tsv (or genes.tsv, or "
                "peaks.bed) and barcodes.tsv. Put both beside it, with the same prefix, or say "
                "where the variables are, as in {remedy}.",
                origin=file.name,
                remedy=Option("variables", "rows"),
            )
        )
    in_rows = variables == "rows"

    n_variables = values.shape[0] if in_rows else values.shape[1]
    if features is None:
        features = pd.DataFrame()
    elif len(features) != n_variables:
        layer = None  # the count of labels is refused later, which is the better message
    features, kept = of_one_type(features, layer, file.name)
    if kept is not None:
        values = values.tocsr()[kept] if in_rows else values.tocsc()[:, kept]

    names = features.index if len(features.columns) else None
    annotations = feature_annotations(features) if len(features.columns) > 1 else None
    matrix = SparseInMemory(values)
    if in_rows:
        return Matrix(matrix, names, barcodes, "rows", row_annotations=annotations)
    return Matrix(matrix, barcodes, names, "columns", column_annotations=annotations)


def _axis_of_features(
    shape: tuple[int, int], n_features: int, n_barcodes: int, origin: str
) -> Axis:
    if shape == (n_features, n_barcodes):
        return "rows"
    if shape == (n_barcodes, n_features):  # as kallisto writes it
        return "columns"
    raise InputError(
        f"{origin} is {shape[0]:,} x {shape[1]:,}, but the files beside it list {n_features:,} "
        f"features and {n_barcodes:,} barcodes. Check that they belong together, and that the "
        "lists have no header."
    )


def _features_beside(matrix: InputFile) -> pd.DataFrame | None:
    """The annotations of the features, indexed by their names."""
    genes = _beside(matrix, ("features", "genes"), _LIST_ENDINGS)
    if genes:
        features = _table(_rows_of(genes), _FEATURE_HEADINGS)
        return features.set_axis(features["symbol" if "symbol" in features else "gene_id"])
    bed = _beside(matrix, ("peaks",), (".bed.gz", ".bed"))
    if bed:
        return _peaks(bed)
    return None


def _peaks(bed: InputFile) -> pd.DataFrame:
    """Cell Ranger ATAC's peaks, named "chr1:100-600" as in its HDF5 files."""
    rows = [row for row in _rows_of(bed) if not row[0].startswith("#")]
    peaks = _table(rows, _PEAK_HEADINGS)
    if list(peaks.columns) != _PEAK_HEADINGS:
        raise InputError(
            f"{bed.name} is not a BED file. Give each peak's chromosome, start and end, with tabs "
            "between them."
        )
    names = peaks["chromosome"] + ":" + peaks["start"] + "-" + peaks["end"]
    return peaks.set_axis(names)


def _barcodes_beside(matrix: InputFile) -> list[str] | None:
    barcodes = _beside(matrix, ("barcodes",), _LIST_ENDINGS)
    return [row[0] for row in _rows_of(barcodes)] if barcodes else None


def _beside(
    matrix: InputFile, kinds: tuple[str, ...], endings: tuple[str, ...]
) -> InputFile | None:
    """The matrix's list of one of these kinds. GEO gives both a prefix, and kallisto a stem."""
    folder, name = matrix.folder_and_name()
    parts = _MATRIX_FILE.fullmatch(name)
    stem = parts["stem"] if parts else ""
    prefixes = [stem]
    if stem:
        prefixes += [stem.rstrip("._-") + mark for mark in "._-"]
    candidates = itertools.product(dict.fromkeys(prefixes), kinds, endings)
    return folder.first_of(["".join(candidate) for candidate in candidates])


def _rows_of(source: InputFile) -> list[list[str]]:
    text = decode(source.contents(_PARSED_BYTES)).rstrip("\r\n")
    lines = re.split("\r\n|\r|\n", text)
    return [[cell.strip('"') for cell in line.split("\t")] for line in lines]


def _table(rows: list[list[str]], headings: list[str]) -> pd.DataFrame:
    """As many of the columns as every row has."""
    width = min([len(headings), *map(len, rows)])
    return pd.DataFrame([row[:width] for row in rows], columns=headings[:width], dtype=object)
