"""What headings and labels say about a table, such as that its variables are in rows."""

import re
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import pandas as pd

from dask_npn._messages import listing

Axis = Literal["rows", "columns"]
Labels: TypeAlias = Sequence[str] | pd.Index

# Headings, as `letters` gives them.
_VARIABLE_HEADING = re.compile(
    r"(ensembl|entrez|hgnc|hugo|mgi|ncbi|majority|official|pg)?"
    r"(gene|probe|probeset|transcript|protein|proteingroup|peptide|metabolite|compound|lipid|otu"
    r"|asv|taxon|taxa|feature|variable|symbol|mirna|cpg|locus|locustag|orf|uniprot|ensembl|entrez"
    r"|refseq|agi|idref|targetid|trackingid|clade|genefamily|hybridizationref)"
    r"s?(id|name|symbol|stableid|accession)?s?"
)
_SAMPLE_HEADING = re.compile(
    r"(sample|cell|barcode|patient|subject|individual|donor|observation|obs)s?(id|name|barcode)?s?"
)
# These only raise doubts, and choose no column.
_VARIABLE_HINT = re.compile(r"(snp|variant|pathway|biochemical|analyte|species|genus)s?(id|name)?")
_SAMPLE_HINT = re.compile(r"iid|(mouse|animal|participant|specimen)(id|name)?")
_NEUTRAL_HEADING = re.compile(r"(id|identifier|name|index|row|rowname|rowid)s?|unnamed0")
_LABEL_ROW = re.compile(r"(label|class|group|condition|factor|phenotype)s?")
_ONLY_OF_VARIABLES = re.compile(r"(ncbi)?tax(onomy)?id|entrez(gene)?id|(average|row)mz")

_LINEAGE = re.compile(
    r"([kdpcofgs]|sk|D_\d)__.*|[dk]:.+,p:.+|(Root[;|] ?)?(Bacteria|Archaea|Eukaryota|Fungi)[;|].+"
)
_VARIABLE_ID = re.compile(
    r"ENS[A-Z]{0,4}[GTP]\d{11}([._|].+)?"  # Ensembl
    r"|.+_(at|st)|ILMN_\d+|A_\d\d_P\d+|cg\d{8}"  # array probes
    r"|[NX][MRP]_\d{6,}(\.\d+)?|([OPQ]\d[A-Z\d]{3}\d|A0A[A-Z\d]{6}\d)([-;].+)?"  # RefSeq, UniProt
    r"|(sp|tr)\|.+|UniRef\d+_.+|[A-Z][-\w]*\|\d+"  # FASTA headers, and TCGA's "TP53|7157"
    r"|A[Tt][1-5CM][Gg]\d{5}(\.\d+)?|Y[A-P][LR]\d{3}[WC](-[A-Z])?|FBgn\d{7}|WBGene\d{8}|BSU\d{5}"
    r"|[a-z]{3}-(miR|mir|let)-.+|MIMAT\d{7}|HMDB\d+|(?i:gene|probe|z?otu|asv)[ _.-]?\d+"
    rf"|[ACGT]{{60,}}|{_LINEAGE.pattern}"  # sequence variants and taxa
)
# These yield to a corner that says "sample".
_VARIABLE_NUMBERED = re.compile(r"(?i:g|protein|metabolite)[ _.-]?\d+|[\da-f]{32}")
# Symbols have no common form, but any long list of them draws on these families.
_GENE_SYMBOL = re.compile(
    r"(M?RP[LS]|ZNF|ZFP|SLC|TMEM|CCDC|CXC[LR]|CC[LR]|CD|IL|KRT|COL|CYP|ABC[A-G]|FAM|LINC|NDUF[ABS]"
    r"|S100A|PSM[ABCD]|EIF|ATP|MAPK|RAB|USP|WDR|TRIM|ANKRD|ADAM|ADAMTS|ALDH|IGFBP|MS4A)"
    r"\d+[A-Z]{0,3}\d*|HLA-\w+|MT-\w+|C\d+ORF\d+|TP53|BRCA[12]|EGFR|MYC|GAPDH|ACTB|PTEN|KRAS|ESR1"
    r"|A1BG|A2M|TNF|ERBB2|AKT1|VEGFA|XKR4|TSPAN6",
    re.IGNORECASE,
)
_RUN = re.compile(
    r"(GSM\d+|[SEDC]R[RSX]\d{5,}|SAM[NED]A?\d{6,}|(TCGA|GTEX|TARGET|MMRF)[-._].).*"
    r"|ACH[-.]\d{6}|C3[LN][-.]\d{5}.*|.+\.(bam|sam|cel|fastq|fq|raw|wiff|mzx?ml|dia)(\.gz)?"
    r"|.{8,}\.d",
    re.IGNORECASE,
)
_SAMPLE_ID = re.compile(
    rf"{_RUN.pattern}|(.+[-._:#])?[ACGT]{{12,40}}([-._].+|x)?",  # and the barcodes of cells
    re.IGNORECASE,
)
_SAMPLE_NUMBERED = re.compile(r"(sample|patient|subject|cell)[ _.-]?\d+", re.IGNORECASE)
_SAMPLE_ABBREVIATED = re.compile(r"s[_.-]?\d{1,4}(\D.*)?", re.IGNORECASE)

