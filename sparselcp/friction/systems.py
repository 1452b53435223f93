"""Solves (A(W + σI) + B) Δx = rhs, where A and B are block diagonal. Both Newton's and Mehrotra's method need that."""

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.friction.kernels import systems as kernels
from sparselcp.jit.lanes import LANES
from sparselcp.linalg.kernels.block_rows import BlockRows, multiply_transposed
from sparselcp.linalg.matrices.in_blocks import graph_of, on_graph, times
from sparselcp.linalg.matrices.packing import aligned
from sparselcp.linalg.newton.block_factors import block_factors
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp_backends import Backend

SMALL_SIGMA = 1e-6


class System(ABC):
    """A method fills `A` and `B`. A rough solve serves, since the next step removes its error."""

    def __init__(self, groups: int, matrix: BlockRows, backend: str | Backend, ledger: Ledger) -> None:
        self.A, self.B = np.empty((2, LANES * matrix.d * groups))
        self._matrix = matrix
        self._factors = block_factors(matrix, backend, ledger)

    def factorize(self, sigma: float) -> None:
        self._assemble(sigma)
        self._factors.factorize()

    def solve(self, rhs: Vector) -> Vector:
        dx = self._solve(rhs)
        if not math.isfinite(dx @ dx):
            raise NewtonFailure("the Newton system is singular")
        return dx

    @abstractmethod
    def _assemble(self, sigma: float) -> None: ...

    @abstractmethod
    def _solve(self, rhs: Vector) -> Vector: ...


class InForces(System):
    def __init__(self, W: BlockRows, backend: str | Backend, ledger: Ledger) -> None:
        self._W = W
        super().__init__(len(W.starts) - 1, W._replace(values=aligned(len(W.values))), backend, ledger)

    def _assemble(self, sigma: float) -> None:
        kernels.in_forces(self._W, self.A, self.B, sigma, self._matrix.values)

    def _solve(self, rhs: Vector) -> Vector:
        return self._factors.solve(rhs)


class InVelocities(System):
    """For W = J H⁻¹ Jᵀ + R, with Δx eliminated."""

    def __init__(self, J: BlockRows, H: BlockRows, softness: Vector, backend: str | Backend, ledger: Ledger) -> None:
        self._parts = J, H, softness
        self._width = len(H.starts) - 1
        links = graph_of(J, self._width)
        matrix = on_graph(sp.csr_array(graph_of(H, self._width) + links.T @ links), J.d)
        super().__init__(len(J.starts) - 1, matrix, backend, ledger)
        self._inverses = np.empty(len(self.A))

    def _assemble(self, sigma: float) -> None:
        self._passes = 2 if sigma < SMALL_SIGMA else 1
        kernels.in_velocities(*self._parts, self.A, self.B, sigma, self._inverses, self._matrix)

    def _solve(self, rhs: Vector) -> Vector:
        """Δx divides by σ what is left of rhs. So with a small σ, a second pass restores the balance HΔv = JᵀΔx."""
        J, H, _ = self._parts
        force = np.empty(LANES * self._width)
        dv = np.zeros(len(force))
        dx = self._applied(self._inverses, rhs)
        for done in range(self._passes):
            multiply_transposed(J, dx, force)
            change = self._factors.solve(force - times(H, dv) if done else force)
            dv += change
            dx -= self._applied(self._inverses, self._applied(self.A, times(J, change)))
        return dx

    def _applied(self, blocks: Vector, x: Vector) -> Vector:
        image = np.empty(len(x))
        kernels.apply_blocks(blocks, self._matrix.d, x, image)
        return image
