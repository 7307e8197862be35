"""Seeded damage to tables of every kind: each is read, or gets one of our errors.

For a longer run: DASK_NPN_FUZZ_ROUNDS=5000 pytest tests/io/tables/test_fuzz.py
"""

import contextlib
import gzip
import io
import os
import random
import re
import signal
import warnings
import zipfile

import pandas as pd
import psutil
import pytest

import dask_npn as npn

ROUNDS = int(os.environ.get("DASK_NPN_FUZZ_ROUNDS", 60))
CPU_SECONDS, EXTRA_MEMORY = 20, 2**30

ROWS = "A\t1.5\t2\t0\nB\t3\tNA\t7\nC\t0\t12\t5\n"
TEXTS = {
    "plain": "Title\n\nsample,age,sex,a,b\nunit,,,mg,mg\nr,61,f,1.5,2\ns,47,m,,3\nTotal,,,1,5\n",
    "quoted": '"a" "b c"\n"1" 1.5 2\n"2" 3 NA\n# note\n"3" "4" 5\n',
    "european": "sep=;\nid;a;b\nr;1.234,5;2\ns;0,25;3\nSource: us\n",
    "counts": "gene_id\tr\ts\tt\n" + ROWS + "__no_feature\t9\t9\t9\n",
    "measures": "Protein\tLFQ r\tLFQ s\tPeptides r\tPeptides s\nA\t1\t2\t3\t4\nB\t5\t6\t7\t8\n",
    "two rows": "REF\tr\tr\ts\ts\ngene\tcount\tTPM\tcount\tTPM\nA\t1\t2\t3\t4\nB\t5\t6\t7\t8\n",
    "long": "SampleID,Assay,NPX,Panel\nr,A,1,x\ns,A,2,x\nr,B,3,y\ns,B,4,y\n",
    "gct": "#1.3\n3\t2\t1\t1\nid\tName\tr\ts\ndose\tna\t1\t2\n" + ROWS,
    "geo": '!Series_title\t"x"\n!Sample_geo_accession\t"r"\t"s"\t"t"\n'
    '!Sample_characteristics_ch1\t"a: 1"\t"a: 2"\t"b: 3"\n!series_matrix_table_begin\n'
    f'"ID_REF"\t"r"\t"s"\t"t"\n{ROWS}!series_matrix_table_end\n',
    "mothur": "label\tGroup\tnumOtus\tOtu1\tOtu2\n0.03\tr\t2\t5\t0\n0.03\ts\t2\t9\t3\n",
    "metaphlan": "#mpa_v30\nclade_name\tNCBI_tax_id\tr\ts\nk__A\t2\t1\t2\nk__A|p__B\t2|9\t3\t4\n",
    "mwtab": "#METABOLOMICS WORKBENCH\nSUBJECT_SAMPLE_FACTORS\t-\tr\ta:b | c:d\te=1\n"
    f"MS_METABOLITE_DATA_START\nSamples\tr\ts\tt\nFactors\ta:b\ta:c\ta:d\n{ROWS}"
    "MS_METABOLITE_DATA_END\nMETABOLITES_START\nname\tri\nA\t1\nMETABOLITES_END\n",
}
PIECES = [
    *(b"", b"\t", b",", b";", b" ", b'"', b"\n", b"\r", b"#", b"!", b"\\", b"\0", b"\xff", b"["),
    *(b"NA", b"-", b"id", b"Total", b"age", b"1,5", b"1e999", b"0", b"-1", b"007", b"1000000000"),
    *("\N{SUPERSCRIPT TWO}".encode(), "\N{ARABIC-INDIC DIGIT ONE}".encode(), b"9" * 5000),
    *(b"\t" * 3000, b"a " * 3000, b'"' * 3001),
]
OPTIONS = [
    *({"variables": "rows"}, {"header": 2}, {"header": False}, {"row_names": 2}, {"decimal": ","}),
    *({"row_names": False}, {"annotations": []}, {"annotations": ["r"]}, {"values": "*"}),
    *({"values": "TPM"}, {"missing_values": [""]}, {"layer": "all"}),
]


