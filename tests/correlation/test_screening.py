"""The screens miss no pair, and their margins hold."""

import logging

import llvmlite.binding as llvm
import numpy as np
import pytest
from llvmlite import ir

from dask_npn._correlation.measures.adjusted import Adjusted
from dask_npn._correlation.rows import MemoryRows
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening import integer_kernel, integer_screen
from dask_npn._correlation.screening.byte_table import ByteTable
from dask_npn._correlation.screening.float_screen import FloatScreen
from dask_npn._correlation.screening.integer_kernel import INSTRUCTIONS
from dask_npn._correlation.screening.integer_screen import IntegerScreen, passes_self_test
from dask_npn._correlation.screening.rounding import Rounded
from dask_npn._correlation.screening.screen import Probes
from dask_npn._correlation.screening.screens import Screens
from tests.correlation.hard_data import KERNELS, hard_table, scores_of

# The tiles of the VNNI kernels, with their one instruction spelled out for any processor.
EMULATED = {f"emulated-{name}": INSTRUCTIONS[name] for name in ("avx512-vnni", "avx-vnni")}
needs_bytes = pytest.mark.skipif(len(KERNELS) == 1, reason="this processor has no integer kernel")


def spelled_out(code, total, unsigned, signed):
    eight, twenty_four = (total.type([bits] * total.type.count) for bits in (8, 24))
    for _ in range(4):
        product = code.mul(code.lshr(unsigned, twenty_four), code.ashr(signed, twenty_four))
        total = code.add(total, product)
        unsigned, signed = code.shl(unsigned, eight), code.shl(signed, eight)
    return total


@pytest.fixture(params=[*KERNELS, *EMULATED])
def screen_for(request, monkeypatch):
    name = request.param
    if name in EMULATED:
        monkeypatch.setitem(INSTRUCTIONS, name, EMULATED[name])
        monkeypatch.setattr(integer_kernel._Builder, "multiply_add", spelled_out)
    assert name == "float32" or passes_self_test(name)

    def make(rows, scale):
        if name == "float32":
            return FloatScreen(Scores(MemoryRows(rows), scale, Adjusted(0), 2**22))
        table = Rounded.blank(*rows.shape)
        table.put(0, rows, scale, 127, INSTRUCTIONS[name].run)
        return IntegerScreen(ByteTable.of_rounded(table), name)

    return make


def assert_screens(screen_for, rows, count, variables, levels, variable_levels=None):
    rows = np.ascontiguousarray(rows, np.float32)
    scale = 1 / np.linalg.norm(rows.astype(float), axis=1)
    units = rows * scale[:, None]
    exact = np.abs(units[:count] @ units.T)
    found = np.zeros(exact.shape, int)
    probes = Probes(rows[:count], scale[:count])
    for hits in screen_for(rows, scale).hits(probes, variables, levels, variable_levels):
        assert (np.abs(hits.size - exact[hits.probe, hits.variable]) <= hits.margin).all()
        np.add.at(found, (hits.probe, hits.variable), 1)
    level = np.minimum(levels[:, None], np.inf if variable_levels is None else variable_levels)
    wanted = np.isin(np.arange(len(rows)), variables)
    assert found.max() == 1
    assert found[(exact >= level) & wanted].all()
    assert not found[:, ~wanted].any()
    return found, exact


@pytest.mark.parametrize("n", [5, 64, 67, 333])
@pytest.mark.parametrize(("count", "share"), [(1, 1), (81, 0.9), (170, 0.2)])
def test_no_pair_is_missed_and_margins_hold(screen_for, n, count, share):
    rng = np.random.default_rng(n)
    variables = np.flatnonzero(rng.random(900) < share)
    levels, variable_levels = rng.uniform(-0.1, 0.9, count), rng.uniform(0.2, 1, 900)
    found, exact = assert_screens(
        screen_for, hard_table(n, 900).T + 0.01, count, variables, levels, variable_levels
    )
    far_below = exact < np.minimum(levels[:, None], variable_levels) - 0.1
    assert found[far_below].sum() <= 0.02 * far_below.sum()


