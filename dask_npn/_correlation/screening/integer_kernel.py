"""Products of bytes, with the test against a level fused in. Numba's LLVM compiles it.

A tile is `ROWS` variables by `Instruction.width` probes, summed in vector registers. A variable's
bytes are unsigned, with an offset of 128, and are broadcast four at a time. The probes' are signed,
four samples to a 32-bit lane. Sums wrap around, so the offset cannot spoil one: it is right
whenever its true value fits, and `rounding.py` sees to that.

Each vector comes with three float32 *terms*: its step, its error and its level. A pair is a hit if

    |sum of products of bytes| step_i step_j + error_i + error_j >= min(level_i, level_j).

All that the compiled code depends on is in this file, since the cache watches no other.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core.registry import cpu_target
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from dask_npn._correlation.screening.screen import HitBuffer
from dask_npn._jit import jit

Array = np.ndarray

_I8 = ir.IntType(8)
_I16 = ir.IntType(16)
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_F32 = ir.FloatType()

_TERM_BYTES = 12  # of one vector's step, error and level
ROWS = 6  # variables in a tile
OFFSET = 128  # is added to a variable's signed bytes, since the instructions want them unsigned


class Instruction(NamedTuple):
    feature: str  # of the processor, as LLVM names it
    lanes: int  # of 32 bits, in a register
    registers: int  # of probes, in a tile
    run: int  # samples after which sums move from 16 bits to 32, or 0 if they never have 16
    largest: int  # code of a probe; AVX2 saturates where two products pass 2^15

    @property
    def width(self) -> int:
        """The number of probes in a tile."""
        return self.lanes * self.registers


# The fastest comes first.
INSTRUCTIONS = {
    "avx512-vnni": Instruction("avx512vnni", lanes=16, registers=4, run=0, largest=127),
    "avx-vnni": Instruction("avxvnni", lanes=8, registers=2, run=0, largest=127),
    "avx2": Instruction("avx2", lanes=8, registers=2, run=64, largest=64),
}


def available() -> list[str]:
    """The instructions of the processor that Numba compiles for here."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return []
    _, _, feature_list = cpu_target.target_context.codegen().magic_tuple()
    features = feature_list.split(",")
    return [name for name, needs in INSTRUCTIONS.items() if f"+{needs.feature}" in features]


class VariableBytes(NamedTuple):
    """k variables, where k is a multiple of `ROWS`."""

    codes: Array  # (p, n rounded up to 4), uint8: of all variables
    names: Array  # (k,), int64: which rows of `codes` to take
    terms: Array  # (k, 3)


class ProbeBytes(NamedTuple):
    """Probes, in panels of `Instruction.width`."""

    panels: Array  # (panels, n / 4, width, 4), int8
    starts: Array  # for each panel, the values at which sums start, which cancel the offset
    terms: Array  # (panels, 3, width): NaN in the lanes that fill up the last panel


@functools.cache
def kernel(name: str) -> Callable[..., tuple[int, int]]:
    """The compiled search for one of the `INSTRUCTIONS`."""
    width = INSTRUCTIONS[name].width
    lanes = INSTRUCTIONS[name].lanes

    def find(
        variables: VariableBytes,
        probes: ProbeBytes,
        height: int,
        unit: int,
        sizes: Array,
        masks: Array,
        out: HitBuffer,
    ) -> tuple[int, int]:
        """List hits from `unit` on, while there is room. Returns the next unit and their number.

        A unit is one panel of probes against `height` variables, which stay in the cache. `sizes`,
        shape (ROWS, width), is room for a tile's products, and `masks`, shape (ROWS,), for the bits
        that mark its hits.
        """
        codes, names, terms = variables
        panels, starts, probe_terms = probes
        out_probe, out_variable, out_size = out
        count = 0
        while count + height * width <= len(out_size):
            top = unit // len(panels) * height
            panel = unit % len(panels)
            if top >= len(names):
                break
            n_registers = width // lanes
            while n_registers > 1 and np.isnan(probe_terms[panel, 0, (n_registers - 1) * lanes]):
                n_registers -= 1
            for first in range(top, min(top + height, len(names)), ROWS):
                has_hit = _tile(  # type: ignore[call-arg, var-annotated]
                    name,
                    n_registers,
                    codes.ctypes.data,
                    codes.shape[1],
                    names.ctypes.data + 8 * first,
                    terms.ctypes.data + _TERM_BYTES * first,
                    panels.ctypes.data + panel * panels.strides[0],
                    starts.ctypes.data + panel * starts.strides[0],
                    probe_terms.ctypes.data + _TERM_BYTES * width * panel,
                    sizes.ctypes.data,
                    masks.ctypes.data,
                )
                if not has_hit:
                    continue
                for row in range(ROWS):
                    mask = masks[row]
                    while mask:
                        lane = np.int64(trailing_zeros(mask))
                        mask &= mask - np.uint64(1)  # clears that bit
                        out_probe[count] = panel * width + lane
                        out_variable[count] = names[first + row]
                        out_size[count] = sizes[row, lane]
                        count += 1
            unit += 1
        return unit, count

    # Kernels that two processes compiled could otherwise meet in a third under one symbol.
    find.__qualname__ = f"find_{name.replace('-', '_')}"
    return jit(find)


