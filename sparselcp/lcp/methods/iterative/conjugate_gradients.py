"""Conjugate gradients as a stage: for a dense symmetric M, as boundary elements need them.

The cost is memory traffic. So the steps run on a packed copy of the rows and columns that are off their
bounds, and each round then corrects s from M itself. A few constraints, such as a total load, are kept by projection.
"""

import math
from itertools import pairwise

import numpy as np

from sparselcp.arrays import Indices, Mask, Singles, Vector
from sparselcp.jit.thread_pool import even_pieces, on_pieces, piece_count
from sparselcp.lcp.certificates.accuracy import Misfit
from sparselcp.lcp.methods.border import Border
from sparselcp.lcp.methods.conditioning import probing_work
from sparselcp.lcp.methods.iterative.descent import NOT_DEFINITE, Equations, descend, reaching
from sparselcp.lcp.methods.iterative.kernels.triangle import add_rows, pack_triangle, triangle_product
from sparselcp.lcp.methods.iterative.lanczos import least_eigenvalue
from sparselcp.lcp.state import Run
from sparselcp.run.problem import LCP
from sparselcp.run.stage import AT_REST, Progress, Steps
from sparselcp.run.workspace import Lesson, Workspace
from sparselcp.thresholds import SMALL_IF_DENSE

SAMPLED_LINES = 24  # rows and columns that are compared to tell whether M is symmetric
ROUND_REDUCTION = 1e-5  # of the residual, which single precision allows
NEARLY_FREE = 0.03  # of the largest violation: a variable this near to leaving its bound is packed too
SHRUNK = 0.75  # of the packed variables: with fewer off their bounds, packing again pays
SINGLE_PRECISION = 1e-5  # a smaller eigenvalue may be made of the packed copy's rounding errors
MET = 1e-6  # of a constraint's terms
STEP_WORK = 2e5  # what the Python of a step costs, in entries visited


class Packed(Lesson):
    """Some rows and columns of M, scaled to a unit diagonal."""

    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
        self.holds: Mask = np.zeros(self._M.n, bool)
        self.chosen: Indices = np.empty(0, np.int64)

    def cover(self, needed: Mask, near: Mask) -> None:
        """Pack again, unless the present choice serves."""
        if not (needed & ~self.holds).any() and needed.sum() >= SHRUNK * len(self.chosen):
            return
        self.holds = np.zeros(self._M.n, bool)
        self._triangle = np.empty(0, np.float32)
        self.chosen = np.flatnonzero(near)
        n = len(self.chosen)
        self.scale = self._M.diagonal[self.chosen] ** -0.5
        self._triangle = np.empty(n * (n - 1) // 2, np.float32)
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
        image = np.zeros_like(x)
        triangle_product(self._triangle, x, image, begin, end)
        return image


def is_dense_symmetric(run: Run) -> bool:
    return run.workspace.remember(_looks_definite)


def _looks_definite(workspace: Workspace) -> bool:
    """Whether M is dense, and but for a thin border has a positive diagonal and a symmetric sample."""
    M = workspace.M
    if not M.is_dense:
        return False
    border = workspace.remember(Border)
    if not border.is_thin or M.diagonal[border.rows].any():
        return False
    core = border.core
    chosen = core[np.linspace(0, len(core) - 1, SAMPLED_LINES).astype(int)]
    root = np.sqrt(M.diagonal)
    return bool((abs(M.array[chosen] - M.array[:, chosen].T) <= 1e-6 * np.outer(root[chosen], root))[:, core].all())


def condition_by_lanczos(run: Run, misfit: Misfit) -> float:
    border = run.workspace.remember(Border)
    packed = run.workspace.remember(Packed)
    block = misfit.block & (run.problem.M.diagonal > 0)
    packed.cover(block, block)
    most_steps = probing_work(run) / (len(packed.chosen) ** 2 / 4 + STEP_WORK)
    least = least_eigenvalue(run, packed.multiply, block[packed.chosen], most_steps)
    if not least > SINGLE_PRECISION:
        return math.nan
    return border.dependence(misfit.block, run.test.scaling.column) / least


def conjugate_gradients(run: Run) -> Steps:
    problem = run.problem
    packed = run.workspace.remember(Packed)
    tol = run.options.tol
    border = run.workspace.remember(Border)
    x = run.best.copy()
    s = run.measured.s.copy()
    root = np.where(problem.M.diagonal > 0, np.sqrt(problem.M.diagonal), 1 / run.test.scaling.row)
    is_movable = (problem.M.diagonal > 0) & (problem.lower < problem.upper)
    wrong = problem.violations(x, s) / root
    work = 0.0
    goal = float(np.linalg.norm(wrong)) * tol / max(run.measured.residual, 2 * tol)
    while True:
        needed = (wrong > 0) | ((problem.lower < x) & (x < problem.upper))
        before = float(np.linalg.norm(wrong))
        is_held = needed[border.rows]  # these constraints are equations for this round
        near = needed | (abs(s) <= NEARLY_FREE * wrong.max() * root)
        terms = abs(border.C) @ abs(x) + abs(problem.q[border.rows])
        if (is_held & (abs(s[border.rows]) > MET * terms)).any():  # a part of the variables may be unable to meet them
            needed = near = is_movable
        packed.cover(needed & is_movable, near & is_movable)
        part = packed.chosen
        scale = packed.scale
        held = border.rows[is_held]
        low = (problem.lower[part] - x[part]) / scale
        high = (problem.upper[part] - x[part]) / scale
        C, B = (side[is_held][:, part] * scale for side in (border.C, border.B))
        change = np.zeros(len(part))
        equations = Equations(C, B, s[held]) if len(held) else None
        for steps, (error, free) in enumerate(descend(packed.multiply, change, s[part] * scale, low, high, equations)):
            is_shrunk = steps > 0 and free < 0.9 * SHRUNK * len(part) and len(part) > SMALL_IF_DENSE
            if is_shrunk or not error > max(ROUND_REDUCTION * before, 0.1 * goal):
                break
            work = work + len(part) ** 2 / 4 + STEP_WORK
            yield Progress(work, error, goal, x=x)
        else:
            return NOT_DEFINITE
        step = np.zeros(problem.n)
        step[part] = reaching(change, low, high, scale)
        step[held] = equations.multipliers if equations else 0.0
        _move(problem, border, x, s, problem.moved(x, step))
        wrong = problem.violations(x, s) / root
        size = float(np.linalg.norm(wrong))
        if not goal < size < before / 2:
            offered = run.offer_iterate(x)
            yield offered
            s = problem.M.multiply(x, problem.q)
            wrong = problem.violations(x, s) / root
            size = float(np.linalg.norm(wrong))
            goal = size * min(0.5, tol / max(offered.residual, tol))
        if size == 0:
            return AT_REST
        work = work + problem.M.entries + STEP_WORK
        yield Progress(work, size, goal, x=x)


def _move(problem: LCP, border: Border, x: Vector, s: Vector, moved: Vector) -> None:
    """Overwrite x, and keep s = Mx + q."""
    change = moved - x
    rows = border.core[(moved != x)[border.core]]
    on_pieces(add_rows, even_pieces(len(x), len(rows) * len(x) // 64), problem.M.array, rows, change[rows], s)
    s += change[border.rows] @ border.B
    x[:] = moved
    s[border.rows] = border.C @ moved + problem.q[border.rows]
