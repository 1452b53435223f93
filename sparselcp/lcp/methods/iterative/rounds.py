"""Rounds of truncated multigrid on one level: sweeps choose the free set, and cycles correct x on it."""

import math

import numpy as np

from sparselcp.arrays import Box, Vector
from sparselcp.jit.thread_pool import on_pieces
from sparselcp.lcp.methods.iterative.hierarchy import Level
from sparselcp.lcp.methods.iterative.kernels.cycle import free_residual

SMOOTHING_SWEEPS = 2  # in a round
COARSE_ROUNDS = 3  # a coarse problem only has to move the free boundary
OVERCORRECTION = 1.7  # piecewise constants make a coarse problem about this much too stiff


class Rounds:
    def __init__(
        self, level: Level, problem: Box, omega: float, x: Vector | None = None, deadline: float = math.inf
    ) -> None:
        self._level = level
        self._problem = problem
        self._omega = omega
        self._deadline = deadline
        self.x = np.clip(0.0, *problem[1:]) if x is None else x
        if x is None:
            self.leap()

    def choose_free_set(self) -> tuple[int, float]:
        """Sweep, and pose the linear system on what is then free. Returns how many changed, and the residual."""
        level = self._level
        matrix = self._level.matrix
        matrix.sweep_inward(self.x, self._omega, self._problem, SMOOTHING_SWEEPS)
        arguments = matrix.form, self._problem, matrix.weight, self.x, level.free, level.changed, level.rhs
        changes, size = map(sum, zip(*on_pieces(free_residual, matrix.pieces, *arguments), strict=True))
        if changes:
            level.follow_changes()
        return changes, math.sqrt(size)

    def correct(self, cycles: int = 1, reduction: float = 0.0) -> int:
        """Returns the cycles made."""
        return self._level.solve(self.x, cycles, reduction, self._deadline)

    def leap(self) -> None:
        """Correct x by a coarser problem with bounds of its own. A round moves a free boundary by a few cells only."""
        level = self._level
        if level.coarser is None:
            return
        level.free_all()
        push, lower, upper = level.coarse_problem(self._problem, self.x)
        coarse = Rounds(level.coarser, (np.multiply(push, OVERCORRECTION, out=push), lower, upper), self._omega)
        for _ in range(COARSE_ROUNDS):
            coarse.choose_free_set()
            coarse.correct()
        level.coarser.free_all()
        level.prolong(coarse.x, self.x)
        np.clip(self.x, *self._problem[1:], out=self.x)
