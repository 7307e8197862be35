"""10x, loom, BIOM, QIIME 2 and R files."""

import bz2
import gzip
import pickle
import tarfile

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import dask_npn as npn
from dask_npn._io.arrays import blocks
from dask_npn._io.formats.omics import mtx_entries
from tests.io import writers
from tests.io.writers import CELLS, COUNTS, DAYS, GENES, IDS

pytestmark = pytest.mark.filterwarnings("error::dask_npn.DataWarning")

TENX = {"gene_id": IDS, "symbol": GENES}
BIOM = {"taxonomy": ["; ".join(lineage) for lineage in writers.LINEAGES], "day": DAYS}
FILES = {
    "10x": (writers.tenx_folder, TENX),
    "10x, old": (lambda path: writers.tenx_folder(path, old=True), TENX),
    "10x, by genome": (lambda path: writers.tenx_folder(path / "hg19", old=True).parent, TENX),
    "10x from GEO": (lambda path: writers.tenx_folder(path, prefix="GSM1_lung_"), TENX),
    "10x, by its file": (lambda path: writers.tenx_folder(path) / "matrix.mtx.gz", TENX),
    "10x HDF5": (writers.tenx_hdf5, TENX | {"genome": ["GRCh38"] * 7}),
    "10x HDF5, old": (lambda path: writers.tenx_hdf5(path, ["mm10"]), TENX),
    "loom": (writers.loom, {"day": DAYS, "strand": list("+-+-+-+")}),
    "loom, other headings": (lambda path: writers.loom(path, "what", "which"), {"day": DAYS}),
    "BIOM 1": (writers.biom_json, BIOM),
    "BIOM 1, dense": (lambda path: writers.biom_json(path, dense=True), BIOM),
    "BIOM 2": (writers.biom_hdf5, BIOM),
    "BIOM 2.0": (writers.biom_2_0, BIOM),
    "MuData": (writers.h5mu, {"day": DAYS, "table": ["rna"] * 5 + ["protein"] * 2}),
    "qza": (writers.qza, BIOM),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 25)
    monkeypatch.setattr(mtx_entries, "_BATCH", 8)


@pytest.mark.parametrize("name", FILES)
def test_values_names_and_annotations(tmp_path, name):
    write, annotations = FILES[name]
    X = npn.read(path := write(tmp_path / "data"))
    assert isinstance(X.data, da.Array) == ("dense" not in name)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(X)), COUNTS.T)
    assert (X["variable"].values.tolist(), X["sample"].values.tolist()) == (GENES, CELLS)
    assert {heading: X[heading].values.tolist() for heading in annotations} == annotations
    assert npn.read(path, variables="columns" if name == "MuData" else "rows").identical(X)


@pytest.mark.parametrize("write", [writers.tenx_folder, writers.tenx_hdf5])
def test_several_feature_types(tmp_path, write):
    types = ["Gene Expression", "Antibody Capture"] * 3 + ["Gene Expression"]
    path = write(tmp_path / "data", types=types)
    with pytest.warns(npn.DataWarning, match="several types") as caught:
        assert npn.read(path)["table"].values.tolist() == types
    X = npn.read(path, **caught[0].message.args[0].advice)
    np.testing.assert_array_equal(X, COUNTS[::2].T)
    assert X["gene_id"].values.tolist() == IDS[::2]
    with pytest.raises(npn.InputError, match="'Gene Expression', 'Antibody Capture'"):
        npn.read(path, layer="Peaks")


def test_genomes_and_loom_layers(tmp_path):
    path = writers.tenx_hdf5(tmp_path / "a.h5", ["hg19", "mm10"])
    with pytest.raises(npn.InputError, match="'hg19', 'mm10'"):
        npn.read(path)
    np.testing.assert_array_equal(npn.read(path, layer="mm10"), 2 * COUNTS.T)
    path = writers.loom(tmp_path / "a.loom")
    np.testing.assert_array_equal(npn.read(path, layer="spliced"), 2 * COUNTS.T)


