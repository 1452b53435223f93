"""Large sparse linear complementarity problems, solved or explained with a checked certificate.

>>> import sparselcp
>>> sparselcp.solve([[2, 1], [1, 2]], [-4, 1]).x
array([2., 0.])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparselcp import generators
    from sparselcp.api.batch import solve_many
    from sparselcp.api.derivative import Gradient, gradient
    from sparselcp.api.listing import Solutions
    from sparselcp.api.preloading import preload
    from sparselcp.api.rational import rationalize
    from sparselcp.api.several import solutions
    from sparselcp.api.solver import Solver, solve
    from sparselcp.api.verification import Verification, verify
    from sparselcp.data.factored import Factored
    from sparselcp.data.friction import Friction
    from sparselcp.data.options import AffineScaling, LongStep, PredictorCorrector
    from sparselcp.data.problem import Problem
    from sparselcp.data.result import Certificate, Record, Result, Status
    from sparselcp.engine.many.answers import Batch
    from sparselcp.errors import InputError
    from sparselcp.formats import read, read_answer, write, write_answer

__version__ = "0.1.0"
__all__ = [
    "AffineScaling",
    "Batch",
    "Certificate",
    "Factored",
    "Friction",
    "Gradient",
    "InputError",
    "LongStep",
    "PredictorCorrector",
    "Problem",
    "Record",
    "Result",
    "Solutions",
    "Solver",
    "Status",
    "Verification",
    "generators",
    "gradient",
    "preload",
    "rationalize",
    "read",
    "read_answer",
    "solutions",
    "solve",
    "solve_many",
    "verify",
    "write",
    "write_answer",
]

# Names load on first use, so that `sparselcp --help` does not wait for SciPy and numba.
_NAMES_BY_MODULE = {
    "api.batch": ("solve_many",),
    "api.derivative": ("Gradient", "gradient"),
    "api.listing": ("Solutions",),
    "api.preloading": ("preload",),
    "api.rational": ("rationalize",),
    "api.several": ("solutions",),
    "api.solver": ("Solver", "solve"),
    "api.verification": ("Verification", "verify"),
    "data.factored": ("Factored",),
    "data.friction": ("Friction",),
    "data.options": ("AffineScaling", "LongStep", "PredictorCorrector"),
    "data.problem": ("Problem",),
    "data.result": ("Certificate", "Record", "Result", "Status"),
    "engine.many.answers": ("Batch",),
    "errors": ("InputError",),
    "formats": ("read", "read_answer", "write", "write_answer"),
}


def __getattr__(name: str) -> Any:
    if name == "generators":
        return import_module("sparselcp.generators")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"sparselcp.{module}"), name)
            return value
    raise AttributeError(f"module 'sparselcp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
