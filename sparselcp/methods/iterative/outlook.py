"""What is known or has been learnt about iterating on one M. Costs are counted in sweeps, so runs repeat."""

import math
from functools import cached_property

from sparselcp.methods.iterative.mesh import Mesh
from sparselcp.methods.iterative.relaxation import DenseRelaxation, Relaxation
from sparselcp.run.workspace import Workspace

# Sweeps may be predicted to take about half as long as an interior point run, since predictions tend to rise.
LEAST_BUDGET = 1200.0
DENSE_SPEED = 8.0  # the dense part of the factors adds separator³ / (this · entries)
UNDERESTIMATE = 0.7  # a change's Rayleigh quotient lies above the eigenvalue, and too small a factor costs most


class Outlook:
    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
        self.mesh = Mesh(workspace) if (self._M.diagonal > 0).all() else None  # without one, nothing can iterate
        self.unlearn()

    def unlearn(self) -> None:
        self.slowest = 0.25  # an estimate of the least eigenvalue that matters, relative to the diagonal
        self.ceiling = 1.99  # on the factor; it drops when sweeps diverge
        self.sensitivity = 0.0  # the residual per unit of a sweep's relative change, when a run last ended

    @cached_property
    def relaxation(self) -> Relaxation | DenseRelaxation:
        return (
            Relaxation.of(self._M, self.mesh.weight) if self.mesh and not self._M.is_dense else DenseRelaxation(self._M)
        )

    @property
    def omega(self) -> float:
        """Young's best factor for a Jacobi spectral radius of 1 − slowest."""
        return min(2 / (1 + math.sqrt(self.slowest * (2 - self.slowest))), self.ceiling)

    def loosen(self) -> None:
        """Trust what earlier solves showed a little less: the free set, and so the slowest mode, may have changed."""
        self.slowest, self.ceiling = min(0.25, 1.1 * self.slowest), min(1.99, self.ceiling + 0.01)

    def observe(self, stiffness: float) -> None:
        if stiffness > 0:
            self.slowest = min(self.slowest, UNDERESTIMATE * stiffness)

    @property
    def budget(self) -> float:
        return LEAST_BUDGET + self._M.separator**3 / (DENSE_SPEED * self._M.entries)
