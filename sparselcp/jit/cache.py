"""Compiled kernels on disk, safe across upgrades and against damage.

numba's own cache keys a kernel on its own file, though it holds code from the files that it calls, and reads no folder
that it cannot write to. Here a stored kernel begins with a digest of all the kernels' source, and one of itself.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

PACKAGE = Path(__file__).parent.parent
_DIGEST_BYTES = 32


@cache
def kernel_files() -> list[Path]:
    """A kernel stands in a folder or a file that is called `kernels`."""
    patterns = "*/kernels/*.py", "*/methods/*/kernels/*.py", "*/methods/*/kernels.py"
    files = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    if not files:
        raise ImportError(
            f"sparselcp compiles its kernels from their source files, and there are none in {PACKAGE}. "
            "Install it unpacked; in a frozen program, bundle its .py files as data."
        )
    return files


def source_digest() -> bytes:
    """Covers all that a kernel may import, and the switches that change its machine code."""
    shared = *sorted(PACKAGE.glob("jit/*.py")), PACKAGE / "arrays.py", PACKAGE / "thresholds.py"
    sources = [path.read_bytes() for path in (*kernel_files(), *shared)]
    switches = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
    return hashlib.sha256(b"\0".join([*sources, f"{numba.__version__} {switches}".encode()])).digest()


DIGEST = source_digest()  # of the source that this process runs, which an upgrade may replace on disk


@cache
def folders() -> tuple[Path | None, list[Path]]:
    """The first folder that can be written to, and those to read: it, and any that someone else may have filled."""
    own = f"sparselcp-{hashlib.sha256(os.fsencode(PACKAGE)).hexdigest()[:16]}"  # installs do not share
    folder = os.environ.get("NUMBA_CACHE_DIR")
    chosen = [Path(folder, own)] if folder else []
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), own)
    places = [*chosen, PACKAGE / "__pycache__", *[home] * home.is_absolute()]
    writable = next(filter(_can_make, places), None)
    return writable, [place for place in places if place is writable or not _is_writable(place)]


def _can_make(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return _is_writable(folder)


def _is_writable(folder: Path) -> bool:
    """By trying, since on Windows `os.access` calls every folder writable."""
    with suppress(OSError):
        probe = _draft_in(folder)
        probe.touch(exist_ok=False)
        probe.unlink()
        return True
    return False


def _draft_in(folder: Path) -> Path:
    """On Windows, `tempfile` would try new names without end in a folder that is protected."""
    return folder / f"{os.urandom(8).hex()}.tmp"


@cache
def _variant(signature: Any) -> str:
    """Each interpreted call asks for it."""
    variant = repr((signature, cpu_target.target_context.codegen().magic_tuple(), sys.implementation.cache_tag))
    return hashlib.sha256(variant.encode()).hexdigest()[:16]


class KernelCache(NullCache):
    """A file for each signature and processor. There is no index, which a failed write could leave out of step."""

    folder: Path | None = None  # where this kernel was found or stored
    failure: OSError | None = None  # or why it could not be

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.removeprefix('sparselcp.')}.{function.__name__}"

    def holds(self, signature: Any) -> bool:
        return bool(self._read(signature, _DIGEST_BYTES))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        stored = self._read(sig)[_DIGEST_BYTES:]
        code = stored[_DIGEST_BYTES:]
        if stored[:_DIGEST_BYTES] != hashlib.sha256(code).digest():
            return None
        target_context.refresh()
        return CompileResult._rebuild(target_context, *pickle.loads(code))

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            folder = folders()[0]
            if folder is None:
                raise OSError("no folder for the cache is writable")
            if source_digest() != DIGEST:  # a module that was imported late may then be of either release
                raise OSError("the package has changed on disk since it was imported")
            folder.mkdir(parents=True, exist_ok=True)  # someone may have cleared it
            path = folder / self._file(sig)
            code = dumps(cres._reduce())
            draft = _draft_in(folder)  # other processes see all of it or nothing
            try:
                draft.write_bytes(DIGEST + hashlib.sha256(code).digest() + code)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
            self.folder = folder
        except OSError as error:
            self.failure = error

    def _read(self, signature: Any, size: int = -1) -> bytes:
        for folder in folders()[1]:
            with suppress(OSError), (folder / self._file(signature)).open("rb") as file:
                stored = file.read(size)
                if stored.startswith(DIGEST):
                    self.folder = folder
                    return stored
        return b""

    def _file(self, signature: Any) -> str:
        return f"{self._name}.{_variant(signature)}.nbc"
