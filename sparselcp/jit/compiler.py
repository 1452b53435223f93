"""The kinds of kernels and of their parts, and how each is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from sparselcp.jit.kernel import IS_SWITCHED_OFF, Kernel, Parameters, Value

Function = TypeVar("Function", bound=Callable[..., Any])


_FUSED = {"contract"}
_FAST = {"reassoc", "contract", "nsz"}
# Some of these options are undocumented, like other parts of numba that `jit` uses. So numba's version is capped.
_COUNTED: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True, "forceinline": False}
_STRICT = _COUNTED | {"_nrt": False}  # without numba's runtime, passing an array counts no references
_UNWRAPPED: Any = {"no_cpython_wrapper": True}
INLINED: Any = _STRICT | {"forceinline": True}


def _kernel(**options: Any) -> Callable[[Callable[Parameters, Value]], Kernel[Parameters, Value]]:
    return lambda function: Kernel(function, options | {"nogil": True})


def _part(**options: Any) -> Callable[[Function], Function]:
    def registered(function: Any) -> Any:
        # With a type of its own it is compiled once, and not again for each kind of caller.
        function.dispatcher = numba.njit(**options, **_UNWRAPPED)(function)
        function._numba_type_ = None if IS_SWITCHED_OFF else function.dispatcher._numba_type_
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
