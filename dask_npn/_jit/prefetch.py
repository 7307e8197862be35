"""Lets a compiled loop ask for memory that it will soon need, so that the waits overlap."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

LINE = 64  # bytes in a cache line, which is what one request brings


def _request(typing_context, address):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        int32 = ir.IntType(32)
        pointer = builder.inttoptr(arguments[0], ir.IntType(8).as_pointer())
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], function_type)
        for_reading = int32(0)
        into_every_cache = int32(3)
        as_data = int32(1)
        builder.call(function, [pointer, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return numba.void(numba.intp), generate


# It takes an address, and a wrong one does no harm. Without the compiler it does nothing.
prefetch: Any = int if numba.config.DISABLE_JIT else intrinsic(_request)  # type: ignore[attr-defined]
