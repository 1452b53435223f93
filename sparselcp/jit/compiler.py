"""The kinds of kernels and of their parts, and how each is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from sparselcp.jit.kernel import Kernel, Parameters, Value
from sparselcp.jit.pipeline import PIPELINE

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_known(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options that this numba has. They only save time."""
    with suppress(ImportError, AttributeError):
        from numba.core.registry import cpu_target

        return {name: value for name, value in options.items() if hasattr(cpu_target.options, name)}
    return {}


_FUSED, _FAST = {"contract"}, {"reassoc", "contract", "nsz"}
_COUNTED = {"error_model": "numpy", "fastmath": False} | _if_known(no_cfunc_wrapper=True, forceinline=False) | PIPELINE
_STRICT = _COUNTED | _if_known(_nrt=False)  # without numba's runtime, passing an array counts no references
INLINED: Any = _STRICT | _if_known(forceinline=True)


def _kernel(**options: Any) -> Callable[[Callable[Parameters, Value]], Kernel[Parameters, Value]]:
    return lambda function: Kernel(function, options | {"nogil": True})


def _part(**options: Any) -> Callable[[Function], Function]:
    def registered(function: Any) -> Any:
        # With a type of its own it is compiled once, and not again for each kind of caller.
        function.dispatcher = numba.njit(**options | _if_known(no_cpython_wrapper=True))(function)
        function._numba_type_ = getattr(function.dispatcher, "_numba_type_", None)
        return register_jitable(**options)(function)

    return registered


# A compiled kernel runs without the GIL.
kernel = _kernel(**_STRICT)  # in strict IEEE arithmetic
fused_kernel = _kernel(**_STRICT | {"fastmath": _FUSED})  # for short sparse rows; never for one that checks a claim
fast_kernel = _kernel(**_STRICT | {"fastmath": _FAST})  # sums may be reordered too, so that long loops use SIMD
allocating_kernel = _kernel(**_COUNTED)  # the others may make no array, and are quicker to compile and to call

# A part of other kernels is compiled and cached with them, and must not allocate. Python can call it as it stands.
# One that returns an array is not for an allocating kernel, which would release a reference that was never counted.
inner = _part(**_STRICT)
fused_inner = _part(**_STRICT | {"fastmath": _FUSED})
fast_inner = _part(**_STRICT | {"fastmath": _FAST})
inlined = _part(**INLINED)
fused_inlined = _part(**INLINED | {"fastmath": _FUSED})


def passes(count: float) -> Callable[[Kernel[Parameters, Value]], Kernel[Parameters, Value]]:
    """About how often one solve has a kernel pass over its arrays, which tells in advance whether compiling pays."""

    def noted(kernel: Kernel[Parameters, Value]) -> Kernel[Parameters, Value]:
        kernel.passes = count
        return kernel

    return noted
