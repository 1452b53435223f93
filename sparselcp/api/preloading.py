"""`preload`, for a loop that cannot pause."""

from importlib import import_module

from sparselcp.api.solver import solve
from sparselcp.jit.catalog import all_kernels
from sparselcp.jit.kernel import IS_SWITCHED_OFF
from sparselcp_backends import is_available

_LATE_IMPORTS = "scipy.optimize", "scipy.sparse.csgraph", "scipy.sparse.linalg"
_AUTOMATIC_BACKENDS = (
    "dense",
    "banded",
    "superlu",
    "qdldl",
    "pardiso",
    "cholmod",
)  # in this order MKL keeps its own threads


def preload() -> None:
    """Load now every kernel and library that a solve may use, so that no later call stops for one.

    It takes a few seconds. Kernels that are not in the cache are compiled, which takes a minute or two.
    """
    for kernel in () if IS_SWITCHED_OFF else all_kernels():
        for form in kernel.signatures:
            kernel.compile(form)
    for name in _LATE_IMPORTS:
        import_module(name)
    for name in _AUTOMATIC_BACKENDS:
        is_available(name)
    solve([[1, -1], [-1, 1]], [-2, 1])  # libraries finish setting themselves up in their first call
