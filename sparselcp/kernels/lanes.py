"""Row operations in explicit vector instructions.

A compiled loop spends as long on its tests for overlap and its remainder as on a row of 50 entries.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sparselcp.arrays import Dense

LANES = 4


@intrinsic
def _add_row(_: Any, rows: Any, target: Any, factor: Any, source: Any, begin: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, (target, factor, source, begin, end) = (
            context.make_array(rows)(context, builder, arguments[0]),
            arguments[1:],
        )
        width, pack = builder.extract_value(array.shape, 1), ir.VectorType(ir.DoubleType(), LANES)
        factors = ir.Constant(pack, ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
        starts = [builder.gep(array.data, [builder.mul(row, width)]) for row in (target, source)]
        with cgutils.for_range_slice(builder, builder.and_(begin, end.type(-LANES)), end, end.type(LANES)) as (i, _):
            into, read = (builder.bitcast(builder.gep(start, [i]), pack.as_pointer()) for start in starts)
            product = builder.fmul(factors, builder.load(read, align=8), flags=("contract",))
            builder.store(builder.fadd(builder.load(into, align=8), product, flags=("contract",)), into, align=8)

    return types.void(rows, types.intp, types.float64, types.intp, types.intp, types.intp), generate


# Add factor · rows[source] to rows[target], from `begin` to `end`. Both are rounded outwards to multiples of `LANES`.
add_row: Callable[[Dense, int, float, int, int, int], None] = _add_row  # type: ignore[assignment]