def test_the_margin_covers_errors_that_line_up(screen_for):
    """Each probe is what rounding took from one variable, so Cauchy-Schwarz is an equality."""
    rows = np.random.default_rng(0).uniform(-1, 1, (20, 200)).astype(np.float32)
    scale = 1 / np.linalg.norm(rows.astype(float), axis=1)
    screen = screen_for(rows, scale)
    if isinstance(screen, IntegerScreen):
        table = screen.table
        lost = rows * scale[:, None] - (table.codes.array - 128.0) * table.step[:, None]
        rows = np.vstack([np.sign(lost), rows])
    assert_screens(screen_for, rows, 20, np.arange(len(rows)), np.zeros(20))


def test_sums_of_many_samples_do_not_overflow(screen_for):
    rows = np.ones((4, 600_001))
    rows[1], rows[2, ::2], rows[3, 300_000:] = -1, 0.3, 0
    found, _ = assert_screens(screen_for, rows, 4, np.arange(4), np.full(4, 0.5))
    assert found.all()


@pytest.mark.parametrize(
    ("name", "processor", "wanted"),
    [
        ("avx512-vnni", "icelake-server", ("vpdpbusd", "zmm")),
        ("avx512-vnni", "znver4", ("vpdpbusd", "zmm")),
        ("avx-vnni", "alderlake", ("vpdpbusd", "ymm")),
        ("avx2", "haswell", ("vpmaddubsw", "ymm")),
    ],
)
def test_every_kernel_compiles_for_its_processor(name, processor, wanted):
    if not llvm.get_process_triple().startswith("x86_64"):
        pytest.skip("this LLVM may lack x86")
    if processor == "znver4" and llvm.llvm_version_info < (16,):
        pytest.skip("this LLVM does not know the processor by name")
    module = ir.Module()
    integer_kernel.emit(module, INSTRUCTIONS[name]).linkage = ""
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    machine = llvm.Target.from_default_triple().create_target_machine(processor, opt=3)
    lines = [line for line in machine.emit_assembly(parsed).splitlines() if wanted[0] in line]
    tile_widths = range(1, INSTRUCTIONS[name].registers + 1)
    assert len(lines) == integer_kernel.ROWS * sum(tile_widths)
    assert all(wanted[1] in line and "(%rsp)" not in line for line in lines)


@needs_bytes
@pytest.mark.parametrize("fault", ["wrong sums", "does not compile"])
def test_a_kernel_that_fails_its_self_test_gives_way_to_float32(fault, monkeypatch, caplog):
    def faulty(name):
        def find(variables, *rest):
            shifted = variables._replace(codes=np.roll(variables.codes, 1, axis=1))
            return real(name)(shifted, *rest)

        return find if fault == "wrong sums" else None

    real, scores = integer_kernel.kernel, scores_of(hard_table(40, 30), "spearman")
    assert Screens(scores, "auto").fastest.name == KERNELS[0]
    monkeypatch.setattr(integer_kernel, "kernel", faulty)
    passes_self_test.cache_clear()
    try:
        assert Screens(scores, "auto").fastest.name == "float32"
    finally:
        passes_self_test.cache_clear()
    assert fault in caplog.text


@needs_bytes
def test_tails_too_heavy_for_bytes_get_float32(caplog):
    X = np.random.default_rng(0).normal(size=(4000, 10))
    X[0] = 100
    with caplog.at_level(logging.INFO):
        assert Screens(scores_of(X, "pearson"), "auto").fastest.name == "float32"
    assert "too heavy" in caplog.text


def test_a_kernel_that_the_processor_lacks_is_never_chosen(monkeypatch):
    monkeypatch.setattr(integer_kernel, "available", lambda: ["avx2"])
    assert integer_screen.kernel_here("avx512-vnni") == "avx2"
    monkeypatch.setattr(integer_kernel, "available", list)
    assert integer_screen.kernel_here("avx2") == "float32"
