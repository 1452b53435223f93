"""Projected conjugate gradients for a dense symmetric M, as boundary elements need them.

The cost is memory traffic. So the steps run on a packed copy of the rows and columns that are off their bounds, and
each round then corrects s from M itself.

Polonsky and Keer, "A numerical method for solving rough contact problems based on the multi-level multi-summation and
conjugate gradient techniques" (1999).
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sparselcp.arrays import Dense, Indices, Mask, Singles, Vector
from sparselcp.jit.thread_pool import even_pieces, on_pieces, piece_count
from sparselcp.methods.iterative.kernels.triangle import add_rows, pack_triangle, triangle_product
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL_IF_DENSE

SAMPLED_LINES = 24  # rows and columns that are compared to tell whether M is symmetric
ROUND_REDUCTION = 1e-5  # of the residual, which single precision allows
NEARLY_FREE = 0.03  # of the largest violation: a variable this near to leaving its bound is packed too
SHRUNK = 0.75  # of the packed variables: with fewer off their bounds, packing again pays
STEP_WORK = 2e5  # what the Python of a step costs, in entries visited


class Packed:
    """Some rows and columns of M, scaled to a unit diagonal."""

    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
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
        return x + unit * np.sum(
            on_pieces(self._share, self._pieces, (x / unit).astype(np.float32)), axis=0, dtype=float
        )

    def _share(self, x: Singles, begin: int, end: int) -> Singles:
        triangle_product(self._triangle, x, image := np.zeros_like(x), begin, end)
        return image


def is_dense_symmetric(run: Run) -> bool:
    return run.workspace.remember(_looks_definite)


def _looks_definite(workspace: Workspace) -> bool:
    """Whether M is dense, with a positive diagonal and a symmetric sample. No claim rests on this."""
    M = workspace.M
    if not M.is_dense or not (M.diagonal > 0).all():
        return False
    chosen = np.linspace(0, M.n - 1, SAMPLED_LINES).astype(int)
    rows, columns = M.array[chosen], M.array[:, chosen].T
    return bool((abs(rows - columns) <= 1e-6 * np.outer(M.diagonal[chosen] ** 0.5, M.diagonal**0.5)).all())


def conjugate_gradients(run: Run) -> Steps:
    problem, packed, tol = run.problem, run.workspace.learn(Packed), run.options.tol
    x, s, root = run.best.copy(), run.measured.s.copy(), np.sqrt(problem.M.diagonal)
    wrong, work = problem.violations(x, s) / root, 0.0
    goal = float(np.linalg.norm(wrong)) * tol / run.measured.residual
    while True:
        needed, before = (wrong > 0) | ((problem.lower < x) & (x < problem.upper)), float(np.linalg.norm(wrong))
        packed.cover(needed, needed | ((abs(s) <= NEARLY_FREE * wrong.max() * root) & (problem.lower < problem.upper)))
        part, scale = packed.chosen, packed.scale
        low, high = (problem.lower[part] - x[part]) / scale, (problem.upper[part] - x[part]) / scale
        change = np.zeros(len(part))
        for error in _descend(packed, change, s[part] * scale, low, high, max(ROUND_REDUCTION * before, 0.1 * goal)):
            if error < 0:
                return "M is not positive definite"
            yield Progress(work := work + len(part) ** 2 / 4 + STEP_WORK, error, goal, x=x)
        moved = np.where(
            change <= low, problem.lower[part], np.where(change >= high, problem.upper[part], x[part] + change * scale)
        )
        _move(problem.M.array, x, s, part, moved)
        size = float(np.linalg.norm(wrong := problem.violations(x, s) / root))
        if not goal < size < before / 2:
            step = run.offer(x)
            yield step
            s = problem.M.multiply(x, problem.q)
            size = float(np.linalg.norm(wrong := problem.violations(x, s) / root))
            goal = size * min(0.5, tol / max(step.residual, tol))
        if size == 0:
            return "the steps have come to rest short of the tolerance"
        yield Progress(work := work + problem.M.entries + STEP_WORK, size, goal, x=x)


def _move(A: Dense, x: Vector, s: Vector, part: Indices, moved: Vector) -> None:
    """Overwrite this part of x, and keep s = Mx + q."""
    differs = moved != x[part]
    rows = part[differs]
    on_pieces(add_rows, even_pieces(len(x), len(rows) * len(x) // 64), A, rows, moved[differs] - x[rows], s)
    x[part] = moved


def _descend(packed: Packed, x: Vector, s: Vector, low: Vector, high: Vector, goal: float) -> Iterator[float]:
    """Lower the energy within the box, overwriting x, which comes in as 0. Yields the residual, or −1 at a saddle."""
    direction, last = np.zeros(len(s)), math.inf
    while True:
        free = ((x > low) | (s < 0)) & ((x < high) | (s > 0))
        residual = np.where(free, s, 0.0)
        size = float(residual @ residual)
        if not size > goal**2 or (x.any() and free.sum() < 0.9 * SHRUNK * len(x) and len(x) > SMALL_IF_DENSE):
            return
        direction = np.where(free, size / last * direction - residual, 0.0)
        if not residual @ direction < 0:
            direction = -residual
        image, last = packed.multiply(direction), size
        yield math.sqrt(size) if (curvature := direction @ image) > 0 else -1.0
        length = -(residual @ direction) / curvature
        step, image = length * direction, length * image
        if ((x + step < low) | (x + step > high)).any():
            target = np.clip(x + step, low, high)
            image = packed.multiply(step := target - x)
            if not (slope := s @ step) + step @ image / 2 < 0:  # the projection went too far
                share, last = float(np.clip(-slope / (step @ image), 0, 1)), math.inf
                target, image = np.clip(x + share * step, low, high), share * image
            x[:] = target
        else:
            x += step
        s = s + image