_LABELS_EXAMINED = 500
_START = 500  # characters of a label: enough for any pattern here


def letters(heading: str) -> str:
    """A heading without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading[:_START].lower())


def names_variables(heading: str) -> bool:
    """Whether a heading such as "Gene ID" says that variables are listed under it."""
    return bool(_VARIABLE_HEADING.fullmatch(letters(heading)))


def names_samples(heading: str) -> bool:
    """Whether a heading such as "sample_id" says that samples are listed under it."""
    return bool(_SAMPLE_HEADING.fullmatch(letters(heading)))


def names_rows(heading: str) -> bool:
    """Whether a heading says that its column identifies the rows, whatever they are."""
    is_neutral = bool(_NEUTRAL_HEADING.fullmatch(letters(heading)))
    return is_neutral or names_variables(heading) or names_samples(heading)


def hints_at_variables(heading: str) -> bool:
    return names_variables(heading) or bool(_VARIABLE_HINT.fullmatch(letters(heading)))


def hints_at_samples(heading: str) -> bool:
    return names_samples(heading) or bool(_SAMPLE_HINT.fullmatch(letters(heading)))


def is_lineage(label: str) -> bool:
    return bool(_LINEAGE.fullmatch(label[:_START]))


def is_run(label: str) -> bool:
    """Whether a label is the accession of a sample, or the name of an instrument's file."""
    return bool(_RUN.fullmatch(label[:_START]))


def _matching(labels: Labels, share: float, *patterns: re.Pattern[str]) -> list[str]:
    """The labels that match a pattern, if at least this share of them does."""
    examined = list(labels[:: max(1, len(labels) // _LABELS_EXAMINED)])
    found = [
        label for label in examined if any(form.fullmatch(label[:_START]) for form in patterns)
    ]
    return found if len(found) >= max(2, share * len(examined)) else []


def variable_like(labels: Labels, *, numbered: bool = True) -> list[str]:
    """Examples, if labels look like genes, probes or taxa. With `numbered`, "g1" is one too."""
    patterns = [_VARIABLE_ID, _VARIABLE_NUMBERED] if numbered else [_VARIABLE_ID]
    identifiers = _matching(labels, 0.5, *patterns)
    if identifiers:
        return identifiers
    symbols = _matching(labels, 0.03, _GENE_SYMBOL)
    # One family alone, such as CD1, CD2, CD3, is as likely to be a series of samples.
    families = {symbol[:2].upper() for symbol in symbols}
    return symbols if len(families) > 1 else []


def sample_like(labels: Labels) -> list[str]:
    """Examples, if labels look like samples in any way, if only as "s1" does."""
    return _matching(labels, 0.5, _SAMPLE_ID, _SAMPLE_NUMBERED, _SAMPLE_ABBREVIATED)


def transposed_evidence(
    corner: str, rows: Labels | None, columns: Labels, annotation_rows: Iterable[str] = ()
) -> str | None:
    """Why the rows seem to be variables, or None if no name suggests it."""
    headed = f"its row labels are headed {corner!r}" if names_variables(corner) else None
    if rows is None:
        return headed
    samples = _matching(columns, 0.5, _SAMPLE_ID)
    if not samples and _matching(rows, 0.5, _SAMPLE_ID):
        return None
    if headed:
        return headed

    # Many programs write "sample" in the corner to say what the header holds. So that word
    # yields to real identifiers, though not to numbered ones.
    numbered = not names_samples(corner)
    genes = variable_like(rows, numbered=numbered)
    if genes and not variable_like(columns):
        return f"its row labels look like genes, probes or taxa ({listing(genes[:3])})"
    if numbered and not samples:
        samples = _matching(columns, 0.5, _SAMPLE_NUMBERED)
    if samples:
        return f"its column names look like samples ({listing(samples[:3])})"

    for name in columns[:10]:
        if _ONLY_OF_VARIABLES.fullmatch(letters(name)):
            return f"it has a column {name!r}, which would describe variables in rows"
    for name in (*annotation_rows, *rows[:1]):
        if _LABEL_ROW.fullmatch(letters(name)):
            return f"it has a row {name!r}, which would describe samples in columns"
    return None
