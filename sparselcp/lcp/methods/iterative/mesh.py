"""What M shows of the mesh that it comes from, whatever the order and the units of its unknowns."""

import math
from functools import cached_property

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.iterative.relaxation import DenseRelaxation, Relaxation
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.structure import looks_symmetric, symmetrizing_scales
from sparselcp.run.workspace import Workspace

SMOOTH = 0.05  # a Rayleigh quotient, relative to the diagonal, below which a vector is smooth
FINE = 0.015  # down to this quotient SOR may beat the multigrid
WARM_FINE = 0.006  # or to this, from a start
SMALL_FINE = 0.008  # or to this, on so few entries that the cost of each level's calls tells
FEW_ENTRIES = 70_000
THIN = 20  # with a separator below this, factorising takes linear time too
SOLID = 12  # the separator's square over n is larger than this only in three dimensions
REPAIRS = 8  # sweeps that mend a guessed smooth vector where coefficients jump
SAMPLED_ROWS = 2000  # enough to tell whether M is symmetric, since no claim rests on it
CONSTANT = np.empty(0)


def has_positive_diagonal(run: Run) -> bool:
    """Without one, nothing can iterate."""
    return run.workspace.remember(_has_positive_diagonal)


def is_mesh(run: Run, stiffest: float = SMOOTH) -> bool:
    """Whether M acts like diffusion or elasticity in two or three dimensions."""
    M = run.problem.M
    if M.is_dense or not has_positive_diagonal(run):
        return False
    return run.workspace.remember(Mesh).stiffness < stiffest and M.separator >= THIN


def is_fine_mesh(run: Run) -> bool:
    cold = FINE if run.problem.M.entries > FEW_ENTRIES else SMALL_FINE
    return is_mesh(run, cold if run.start is None else WARM_FINE)


def _has_positive_diagonal(workspace: Workspace) -> bool:
    return bool((workspace.M.diagonal > 0).all())


class Mesh:
    """Needs a positive diagonal."""

    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
        self._has_row_units = not workspace.scaled.scaling.is_symmetric

    @cached_property
    def weight(self) -> Vector:
        """The diagonal, with the rows in the units that make M symmetric, if any do."""
        M = self._M
        if not self._has_row_units or M.is_dense:
            return M.diagonal
        scales = np.zeros(M.n)
        symmetrizing_scales(M.rows, M.breadth_first(), scales)
        weight = M.diagonal * scales
        return weight if self._is_symmetric_by(weight) else M.diagonal

    @cached_property
    def is_symmetric(self) -> bool:
        return self._is_symmetric_by(self.weight)

    @cached_property
    def relaxation(self) -> Relaxation | DenseRelaxation:
        return DenseRelaxation(self._M) if self._M.is_dense else Relaxation.of(self._M, self.weight)

    @property
    def is_solid(self) -> bool:
        return self._M.separator**2 > SOLID * self._M.n

    @cached_property
    def stiffness(self) -> float:
        """The Rayleigh quotient of the smoothest simple vector: small on a fine mesh, which suits multigrid."""
        if self._constant_stiffness < SMOOTH:
            return self._constant_stiffness
        root = np.sqrt(self.weight)
        return abs(float(self._M.multiply(1 / root) @ (root / self._M.diagonal))) / self._M.n

    def near_null_vector(self, relaxation: Relaxation) -> Vector:
        """One that M nearly annihilates, in the order of the sweeps. Where the units are mixed, it reveals them."""
        if self._constant_stiffness < SMOOTH:
            return CONSTANT
        near_null = relaxation.weight**-0.5
        problem = np.zeros(len(near_null)), 1e-3 * near_null, np.full(len(near_null), np.inf)
        relaxation.sweep_inward(near_null, 1.0, problem, REPAIRS)
        return near_null

    def _is_symmetric_by(self, weight: Vector) -> bool:
        """By a sample, which is enough to choose a method."""
        return looks_symmetric(self._M.rows, self._M.diagonal, weight, self._M.n // SAMPLED_ROWS + 1)

    @cached_property
    def _constant_stiffness(self) -> float:
        M = self._M
        return float(abs(M.values.sum()) / M.diagonal.sum()) if self.weight is M.diagonal else math.inf
