"""A kernel is interpreted until compiling it would have paid, unless the cache holds it."""

import gc
import inspect
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from typing import Any, Generic, ParamSpec, TypeVar

import numba
import numpy as np
from numba.extending import typeof_impl

from sparselcp.jit.cache import KernelCache
from sparselcp.jit.interpreter import interpret, this_thread
from sparselcp.jit.signatures import signatures_of

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")
Listener = Callable[[], AbstractContextManager[object]]

# Rough costs in seconds. Being off by a factor wastes at most that factor of the time to compile.
SECONDS_PER_ENTRY = 5e-7  # interpreted, for a pass over a kernel's arrays
SECONDS_PER_KERNEL = 0.06  # to compile
SECONDS_PER_BYTE = 1.5e-4  # more, for the bytecode of it and of all that it calls
USUAL_PASSES = 2  # that one solve makes

IS_SWITCHED_OFF = bool(getattr(numba.config, "DISABLE_JIT", False))
_listeners: list[Listener] = []


class Kernel(Generic[Parameters, Value]):
    """It has one signature, or one for each form of its first argument, which their lengths tell apart."""

    def __init__(self, function: Callable[Parameters, Value], options: dict[str, Any]) -> None:
        self.function = function
        self.passes = float(USUAL_PASSES)
        self.dispatcher: Any = numba.njit(**options)(function)
        self.dispatcher._cache = self.cache = KernelCache(function)
        # For a kernel of one signature, without numba's look at each argument, which can take as long as a small solve.
        # The caller answers for the types: a wrong one is not noticed.
        self.entry: Callable[Parameters, Value] = self
        self._compiled_forms: set[int] = set()
        self._seconds: dict[int, float] = {}  # for which this process has interpreted each form

    def __call__(self, *arguments: Parameters.args, **keywords: Parameters.kwargs) -> Value:
        if this_thread.is_interpreting:
            return self.function(*arguments, **keywords)
        form = len(arguments[0]) if isinstance(arguments[0], tuple) else 0
        if form in self._compiled_forms:
            return self.dispatcher(*arguments)
        return self._call_uncompiled(form, arguments)

    @cached_property
    def signatures(self) -> dict[int, Any]:
        return {
            len(each[0]) if isinstance(each[0], numba.types.BaseTuple) else 0: each
            for each in signatures_of(self.function)
        }

    @cached_property
    def seconds_to_compile(self) -> float:
        return SECONDS_PER_KERNEL + SECONDS_PER_BYTE * sum(len(each.__code__.co_code) for each in _reach(self.function))

    def is_at_hand(self, form: int) -> bool:
        """Whether it is in the cache, or has been compiled for a kernel that calls it."""
        signature = self.signatures[form]
        return self.cache.holds(signature) or signature in self.dispatcher.signatures

    def load(self) -> None:
        """Load now what the cache holds, so that no later call has to."""
        for form in self.signatures.keys() - self._compiled_forms:
            if not IS_SWITCHED_OFF and self.is_at_hand(form):
                self.compile(form)

    def compile(self, form: int) -> None:
        """Or load it from the cache."""
        with ExitStack() as stack:
            for listener in _listeners if _listeners and not self.is_at_hand(form) else ():
                stack.enter_context(listener())
            if gc.isenabled():  # it would search numba's many objects again and again, for a sixth of the time
                stack.callback(gc.enable)
                gc.disable()
            entry = _uninterrupted(self.dispatcher.compile, self.signatures[form])
        if len(self.signatures) == 1:
            self.entry = entry if callable(entry) else self.dispatcher
        self._compiled_forms.add(form)

    def _call_uncompiled(self, form: int, arguments: tuple[Any, ...]) -> Any:
        if IS_SWITCHED_OFF:
            return interpret(self.function, arguments)
        if self.is_at_hand(form) or self._pays(form, arguments):
            self.compile(form)
            # For an array that may have any order, numba would compile once more, for the order that it finds.
            takes_any_order = any(getattr(kind, "layout", "") == "A" for kind in self.signatures[form])
            compiled: Any = self.entry if takes_any_order else self.dispatcher
            return compiled(*arguments)
        begin = time.perf_counter()
        value = interpret(self.function, arguments)
        self._seconds[form] = self._seconds.get(form, 0.0) + time.perf_counter() - begin
        return value

    def _pays(self, form: int, arguments: tuple[Any, ...]) -> bool:
        spent = self._seconds.get(form, 0.0)
        return spent + SECONDS_PER_ENTRY * self.passes * _entries(arguments) >= self.seconds_to_compile


typeof_impl.register(Kernel)(lambda kernel, _: numba.typeof(kernel.dispatcher))


@contextmanager
def on_compile(listener: Listener) -> Iterator[None]:
    """Enter `listener()` while a kernel is compiled because it is not in the cache."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _uninterrupted(function: Callable[[Any], Any], argument: Any) -> Any:
    """Call it in another thread, where Ctrl-C raises nothing.

    LLVM calls back into Python as it emits code. An exception there is lost, and leaves the kernel half made.
    """
    with ThreadPoolExecutor(1) as pool:
        try:
            call = pool.submit(function, argument)
        except RuntimeError:  # Python is shutting down, or the process may start no more threads
            return function(argument)
        return call.result()


def _entries(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_entries, value))
    return value.size if isinstance(value, np.ndarray) else 0


def _reach(function: Any) -> set[Any]:
    """A function, and the kernels and parts that it calls, directly or not."""
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    callees = (each.function if isinstance(each, Kernel) else each for each in named)
    return {function}.union(*map(_reach, filter(inspect.isfunction, callees)))
