"""Text files and workbooks that look like plain tables, and would be misread as such."""

import contextlib
import re
import shlex
import zipfile
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dask_npn._errors import InputError
from dask_npn._io.formats.probe import Probe
from dask_npn._io.sources.text import START_BYTES, wide_encoding
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import warn

# A workbook keeps its texts in the first of these, or else in each sheet.
_WORKBOOK_TEXTS = ("xl/sharedStrings.xml", "xl/worksheets/sheet1.xml")
_WORKBOOK_BYTES = 2**19


class _Export(NamedTuple):
    description: str
    recognize: Callable[[str], bool]  # from the start of the text
    conversion: Callable[[str], str]  # advice for the file of this name
    may_be_plain: bool = False  # some of these files are one table, so reading is tried


def _is_vcf(start: str) -> bool:
    return start.startswith("##fileformat=VCF") or _has_line(start, r"#CHROM\tPOS\tID\tREF\tALT\t")


def genotype_conversion(origin: str, flag: str = "--vcf") -> str:
    return (
        f"Convert it to counts of the reference allele with: plink2 {flag} {shlex.quote(origin)} "
        "dosage=DS --export A --out genotypes  Then read genotypes.raw, with the column IID as its "
        "row names, and FID, PAT, MAT, SEX and PHENOTYPE as its annotations."
    )


def _is_adat(start: str) -> bool:
    return _has_line(start, r'"?\^HEADER\b')  # a line with a checksum may come before it


def _adat_conversion(origin: str) -> str:
    return (
        f"Install somadata and convert it with: adat = somadata.read_adat({origin!r}); "
        "adat.pick_on_meta(0, 'SampleType', ['Sample']).pick_meta(0, ['SampleId'])"
        ".pick_meta(1, ['SeqId']).to_csv('proteins.csv')  Then read proteins.csv."
    )


def _is_biocrates(start: str) -> bool:
    """Under this heading, MetIDQ and WebIDQ label rows of the metabolites' classes and limits."""
    if not _has_cell(start, "Measurement Time"):
        return False
    has_classes = _has_line(start, r'[\t,;"]{2,}Class[\t,;"]')
    return has_classes or _has_cell(start, r"LOD \((calc|from OP)[^\t,;<\n]*")


def _biocrates_conversion(origin: str) -> str:
    return (
        "Save a copy of its table of concentrations that has the row of headings and the study's "
        "samples, without the rows of classes, limits, blanks, standards and controls. Keep the "
        "column that names the samples and those of the metabolites, without their Status "
        "columns. For a workbook, the R package MetAlyzer does this too."
    )


def _is_mztab(start: str) -> bool:
    return _has_line(start, r"MTD\tmzTab-version\t")


def _mztab_conversion(origin: str) -> str:
    return (
        f"Take its table of proteins out with: grep -E '^PR[HT]' {shlex.quote(origin)} | cut -f 2- "
        "> table.tsv  For small molecules, the pattern is '^SM[HL]'. Then read the columns of "
        "abundances in table.tsv. A file that only lists identifications has none."
    )


def _has_line(text: str, pattern: str) -> bool:
    return re.search(f"^{pattern}", text, re.MULTILINE) is not None


def _has_cell(text: str, pattern: str) -> bool:
    """Between delimiters, quotes, or the tags of a workbook."""
    whole_cell = rf'(^|[\t,;">])({pattern})($|[\t,;"<\r])'
    return re.search(whole_cell, text, re.MULTILINE | re.IGNORECASE) is not None


_EXPORTS = (
    _Export("a VCF file of genotypes", _is_vcf, genotype_conversion),
    _Export("a SomaScan ADAT file", _is_adat, _adat_conversion),
    _Export("a Biocrates export (MetIDQ or WebIDQ)", _is_biocrates, _biocrates_conversion),
    _Export("an mzTab file", _is_mztab, _mztab_conversion, may_be_plain=True),
)


@contextlib.contextmanager
def guarding(probe: Probe, request: TableRequest) -> Iterator[None]:
    """Refuse such a file by name. With options that say how to read it, only warn."""
    start = _text_start(probe)
    export = next((export for export in _EXPORTS if export.recognize(start)), None)
    if export is None:
        yield
        return

    origin = probe.source.name
    refusal = f"{origin} is {export.description}, which is not read directly."
    conversion = export.conversion(origin)
    if not (export.may_be_plain or request.options.given) and request.layer is None:
        raise InputError(f"{refusal} {conversion}")
    try:
        yield
    except InputError as error:
        # The table's own advice would lead further astray, so only its first sentence is kept.
        cause = str(error).partition(". ")[0].rstrip(".")
        raise InputError(f"{refusal} As a plain table it failed: {cause}. {conversion}") from None
    warn(
        f"{origin} is {export.description}, and was read as a plain table, so rows or columns "
        f"that are no measurements may be among the data. {conversion}"
    )


def _text_start(probe: Probe) -> str:
    """The start of a text file, or of the texts in a workbook."""
    parts = [name for name in _WORKBOOK_TEXTS if name in probe.members]
    if parts:
        with probe.source.open() as handle, zipfile.ZipFile(handle) as archive:
            starts = [archive.open(name).read(_WORKBOOK_BYTES) for name in parts]
        return b"".join(starts).decode(errors="replace")
    # `decode` is strict about UTF-16, and the start of a file may end inside a character.
    encoding = wide_encoding(probe.start[:START_BYTES]) or "utf-8-sig"
    return probe.start.decode(encoding, errors="replace").lstrip("\ufeff")
