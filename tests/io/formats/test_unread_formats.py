"""Formats that are refused by name, with a way to convert them."""

import gzip

import numpy as np
import pytest

import dask_npn as npn

VCF = """\
##fileformat=VCFv4.3
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts1\ts2\ts3
2\t100\trs1\tC\tT\t.\t.\t.\tDS\t0.1\t1.2\t2
2\t200\trs2\tC\tT\t.\t.\t.\tDS\t1\t0.3\t0
"""
ADAT = "!Checksum\tabc\n^HEADER\n!Version\t1.2\n^COL_DATA\n!Name\tSeqId\n^TABLE_BEGIN\n"
MZTAB = """\
MTD\tmzTab-version\t1.0.0
PRH\taccession\tprotein_abundance_assay[1]\tprotein_abundance_assay[2]
PRT\tP04637\t5.5\t7
PRT\tP01106\t2\t3.5
PSH\tsequence\tPSM_ID\taccession\tcharge\tstart\tend
PSM\tELVISK\t1\tP04637\t2\t10\t15
PSM\tLIVESK\t2\tP01106\t2\t31\t36
"""
BIOCRATES = [
    ["MetIDQ Concentration [µM]"],
    ["Sample Identification", "Measurement Time", "Gly", "Ser"],
    ["", "Class", "aminoacids", "aminoacids"],
    ["", "LOD (calc.) [µM]", 0.5, 0.7],
    ["s1", "2021.05.01", 210, 95],
    ["s2", "2021.05.01", 180, 120],
]


def delimited(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\r\n" for row in rows)


FILES = {
    "vcf": (VCF.encode(), "VCF file.*plink2 --vcf"),
    "vcf without its first line": (VCF.partition("\n")[2].encode(), "VCF file"),
    "bcf": (b"BCF\x02\x02\x10\0\0\0" + VCF.encode(), "BCF file.*plink2 --bcf"),
    "fcs": (b"FCS3.1          58     300     301     400       0       0/$PAR/2/", "FCS.*flowio"),
    "adat": (ADAT.encode(), "ADAT file.*somadata"),
    "biocrates": (delimited(BIOCRATES).encode("cp1252"), "Biocrates.*Save a copy"),
    "biocrates as csv": (delimited(BIOCRATES, ";").encode("utf-8-sig"), "Biocrates"),
    "biocrates as utf-16": (delimited(BIOCRATES).encode("utf-16"), "Biocrates"),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", FILES)
def test_the_error_names_the_format_and_a_conversion(tmp_path, name, pack):
    content, message = FILES[name]
    (tmp_path / "data").write_bytes(pack(content))
    for options in ({}, {"variables": "rows"}):
        with pytest.raises(npn.InputError, match=message):
            npn.read(tmp_path / "data", **options)


def test_a_workbook_of_biocrates(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in BIOCRATES:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(npn.InputError, match="Biocrates"):
        npn.read(tmp_path / "data.xlsx")


def test_the_copy_that_is_advised_for_biocrates_is_read(tmp_path):
    rows = [[row[0], *row[2:]] for row in (BIOCRATES[1], *BIOCRATES[4:])]
    (tmp_path / "copy.tsv").write_text(delimited(rows))
    np.testing.assert_array_equal(npn.read(tmp_path / "copy.tsv"), [[210, 95], [180, 120]])


def test_an_mztab_file_of_several_tables_is_named(tmp_path):
    (path := tmp_path / "two.mztab").write_text(MZTAB)
    with pytest.raises(npn.InputError, match=r"mzTab file, which is not read directly.*grep"):
        npn.read(path)


def test_an_mztab_file_of_one_table_is_read(tmp_path):
    (path := tmp_path / "one.mztab").write_text(MZTAB.partition("PSH")[0])
    with pytest.warns(npn.DataWarning) as caught:
        X = npn.read(path, variables="rows")
    assert "mzTab file, and was read as a plain table" in str(caught[-1].message)
    np.testing.assert_array_equal(X, [[5.5, 2], [7, 3.5]])


def test_a_tidied_table_with_a_column_of_classes_is_no_export(tmp_path):
    rows = [["sample", "Class", "Measurement Time", "Gly"], ["s1", 0, 8, 210], ["s2", 1, 9, 180]]
    (tmp_path / "tidy.csv").write_text(delimited(rows, ","))
    X = npn.read(tmp_path / "tidy.csv", annotations=["Class", "Measurement Time"])
    np.testing.assert_array_equal(X, [[210], [180]])


def test_options_can_still_read_such_a_file_as_a_plain_table(tmp_path):
    (path := tmp_path / "data.vcf").write_text(VCF)
    with pytest.warns(npn.DataWarning, match="VCF file of genotypes, and was read as a plain"):
        X = npn.read(path, header=2, row_names="ID", values=["s1", "s2", "s3"], variables="rows")
    np.testing.assert_array_equal(X, [[0.1, 1], [1.2, 0.3], [2, 0]])
    with pytest.raises(npn.InputError, match=r"VCF file.*As a plain table it failed.*plink2"):
        npn.read(path, header=2, row_names="rsid")