def test_a_folder_of_several_matrices_and_a_matrix_alone(tmp_path):
    for prefix in ("GSM1_", "GSM2_"):
        writers.tenx_folder(tmp_path, prefix=prefix)
    with pytest.raises(npn.InputError, match=r"several matrices: 'GSM1_matrix\.mtx\.gz'"):
        npn.read(tmp_path)
    (tmp_path / "GSM2_barcodes.tsv.gz").unlink()
    with pytest.raises(npn.InputError, match="without its") as caught:
        npn.read(tmp_path / "GSM2_matrix.mtx.gz")
    X = npn.read(tmp_path / "GSM2_matrix.mtx.gz", **caught.value.args[0].advice)
    np.testing.assert_array_equal(X, COUNTS.T)


def test_cells_in_rows_as_kallisto_writes_them(tmp_path):
    (tmp_path / "cells_x_genes.mtx").write_text(writers.matrix_market(COUNTS.T))
    (tmp_path / "cells_x_genes.genes.txt").write_text("\n".join(IDS))
    (tmp_path / "cells_x_genes.barcodes.txt").write_text("\n".join(CELLS))
    np.testing.assert_array_equal(X := npn.read(tmp_path), COUNTS.T)
    assert X["variable"].values.tolist() == IDS


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: text.rindex("\n", 0, -1) + 1], "declares .* entries and has"),
        (lambda text: text + "1 1 1\n", "has more"),
        (lambda text: text.replace("\n7 10 ", "\n6 10 "), "outside the declared shape"),
        (lambda text: text.replace("\n7 10 ", "\n8 10 "), "list 7 features and 10 barcodes"),
        (lambda text: text.replace("\n7 10 ", "\n7 1000000000 "), "limits"),
        (lambda text: text.replace("general", "symmetric"), "mmread"),
        (lambda text: text[:-2] + "x\n", "damaged"),
    ],
)
def test_a_damaged_matrix_market_file(tmp_path, change, message):
    writers.tenx_folder(tmp_path, old=True)
    (tmp_path / "matrix.mtx").write_text(change(writers.matrix_market()))
    with pytest.raises((npn.InputError, npn.StoreError), match=message):
        npn.read(tmp_path)


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64, np.int64, np.float32])
def test_matrix_market_as_scipy_writes_it(tmp_path, dtype):
    writers.tenx_folder(tmp_path, old=True)
    scipy.io.mmwrite(tmp_path / "matrix.mtx", scipy.sparse.coo_array(COUNTS.astype(dtype)))
    np.testing.assert_array_equal(npn.read(tmp_path), COUNTS.T)


def test_entries_that_a_lenient_parser_would_cut_short(tmp_path):
    header = "%%matrixmarket MATRIX coordinate integer general\r\n2 2 2\r\n"
    (tmp_path / "a.mtx").write_text(header + "1 1 1e+05\r\n2 2 1.5 ")
    X = npn.read(tmp_path / "a.mtx", variables="rows")
    np.testing.assert_array_equal(X, [[100_000, 0], [0, 1.5]])
    (tmp_path / "a.mtx").write_text(header + "1 1 1\n2 2 1,5\n")
    with pytest.raises(npn.StoreError, match="1,5"):
        npn.read(tmp_path / "a.mtx", variables="rows")


@pytest.mark.parametrize(("prefix", "ending"), [("", ""), ("GSM1_", ".gz")])
def test_an_atac_folder(tmp_path, prefix, ending):
    writers.tenx_folder(tmp_path, old=True, prefix=prefix)
    (tmp_path / f"{prefix}genes.tsv").unlink()
    bed = "# id=run\n" + "".join(f"chr1\t{k}00\t{k}50\n" for k in range(1, 8))
    pack = gzip.compress if ending else bytes
    (tmp_path / f"{prefix}peaks.bed{ending}").write_bytes(pack(bed.encode()))
    X = npn.read(tmp_path)
    np.testing.assert_array_equal(X, COUNTS.T)
    assert X["variable"].values.tolist() == [f"chr1:{k}00-{k}50" for k in range(1, 8)]
    assert set(X["chromosome"].values) == {"chr1"}


