"""Every kernel of the package. Run as a program, it is the process that `helper` starts."""

import os
import sys
import threading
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


def _help(package: str) -> None:
    # Standard input closes when the process that started this one ends, in whatever way.
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    for kernel in reversed(list(all_kernels())):
        for form in kernel.signatures:
            if kernel.function.__module__.startswith(package) and not kernel.is_at_hand(form):
                kernel.compile(form)


if __name__ == "__main__":
    _help(sys.argv[1])
