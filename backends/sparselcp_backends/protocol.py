"""What a linear solver must offer. A backend knows matrices and nothing of LCPs."""

from enum import StrEnum
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import numpy.typing as npt
from scipy.sparse import csc_array

Vector = npt.NDArray[np.float64]


class Structure(StrEnum):
    """What the caller expects of every matrix on a pattern."""

    POSITIVE_DEFINITE = "positive-definite"  # symmetric: Cholesky
    QUASI_DEFINITE = "quasi-definite"  # symmetric with a diagonal of both signs: LDLᵀ
    GENERAL = "general"  # LU with pivoting


class Cost(NamedTuple):
    """What an analysis predicts for one factorisation."""

    entries: float  # in the factors
    flops: float
    memory: float  # peak bytes on this machine


class FactorizationError(ArithmeticError):
    """These values could not be factorised. The backend stays usable."""


class BackendError(ValueError):
    """The backend is unknown, is not installed, or cannot take this matrix."""


@runtime_checkable
class Backend(Protocol):
    """Factorise and solve. Scaling, regularisation, refinement and retries live above it.

    A backend may also have a `name`, which labels its factorisations in a result's statistics, and
    `structures`, if it cannot take them all.
    """

    def analyze(self, pattern: csc_array, structure: Structure) -> Cost | None:
        """Prepare for this pattern, dropping any earlier one; also valid after `close`.

        `pattern` is square with n >= 1, has sorted int32 indices, stores its whole diagonal and holds both
        triangles, with typical values. Raise `BackendError` for a structure that the library cannot take.
        """

    def factorize(self, values: Vector) -> None:
        """Factor new values, in the order of `pattern.data`, or raise `FactorizationError` or `MemoryError`.

        The caller leaves `values` alone until its next call of `factorize`, and so does the backend.
        """

    def solve(self, rhs: Vector) -> Vector:
        """Return a new vector from the latest factors, with no refinement; leave `rhs` unchanged."""

    def close(self) -> None:
        """Free native memory; safe to call twice."""
