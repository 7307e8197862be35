"""Tables in the layouts of published files: doing what the messages say gives the right one."""

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of
from dask_npn._messages import message_of

pytestmark = pytest.mark.filterwarnings("error")

A = np.random.default_rng(0).permutation(np.arange(11, 35)).reshape(6, 4)  # samples by variables
SAMPLES, GENES = [f"S{k}" for k in range(1, 7)], ["aa", "bb", "cc", "dd"]
TCGA = [f"TCGA-ZZ-000{k}-01A" for k in range(6)]
RUNS = [f"D:\\runs\\{name}.raw" for name in SAMPLES]
TAXA = [f"k__Bacteria;p__{name}" for name in GENES]
ENSEMBL = [f"ENSG0000000000{k}.5" for k in range(4)]
ITEMS = ["Q1", "Q2", "Q3", "Q4"]
WORDS = ["gut", "skin", "gut", "oral", "skin", "gut"]


def text(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def by_variable(corner="gene", samples=SAMPLES, genes=GENES, before=None, after=None):
    """Variables in rows, with more columns on either side of the data."""
    columns = [(corner, genes), *(before or {}).items(), *zip(samples, A, strict=True)]
    columns += (after or {}).items()
    return [list(row) for row in zip(*([name, *cells] for name, cells in columns), strict=True)]


def by_sample(corner="sample", genes=GENES, before=None, after=None):
    columns = [(corner, SAMPLES), *(before or {}).items(), *zip(genes, A.T, strict=True)]
    columns += (after or {}).items()
    return [list(row) for row in zip(*([name, *cells] for name, cells in columns), strict=True)]


def each(pattern, cells=(1, 0, 2, 1)):
    return {pattern.format(name): cells for name in SAMPLES}


def named(pattern):
    return [pattern.format(name) for name in SAMPLES]


def two_rows(measures, chosen, top=TCGA, blank=False):
    """Firehose's header: each sample above each of its measures."""
    rows = [["Hybridization REF"], ["miRNA_ID"], *([gene] for gene in GENES)]
    for sample, values in zip(top, A, strict=False):
        for k, (measure, other) in enumerate(measures.items()):
            column = ["" if blank and k else sample, measure]
            column += list(values) if measure == chosen else [other] * 4
            for row, cell in zip(rows, column, strict=True):
                row.append(cell)
    return rows


def counted(*names):
    return [[name, *range(900, 906)] for name in names]


HTSEQ = counted("__no_feature", "__ambiguous", "__too_low_aQual", "__alignment_not_unique")
STAR = counted("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
MIRNA = {"read_count": 3, "reads_per_million_miRNA_mapped": 0, "cross-mapped": "N"}
OLINK_WIDE = [
    ["study", "NPX Manager 2.1", "", "", "", "", ""],
    ["NPX data", "", "", "", "", "", ""],
    ["Panel", *["Olink INFLAMMATION"] * 6],
    ["Assay", *GENES, "Plate ID", "QC Warning"],
    ["Uniprot ID", "P10145", "P15692", "P80098", "P39905", "", ""],
    ["OlinkID", "OID1", "OID2", "OID3", "OID4", "", ""],
    [""] * 7,
    *([*row, "plate_1", "Pass"] for row in by_sample()[1:]),
    [""] * 7,
    ["LOD", 1.5, 0.25, 2, 1, "", ""],
    ["Missing Data freq.", "0%", "5%", "0%", "12%", "", ""],
]

# Each has its rows, and the right names of its samples and variables.
LAYOUTS = {
    "Xena": (by_variable("sample", TCGA), TCGA, GENES),
    "run accessions": (by_variable("Sample", named("SRR10000_{}")), named("SRR10000_{}"), GENES),
    "cell barcodes": (by_variable("cell", c := named("{}_AAACCTGAGAAGGCCT-1")), c, GENES),
    "lineages": (by_variable("sample-id", genes=TAXA), SAMPLES, TAXA),
    "QIIME from BIOM": (
        [["# Constructed from biom file"], *by_variable("#OTU ID", after={"taxonomy": TAXA})],
        *(SAMPLES, GENES),
    ),
    "HTSeq": (by_variable() + HTSEQ, SAMPLES, GENES),
    "HTSeq of old": (by_variable() + counted("no_feature", "ambiguous"), SAMPLES, GENES),
    "HTSeq without a header": (by_variable(genes=ENSEMBL)[1:] + HTSEQ, None, ENSEMBL),
    "HTSeq turned": (by_sample(after={"__no_feature": range(900, 906)}), SAMPLES, GENES),
    "STAR": (by_variable()[:1] + STAR + by_variable()[1:], SAMPLES, GENES),
    "STAR without a header": (STAR + by_variable(genes=ENSEMBL)[1:], None, ENSEMBL),
    "DIA-NN": (
        by_variable("Protein.Group", RUNS, before={"Genes": "wxyz", "N.Sequences": [9, 3, 4, 4]}),
        *(RUNS, GENES),
    ),
    "DIA-NN with a column of its own": (
        by_variable("Protein.Group", RUNS, before={"Hydropathy": [0.5, 3, 1, 4]}),
        *(RUNS, GENES),
    ),
    "MaxQuant": (
        by_variable(
            *("Protein IDs", c := named("LFQ intensity {}")),
            before={"Fasta headers": "wxyz", **each("Peptides {}"), **each("Intensity {}")},
            after={**each("MS/MS count {}"), "Reverse": ["", "+", "", ""], "id": range(4)},
        ),
        *(c, GENES),
    ),
    "MaxQuant without LFQ": (
        by_variable(
            *("Protein IDs", c := named("Intensity {}")),
            before={**each("Sequence coverage {} [%]"), "Intensity": [9] * 4},
        ),
        *(c, GENES),
    ),
    "FragPipe": (
        by_variable("Protein", c := named("{} Intensity"), after=each("{} Unique Intensity")),
        *(c, GENES),
    ),
    "Spectronaut": (
        by_variable(
            *("PG.ProteinGroups", c := named("[1] {}.raw.PG.Quantity")),
            before=each("[1] {}.raw.PG.NrOfPrecursorsIdentified"),
        ),
        *(c, GENES),
    ),
    "Proteome Discoverer": (
        by_variable(
            *("Protein", c := named("Abundances (Normalized): {}: Sample")),
            before={"# PSMs": [5, 4, 9, 1], **each("Abundance: {}: Sample")},
        ),
        *(c, GENES),
    ),
    "MZmine": (
        by_variable("row ID", c := named("{}.mzML Peak area"), [7, 9, 12, 14], {"row m/z": A[0]}),
        *(c, ["7", "9", "12", "14"]),
    ),
    "Illumina": (
        by_variable("ID_REF", c := named("{}.AVG_Signal"), after=each("{}.Detection Pval")),
        *(c, GENES),
    ),
    "Firehose": (two_rows(MIRNA, "reads_per_million_miRNA_mapped"), TCGA, GENES),
    "Firehose methylation": (
        two_rows({"Beta_value": 0, "Gene_Symbol": "RBL2", "Chromosome": 16}, "Beta_value"),
        *(TCGA, GENES),
    ),
    "Firehose with one measure": (two_rows({"normalized": 0}, "normalized"), TCGA, GENES),
    "merged cells": (two_rows({"count": 3, "TPM": 0}, "TPM", SAMPLES, blank=True), SAMPLES, GENES),
    "Progenesis": (
        [
            ["", "", "Normalised abundance", *[""] * 5, "Raw abundance", *[""] * 5],
            ["", "", *["WT", "", "", "KO", "", ""] * 2],
            *([*row, *row[2:]] for row in by_variable("Compound", before={"m/z": A[0]})[:1]),
            *(row + [1] * 6 for row in by_variable("Compound", before={"m/z": A[0]})[1:]),
        ],
        *(SAMPLES, GENES),
    ),
    "MS-DIAL": (
        [
            ["", "", "", "Class", *WORDS],
            ["", "", "", "Injection order", *range(1, 7)],
            *by_variable("Name", before={"Average Mz": A[0], "Adduct": "wxyz", "MS/MS": "wxyz"}),
        ],
        *(SAMPLES, GENES),
    ),
    "Bracken": (
        by_variable(
            *("name", c := named("{}.bracken_frac")),
            before={"taxonomy_id": A[0], "taxonomy_lvl": "SSSS", **each("{}.bracken_num")},
        ),
        *(c, GENES),
    ),
    "Olink, wide": (OLINK_WIDE, SAMPLES, GENES),
    "QIIME's bar plot": (
        by_sample("index", TAXA, after={"body-site": WORDS, "pH": A[:, 0], "subject": WORDS}),
        *(SAMPLES, TAXA),
    ),
    "QIIME with numbers only": (by_sample("index", TAXA, after={"pH": A[:, 0]}), SAMPLES, TAXA),
    "MetaboAnalyst": (
        by_sample("", before={"Label": [0, 1] * 3, "Time": [1, 2, 3] * 2}),
        *(SAMPLES, GENES),
    ),
    "MetaboAnalyst turned": (
        [*by_variable("Sample")[:1], ["Label", *([0, 1] * 3)], *by_variable()[1:]],
        *(SAMPLES, GENES),
    ),
    "MetaboAnalyst turned, with words": (
        [*by_variable("Sample")[:1], ["Label", *WORDS], *by_variable()[1:]],
        *(SAMPLES, GENES),
    ),
    "labels below": ([*by_variable(), ["tissue", *WORDS]], SAMPLES, GENES),
    "survey": (
        by_sample(before={"X": range(701, 719, 3)}, after={"gender": [1, 2] * 3, "Age": A[:, 1]}),
        *(SAMPLES, GENES),
    ),
    "survey with a remark among the items": (
        [
            [*row[:3], remark, *row[3:]]
            for row, remark in zip(by_sample(genes=ITEMS), ["remark", *WORDS], strict=True)
        ],
        *(SAMPLES, ITEMS),
    ),
    "clinical columns first": (
        by_sample(before={"weight": A[:, 0], "smoker": WORDS, "record_id": A[:, 1]}),
        *(SAMPLES, GENES),
    ),
    "codes of all kinds": (
        by_sample(before={"stage": [1, "2a", "2b", 3, "4c", 1]}),
        *(SAMPLES, GENES),
    ),
    "a total beside": (by_sample(after={"Total": A.sum(axis=1)}), SAMPLES, GENES),
    "a total below no names": (
        [*(row[1:] for row in by_sample()), ["Total", *A.sum(axis=0)[1:]]],
        *(None, GENES),
    ),
    "a title below the header": (
        [*by_sample()[:1], ["Control group", *([""] * 4)], *by_sample()[1:]],
        *(SAMPLES, GENES),
    ),
    "titles of one word": (
        [
            *by_sample()[:1],
            ["Controls", *([""] * 4)],
            *by_sample()[1:4],
            ["Cases", *([""] * 4)],
            *by_sample()[4:],
        ],
        *(SAMPLES, GENES),
    ),
    "a title without names": ([GENES, ["Controls", "", "", ""], *A], None, GENES),
    "no units": ([GENES, ["-"] * 4, *A], None, GENES),
    "no units, and no name": ([*by_sample()[:1], ["-"] * 5, *by_sample()[1:]], SAMPLES, GENES),
    "a remark in a known format": (
        [
            ["label", "Group", "numOtus", *GENES, "note"],
            *([0.03, row[0], 4, *row[1:], "checked"] for row in by_sample()[1:]),
        ],
        *(SAMPLES, GENES),
    ),
    "one unit": ([GENES, ["", "mg/l", "", ""], *A], None, GENES),
    "units that are not known": ([GENES, ["n/a"] * 4, *A], None, GENES),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_following_the_advice_gives_the_right_table(load, obey, name):
    rows, samples, variables = LAYOUTS[name]
    given = {"variables": "rows"} if name == "MZmine" else {}
    X, options = obey(load, text(rows), **given)
    assert options != given, "the file was read in silence"
    np.testing.assert_array_equal(X, A)
    assert X.indexes["variable"].tolist() == variables
    assert (X.indexes["sample"].tolist() if "sample" in X.indexes else None) == samples


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (
            "id,a,b\nr,<LOD,2\ns,3,>ULOQ\nt,1,1\n",
            {"missing_values": ["<LOD", ">ULOQ"]},
            [[np.nan, 2], [3, np.nan], [1, 1]],
        ),
        (
            "id,a,b,c\nr,1,ND,2\ns,3,ND,4\n",
            {"missing_values": ["ND"]},
            [[1, np.nan, 2], [3, np.nan, 4]],
        ),
        ("id\ta\tb\nr\t1,234\t5\n", {"decimal": "."}, [[1234, 5]]),
        ("id\ta\tb\nr\t1,234\t5,678\n", {"decimal": ","}, [[1.234, 5.678]]),
        ("Dose,5,10\nr1,1,2\n", {"header": 1}, [[1, 2]]),
        ("id,a,b,c\nr,,2\ns,3,4,5\n", {"missing_values": [""]}, [[np.nan, 2, np.nan], [3, 4, 5]]),
    ],
)
def test_the_advice_about_cells(load, obey, content, options, values):
    X, followed = obey(load, content)
    assert followed == options
    np.testing.assert_array_equal(X, values)


@pytest.mark.parametrize(
    "content", ["id,a,b\nr,1,2\ns,5%,2\nt,1,2\n", "id,a,b,c\nr,,2,1\nt,1,1,1\ns,3,4"]
)
def test_no_advice_throws_values_away_or_hides_a_cut(load, content):
    with pytest.raises(npn.InputError) as caught:
        load(content)
    assert message_of(caught.value).advice == {}


@pytest.mark.parametrize("listed", [["age"], ["sex"], ["site"], ["age", "sex"]])
def test_listing_some_annotations_brings_no_error_about_others(load, listed):
    extra = {"age": A[:, 0], "sex": "fmfmfm", "visit": [1, 2, "2b", 1, 1, 1], "site": WORDS}
    with pytest.warns(npn.DataWarning) as caught:
        X = load(text(by_sample(before=extra)), annotations=listed)
    assert X.indexes["variable"].tolist() == ["age"] * ("age" not in listed) + GENES
    assert {*message_of(caught[0].message).advice["annotations"]} == {*extra}


def test_doubtful_columns_stay_data_until_told(load):
    content = text(by_sample(before={"age": A[:, 0]}))
    with pytest.warns(npn.DataWarning, match="'age'"):
        X = load(content)
    assert X.indexes["variable"].tolist() == ["age", *GENES]
    assert load(content, values="*").equals(X)
    assert load(content, annotations=[]).equals(X)


def test_counters_stay_out_whatever_else_is_listed(load):
    content = text(by_variable(after={"note": "wxyz"}) + [[*row, ""] for row in HTSEQ])
    with pytest.warns(npn.DataWarning, match="__no_feature"):
        X = load(content, variables="rows", annotations=["note"])
    np.testing.assert_array_equal(X, A)
    assert X["__no_feature"].values.tolist() == list(range(900, 906))


def test_a_sample_with_a_short_name_is_doubted_but_kept(load):
    with pytest.warns(npn.DataWarning, match="read as data.*'no RT'"):
        X = load(text(by_variable(samples=[*SAMPLES[:5], "no RT"])), variables="rows")
    np.testing.assert_array_equal(X, A)


@pytest.mark.parametrize(
    ("first", "listed"),
    [("Name,TPM,est_counts,NumReads", []), ("N_unmapped,9,9,9", ["N_unmapped"])],
)
def test_the_file_of_one_sample_is_no_table_of_samples(load, first, listed):
    with pytest.warns(npn.DataWarning, match="one sample"):
        load(first + "\nA,1,3,2\nB,0,0,5\n", variables="rows", annotations=listed)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (by_sample(genes=["CD4_count", "CD8_count", "CD4_area", "CD8_area"]), {}),
        (by_sample(genes=["AGER", "ID1", "Sex hormone-binding globulin", "Day 7"]), {}),
        (by_sample(genes=["length", "mass", "score", "charge"]), {}),
        (by_sample("", genes=[base * 120 for base in "ACGT"]), {}),
        (by_sample("id", genes=["Unassigned;__", *TAXA[:2], "Other"]), {}),
        ([["ID_REF", *GENES], *([name, *row] for name, row in zip(TCGA, A, strict=True))], {}),
        (
            by_variable(samples=[f"Area {g} {k}" for g in ("WT", "KO") for k in (1, 2, 3)]),
            {"variables": "rows"},
        ),
        (
            by_variable(samples=[f"{g}_{k}" for g in ("Signal", "Control") for k in (1, 2, 3)]),
            {"variables": "rows"},
        ),
        (by_variable(samples=[*TCGA[:5], "pool_1"]), {"variables": "rows"}),
        (by_variable(genes=["ambiguous", "ID1", "Ager", "SET"]), {"variables": "rows"}),
    ],
)
def test_ordinary_tables_are_read_in_silence(load, rows, options):
    np.testing.assert_array_equal(load(text(rows), **options), A)


