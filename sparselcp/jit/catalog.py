"""Every kernel of the package. Run as a program, it helps another process to fill the cache."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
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


@contextmanager
def helped_from_the_end() -> Iterator[None]:
    """Meanwhile a second process stores the kernels, last first. numba compiles on one core only."""
    command, path = [sys.executable, "-P", "-m", __name__], os.pathsep.join(map(os.path.abspath, sys.path))
    quiet: dict[str, Any] = {
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }  # the caller meets any error too
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **quiet) as helper:
        try:
            yield
        except BaseException:
            helper.kill()
            raise


def _help() -> None:
    parent = os.getppid()
    for kernel in reversed(list(all_kernels())):
        for form in kernel.signatures:
            if os.getppid() == parent and not kernel.is_at_hand(form):
                kernel.compile(form)


if __name__ == "__main__":
    _help()
