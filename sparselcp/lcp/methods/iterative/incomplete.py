"""Projected steps on incomplete LU factors, for a simulation on a stretched grid.

They solve along the strong direction, whichever that is in each place, as line relaxation does for one. On a uniform
grid they lose to SOR. So they get one trial, once SOR has proved slow.

Meijerink and van der Vorst, "An iterative solution method for linear systems of which the coefficient matrix is a
symmetric M-matrix" (1977).
"""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.jit.thread_pool import on_pieces
from sparselcp.lcp.methods.iterative.checkpoints import Checkpoints
from sparselcp.lcp.methods.iterative.kernels import incomplete as kernels
from sparselcp.lcp.methods.iterative.mesh import Mesh
from sparselcp.lcp.methods.iterative.recycling import RecycledSubspace
from sparselcp.lcp.methods.iterative.relaxation import Relaxation
from sparselcp.lcp.methods.iterative.sor import Estimates
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.workspace import Lesson, Workspace

SWEEPS_PER_STEP = 3.0  # what a step costs
STEPS_PER_CALL = 16
FIRST_STEPS = 3  # in each call of the trial, whose rate the driver watches
SLOW_SWEEPS = 40  # for a solve. With fewer there is little to gain.


class Trial(Lesson):
    def __init__(self, _: Workspace) -> None:
        self.has_failed = False
        self.checkpoints = Checkpoints()


class IncompleteFactors:
    """Its vectors are in the order of the sweeps."""

    def __init__(self, workspace: Workspace) -> None:
        relaxation = workspace.remember(Mesh).relaxation
        assert isinstance(relaxation, Relaxation)
        self.relaxation = relaxation
        starts, middles, columns, values = relaxation.form
        self._couplings = starts, middles, columns, np.empty(len(values))
        on_pieces(kernels.find_couplings, relaxation.pieces, relaxation.form, self._couplings[3])
        self._omega = np.empty(relaxation.n)
        self._d = np.empty(relaxation.n)

    def factorize(self, x: Vector) -> None:
        relaxation = self.relaxation
        relaxation.forwards(kernels.find_factors, self._couplings, relaxation.problem, x, self._omega, self._d)

    def step(self, x: Vector, count: int, goal: float = 0.0) -> tuple[int, float]:
        """As `Relaxation.sweep_inward`."""
        relaxation = self.relaxation
        given = relaxation.form, relaxation.problem, relaxation.weight, self._omega
        return relaxation.share(kernels.shared_steps, relaxation.there_and_back, count, *given, x, self._d, goal)


def has_slow_sweeps(run: Run) -> bool:
    if run.start is None or run.problem.M.is_dense or run.test.at_rest:
        return False
    return run.workspace.remember(Estimates).sweeps > SLOW_SWEEPS and not run.workspace.remember(Trial).has_failed


def incomplete_lu(run: Run) -> Steps:
    trial = run.workspace.remember(Trial)
    checkpoints = trial.checkpoints
    factors = run.workspace.remember(IncompleteFactors)
    subspace = run.workspace.remember(RecycledSubspace)
    relaxation = factors.relaxation
    problem = run.problem
    x = relaxation.inward(subspace.advanced(problem, run.best, run.measured.s))
    relaxation.pose(problem.q, problem.lower, problem.upper)
    factors.factorize(x)
    most_steps = run.workspace.remember(Estimates).sweeps / SWEEPS_PER_STEP
    steps, change = factors.step(x, 1)
    checkpoints.begin(run, change)
    try:
        while steps < most_steps:
            yield Progress(steps * SWEEPS_PER_STEP * problem.M.entries, change, checkpoints.goal)
            made, change = factors.step(x, STEPS_PER_CALL if checkpoints.sensitivity else FIRST_STEPS, checkpoints.goal)
            steps += made
            if change <= checkpoints.goal:
                step = run.offer(relaxation.outward(x))
                checkpoints.note(change, step.residual)
                if run.solved:
                    subspace.note(run.best, run.measured.s)
                yield step
                if change == 0:
                    break
                relaxation.pose(problem.q, problem.lower, problem.upper)  # the run may have probed with it
    finally:
        trial.has_failed = not run.solved
    return "the steps do not beat SOR"
