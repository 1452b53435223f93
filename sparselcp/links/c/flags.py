"""What a compiler needs to build a host against this very environment."""

import os
import sys
import sysconfig
from pathlib import Path

from sparselcp.errors import InputError

FOLDER = Path(__file__).parent


def compile_flags() -> list[str]:
    """For a file that includes sparselcp.h."""
    return [f"-I{FOLDER}"]


def all_flags() -> list[str]:
    """For the command that links, which also compiles our one C file."""
    if os.name != "posix":
        raise InputError("the C interface needs POSIX threads, as on Linux")
    headers = list(dict.fromkeys(sysconfig.get_path(name) for name in ("include", "platinclude")))
    if not Path(headers[0], "Python.h").exists():
        raise _missing("Python.h", headers[0])
    # The link must not be resolved, or a virtual environment would be lost.
    python = ",".join(map(str, os.fsencode(os.path.abspath(sys.executable))))
    source = [str(FOLDER / "sparselcp.c"), f"-DSPARSELCP_PYTHON={python}", *(f"-isystem{path}" for path in headers)]
    return [*compile_flags(), *source, *_library(), "-ldl", "-lm", "-pthread"]


def _library() -> list[str]:
    """Found by looking, since some builds describe themselves wrongly."""
    setting = sysconfig.get_config_var
    name = f"python{setting('LDVERSION')}"
    folders = [setting("LIBDIR") or "", setting("LIBPL") or ""]
    for folder in folders:
        if any(Path(folder, f"lib{name}{suffix}").exists() for suffix in (".so", ".dylib")):
            # Without the run path, the loader may take another Python of the same version.
            return [f"-L{folder}", f"-Wl,-rpath,{folder}", f"-l{name}"]
    for folder in folders:
        archive = Path(folder, f"lib{name}.a")
        if archive.exists():
            needed = " ".join(setting(key) or "" for key in ("LIBS", "MODLIBS", "SYSLIBS")).split()
            return ["-rdynamic", "-no-pie", str(archive), *(word for word in needed if word[:2] in ("-l", "-L"))]
    raise _missing(f"lib{name}.so", folders[0])


def _missing(name: str, folder: str) -> InputError:
    package = f"libpython{sysconfig.get_python_version()}-dev"
    return InputError(f"{name} is not in {folder}; install Python's development files, which Debian calls {package}")
