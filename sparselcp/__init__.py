"""Large sparse linear complementarity problems, solved or explained with a checked certificate.

>>> import sparselcp
>>> sparselcp.solve([[2, 1], [1, 2]], [-4, 1]).x
array([2., 0.])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparselcp import generators
    from sparselcp.batch import solve_many
    from sparselcp.derivative import Gradient, gradient
    from sparselcp.engine.all_solutions import Solutions
    from sparselcp.engine.many.answers import Batch
    from sparselcp.errors import InputError
    from sparselcp.factored import Factored
    from sparselcp.formats import read, read_answer, write, write_answer
    from sparselcp.options import AffineScaling, LongStep, PredictorCorrector
    from sparselcp.preloading import preload
    from sparselcp.problem import Problem
    from sparselcp.rational import rationalize
    from sparselcp.result import Certificate, Record, Result, Status
    from sparselcp.several import solutions
    from sparselcp.solver import Solver, solve
    from sparselcp.verification import Verification, verify

__version__ = "0.1.0"
__all__ = [
    "AffineScaling",
    "Batch",
    "Certificate",
    "Factored",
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
    "batch": ("solve_many",),
    "verification": ("Verification", "verify"),
    "derivative": ("Gradient", "gradient"),
    "engine.many.answers": ("Batch",),
    "engine.all_solutions": ("Solutions",),
    "errors": ("InputError",),
    "factored": ("Factored",),
    "formats": ("read", "read_answer", "write", "write_answer"),
    "options": ("AffineScaling", "LongStep", "PredictorCorrector"),
    "preloading": ("preload",),
    "problem": ("Problem",),
    "rational": ("rationalize",),
    "several": ("solutions",),
    "result": ("Certificate", "Record", "Result", "Status"),
    "solver": ("Solver", "solve"),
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
