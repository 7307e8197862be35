"""GCT, GEO, mothur, MetaPhlAn and mwTab."""

import numpy as np
import pytest

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of

pytestmark = pytest.mark.filterwarnings("error")


def check(X, values, samples, names):
    np.testing.assert_array_equal(X, values)
    assert (X.indexes["sample"].tolist(), X.indexes["variable"].tolist()) == (samples, names)


def notes(X, dim):
    return annotations_of(X, dim).to_dict("list")


def test_gct_with_annotations_and_numbered_rows(load):
    X = load(
        "#1.3\n2\t2\t2\t2\nid\tName\tDescription\tr\ts\ndose\tna\tna\t5\t0.5\n"
        "drug\tna\tna\t-666\tasa\n0\tENSG1\tA\t1\t2\n1\tENSG2\tB\t3\t4\n"
    )
    check(X, [[1, 3], [2, 4]], ["r", "s"], ["ENSG1", "ENSG2"])
    assert notes(X, "sample") == {"dose": [5, 0.5], "drug": [None, "asa"]}
    assert notes(X, "variable")["Description"] == ["A", "B"]


def geo(fields, n=2):
    samples = [f'"GSM{k}"' for k in range(n)]
    rows = [
        ["!Series_title", '"A 5" dish"'],
        [""],
        ["!Sample_geo_accession", *samples],
        *([f"!Sample_{key}", *(f'"{cell}"' for cell in cells)] for key, cells in fields),
        ["!series_matrix_table_begin"],
        ['"ID_REF"', *samples],
        ['"A"', *map(str, range(n))],
        ["!series_matrix_table_end"],
    ]
    return "".join("\t".join(row) + "\n" for row in rows)


def test_geo_characteristics_go_by_their_keys(load):
    fields = [
        ("title", ["one", "two"]),
        ("contact_city", ["Oslo", "Oslo"]),
        ("characteristics_ch1", ["tissue: iris", "age: 61"]),
        ("characteristics_ch1", ["age: 47", ""]),
    ]
    expected = {"title": ["one", "two"], "tissue": ["iris", None], "age": [47, 61]}
    assert notes(load(geo(fields)), "sample") == expected


@pytest.mark.parametrize("n", [2, 60, 400])
@pytest.mark.parametrize(
    "protocol", ["Lysed.\rSpun,\r\rand\r1\r2\rfrozen", "\rLysed\r", '5" dish\r']
)
def test_geo_with_carriage_returns_in_its_fields(load, n, protocol):
    ages = [f"age: {k}" for k in range(n)]
    X = load(geo([("extract_protocol_ch1", [protocol] * n), ("characteristics_ch1", ages)], n))
    check(X, np.arange(n)[:, None], [f"GSM{k}" for k in range(n)], ["A"])
    assert notes(X, "sample")["age"] == list(range(n))


SHARED = (
    "label\tGroup\tnumOtus\tOtu1\tOtu2\tOtu3\t\n0.03\t10\t3\t5\t0\t1\t\n0.03\t11\t3\t9\t3\t2\t\n"
)
COARSE = "0.10\t10\t2\t5\t1\n0.10\t11\t2\t12\t2\n"


@pytest.mark.parametrize(
    "options", [{}, {"row_names": "Group", "annotations": ["label", "numOtus"]}]
)
def test_mothur(load, options):
    check(load(SHARED, **options), [[5, 0, 1], [9, 3, 2]], ["10", "11"], ["Otu1", "Otu2", "Otu3"])


def test_mothur_with_several_labels(load, obey):
    X, options = obey(load, SHARED + COARSE)
    assert options == {"layer": "0.03"}
    assert X.identical(load(SHARED))
    check(load(SHARED + COARSE, layer="0.10"), [[5, 1], [12, 2]], ["10", "11"], ["Otu1", "Otu2"])
    with pytest.raises(npn.InputError, match=r"'0\.03', '0\.10'"):
        load(SHARED + COARSE, layer="unique")


CLADES = [("k__A", "2", "100\t100"), ("k__A|p__B", "2|9", "70\t0"), ("k__A|p__C", "2|8", "30\t100")]
METAPHLAN = {
    2: "ID\tr\ts\n#SampleID\tMetaphlan2_Analysis\tMetaphlan2_Analysis\n",
    2.6: "ID\tr\ts\n",
    2.7: "#SampleID\tr\ts\n",
    3: "#mpa_v30_CHOCOPhlAn_201901\nclade_name\tNCBI_tax_id\tr\ts\n",
    4: "#mpa_vJan21_CHOCOPhlAnSGB_202103\nclade_name\tr\ts\n",
}


