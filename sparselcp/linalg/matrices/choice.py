"""Which form a user's M takes."""

from typing import Any

from sparselcp.data.checks import is_operator
from sparselcp.data.factored import Factored
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.factored import FactoredMatrix
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.matrices.operator import OperatorMatrix
from sparselcp.linalg.matrices.packing import pack


def in_any_form(M: Any) -> Matrix:
    """A checked copy. Factors and operators stay what they are, and entries go by their pattern."""
    if isinstance(M, Factored):
        return FactoredMatrix(*pack(M))
    if is_operator(M):
        return OperatorMatrix(M)
    return M if isinstance(M, Matrix) else in_own_form(M)
