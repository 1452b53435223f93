"""`Lanes`: a few floats in one SIMD register, with +, − and × lane by lane. Interpreted, they are a small array."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, overload, register_model, type_callable

from sparselcp.arrays import Vector
from sparselcp.jit.compiler import INLINED
from sparselcp.jit.simd import SIMD_WIDTH

LANES = SIMD_WIDTH
Lanes = Any


def load(source: Vector, at: Any) -> Lanes:
    return source[at : at + LANES].copy()


def store(target: Vector, at: Any, value: Lanes) -> None:
    target[at : at + LANES] = value


def splat(value: float) -> Lanes:
    return np.full(LANES, value)


def triple(first: float, second: float, third: float) -> Lanes:
    """With 0 in the last lane."""
    return np.array([first, second, third, 0.0])


def lane(value: Lanes, k: int) -> float:
    return value[k]


def lane_sum(value: Lanes) -> float:
    return (value[0] + value[2]) + (value[1] + value[3])


def masked(value: Lanes, bits: int) -> Lanes:
    """With only these bits of each float. It takes a plain float too."""
    return (np.asarray(value).view(np.int64) & bits).view(np.float64)


def following(k: Any) -> Any:
    """k + 1, hidden from the compiler. It would unroll a loop of three turns, which costs more than it saves."""
    return k + 1


def _masked_float(value: float, bits: int) -> float:
    return np.int64(np.float64(value).view(np.int64) & bits).view(np.float64)


def _compile_in_simd() -> None:
    pack = ir.VectorType(ir.DoubleType(), LANES)
    index = ir.IntType(32)

    class LanesType(types.Type):
        pass

    lanes = LanesType("Lanes")
    register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, pack))

    def define(function: Any, typer: Any, *arguments: Any) -> Any:
        type_callable(function)(lambda _: typer)
        return lower_builtin(function, *arguments)

    def address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.bitcast(
            builder.gep(start, [context.cast(builder, arguments[1], signature.args[1], types.intp)]), pack.as_pointer()
        )

    def repeated(builder: Any, value: Any) -> Any:
        filled = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
        for k in range(LANES):
            filled = builder.insert_element(filled, value, index(k))
        return filled

    @define(load, lambda source, at: lanes, types.Array, types.Integer)
    def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature, arguments), align=8)

    @define(store, lambda target, at, value: types.void, types.Array, types.Integer, LanesType)
    def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    @define(triple, lambda first, second, third: lanes, types.float64, types.float64, types.float64)
    def _triple(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        filled = ir.Constant(pack, None)
        for k, value in enumerate(arguments):
            filled = builder.insert_element(filled, value, index(k))
        return filled

    @define(lane_sum, lambda value: types.float64, LanesType)
    def _lane_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = [
            builder.shuffle_vector(arguments[0], arguments[0], ir.Constant(ir.VectorType(index, 2), [k, k + 1]))
            for k in (0, 2)
        ]
        pair = builder.fadd(*halves)
        return builder.fadd(*(builder.extract_element(pair, index(k)) for k in (0, 1)))

    @define(masked, lambda value, bits: lanes if value == lanes else None, LanesType, types.Integer)
    def _masked(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = repeated(builder, arguments[1])
        return builder.bitcast(builder.and_(builder.bitcast(arguments[0], bits.type), bits), pack)

    @define(following, lambda k: k, types.Integer)
    def _following(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", [builder.add(arguments[0], kind(1))], False)

    define(splat, lambda value: lanes, types.float64)(lambda _, builder, __, arguments: repeated(builder, *arguments))
    define(lane, lambda value, k: types.float64, LanesType, types.Integer)(
        lambda _, builder, __, arguments: builder.extract_element(*arguments)
    )
    for function, name in (operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"):
        define(function, lambda a, b: lanes if a == b == lanes else None, LanesType, LanesType)(
            lambda _, builder, __, arguments, name=name: getattr(builder, name)(*arguments)
        )


_compile_in_simd()
overload(masked, strict=False, jit_options=INLINED)(lambda value, _: _masked_float if value == types.float64 else None)
