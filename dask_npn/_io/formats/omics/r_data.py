"""R's own data files, which only R can open."""

import json

from dask_npn._errors import InputError

SAVED = tuple(b"RD%c%d\n" % (form, version) for form in b"XAB" for version in (2, 3))
SERIALIZED = (b"X\n\0\0\0\x02", b"X\n\0\0\0\x03", b"B\n\x02\0\0\0", b"B\n\x03\0\0\0")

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


def refusal(origin: str, start: bytes) -> InputError:
    """The error for a file that starts with these bytes, with the line of R that exports it."""
    path = json.dumps(origin, ensure_ascii=False)
    path = f"gzcon(url({path}))" if "://" in origin else path
    load = f"get(load({path})[1])" if start.startswith(SAVED) else f"readRDS({path})"
    # A symbol is stored after its length, which sets it apart from the same word in a text.
    found = (call for slot, call in _MATRICES.items() if len(slot).to_bytes(4) + slot in start)
    matrix = next(found, "x")
    advice = " If x is a list or an object, put its matrix in place of the second x." * (
        matrix == "x"
    )
    return InputError(
        f"{origin} is an R data file. Export it in R with: x <- {load}; "
        f'write.csv(as.matrix({matrix}), "table.csv")  Then read table.csv.{advice}'
    )