@intrinsic(prefer_literal=True)
def _tile(  # type: ignore[no-untyped-def]
    typing_context,
    name,
    used,
    codes,
    length,
    names,
    terms,
    panel,
    starts,
    probe_terms,
    sizes,
    masks,
):
    """Call the function that `emit` writes for the instruction `name`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.call(emit(builder.module, INSTRUCTIONS[name.literal_value]), arguments[1:])

    return numba.int64(name, *[numba.int64] * 10), generate


def emit(module: ir.Module, instruction: Instruction) -> ir.Function:
    """Write the function for one tile. It returns 0 if the tile has no hit.

    It takes the number of registers that the panel's probes fill, and then addresses. Each number
    has its own code, so that a panel with few probes costs little.
    """
    function_type = ir.FunctionType(_I64, [_I64] * 10)
    function = ir.Function(module, function_type, module.get_unique_name("tile"))
    function.linkage = "internal"
    function.attributes.add("noinline")  # it needs every register
    used, codes, length, names, terms, panel, starts, probe_terms, sizes, masks = function.args

    entry = ir.IRBuilder(function.append_basic_block())
    blocks = [function.append_basic_block() for _ in range(instruction.registers)]
    switch = entry.switch(used, default=blocks[-1])
    for n_registers, block in enumerate(blocks, start=1):
        switch.add_case(_I64(n_registers), block)
        builder = _Builder(block, instruction, n_registers)
        row_addresses = []
        for row in range(ROWS):
            variable = builder.read(_I64, names, 8 * row)
            row_addresses.append(builder.add(codes, builder.mul(length, variable)))
        sums = builder.products(row_addresses, length, panel, starts)
        builder.ret(builder.test(sums, terms, probe_terms, sizes, masks))
    return function


class _Builder(ir.IRBuilder):
    """Writes a tile's code. Its sums are a list of registers, one for each of the `cells`."""

    def __init__(self, block: ir.Block, instruction: Instruction, n_registers: int) -> None:
        super().__init__(block)
        self.instruction = instruction
        self.register_bytes = 4 * instruction.lanes
        self.integers = ir.VectorType(_I32, instruction.lanes)
        self.floats = ir.VectorType(_F32, instruction.lanes)
        self.parts = range(n_registers)
        self.cells = [(row, part) for row in range(ROWS) for part in self.parts]

    def products(self, rows: list[Any], length: Any, panel: Any, starts: Any) -> list:
        """The tile's sums over all `length` samples, in 32 bits."""
        run = self.instruction.run
        if not run:
            return self.sums(rows, _I64(0), length, panel, starts)

        # Each run of samples is summed in 16 bits, and then added to the totals.
        zeros = [self.integers(None)] * len(self.cells)
        (first, *totals), end_loop = self.loop([_I64(0), *zeros])
        last = self.add(first, _I64(run))
        last = self.select(self.icmp_signed("<", last, length), last, length)
        run_number = self.udiv(first, _I64(run))
        run_starts = self.add(starts, self.mul(run_number, _I64(4 * self.instruction.width)))
        for cell, short in enumerate(self.sums(rows, first, last, panel, run_starts)):
            ones = short.type([1] * short.type.count)
            wide = self.apply("llvm.x86.avx2.pmadd.wd", self.integers, short, ones)
            totals[cell] = self.add(totals[cell], wide)
        end_loop([last, *totals], self.icmp_signed("<", last, length))
        return totals

    def sums(self, rows: list[Any], first: Any, last: Any, panel: Any, starts: Any) -> list:
        """The tile's sums over the samples from `first` to `last`, four samples at a time."""
        instruction = self.instruction
        size = self.register_bytes
        sum_type = ir.VectorType(_I16, 2 * instruction.lanes) if instruction.run else self.integers
        initial = [self.read(sum_type, starts, part * size) for _, part in self.cells]
        panel = self.add(panel, self.mul(first, _I64(instruction.width)))
        panel = self.inttoptr(panel, _I8.as_pointer())

        (sample, place, *sums), end_loop = self.loop([first, panel, *initial])
        probes = [self.read(self.integers, place, part * size) for part in self.parts]
        for cell, (row, part) in enumerate(self.cells):
            if part == 0:
                variable = self.broadcast(self.read(_I32, rows[row], sample))
            sums[cell] = self.multiply_add(sums[cell], variable, probes[part])
        next_sample = self.add(sample, _I64(4))
        next_place = self.gep(place, [_I64(instruction.registers * size)])
        end_loop([next_sample, next_place, *sums], self.icmp_signed("<", next_sample, last))
        return sums

    def multiply_add(self, total: Any, unsigned: Any, signed: Any) -> Any:
        """Add products of adjacent bytes to `total`: four to a 32-bit sum, or two to a 16-bit."""
        if not self.instruction.run:
            # LLVM 22 has bytes for these operands, and upgrades this older form as it parses.
            name = f"llvm.x86.avx512.vpdpbusd.{8 * self.register_bytes}"
            return self.apply(name, total.type, total, unsigned, signed)
        as_bytes = ir.VectorType(_I8, self.register_bytes)
        unsigned = self.bitcast(unsigned, as_bytes)
        signed = self.bitcast(signed, as_bytes)
        products = self.apply("llvm.x86.avx2.pmadd.ub.sw", total.type, unsigned, signed)
        return self.add(total, products)

    def test(self, sums: list[Any], terms: Any, probe_terms: Any, sizes: Any, masks: Any) -> Any:
        """Write the products' sizes, and each row's mask of hits. NaN is never a hit.

        Returns the union of the masks.
        """
        lanes = self.instruction.lanes
        row_masks = [_I64(0)] * ROWS
        for cell, (row, part) in enumerate(self.cells):
            step, error, level = self.variable_terms(terms, row)
            probe_step, probe_error, probe_level = self.probe_terms(probe_terms, part)

            product = self.fmul(self.fmul(self.sitofp(sums[cell], self.floats), step), probe_step)
            size = self.apply(f"llvm.fabs.v{lanes}f32", self.floats, product)
            self.write(size, sizes, 4 * (row * self.instruction.width + part * lanes))

            level = self.select(self.fcmp_ordered("<", level, probe_level), level, probe_level)
            ceiling = self.fadd(self.fadd(size, error), probe_error)
            is_hit = self.fcmp_ordered(">=", ceiling, level)
            bits = self.zext(self.bitcast(is_hit, ir.IntType(lanes)), _I64)
            row_masks[row] = self.or_(row_masks[row], self.shl(bits, _I64(part * lanes)))
        for row, mask in enumerate(row_masks):
            self.write(mask, masks, 8 * row)
        return functools.reduce(self.or_, row_masks)

    def variable_terms(self, terms: Any, row: int) -> list:
        """One variable's step, error and level, each in all lanes of a register."""
        first = _TERM_BYTES * row
        return [self.broadcast(self.read(_F32, terms, first + 4 * term)) for term in range(3)]

    def probe_terms(self, terms: Any, part: int) -> list:
        """The steps, errors and levels of one register of probes."""
        first = part * self.register_bytes
        stride = 4 * self.instruction.width
        return [self.read(self.floats, terms, first + stride * term) for term in range(3)]

    def loop(self, initial: list[Any]) -> tuple[list[Any], Callable[[list[Any], Any], None]]:
        """The variables of a loop that runs at least once, and the function that ends its body."""
        before = self.block
        body = self.append_basic_block()
        self.branch(body)
        self.position_at_end(body)
        variables = [self.phi(value.type) for value in initial]

        def end_loop(next_values: list[Any], goes_on: Any) -> None:
            for variable, first, following in zip(variables, initial, next_values, strict=True):
                variable.add_incoming(first, before)
                variable.add_incoming(following, self.block)
            after = self.append_basic_block()
            self.cbranch(goes_on, body, after)
            self.position_at_end(after)

        return variables, end_loop

    def apply(self, name: str, result_type: ir.Type, *arguments: Any) -> Any:
        """Call one of LLVM's intrinsic functions."""
        function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
        function = self.module.globals.get(name) or ir.Function(self.module, function_type, name)
        return self.call(function, arguments)

    def broadcast(self, value: Any) -> Any:
        """A register with the value in every lane."""
        vector = ir.VectorType(value.type, self.instruction.lanes)(ir.Undefined)
        in_first_lane = self.insert_element(vector, value, _I32(0))
        return self.shuffle_vector(in_first_lane, vector, self.integers(None))

    def read(self, value_type: ir.Type, address: Any, offset: Any) -> Any:
        return self.load(self.pointer(value_type, address, offset), align=1)

    def write(self, value: Any, address: Any, offset: Any) -> None:
        self.store(value, self.pointer(value.type, address, offset), align=1)

    def pointer(self, value_type: ir.Type, address: Any, offset: Any) -> Any:
        """A pointer to `offset` bytes past an address, which is an integer or a pointer."""
        if address.type == _I64:
            address = self.inttoptr(address, _I8.as_pointer())
        offset = _I64(offset) if isinstance(offset, int) else offset
        return self.bitcast(self.gep(address, [offset]), value_type.as_pointer())