def mutate(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.split(rng.choice([rb"(?<=\n)", rb"([\t,;\n<>\"])", rb"(?s)(.)"]), content)
        at, other = rng.randrange(len(parts)), rng.choice(parts)
        changes = (
            [],
            [rng.choice(PIECES)],
            [parts[at]] * 2,
            [other],
            [parts[at], rng.choice(PIECES)],
        )
        parts[at : None if rng.random() < 0.05 else at + 1] = rng.choice(changes)
        content = b"".join(parts)
    return content


def damaged_workbook(content, rng):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        target = rng.choice(["sheet1.xml", "sheet1.xml", "Strings.xml", "workbook.xml"])
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, mutate(part, rng) if name.endswith(target) else part)
    return result.getvalue()


def damaged_bytes(content, rng):
    changed = bytearray(content)
    for _ in range(rng.choice([1, 2, 8])):
        changed[rng.randrange(len(changed))] = rng.randrange(256)
    return bytes(changed)


def start_and_damage(kind):
    if kind in TEXTS:
        return TEXTS[kind].encode(), mutate
    if kind == "gzip":
        return gzip.compress(TEXTS["counts"].encode(), mtime=0), damaged_bytes
    frame = pd.DataFrame({"id": ["r", "s"], "kind": ["x", "y"], "a": [1.5, None], "b": [2, 3]})
    buffer = io.BytesIO()
    if kind == "parquet":
        pytest.importorskip("pyarrow")
        return frame.to_parquet(compression=None), damaged_bytes
    pytest.importorskip("openpyxl")
    frame.to_excel(buffer, engine="openpyxl")
    return buffer.getvalue(), damaged_workbook


class _OverTime(BaseException):
    """No reader can take this for a fault of the file."""


@contextlib.contextmanager
def capped():
    """End a reading that spins, and fail one that takes too much memory."""

    def watch(*_):
        nonlocal ticks
        ticks += 1
        if ticks > 10 * CPU_SECONDS or process.memory_info().rss > start + EXTRA_MEMORY:
            raise _OverTime

    process, ticks = psutil.Process(), 0
    start, before = process.memory_info().rss, signal.signal(signal.SIGVTALRM, watch)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def causes(error):
    while error:
        yield error
        error = error.__cause__ or error.__context__


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of CPU time")
@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=() if kind in ("plain", "two rows", "mwtab") else pytest.mark.slow)
        for kind in [*TEXTS, "gzip", "xlsx", "parquet"]
    ],
)
def test_a_damaged_table_is_read_or_refused(tmp_path, kind):
    (content, damage), path = start_and_damage(kind), tmp_path / "table"
    read = 0
    for seed in range(ROUNDS):
        rng = random.Random(f"{kind} {seed}")
        path.write_bytes(damaged := damage(content, rng))
        options = rng.choice(OPTIONS) if rng.random() < 0.4 else {}
        if kind == "long" and rng.random() < 0.7:
            options = {"long": ("SampleID", "Assay", "NPX")}
        elif kind in ("measures", "two rows") and rng.random() < 0.5:
            options = {"values": "LFQ*" if kind == "measures" else "TPM"}
        case = f"seed {seed}, {options}, {damaged[:600]!r}"
        try:
            with capped(), warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", npn.DataWarning)
                X = npn.read(path, **options)
                assert X.values.size
                assert X.indexes["variable"].is_unique
            read += 1
        except (npn.InputError, npn.ResourceError):
            pass
        except npn.StoreError as error:
            # Whatever goes wrong in an open file becomes one of these, a slip of ours included.
            assert kind not in TEXTS, f"{case}: {list(causes(error))}"  # noqa: PT017
        except (Exception, _OverTime) as error:
            raise AssertionError(case) from error
    assert 0 < read < ROUNDS
