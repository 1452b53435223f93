"""Counters that several threads share within a kernel. The Python bodies serve an interpreted one."""

import threading
from typing import Any

from numba import types
from numba.extending import intrinsic, overload

from sparselcp.arrays import Indices

_lock = threading.Lock()


def peek(counters: Indices, k: int) -> int:
    """Counter k. All that was written before it got this value can be seen."""
    return int(counters[k])


def advance(counters: Indices, k: int, value: int) -> bool:
    """Add one to counter k, if it still has this value."""
    with _lock:
        is_current = bool(counters[k] == value)
        counters[k] += is_current
    return is_current


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


@intrinsic
def _load(_: Any, counters: Any, k: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), generate


@intrinsic
def _exchange(_: Any, counters: Any, k: Any, old: Any, new: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = builder.cmpxchg(_address(context, builder, signature, arguments), *arguments[2:], "seq_cst")
        return builder.extract_value(found, 1)

    return types.boolean(counters, types.int64, types.int64, types.int64), generate


@overload(peek, strict=False)
def _compiled_peek(counters: Any, k: Any) -> Any:
    return lambda counters, k: _load(counters, k)  # type: ignore[call-arg]


@overload(advance, strict=False)
def _compiled_advance(counters: Any, k: Any, value: Any) -> Any:
    return lambda counters, k, value: _exchange(counters, k, value, value + 1)  # type: ignore[call-arg]
