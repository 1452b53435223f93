"""Find and load the MKL that pypardiso installs."""

import ctypes
import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path


def load_mkl() -> ctypes.CDLL:
    """Return MKL's runtime library, or raise `ImportError` or `OSError`.

    Importing pypardiso starts subprocesses and walks the whole environment in search of this library,
    so the places where pip and conda put it are tried first.
    """
    if find_spec("pypardiso") is None:
        raise ImportError("No module named 'pypardiso'")
    if chosen := os.environ.get("PYPARDISO_MKL_RT"):
        return ctypes.CDLL(chosen)
    prefix = Path(sys.prefix)
    for path in (*sorted(prefix.glob("lib/libmkl_rt.so*")), *sorted(prefix.glob("Library/bin/mkl_rt*.dll"))):
        with suppress(OSError):
            return ctypes.CDLL(str(path))
    import pypardiso

    # A handle of our own, so that the argument types we declare do not replace pypardiso's.
    return ctypes.CDLL(pypardiso.ps.libmkl._name)
