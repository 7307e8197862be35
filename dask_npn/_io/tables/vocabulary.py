"""Names that give away a row or column which is not data."""

import re

from dask_npn._io.orientation import letters, names_variables

# The reads that HTSeq, STAR and DEXSeq gave to no gene. R writes an X before an underscore.
_HTSEQ = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
_DEXSEQ = ("ambiguous", "ambiguous_readpair_position", "empty", "lowaqual", "notaligned")
COUNTER_ROWS = frozenset(
    [
        *(start + name for name in _HTSEQ for start in ("__", "X__", "")),
        *(start + name for name in _DEXSEQ for start in ("_", "X_")),
        *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),
    ]
)
_LONGEST = 300  # characters of a heading that are searched
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)
_STATISTIC = re.compile(r"median|sd|std?dev|lod|missingdatafreq|unmapped|unintegrated|ungrouped")

_ABOUT_GENES = re.compile(
    r"(gene|transcript|tx|cds|exon|feature|effective|eff|seq|chrom|percent)?"
    r"(chr|chrom|chromosome|seqnames?|start|end|stop|strand|length|width|pos|position|biotype|type"
    r"|gc|gccontent|description|taxonomy)(position|name|bp)?"
    r"|(entrez|ncbi)(gene)?(id)?|taxid|gweight|mz|rt|retentiontime|molweight(kda)?|sequencelength"
    r"|basemean|aveexpr|log2?(fc|foldchange|cpm)|lfcse|pval(ue)?|padj|adjpval|fdr|qvalue"
)


def _phrases(nouns: str, qualifiers: str) -> re.Pattern[str]:
    """Headings made only of these words, with at least one of the nouns."""
    noun = f"(?:{'|'.join(nouns.split())})s?"
    qualifier = f"(?:{'|'.join(qualifiers.split())})"
    return re.compile(f"{qualifier}{{0,4}}{noun}(?:{noun}|{qualifier}){{0,4}}")


_ABOUT_FEATURES = _phrases(
    "peptide sequence protein psm precursor spectra spectralcount coverage score probability "
    "qvalue pval pvalue mass mw molweight charge length aa mz rt retentiontime retentionindex ri "
    "peak taxid taxonomyid taxonid taxlevel daughterlevel pubchem coordinate confidence",
    "n nr no num number of counts? total all unique razor stripped proteotypic summarized combined "
    "top sum pep pg global identified exp row average calc measured molecular neutral kda min max "
    "med ncbi genomic detection cid",
)
_ABOUT_SAMPLES = _phrases(
    "age sex gender time timepoint timestamp date day week month year visit batch plate well lane "
    "replicate rep label class group condition treatment dose cohort subject patient participant "
    "respondent donor diagnosis disease status phenotype genotype cluster site education ethnicity "
    "race order index barcode librarysize libsize",
    "sample study clinical biological technical collection injection run body birth of at in "
    "yrs? y h hours? min no nr number code level type baseline",
)
_SINCE = re.compile(
    r"age[\W_]?at.+|(days|weeks|months|years|time)[\W_]?(since|to|from|post)[\W_].+"
)
_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?id)|.*[a-z]I[dD]|(?i:(record|case|person|user|subj)id)")
_ROW_NUMBER = re.compile(r"X(\.\d)?|\.\.\.\d|Unnamed: \d+|#|(?i:n[or]\.?|number)")
_ONLY_ABOUT_SAMPLES = re.compile(
    r"age(years?)?|sex|gender|batch|treatment|diagnosis|condition|timepoint|visit|bmi"
)

# Words anywhere in a heading.
_P_VALUE = r"(adj.?)?[pq].?val(ue)?s?|p.?adj(ust(ed)?)?|fdr"
_EFFECT = (
    r"log\d*.?fc|(log\d*.?)?(fold.?change|ratio)|lfc(.?se)?"
    r"|base.?mean|ave.?expr|log.?cpm|stat(istic)?"
)
_OTHER_BY_PRODUCTS = r"status|flag|position|rsd|std?.?(dev|err(or)?)"
_TEST_LETTERS = frozenset(["t", "b", "f", "z", "lr", "se", "df", "fc"])


def whole_word(pattern: str) -> re.Pattern[str]:
    """Finds the pattern in a heading, in any case, where no letter touches it."""
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


_P_VALUE_WORD = whole_word(_P_VALUE)
_TEST_WORD = whole_word(f"{_P_VALUE}|{_EFFECT}|score|rank")
_DERIVED_WORD = whole_word(f"{_P_VALUE}|{_EFFECT}|{_OTHER_BY_PRODUCTS}")


def form_of(name: str) -> str:
    """What the names of a series, such as "OTU7" and "OTU12", have in common."""
    return re.sub(r"\d+", "0", name)


def is_p_value(heading: str) -> bool:
    return bool(_P_VALUE_WORD.search(heading[:_LONGEST]))


def is_test_result(heading: str) -> bool:
    """Whether a heading such as "logFC" or "t" names the result of a statistical test."""
    return heading.lower() in _TEST_LETTERS or bool(_TEST_WORD.search(heading[:_LONGEST]))


def is_derived(heading: str) -> bool:
    """Whether a heading such as "Ratio 2h" names something that was worked out from samples."""
    return bool(_DERIVED_WORD.search(heading[:_LONGEST]))


def describes_only_samples(heading: str) -> bool:
    """Whether a heading such as "sex" could not describe a gene or a metabolite."""
    return bool(_ONLY_ABOUT_SAMPLES.fullmatch(letters(heading)))


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def is_statistic(name: str) -> bool:
    """Whether a name such as "SD" or "LOD" sums up the other rows or columns."""
    return is_total(name) or bool(_STATISTIC.fullmatch(letters(name)))


def describes_genes(heading: str) -> bool:
    """Whether a heading such as "Start" describes variables in rows, and so names no sample."""
    return bool(_ABOUT_GENES.fullmatch(letters(heading))) or names_variables(heading)


def describes_features(heading: str) -> bool:
    """As `describes_genes`, for "Peptides" or "Mass", which could also name a variable."""
    return bool(_ABOUT_FEATURES.fullmatch(letters(heading)))


def describes_samples(name: str) -> bool:
    """Whether a name such as "Age (years)" is of the study's design, and no measurement.

    >>> [describes_samples(name) for name in ("Age (years)", "time_point", "Day 7", "AGER")]
    [True, True, False, False]
    """
    return bool(_ABOUT_SAMPLES.fullmatch(letters(name)) or _SINCE.fullmatch(name[:99].lower()))


def is_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(heading[-99:]))


def may_number_rows(heading: str) -> bool:
    """Whether R, pandas or a person would head a column of row numbers like this."""
    return bool(_ROW_NUMBER.fullmatch(heading))
