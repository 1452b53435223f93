"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from sparselcp.jit.cache import keep_on_disk
from sparselcp.jit.signatures import signatures_of

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_known(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options that this numba has. They only save time."""
    with suppress(ImportError, AttributeError):
        from numba.core.registry import cpu_target

        return {name: value for name, value in options.items() if hasattr(cpu_target.options, name)}
    return {}


_FUSED, _FAST = {"contract"}, {"reassoc", "contract", "nsz"}
_STRICT = {"error_model": "numpy", "fastmath": False} | _if_known(no_cfunc_wrapper=True)
_LEAN = _STRICT | _if_known(_nrt=False)  # without numba's runtime, passing an array counts no references
INLINED: Any = _LEAN | _if_known(forceinline=True)


def _kernel(**options: Any) -> Callable[[Function], Function]:
    def compiled(function: Function) -> Function:
        keep_on_disk(dispatcher := numba.njit(nogil=True, **options)(function))
        return cast(Function, dispatcher)

    return compiled


def _part(**options: Any) -> Callable[[Function], Function]:
    return register_jitable(**options)


# A kernel is compiled on first use, and runs without the GIL.
kernel = _kernel(**_STRICT)  # in strict IEEE arithmetic
fused_kernel = _kernel(**_STRICT | {"fastmath": _FUSED})  # for short sparse rows; never for one that checks a claim
fast_kernel = _kernel(**_STRICT | {"fastmath": _FAST})  # sums may be reordered too, so that long loops use SIMD
lean_kernel = _kernel(**_LEAN)  # it allocates nothing and is called very often, so its arguments are quicker to pass

# A part of other kernels is compiled and cached with them, and must not allocate. Python can call it as it stands.
# One that returns an array is for lean kernels alone: another would release a reference that was never counted.
inner = _part(**_LEAN)
fused_inner = _part(**_LEAN | {"fastmath": _FUSED})
fast_inner = _part(**_LEAN | {"fastmath": _FAST})
inlined = _part(**INLINED)
fused_inlined = _part(**INLINED | {"fastmath": _FUSED})


@cache
def entry_point(function: Any) -> Callable[..., Any]:
    """A kernel with one signature, without numba's look at each argument, which can take as long as a small solve.

    The caller answers for the types: a wrong one is not noticed.
    """
    entry = function.compile(*signatures_of(function)) if hasattr(function, "compile") else None
    return entry if callable(entry) else function


@contextmanager
def on_compile(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` whenever a kernel is compiled because it is not in the cache."""
    with ExitStack() as stack:
        with suppress(ImportError, AttributeError):
            from numba.core.event import Listener, install_listener

            methods = {"on_start": lambda *_: listener(), "on_end": lambda *_: None}
            stack.enter_context(install_listener("numba:compile", type("Notifier", (Listener,), methods)()))
        yield