class TestValues:
    def test_a_list_keeps_the_order_of_the_file_and_the_rest_annotates(self, load):
        X = load(text(by_sample(before={"age": A[:, 0], "site": WORDS})), values=["dd", "a?"])
        np.testing.assert_array_equal(X, A[:, [0, 3]])
        assert annotations_of(X, "sample").columns.tolist() == ["age", "site", "bb", "cc"]

    def test_other_measures_of_the_samples_annotate_nothing(self, load):
        X = load(text(LAYOUTS["MaxQuant"][0]), variables="rows", values="LFQ *")
        assert annotations_of(X, "variable").columns.tolist() == ["Fasta headers", "Reverse", "id"]

    def test_thousands_of_other_variables_annotate_nothing(self, load):
        frame = pd.DataFrame(np.arange(600).reshape(2, 300) % 7).add_prefix("g").assign(age=[3, 4])
        X = load(frame.to_csv(), values=["g1", "g7"])
        assert annotations_of(X, "sample").columns.tolist() == ["age"]

    def test_the_upper_row_matches_too(self, load):
        rows = two_rows({"TPM": 0}, "TPM")
        X = load(text(rows), variables="rows", values="TCGA-ZZ-000[12]-*")
        np.testing.assert_array_equal(X, A[1:3])

    def test_two_samples_keep_their_names(self, load):
        X = load(text(two_rows(MIRNA, "read_count", TCGA[:2])), variables="rows", values="read_c*")
        np.testing.assert_array_equal(X, A[:2])
        assert X.indexes["sample"].tolist() == TCGA[:2]

    @pytest.mark.parametrize("delimiter", ";\t")
    def test_the_other_columns_show_the_decimal_mark(self, load, obey, delimiter):
        content = "id;score;a;b\nr;20,5;5.000;12.345\n".replace(";", delimiter)
        X, _ = obey(load, content, values=["a", "b"])
        assert X.values.tolist() == [[5000, 12345]]

    def test_a_name_with_brackets_is_no_pattern(self, load):
        assert load("id,a [%],a %\nr,1,2\n", values="a [%]").values.tolist() == [[1]]

    @pytest.mark.parametrize("values", ["x*", ["aa", "ee"], []])
    def test_what_matches_nothing_is_an_error(self, load, values):
        with pytest.raises(npn.InputError, match="values"):
            load(text(by_sample()), values=values)

    def test_a_frame_with_two_levels(self):
        parts = {
            "count": pd.DataFrame(A + 1, SAMPLES, GENES),
            "TPM": pd.DataFrame(A, SAMPLES, GENES),
        }
        X = npn.read(pd.concat(parts, axis=1), values="TPM")
        assert X.identical(npn.read(parts["TPM"]))

    def test_a_frame_with_annotations(self):
        X = npn.read(pd.DataFrame(A, SAMPLES, GENES).assign(site=WORDS), annotations=["site"])
        np.testing.assert_array_equal(X, A)
        assert X["site"].values.tolist() == WORDS
