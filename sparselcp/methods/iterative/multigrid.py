"""Truncated multigrid, for a fine mesh where sweeps alone crawl: sweeps choose the free set, cycles correct it."""

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.kernels.products import multiply_add
from sparselcp.methods.iterative.hierarchy import COARSEST, Level
from sparselcp.methods.iterative.outlook import Outlook
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace

STIFF = 0.006  # below this Rayleigh quotient of a constant, multigrid beats sweeps
THIN = 20  # with a separator below this, factorising takes linear time too
SWEEPS, OMEGA = 4, 1.4  # in a round
CYCLES = 1  # in a round, while the free set is changing
FINAL_CYCLES = 12
COARSE_ROUNDS = 4
OVERCORRECTION = 1.8  # piecewise constants make a coarse problem about this much too stiff
PATIENCE = 12  # rounds that may pass without halving the residual
REPORT = 10  # rounds between reports to the driver


class Rounds:
    """Improves x for the problem (q, lower, upper) on one level."""

    def __init__(self, level: Level, q: Vector, lower: Vector, upper: Vector, x: Vector | None) -> None:
        self._level, self._q, self._lower, self._upper = level, q, lower, upper
        self._free: Mask | None = None
        self.x = self._nested_start() if x is None else x
        level.relaxation.pose(q, lower, upper)

    def choose_free_set(self) -> tuple[bool, float]:
        """Sweep, and pose the linear system on what is then free. Returns whether that changed, and the residual."""
        level, x = self._level, self.x
        level.relaxation.sweep(x, OMEGA, SWEEPS)
        free = (self._lower < x) & (x < self._upper)
        if changed := self._free is None or not np.array_equal(free, self._free):
            self._free = free
            level.restrict_to(free)
        multiply_add(level.rows, x, self._q, level.rhs)
        level.rhs *= free
        return changed, float(np.sqrt(np.einsum("i,i,i", level.rhs, level.rhs, level.inverse)))

    def correct(self, cycles: int, goal: float = 0.0) -> None:
        self._level.solve(cycles, goal)
        self.x -= self._level.correction
        np.minimum(np.maximum(self.x, self._lower, out=self.x), self._upper, out=self.x)

    def _nested_start(self) -> Vector:
        """Solve coarser problems first, because a round moves the edge of the free set by only a few cells."""
        level, x = self._level, np.clip(0.0, self._lower, self._upper)
        if level.coarser is None:
            return x
        level.restrict_to(None)
        multiply_add(level.rows, x, self._q, level.rhs)
        n = level.coarser.n
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
        np.maximum.at(lower, level.group, self._lower - x)
        np.minimum.at(upper, level.group, self._upper - x)
        q = OVERCORRECTION * np.bincount(level.group, level.rhs, n).astype(float)
        coarse = Rounds(level.coarser, q, lower, upper, None)
        for _ in range(COARSE_ROUNDS):
            coarse.choose_free_set()
            coarse.correct(CYCLES)
        return np.clip(x + coarse.x[level.group], self._lower, self._upper)


def is_fine_mesh(run: Run) -> bool:
    M, outlook = run.problem.M, run.workspace.remember(Outlook)
    return not M.is_dense and outlook.can_sweep and outlook.constant_stiffness < STIFF and M.separator >= THIN


def hierarchy(workspace: Workspace) -> Level:
    return Level(workspace.M.rows)


def multigrid(run: Run) -> Steps:
    top, problem, tol = run.workspace.remember(hierarchy), run.problem, run.options.tol
    if top.coarsest_size > max(COARSEST, top.n / 100):
        return "M does not coarsen"
    rounds = Rounds(top, problem.q, problem.lower, problem.upper, None if run.start is None else run.best.copy())
    least, idle, unreported = np.inf, 0, 0
    while idle < PATIENCE:
        changed, size = rounds.choose_free_set()
        least, idle = (size, 0) if size < least / 2 else (least, idle + 1)
        if changed and (unreported := unreported + 1) < REPORT:
            rounds.correct(CYCLES)
            continue
        step, unreported = run.offer(rounds.x), 0
        yield step
        rounds.correct(CYCLES if changed else FINAL_CYCLES, size * max(1e-4, 0.3 * tol / step.residual))
    yield run.offer(rounds.x)
    return "the cycles converge too slowly"
