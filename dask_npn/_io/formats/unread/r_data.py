"""R's own data files, which only R can open."""

import json

from dask_npn._errors import InputError

# How `save` and `saveRDS` begin a file, in each of R's encodings and versions.
_SAVED = tuple(b"RD%c%d\n" % (form, version) for form in b"XAB" for version in (2, 3))
_SERIALIZED = (b"X\n\0\0\0\x02", b"X\n\0\0\0\x03", b"B\n\x02\0\0\0", b"B\n\x03\0\0\0")

# A slot or class whose name comes early in the file, and how to get that class's matrix.
_MATRICES = {
    b"otu_table": "methods::as(phyloseq::otu_table(x), 'matrix')",
    b"experimentData": "Biobase::exprs(x)",
    b"assayData": "Biobase::exprs(x)",
    b"rowRanges": "SummarizedExperiment::assay(x)",
    b"colData": "SummarizedExperiment::assay(x)",
    b"int_elementMetadata": "SummarizedExperiment::assay(x)",
    b"assays": "SeuratObject::GetAssayData(x, layer = 'counts')",
}


def is_r_data(start: bytes) -> bool:
    return start.startswith(_SAVED + _SERIALIZED)


def refusal(origin: str, start: bytes) -> InputError:
    """The error for a file that starts with these bytes, with the line of R that exports it."""
    path = json.dumps(origin, ensure_ascii=False)  # R quotes text as JSON does
    if "://" in origin:
        path = f"gzcon(url({path}))"
    load = f"get(load({path})[1])" if start.startswith(_SAVED) else f"readRDS({path})"
    matrix = _matrix_call(start)
    message = (
        f"{origin} is an R data file. Export it in R with: x <- {load}; "
        f'write.csv(as.matrix({matrix or "x"}), "table.csv")  Then read table.csv.'
    )
    if matrix is None:
        message += " If x is a list or an object, put its matrix in place of the second x."
    return InputError(message)


def _matrix_call(start: bytes) -> str | None:
    for slot, call in _MATRICES.items():
        # A symbol is stored after its length, which sets it apart from the same word in a text.
        if len(slot).to_bytes(4) + slot in start:
            return call
    return None