@pytest.mark.parametrize("version", METAPHLAN)
def test_metaphlan(load, version):
    rows = ("\t".join(row if version == 3 else row[::2]) + "\n" for row in CLADES)
    content = METAPHLAN[version] + "".join(rows)
    with pytest.warns(npn.DataWarning, match="several ranks.*'kingdom', 'phylum'"):
        X = load(content)
    check(X, [[100, 70, 30], [100, 0, 100]], ["r", "s"], [row[0] for row in CLADES])
    assert X["taxon"].values.tolist() == ["k__A", "p__B", "p__C"]
    assert load(content, layer="all").equals(X)
    assert load(content, layer="phylum").equals(X[:, 1:])
    with pytest.raises(npn.InputError, match="no rank 'species'"):
        load(content, layer="species")


def test_metaphlan_with_the_ranks_of_gtdb(load):
    content = METAPHLAN[4] + "d__A\t100\t100\nd__A;p__B\t70\t0\nd__A;p__C\t30\t100\n"
    with pytest.warns(npn.DataWarning, match="several ranks.*'kingdom', 'phylum'"):
        X = load(content)
    assert X["rank"].values.tolist() == ["kingdom", "phylum", "phylum"]
    assert load(content, layer="phylum")["taxon"].values.tolist() == ["p__B", "p__C"]


def test_the_profile_of_one_sample_is_refused(load):
    with pytest.raises(npn.InputError, match="merge_metaphlan_tables"):
        load(
            "#mpa_v30\n#SampleID\tMetaphlan_Analysis\n"
            "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\nk__A\t2\t100\t\n"
        )


MWTAB = (
    "#METABOLOMICS WORKBENCH STUDY_ID:ST999999\nVERSION  \t1\n#PROJECT\n"
    + 'PR:PROJECT_SUMMARY  \t"An open quote, and 1; 2; 3\n' * 400
    + "#SUBJECT_SAMPLE_FACTORS:\tSUBJECT(optional)[tab]SAMPLE\n"
    "SUBJECT_SAMPLE_FACTORS  \tm2\t12\tDiet:B | Day:7\tBatch=2; File=b.raw\n"
    "SUBJECT_SAMPLE_FACTORS  \tm1\t11\tDiet:A | Day:0\tBatch=1; File=a.raw\n"
    "MS:MS_RESULTS_FILE  \tST999999_Results.txt\tUNITS:area\n"
    "#MS_METABOLITE_DATA\nMS_METABOLITE_DATA:UNITS\tarea\nMS_METABOLITE_DATA_START\n"
    "Samples\t11\t12\t\nFactors\tDiet:A | Day:0\tDiet:B | Day:7\n"
    "1_5-anhydroglucitol\t5.5\t9.5\nurea\t\t\nMS_METABOLITE_DATA_END\n"
    "#METABOLITES\nMETABOLITES_START\nmetabolite_name\tkegg_id\nurea\tC00086\n"
    "1,5-anhydroglucitol\tC07326\nMETABOLITES_END\n#END\n"
)


@pytest.mark.parametrize(
    "section", ["MS_METABOLITE_DATA", "NMR_METABOLITE_DATA", "NMR_BINNED_DATA"]
)
def test_mwtab(load, section):
    X = load(MWTAB.replace("MS_METABOLITE_DATA", section))
    check(X, [[5.5, np.nan], [9.5, np.nan]], ["11", "12"], ["1_5-anhydroglucitol", "urea"])
    assert notes(X, "variable") == {"kegg_id": ["C07326", "C00086"]}
    assert notes(X, "sample") == {
        **{"subject": ["m1", "m2"], "Diet": ["A", "B"], "Day": [0, 7]},
        **{"Batch": [1, 2], "File": ["a.raw", "b.raw"]},
    }


@pytest.mark.parametrize(
    ("end", "message"),
    [("#MS_METABOLITE_DATA", "ST999999_Results.txt"), ("MS_METABOLITE_DATA_END", "cut short")],
)
def test_mwtab_without_its_values(load, end, message):
    with pytest.raises(npn.InputError, match=message):
        load(MWTAB.partition(end)[0])


def test_mwtab_with_a_short_row(load):
    with pytest.warns(npn.DataWarning, match="end early.*'urea'"):
        assert load(MWTAB.replace("urea\t\t", "urea\t3"))[0, 1] == 3


@pytest.mark.parametrize("has_metabolites", [True, False])
def test_mwtab_with_several_analyses(load, has_metabolites):
    first = MWTAB.replace("ST999999\n", "ST999999 ANALYSIS_ID:AN1\n", 1)
    second = first.replace("AN1", "AN2").replace("5.5", "6.5").replace("C00086", "C9")
    if not has_metabolites:
        first = first.partition("#METABOLITES")[0] + "#END\n"
    with pytest.warns(npn.DataWarning, match="analyses 'AN1', 'AN2'.*layer='AN1'"):
        X = load(first + second)
    assert X[0, 0] == 5.5
    assert X.equals(load(first))
    assert load(first + second, layer="AN1").equals(X)
    assert load(first + second, layer="AN2").equals(load(second))
    with pytest.raises(npn.InputError, match="'AN1', 'AN2'"):
        load(first + second, layer="AN3")
