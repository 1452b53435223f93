"""Running a kernel as the Python that it is, with the arithmetic that it has when compiled."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable, typeof_impl


class _Thread(threading.local):
    is_interpreting = False  # then the kernels that it calls are interpreted too, so that their numbers are NumPy's


this_thread = _Thread()


def interpret(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """NumPy's floats overflow and divide by zero as compiled ones do, where Python's own raise an error."""
    try:
        this_thread.is_interpreting = True
        with np.errstate(all="ignore"):
            return _as_python(function(*_as_numpy(arguments)))
    finally:
        this_thread.is_interpreting = False


def _as_numpy(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_numpy, value))
    if isinstance(value, tuple):
        return value._make(map(_as_numpy, value))  # type: ignore[attr-defined]
    return np.float64(value) if type(value) is float else value


def _as_python(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value


def _cast(target: types.Integer) -> Callable[[Any], Any]:
    """Interpreted, it gives Python's integers. NumPy's are slow, and a sum of a signed and an unsigned is a float."""

    def cast(index: Any) -> Any:
        return int(index)

    @lower_builtin(cast, types.Integer)
    def _(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], signature.args[0], target)

    type_callable(cast)(lambda _: lambda index: target)
    return cast


signed = _cast(types.int64)
unsigned = _cast(types.uint64)  # an unsigned index spares each access a test for its sign


class _UnsignedConstant(int):
    pass


typeof_impl.register(_UnsignedConstant)(lambda *_: types.uint64)
ONE: Any = _UnsignedConstant(1)
