"""Every kernel of the package."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

from numba.extending import is_jitted

from sparselcp.jit.cache import PACKAGE, kernel_files


def all_kernels() -> Iterator[Any]:
    for path in kernel_files():
        module = import_module(
            ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        )
        for value in vars(module).values():
            if is_jitted(value) and value.py_func.__module__ == module.__name__:
                yield value
