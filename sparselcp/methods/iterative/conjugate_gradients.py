"""Projected conjugate gradients for a dense symmetric M, after Polonsky and Keer, as boundary elements need them.

The cost is memory traffic. So the steps run on a packed copy of the rows and columns that are off their bounds, and
each round then corrects s from M itself.
"""

import math
from itertools import pairwise

import numpy as np

from sparselcp.arrays import Dense, Indices, Mask, Vector
from sparselcp.kernels.cores import even_pieces, on_pieces, piece_count
from sparselcp.kernels.triangle import add_rows, pack_triangle, triangle_product
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace

SAMPLE = 24  # rows and columns that are compared to tell whether M is symmetric
REDUCTION = 1e-5  # of the residual in a round, which single precision allows
MARGIN = 0.03  # of the largest violation: a variable this near to leaving its bound is packed too
SHRUNK = 0.75  # of the packed variables: with fewer off their bounds, packing again pays
PATIENCE = 40  # steps that may pass without halving the residual


class Packed:
    """Some rows and columns of M, scaled to a unit diagonal."""

    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
        self.unlearn()

    def unlearn(self) -> None:
        self.holds: Mask = np.zeros(self._M.n, bool)
        self.chosen: Indices = np.empty(0, np.int64)

    def cover(self, needed: Mask, near: Mask) -> None:
        """Pack again, unless the present choice serves."""
        if not (needed & ~self.holds).any() and needed.sum() >= SHRUNK * len(self.chosen):
            return
        self.holds, self._triangle = np.zeros(self._M.n, bool), np.empty(0, np.float32)
        self.chosen = np.flatnonzero(near)
        n = len(self.chosen)
        self.scale, self._triangle = self._M.diagonal[self.chosen] ** -0.5, np.empty(n * (n - 1) // 2, np.float32)
        count = piece_count(len(self._triangle) // 8)
        self._pieces = list(pairwise(round(n * math.sqrt(k / count)) for k in range(count + 1)))
        on_pieces(pack_triangle, self._pieces, self._M.array, self.chosen, self.scale, self._triangle)
        self.holds = near

    def multiply(self, x: Vector) -> Vector:
        unit = abs(x).max(initial=0) or 1.0  # single precision has a small range too
        parts = on_pieces(triangle_product, self._pieces, self._triangle, (x / unit).astype(np.float32))
        return x + unit * np.sum(parts, axis=0, dtype=float)


def looks_definite(workspace: Workspace) -> bool:
    """Whether M is dense, with a positive diagonal and a symmetric sample. No claim rests on this."""
    M = workspace.M
    if not M.is_dense or not (M.diagonal > 0).all():
        return False
    chosen = np.linspace(0, M.n - 1, SAMPLE).astype(int)
    rows, columns = M.array[chosen], M.array[:, chosen].T
    return bool((abs(rows - columns) <= 1e-6 * np.outer(M.diagonal[chosen] ** 0.5, M.diagonal**0.5)).all())


def conjugate_gradients(run: Run) -> Steps:
    problem, packed, tol = run.problem, run.workspace.remember(Packed), run.options.tol
    x, s, root = run.best.copy(), run.measured.s.copy(), np.sqrt(problem.M.diagonal)
    least, excess = math.inf, run.measured.residual / tol
    while True:
        wrong = problem.violations(x, s) / root
        needed = (wrong > 0) | ((problem.lower < x) & (x < problem.upper))
        packed.cover(needed, needed | ((abs(s) <= MARGIN * wrong.max() * root) & (problem.lower < problem.upper)))
        part, scale = packed.chosen, packed.scale
        low, high = (problem.lower[part] - x[part]) / scale, (problem.upper[part] - x[part]) / scale
        change, reason = _descend(run, packed, s[part] * scale, low, high, max(REDUCTION, 0.1 / excess))
        moved = np.where(
            change <= low, problem.lower[part], np.where(change >= high, problem.upper[part], x[part] + change * scale)
        )
        _move(problem.M.array, x, s, part, moved)
        size = float(np.linalg.norm(problem.violations(x, s) / root))
        excess *= size / np.linalg.norm(wrong)
        if reason or not 1 < excess < math.inf or not size < least / 2 or not run.seconds_left > 0:
            step = run.offer(x)
            yield step
            if reason or not size < 2 * least or not size > 0:
                run.swept = x
                return reason or "the rounds have stopped gaining"
            s, excess, size = problem.M.multiply(x, problem.q), step.residual / tol, min(size, least / 1.5)
        least = min(least, size)


def _move(A: Dense, x: Vector, s: Vector, part: Indices, moved: Vector) -> None:
    """Overwrite this part of x, and keep s = Mx + q."""
    differs = moved != x[part]
    rows = part[differs]
    on_pieces(add_rows, even_pieces(len(x), len(rows) * len(x) // 64), A, rows, moved[differs] - x[rows], s)
    x[part] = moved


def _descend(run: Run, packed: Packed, s: Vector, low: Vector, high: Vector, reduction: float) -> tuple[Vector, str]:
    """Lower the energy within the box, from 0. Returns the point, and a reason if it is no use going on."""
    x, direction = np.zeros(len(s)), np.zeros(len(s))
    last = mark = math.inf
    goal = idle = 0.0
    while run.seconds_left > 0:
        free = ((x > low) | (s < 0)) & ((x < high) | (s > 0))
        residual = np.where(free, s, 0.0)
        size = float(residual @ residual)
        goal = goal or reduction**2 * size
        mark, idle = (size, 0) if size < mark / 4 else (mark, idle + 1)
        if not size > goal or (x.any() and free.sum() < 0.9 * SHRUNK * len(x) and len(x) > 500):
            break
        if idle > PATIENCE:
            return x, "the steps converge too slowly"
        direction = np.where(free, size / last * direction - residual, 0.0)
        if not residual @ direction < 0:
            direction = -residual
        image, last = packed.multiply(direction), size
        if not (curvature := direction @ image) > 0:
            return x, "M is not positive definite"
        length = -(residual @ direction) / curvature
        step, image = length * direction, length * image
        if ((x + step < low) | (x + step > high)).any():
            target = np.clip(x + step, low, high)
            image = packed.multiply(step := target - x)
            if not (slope := s @ step) + step @ image / 2 < 0:  # the projection went too far
                share, last = float(np.clip(-slope / (step @ image), 0, 1)), math.inf
                target, image = np.clip(x + share * step, low, high), share * image
            x = target
        else:
            x = x + step
        s = s + image
    return x, ""
