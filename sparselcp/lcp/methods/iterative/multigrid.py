"""Truncated multigrid, for a fine mesh where sweeps alone crawl.

It works from M alone. So it loses on a plate, where such a coarse space is too stiff along the edges even to give a
start, and on a nonsymmetric M whose rows and columns are in unrelated units.

Gräser and Kornhuber, "Multigrid methods for obstacle problems" (2009), on the hierarchy and with the cycle of Notay,
"An aggregation-based algebraic multigrid method" (2010).
"""

import math

import numpy as np

from sparselcp.arrays import Mask
from sparselcp.lcp.certificates.accuracy import Misfit, probe
from sparselcp.lcp.methods.conditioning import ProbedBlock, probing_work
from sparselcp.lcp.methods.iterative.damping import steps_to_damp
from sparselcp.lcp.methods.iterative.hierarchy import Level
from sparselcp.lcp.methods.iterative.mesh import Mesh
from sparselcp.lcp.methods.iterative.relaxation import Relaxation
from sparselcp.lcp.methods.iterative.rounds import Rounds
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL

SMOOTHER_OMEGA = 1.4  # for a symmetric M; with drift, over-relaxation diverges
FEW_CHANGES = 0.1  # times √n: while more than these change sides in a round, one cycle is enough
CREEP = 0.45  # rounds leave this share of the changes, or more, while a free boundary creeps
LEAP_EVERY = 4  # rounds
CYCLES = 30  # the most in a round
FINAL_CYCLES = 60  # and once the free set stands
FINAL_REDUCTION = 1e-3
ROUNDS_PER_CHECK = 10  # at most
PROBE_MEAN = 0.05  # the coarse levels are made for that mode, so it need only show if it is a null vector
ERROR_SHARE = 0.15  # of the cycles that damp a probe: so many find about half of the error
ERROR_MARGIN = 2.0
ROUND_SWEEPS = 4  # what a round costs
CYCLE_SWEEPS = 7  # and a cycle


def hierarchy(workspace: Workspace) -> Level:
    mesh = workspace.remember(Mesh)
    matrix = mesh.relaxation
    assert isinstance(matrix, Relaxation)
    top = Level(matrix, mesh.near_null_vector(matrix))
    top.coarsen(8 if mesh.is_solid and mesh.is_symmetric else 4)
    return top


class _Damped(ProbedBlock):
    """The cycles that damp a probe."""


def condition_by_cycles(run: Run, misfit: Misfit) -> float:
    """A few cycles give the error of x itself, if they damp every mode."""
    top = run.workspace.remember(hierarchy)
    matrix = top.matrix
    M = run.problem.M
    unit = run.test.scaling.column

    def probe_of(block: Mask) -> float:
        top.keep_free(matrix.inward(block))
        y = (probe(block) - (1 - PROBE_MEAN) * block) * unit
        top.pose(M.multiply(y) / M.diagonal)
        y = matrix.inward(y)
        remains = (matrix.outward(y) for _ in top.steps(y))
        return steps_to_damp(run, remains, matrix.stiffness, probing_work(run) / (CYCLE_SWEEPS * M.entries))

    cycles = run.workspace.remember(_Damped).estimate(misfit.block, probe_of) if _coarsens(top) else math.nan
    if not cycles < math.inf:
        return cycles
    top.keep_free(matrix.inward(misfit.block))
    top.pose(misfit.s / M.diagonal)
    error = np.zeros(M.n)
    top.solve(error, math.ceil(ERROR_SHARE * cycles), 0.0)
    return ERROR_MARGIN * float(abs(matrix.outward(error) / unit).max()) / (misfit.value * misfit.size)


def _coarsens(top: Level) -> bool:
    return top.coarsest_size <= max(SMALL, top.n / 100)


def multigrid(run: Run) -> Steps:
    top = run.workspace.remember(hierarchy)
    tol = run.options.tol
    is_symmetric = run.workspace.remember(Mesh).is_symmetric
    if not _coarsens(top):
        return "M does not coarsen"
    matrix = top.matrix
    matrix.pose(run.problem.q, run.problem.lower, run.problem.upper)
    start = None if run.start is None else matrix.inward(run.best).copy()
    rounds = Rounds(top, matrix.problem, SMOOTHER_OMEGA if is_symmetric else 1.0, start, run.limits.deadline)
    few = FEW_CHANGES * math.sqrt(top.n)
    recent = []
    cycles = 0
    unchecked = 0
    sweeps = 0
    goal = 0.0
    # Rounds since the residual last halved: the more, the harder each round works.
    mark = math.inf
    stalls = 0
    while True:
        changes, size = rounds.choose_free_set()
        mark, stalls = (size, 0) if size < mark / 2 else (mark, stalls + 1)
        unchecked += 1
        if not changes or unchecked == ROUNDS_PER_CHECK or run.limits.seconds_left <= 0:
            step = run.offer_iterate(matrix.outward(rounds.x))
            unchecked = 0
            yield step
            needed = tol / max(step.residual, tol)
            goal = size * min(needed, 0.5)
            if step.residual <= tol:  # the check has used the hierarchy, and was not satisfied
                changes, size = rounds.choose_free_set()
            del step
        sweeps += ROUND_SWEEPS + CYCLE_SWEEPS * cycles
        yield Progress(sweeps * run.problem.M.entries, size, goal)
        if size == 0 and not changes:
            return "the cycles have come to rest short of the tolerance"
        recent.append(changes)
        if len(recent) >= LEAP_EVERY and changes > max(10 * few, CREEP**2 * recent[-3]):
            rounds.leap()
            recent = []
            cycles = 1
        elif not changes:
            cycles = rounds.correct(FINAL_CYCLES, max(FINAL_REDUCTION, 0.3 * needed))
        elif changes < few and stalls:
            cycles = rounds.correct(CYCLES, 0.3 ** min(stalls, 4))
        else:
            cycles = rounds.correct()
