"""Projected successive over-relaxation that finds its own factor.

Cryer, "The solution of a quadratic programming problem using systematic overrelaxation" (1971). The factor is that of
Young, "Iterative methods for solving partial difference equations of elliptic type" (1954).
"""

import math
from collections.abc import Iterator

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.certificates.accuracy import Misfit, probe
from sparselcp.lcp.methods.conditioning import ProbedBlock, probing_work
from sparselcp.lcp.methods.iterative.checkpoints import Checkpoints
from sparselcp.lcp.methods.iterative.damping import steps_to_damp
from sparselcp.lcp.methods.iterative.mesh import Mesh
from sparselcp.lcp.methods.iterative.recycling import RecycledSubspace
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.workspace import Lesson, Workspace

PROBING = 6  # sweeps between estimates, while the factor is still rising
SETTLED = 16  # and after that
SWEEPS_PER_CHECK = 200  # at most. A check costs several, so it otherwise waits until x should pass.
DIVERGED = 30.0  # times the least change so far
UNDERESTIMATE = 0.7  # a change's Rayleigh quotient lies above the eigenvalue, and too small a factor costs most


class Estimates(Lesson):
    """What the sweeps have shown of one M."""

    def __init__(self, _: Workspace) -> None:
        self.slowest = 0.25  # the least eigenvalue that matters, relative to the diagonal
        self.ceiling = 1.99  # on the factor; it drops when sweeps diverge
        self.checkpoints = Checkpoints()
        self.sweeps = 0  # that the latest solution took

    @property
    def omega(self) -> float:
        """The best factor for a Jacobi spectral radius of 1 − slowest."""
        return min(2 / (1 + math.sqrt(self.slowest * (2 - self.slowest))), self.ceiling)

    def loosen(self) -> None:
        """Trust what earlier solves showed a little less: the free set, and so the slowest mode, may have changed."""
        self.slowest = min(0.25, 1.1 * self.slowest)
        self.ceiling = min(1.99, self.ceiling + 0.01)

    def observe(self, rayleigh_quotient: float) -> None:
        if rayleigh_quotient > 0:
            self.slowest = min(self.slowest, UNDERESTIMATE * rayleigh_quotient)


def condition_by_sweeps(run: Run, misfit: Misfit) -> float:
    """From their rate. At best, over-relaxation gains the square root of the least eigenvalue in each."""
    relaxation = run.workspace.remember(Mesh).relaxation
    omega = run.workspace.remember(Estimates).omega
    problem = run.problem

    def remains(y: Vector) -> Iterator[Vector]:
        while True:
            relaxation.sweep(y, omega, PROBING)
            yield y

    def probe_of(block: Mask) -> float:
        room = np.where(block, np.inf, 0.0)
        relaxation.pose(np.zeros(problem.n), -room, room)
        y = probe(block) * run.test.scaling.column
        most = probing_work(run) / (PROBING * problem.M.entries)
        return PROBING * steps_to_damp(run, remains(y), relaxation.stiffness, most)

    sweeps = run.workspace.remember(ProbedBlock).estimate(misfit.block, probe_of)
    return sweeps**2 / 4


def projected_sor(run: Run) -> Steps:
    mesh = run.workspace.remember(Mesh)
    known = run.workspace.remember(Estimates)
    problem = run.problem
    checkpoints = known.checkpoints
    relaxation = mesh.relaxation
    d = np.empty(problem.n)
    subspace = None if run.start is None else run.workspace.remember(RecycledSubspace)
    x = subspace.advanced(problem, run.best, run.measured.s) if subspace else run.best.copy()
    relaxation.pose(problem.q, problem.lower, problem.upper)
    known.loosen()
    if run.test.at_rest and not mesh.is_symmetric:
        known.ceiling = 1.0  # or x may swing all the way to that solution, and past any near the start
    sweeps, least = relaxation.sweep(x, known.omega, 1)
    checkpoints.begin(run, least)
    checked = 0
    count = 2 * SETTLED if checkpoints.sensitivity else PROBING
    yield Progress(problem.M.entries, least)
    while True:
        omega = known.omega
        d[:] = x
        made, change = relaxation.sweep(x, omega, count, checkpoints.goal)
        sweeps += made
        if change <= checkpoints.goal or sweeps >= checked + SWEEPS_PER_CHECK:
            step = run.offer_iterate(x)
            checked = sweeps
            checkpoints.note(change, step.residual)
            if run.solved and subspace:
                known.sweeps = sweeps
                subspace.note(run.best, run.measured.s)
            yield step
            relaxation.pose(problem.q, problem.lower, problem.upper)  # the run may have probed with it
            if change == 0:
                return "the sweeps have come to rest short of the tolerance"
        if not change < min(DIVERGED * least, math.inf):
            if omega < 1.05:
                return "the sweeps diverge"
            known.ceiling = max(1.0, omega - 0.3)
            x[:] = run.best
            least = math.inf
            continue
        least = min(least, change)
        if made == count:
            known.observe(relaxation.stiffness(np.subtract(x, d, out=d)))
        count = PROBING if 2 - known.omega < 0.9 * (2 - omega) else SETTLED
        best_rate = -math.log(known.omega - 1) if known.omega > 1.1 else 1.0
        yield Progress(sweeps * problem.M.entries, change, checkpoints.goal, best_rate / problem.M.entries, x)
