"""numba's cache of compiled kernels, made safe across upgrades and against damage.

numba keys a kernel on its own file, though it holds code from the files that it calls. Here each stored kernel carries
a digest of itself and of all the kernels' source. One that does not match is compiled again.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

try:
    from numba.core.caching import FunctionCache
    from numba.core.serialize import dumps
except ImportError:  # kernels are then compiled in every process
    FunctionCache = object  # type: ignore[assignment,misc]

PACKAGE = Path(__file__).parent.parent
_DIGEST_BYTES = 32


@cache
def kernel_files() -> list[Path]:
    """A kernel stands in a folder or a file that is called `kernels`."""
    patterns = "kernels/*.py", "methods/*/kernels/*.py", "methods/*/kernels.py"
    return sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))


@cache
def source_digest() -> bytes:
    """Covers all that a kernel may import, and the switches that change its machine code."""
    shared = *sorted(PACKAGE.glob("jit/*.py")), PACKAGE / "arrays.py", PACKAGE / "thresholds.py"
    sources = [path.read_bytes() for path in (*kernel_files(), *shared)]
    switches = [getattr(numba.config, name, None) for name in ("BOUNDSCHECK", "OPT")]
    return hashlib.sha256(b"\0".join([*sources, f"{numba.__version__} {switches}".encode()])).digest()


class KernelFiles:
    """A file for each signature and processor. There is no index, which a failed write could leave out of step."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder, self._source = Path(folder), source_digest()
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        code = stored[_DIGEST_BYTES:]
        return pickle.loads(code) if stored[:_DIGEST_BYTES] == self._digest(code) else None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        code = dumps(compiled)
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:  # other processes see all of it or nothing
            (draft := Path(folder, "draft")).write_bytes(self._digest(code) + code)
            os.replace(draft, self._path(key))

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, processor, _ = key
        variant = hashlib.sha256(repr((signature, processor, sys.implementation.cache_tag)).encode()).hexdigest()
        return self._folder / f"{self._name}.{variant[:16]}.nbc"

    def _digest(self, code: bytes) -> bytes:
        return hashlib.sha256(self._source + code).digest()


class KernelCache(FunctionCache):
    failure: OSError | None = None  # why this kernel could not be stored

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = KernelFiles(self.cache_path, function)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            self.failure = error


def keep_on_disk(dispatcher: Any) -> None:
    """Give a kernel a cache, unless no folder for one is writable, or this numba's cache works in another way."""
    with suppress(RuntimeError, OSError, TypeError, AttributeError):
        if hasattr(dispatcher, "py_func"):  # under NUMBA_DISABLE_JIT it is the plain function
            dispatcher._cache = KernelCache(dispatcher.py_func)


def folder_holding(dispatcher: Any) -> str:
    """Where a compiled kernel is stored. Raises `OSError` if it is not."""
    if not isinstance(kept := getattr(dispatcher, "_cache", None), KernelCache):
        raise OSError("no folder for the cache is writable")
    if kept.failure:
        raise kept.failure
    return str(kept.cache_path)
