"""A vector operation in explicit SIMD instructions.

A compiled loop spends as long on its tests for overlap and its remainder as on a vector of 50 entries.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import for_range_slice
from numba.extending import intrinsic, overload

from sparselcp.arrays import Vector
from sparselcp.jit.compiler import INLINED

SIMD_WIDTH = 4


def axpy(target: Vector, factor: float, source: Vector, begin: int, end: int) -> None:
    """Add factor · source to target, from `begin` to `end`. Both are rounded outwards to multiples of `SIMD_WIDTH`."""
    span = slice(begin & -SIMD_WIDTH, (end + SIMD_WIDTH - 1) & -SIMD_WIDTH)
    target[span] += factor * source[span]


@intrinsic
def _axpy_in_simd(_: Any, target: Any, factor: Any, source: Any, begin: Any, end: Any) -> Any:
    pack = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        starts = [context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2)]
        begin, end = arguments[3:]
        factors = ir.Constant(pack, ir.Undefined)
        for k in range(SIMD_WIDTH):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(k))
        first = builder.and_(begin, end.type(-SIMD_WIDTH))
        with for_range_slice(builder, first, end, end.type(SIMD_WIDTH)) as (i, _):
            into, read = (builder.bitcast(builder.gep(start, [i]), pack.as_pointer()) for start in starts)
            product = builder.fmul(factors, builder.load(read, align=8), flags=("contract",))
            builder.store(builder.fadd(builder.load(into, align=8), product, flags=("contract",)), into, align=8)

    return types.void(target, types.float64, source, types.intp, types.intp), generate


@overload(axpy, strict=False, jit_options=INLINED)
def _compiled_axpy(target: Any, factor: Any, source: Any, begin: Any, end: Any) -> Any:
    instructions: Any = _axpy_in_simd
    return lambda target, factor, source, begin, end: instructions(target, factor, source, begin, end)
