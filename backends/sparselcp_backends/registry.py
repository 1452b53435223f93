"""Backends by name: the built-in ones, and those that other packages register as entry points."""

import pkgutil
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from sparselcp_backends.protocol import Backend, BackendError

ENTRY_POINT_GROUP = "sparselcp.backends"


class BackendInfo(NamedTuple):
    """One line of the catalog."""

    name: str
    available: bool
    description: str
    install: str  # how to get it


class _Source(NamedTuple):
    factory: str  # "module:callable"; importing the module loads the library, or raises
    description: str
    install: str


_BUILT_IN = {
    "dense": _Source(
        "sparselcp_backends.dense:Dense",
        "LAPACK Cholesky, LDL' and LU, for small or full matrices",
        "pip install scipy",
    ),
    "banded": _Source(
        "sparselcp_backends.banded:Banded",
        "LAPACK banded Cholesky and LU, for matrices with a narrow band in some order",
        "pip install scipy",
    ),
    "superlu": _Source(
        "sparselcp_backends.superlu:SuperLU",
        "SciPy's sparse LU, for any matrix",
        "pip install scipy",
    ),
    "qdldl": _Source(
        "sparselcp_backends.qdldl:Qdldl",
        "OSQP's simplicial LDL', for symmetric matrices whose factors fill in little",
        "pip install qdldl (Linux or macOS)",
    ),
    # Before CHOLMOD, so that `catalog` loads MKL with its own OpenMP library, on which it is faster.
    "pardiso": _Source(
        "sparselcp_backends.pardiso:Pardiso",
        "Intel MKL's threaded Cholesky, LDL' and LU, for any matrix",
        "pip install pypardiso (x86-64 Linux or Windows)",
    ),
    "cholmod": _Source(
        "sparselcp_backends.cholmod:Cholmod",
        "SuiteSparse Cholesky and LDL', for symmetric matrices",
        'install SuiteSparse (apt install libsuitesparse-dev libopenblas0-pthread), then pip install ".[cholmod]"'
        " in the sparselcp checkout",
    ),
    "mumps": _Source(
        "sparselcp_backends.mumps:Mumps",
        "MUMPS Cholesky, LDL' and LU, for any matrix, spread over MPI ranks",
        "install MUMPS and MPI (apt install libmumps-dev openmpi-bin libopenmpi-dev), then"
        ' pip install ".[mumps]" in the sparselcp checkout',
    ),
}


def create(name: str) -> Backend:
    """Return a new backend, or raise `BackendError` with what to install or use instead."""
    backend = _load(name)()
    if not isinstance(backend, Backend):
        raise BackendError(f"Backend {name!r} must have the methods analyze, factorize, solve and close.")
    return backend


@cache
def is_available(name: str) -> bool:
    """Whether this backend's library loads. No other library is loaded."""
    try:
        _load(name)
    except BackendError:
        return False
    return True


def catalog() -> list[BackendInfo]:
    """Describe every known backend. This loads all their libraries."""
    return [
        BackendInfo(name, is_available(name), source.description, source.install) for name, source in _sources().items()
    ]


@cache
def _load(name: str) -> Callable[[], Backend]:
    source = _BUILT_IN.get(name) or _sources().get(name)
    if source is None:
        raise BackendError(f"Unknown backend {name!r}. Use one of: {', '.join(_sources())}.")
    try:
        return pkgutil.resolve_name(source.factory)
    except Exception as error:  # A broken native library or plug-in can raise anything.
        raise BackendError(
            f"Backend {name!r} is not available ({error}). To get it: {source.install}. "
            "Or use 'superlu', which needs only SciPy."
        ) from error


def _sources() -> dict[str, _Source]:
    """All backends. An entry point cannot replace a built-in one."""
    from importlib.metadata import entry_points  # Slow, and not needed for a built-in name.

    sources = dict(_BUILT_IN)
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        package = entry.dist.name if entry.dist else entry.module
        source = _Source(f"{entry.module}:{entry.attr}", f"plug-in from {package}", f"reinstall {package}")
        sources.setdefault(entry.name, source)
    return sources