def test_a_layer_picks_a_modality_of_mudata(tmp_path):
    path = writers.h5mu(tmp_path / "a.h5mu")
    X = npn.read(path, layer="protein/doubled")
    np.testing.assert_array_equal(X, 2 * COUNTS.T[::-1, 5:])
    assert X["day"].values.tolist() == DAYS[::-1]
    assert "rna:total" not in X.coords
    with pytest.raises(npn.InputError, match="layer to one of 'rna', 'protein'"):
        npn.read(path, layer="doubled")
    with pytest.raises(npn.InputError, match=r"'rna/LAYER'.*one of 'doubled'"):
        npn.read(path, layer="rna/counts")


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Writing zarr v2")
def test_mudata_in_every_form(tmp_path):
    mudata = pytest.importorskip("mudata", exc_type=TypeError)  # with an anndata too new for it
    frame = pd.DataFrame(COUNTS.T, CELLS, GENES)
    rna, protein = mudata.AnnData(frame.iloc[:, :5]), mudata.AnnData(frame.iloc[:, 5:])
    rna.X = scipy.sparse.csr_matrix(rna.X)
    held = mudata.MuData({"rna": rna, "protein": protein})
    held.obs["day"] = DAYS
    held.write(tmp_path / "a.h5mu")
    held.write_zarr(tmp_path / "a.zarr")
    backed = mudata.read_h5mu(tmp_path / "a.h5mu", backed="r")
    for source in (held, backed, tmp_path / "a.h5mu", tmp_path / "a.zarr"):
        X = npn.read(source)
        np.testing.assert_array_equal(X, COUNTS.T)
        assert X["table"].values.tolist() == ["rna"] * 5 + ["protein"] * 2
        assert X["day"].values.tolist() == DAYS
        np.testing.assert_array_equal(npn.read(source, layer="rna"), COUNTS.T[:, :5])
    np.testing.assert_array_equal(npn.read(backed["protein"]), COUNTS.T[:, 5:])
    backed.file.close()


def test_qiime_taxonomy_and_metadata(tmp_path):
    rows = "".join(f"{gene}\tk__{gene}\t0.9\n" for gene in GENES[::-1])
    content = "Feature ID\tTaxon\tConfidence\n" + rows
    taxonomy = writers.qza(tmp_path / "t.qza", "FeatureData[Taxonomy]", "taxonomy.tsv", content)
    with pytest.raises(npn.InputError, match=r"type FeatureData\[Taxonomy\], and not a FeatureT"):
        npn.read(taxonomy)
    X = npn.read(writers.qza(tmp_path / "table.qza"), variable_table=taxonomy)
    assert X["Taxon"].values.tolist() == [f"k__{gene}" for gene in GENES]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize(
    ("start", "line"),
    [
        (b"X\n\0\0\0\x03", r'x <- readRDS\(".*a\.bin"\); write\.csv\(as\.matrix\(x\)'),
        (b"RDX3\nX\n\0\0\0\x03\0\0\0\x09otu_table", r"get\(load\(.*phyloseq::otu_table\(x\)"),
    ],
)
def test_r_data_get_the_line_that_exports_them(tmp_path, pack, start, line):
    (tmp_path / "a.bin").write_bytes(pack(start + bytes(50)))
    with pytest.raises(npn.InputError, match=line):
        npn.read(tmp_path / "a.bin")


def test_other_refusals_name_the_format(tmp_path):
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(writers.tenx_folder(tmp_path / "a"), "a")
    (tmp_path / "a.loom.gz").write_bytes(gzip.compress(writers.loom(tmp_path / "b").read_bytes()))
    pd.DataFrame(COUNTS).to_json(tmp_path / "a.json")
    with writers.hdf5(tmp_path / "a.h5") as file:
        file["barcode_idx"] = [1]
    for name, message in {
        "a.tar.gz": "tar archive",
        "a.loom.gz": "Unpack it first",
        "a.json": "JSON, but not a BIOM",
        "a.h5": "HDF5 file of 'barcode_idx'",
    }.items():
        with pytest.raises(npn.InputError, match=message):
            npn.read(tmp_path / name)


def test_raw_as_seuratdisk_writes_it(tmp_path):
    with pytest.importorskip("h5py").File(writers.h5ad(path := tmp_path / "a.h5ad"), "r+") as file:
        file.copy("X", "raw/X")
        file["raw/X"].attrs["encoding-type"] = [b"csr_matrix"]
        file["raw/var/_index"] = writers.texts(GENES)
    np.testing.assert_array_equal(X := npn.read(path, layer="raw"), COUNTS.T)
    assert X["variable"].values.tolist() == GENES
