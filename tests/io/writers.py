"""Small files of each format, written from their specifications without the library."""

import gzip
import json
import zipfile

import numpy as np
import pytest
import scipy.sparse

# Genes by cells, as most of these formats have it. One gene and one cell are empty.
COUNTS = np.random.default_rng(3).poisson(1.0, (7, 10))
COUNTS[2], COUNTS[:, 4] = 0, 0
IDS = [f"ENSG{k:011}" for k in range(7)]
GENES = ["TP53", "NA", "MYC", "1-Mar", "CD4", "Café", "EGFR"]
CELLS = [f"AAAC{k}-1" for k in range(10)]
DAYS = list(range(10))
LINEAGES = [["k__Bacteria", f"p__{k}"][: 1 + k % 2] for k in range(7)]


def hdf5(path):
    return pytest.importorskip("h5py").File(path, "w")


def texts(items):
    return np.array([item.encode() for item in items])


def put_sparse(group, matrix):
    for part in ("data", "indices", "indptr"):
        group[part] = getattr(matrix, part)
    return group


def matrix_market(counts=COUNTS):
    entries = [f"{i + 1} {j + 1} {counts[i, j]}" for j, i in np.argwhere(counts.T)]
    head = ["%%MatrixMarket matrix coordinate integer general", '%metadata_json: {"a": 1}']
    return "\n".join([*head, f"{len(counts)} {counts.shape[1]} {len(entries)}", *entries]) + "\n"


def tenx_folder(path, old=False, prefix="", types=("Gene Expression",) * 7):
    path.mkdir(parents=True, exist_ok=True)
    rows = zip(IDS, GENES, *([] if old else [types]), strict=True)
    for name, text in {
        "matrix.mtx": matrix_market(),
        "genes.tsv" if old else "features.tsv": "".join("\t".join(row) + "\n" for row in rows),
        "barcodes.tsv": "\n".join(CELLS) + "\n",
    }.items():
        raw = text.encode() if old else gzip.compress(text.encode(), mtime=0)
        (path / (prefix + name + ".gz" * (not old))).write_bytes(raw)
    return path


def tenx_hdf5(path, genomes=(), types=("Gene Expression",) * 7):
    with hdf5(path) as file:
        for k, name in enumerate(genomes or ["matrix"], 1):
            group = put_sparse(file.create_group(name), scipy.sparse.csc_array(k * COUNTS))
            group["shape"], group["barcodes"] = COUNTS.shape, texts(CELLS)
            if genomes:
                group["genes"], group["gene_names"] = texts(IDS), texts(GENES)
                continue
            group["features/id"], group["features/name"] = texts(IDS), texts(GENES)
            group["features/feature_type"] = texts(types)
            group["features/_all_tag_keys"] = texts(["genome"])
            group["features/genome"] = texts(["GRCh38"] * 7)
            group["features/target_sets/panel"] = [0, 1]
    return path


def loom(path, genes="Gene", cells="CellID"):
    with hdf5(path) as file:
        file.create_dataset("matrix", data=COUNTS.astype("f4"), chunks=(3, 3), compression="gzip")
        file["layers/spliced"] = 2 * COUNTS
        file[f"row_attrs/{genes}"] = [g.encode("ascii", "xmlcharrefreplace") for g in GENES]
        file["row_attrs/strand"] = texts("+-+-+-+")
        file[f"col_attrs/{cells}"], file["col_attrs/day"] = texts(CELLS), DAYS
        file["col_attrs/umap"] = np.zeros((10, 2))
    return path


def biom_hdf5(path):
    with hdf5(path) as file:
        file.attrs.update({"shape": COUNTS.shape, "format-version": (2, 1)})
        for axis, ids, values in [("observation", GENES, COUNTS), ("sample", CELLS, COUNTS.T)]:
            file[f"{axis}/ids"] = texts(ids)
            put_sparse(file.create_group(f"{axis}/matrix"), scipy.sparse.csr_array(1.0 * values))
        file["observation/metadata/taxonomy"] = np.array([[*x, ""][:2] for x in LINEAGES], "S")
        file["sample/metadata/day"] = texts(map(str, DAYS))
    return path


def biom_2_0(path):
    with pytest.importorskip("h5py").File(biom_hdf5(path), "r+") as file:
        file.attrs["format-version"] = 2, 0
        for axis, records in [
            ("observation", [{"taxonomy": lineage} for lineage in LINEAGES]),
            ("sample", [{"day": str(day)} for day in DAYS]),
        ]:
            del file[f"{axis}/metadata"]
            file[f"{axis}/metadata"] = [json.dumps(records)]
    return path


def biom_json(path, dense=False):
    triples = [[int(i), int(j), int(COUNTS[i, j])] for i, j in np.argwhere(COUNTS)]
    table = {
        "id": None,
        "format": "Biological Observation Matrix 1.0.0",
        "matrix_type": "dense" if dense else "sparse",
        "shape": COUNTS.shape,
        "rows": [{"id": g, "metadata": {"taxonomy": LINEAGES[k]}} for k, g in enumerate(GENES)],
        "columns": [{"id": cell, "metadata": {"day": k}} for k, cell in enumerate(CELLS)],
        "data": COUNTS.tolist() if dense else triples,
    }
    path.write_text(json.dumps(table))
    return path


def qza(path, kind="FeatureTable[Frequency]", name="feature-table.biom", content=None):
    content = content or biom_hdf5(path).read_bytes()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("0a1b/VERSION", "QIIME 2\narchive: 5\n")
        archive.writestr("0a1b/metadata.yaml", f"uuid: 0a1b\ntype: {kind}\n")
        archive.writestr("0a1b/provenance/VERSION", "QIIME 2\narchive: 5\n")
        archive.writestr(f"0a1b/data/{name}", content)
    return path


def h5mu(path):
    """Five genes as "rna" and two as "protein", with the cells of the second in reverse."""
    parts = {"rna": (slice(0, 5), slice(None)), "protein": (slice(5, 7), slice(None, None, -1))}
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file.attrs.update({"encoding-type": "MuData", "axis": 0})
        file["obs/_index"], file["obs/day"] = texts(CELLS), DAYS
        file["obs/rna:total"] = COUNTS[:5].sum(axis=0)
        file["var/_index"] = texts(GENES)
        for name, (genes, cells) in parts.items():
            group = file.create_group(f"mod/{name}")
            group["X"], group["layers/doubled"] = COUNTS.T[cells, genes], 2 * COUNTS.T[cells, genes]
            group["obs/_index"], group["var/_index"] = texts(CELLS[cells]), texts(GENES[genes])
        file["mod"].attrs["mod-order"] = list(parts)
    with path.open("r+b") as file:
        file.write(b"MuData (format-version=0.1.0;creator=muon;creator-version=0.3.2)")
    return path


def h5ad(path, values=COUNTS.T, layout="csr"):
    with hdf5(path) as file:
        matrix = scipy.sparse.coo_array(values).asformat(layout)
        group = put_sparse(file.create_group("X"), matrix)
        group.attrs.update({"encoding-type": f"{layout}_matrix", "shape": matrix.shape})
        for frame, size in zip(("obs", "var"), matrix.shape, strict=True):
            file[f"{frame}/_index"] = texts(f"{frame}{k}" for k in range(size))
            file[frame].attrs["_index"] = "_index"
        file["obs/batch/codes"] = np.arange(matrix.shape[0]) % 2
        file["obs/batch/categories"] = texts("ab")
    return path
