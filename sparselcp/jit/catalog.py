"""Every kernel of the package."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

from sparselcp.jit.cache import PACKAGE, kernel_files
from sparselcp.jit.kernel import Kernel


def all_kernels() -> Iterator[Kernel[..., Any]]:
    for path in kernel_files():
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for value in vars(import_module(name)).values():
            if isinstance(value, Kernel) and value.function.__module__ == name:
                yield value
