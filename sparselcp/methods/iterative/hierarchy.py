"""Aggregation multigrid with K-cycles, after Notay, for the linear system on any set of free variables.

Plain aggregation makes a coarse matrix a sum of entries, so a new free set costs one pass over M.
"""

import numpy as np

from sparselcp.arrays import Indices, Mask, Rows, Vector
from sparselcp.kernels import multigrid as kernels
from sparselcp.methods.iterative.relaxation import Relaxation

COARSEST = 60
LEAST_COARSENING = 2.5  # each level is visited twice as often as the one above


class Level:
    """One matrix of the hierarchy, linked to the next coarser one."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.n = rows, len(rows[0]) - 1
        self._middles = np.empty(self.n, np.uint32)
        kernels.find_diagonal(rows, self._middles)
        diagonal = rows[2][self._middles]
        self.inverse, self.relaxation = _reciprocal(diagonal), Relaxation(rows, diagonal)
        self._z, self._image, self._p, self._p_image, self.rhs, self.correction = np.zeros((6, self.n))
        self._free_inverse = self.inverse
        self.coarser: Level | None = None
        self.group: Indices = np.zeros(self.n, np.int32)
        if self.n > COARSEST:
            pairs, count = _pairs(rows)
            quartets, count = _pairs(_galerkin(rows, pairs, count)[0])
            if count * LEAST_COARSENING <= self.n:
                self.group = quartets[pairs]
                coarse, self._slots = _galerkin(rows, self.group, count)
                self.coarser = Level(coarse)

    @property
    def coarsest_size(self) -> int:
        return self.coarser.coarsest_size if self.coarser else self.n

    def restrict_to(self, free: Mask | None) -> None:
        """Work on these variables from now on, or on all."""
        self._free_inverse = self.inverse if free is None else self.inverse * free
        if coarser := self.coarser:
            kernels.coarse_values(self.rows, self._free_inverse, self._slots, coarser.rows[2])
            coarser.inverse = _reciprocal(coarser.rows[2][coarser._middles])
            coarser.restrict_to(None)

    def solve(self, steps: int, goal: float = 0.0) -> int:
        """Overwrite `correction` with an approximate solution for `rhs`, which is used up. Returns the steps made."""
        self.correction.fill(0.0)
        for step in range(steps):
            self._cycle()
            work = self._z, self._image, self._p, self._p_image
            if kernels.conjugate_step(*work, step == 0, self.correction, self.rhs, self._free_inverse) <= goal:
                return step + 1
        return steps

    def _cycle(self) -> None:
        matrix = self.rows, self._middles, self._free_inverse, self.group
        coarse_rhs, coarse_x = (self.coarser.rhs, self.coarser.correction) if self.coarser else np.zeros((2, 1))
        kernels.smooth_and_restrict(*matrix, self.rhs, self._z, coarse_rhs)
        if self.coarser:
            self.coarser.solve(2)
        kernels.prolong_and_smooth(*matrix, coarse_x, self.rhs, self._z, self._image)


def _reciprocal(diagonal: Vector) -> Vector:
    return np.divide(1.0, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 0)


def _pairs(rows: Rows) -> tuple[Indices, int]:
    group = np.full(len(rows[0]) - 1, -1, np.int32)
    return group, kernels.pair_up(rows, group)


def _galerkin(rows: Rows, group: Indices, count: int) -> tuple[Rows, Indices]:
    """PᵀMP for the P that copies a group's value to its members, and where each entry of M goes in it."""
    starts, (columns, slots) = np.empty(count + 1, np.uint32), np.empty((2, len(rows[1])), np.uint32)
    members = np.argsort(group, kind="stable")
    kernels.coarse_pattern(rows, group, members, (starts, columns, rows[2]), slots, np.full(count, -1, np.int64))
    values = np.empty(starts[-1])
    kernels.coarse_values(rows, np.ones(len(group)), slots, values)
    return (starts, columns[: starts[-1]].copy(), values), slots
