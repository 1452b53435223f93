"""Rounds of truncated multigrid on one level: sweeps choose the free set, and cycles correct x on it."""

import math

import numpy as np

from sparselcp.arrays import Box, Vector
from sparselcp.jit.thread_pool import on_pieces
from sparselcp.methods.iterative.hierarchy import Level
from sparselcp.methods.iterative.kernels.cycle import free_residual

SMOOTHING_SWEEPS = 2  # in a round
COARSE_ROUNDS = 3  # a coarse problem only has to move the free boundary
OVERCORRECTION = 1.7  # piecewise constants make a coarse problem about this much too stiff
BACKTRACKS = 20  # halvings of a step, after which it is too short to matter


class Rounds:
    def __init__(
        self, level: Level, problem: Box, omega: float, x: Vector | None = None, deadline: float = math.inf
    ) -> None:
        self._level, self._problem, self._omega, self._deadline = level, problem, omega, deadline
        self.x = np.clip(0.0, *problem[1:]) if x is None else x
        if x is None:
            self.leap()

    def choose_free_set(self) -> tuple[int, float]:
        """Sweep, and pose the linear system on what is then free. Returns how many changed, and the residual."""
        self._level.matrix.sweep_inward(self.x, self._omega, self._problem, SMOOTHING_SWEEPS)
        return self._pose(self.x, self._problem, may_release=True)

    def pin_strays(self) -> tuple[int, float]:
        """The same, but only pinning what has left its bounds. A sweep would lift it off again at once."""
        np.clip(self.x, *self._problem[1:], out=self.x)
        return self._pose(self.x, self._problem, may_release=False)

    def correct(self, cycles: int = 1, reduction: float = 0.0) -> int:
        """Returns the cycles made."""
        return self._level.solve(self.x, cycles, reduction, self._deadline)

    def descend(self, cycles: int, reduction: float) -> int:
        """The same, cut back until the energy of a symmetric M falls. Free sets then cannot come round again."""
        level, step = self._level, np.zeros(len(self.x))
        pull = level.rhs * level.matrix.weight
        made = level.solve(step, cycles, reduction, self._deadline)
        for _ in range(BACKTRACKS):
            moved = np.clip(self.x + step, *self._problem[1:])
            change = moved - self.x
            if level.matrix.energy_and_length(change)[0] < 2 * (pull @ change):
                self.x = moved
                break
            step /= 2
        return made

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

    def _pose(self, x: Vector, problem: Box, *, may_release: bool) -> tuple[int, float]:
        level, matrix = self._level, self._level.matrix
        arguments = matrix.form, *problem, matrix.weight, x, level.free, level.changed, level.rhs, may_release
        changes, size = map(sum, zip(*on_pieces(free_residual, matrix.pieces, *arguments), strict=True))
        if changes:
            level.follow_changes()
        return changes, math.sqrt(size)
