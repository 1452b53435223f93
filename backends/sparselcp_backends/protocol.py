"""What a linear solver must offer. A backend knows matrices and nothing of LCPs."""

from collections.abc import Callable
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

    A backend may also offer any part of `Extras`, and the methods of `FullBackend`.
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


class Extras:
    """The attributes that a backend may have, with the values that hold if it does not."""

    name: str  # labels its factorisations in a result's statistics; by default, the name of its class
    structures: tuple[Structure, ...] = tuple(Structure)  # those that it takes
    pivots = True  # or else a quasi-definite matrix needs a larger margin
    # A caller sets these two before `analyze`.
    solves_are_checked = False  # the caller tests each residual, so `factorize` need not make a trial solve
    tests_definiteness = False  # `factorize` must fail if a matrix that should be positive definite is not


@runtime_checkable
class FullBackend(Backend, Protocol):
    """One that can take a dense matrix without a pattern, and without a copy."""

    def analyze_full(self, n: int, structure: Structure) -> Cost:
        """In place of `analyze`."""

    def factorize_full(self, write: Callable[[Vector], None]) -> None:
        """Factor the matrix that `write` puts, row by row, into the n × n array that it is given."""
