"""A second process that fills the cache, since numba compiles on one core only. It never outlives this one."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache

from sparselcp.jit.cache import folders
from sparselcp_backends.threads import allowed_threads


@cache
def compile_ahead(package: str) -> None:
    """Have a package's kernels stored, last first, if there is a core to spare. Whatever is missed is compiled here."""
    is_plain_python = sys.orig_argv and sys.executable and not hasattr(sys, "frozen")  # and not inside another program
    if not is_plain_python or allowed_threads() < 2 or folders()[0] is None:
        return
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", "sparselcp.jit.catalog", package],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_stop, helper, os.getpid())
        if helper.stdin and hasattr(os, "register_at_fork"):  # a child that held the pipe would keep the helper alive
            os.register_at_fork(after_in_child=helper.stdin.close)


def _stop(helper: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() == owner:
        with helper:
            helper.kill()
