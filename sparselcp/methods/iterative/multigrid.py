"""Truncated multigrid, for a fine mesh where sweeps alone crawl."""

import math

from sparselcp.methods.iterative.hierarchy import COARSEST, Level
from sparselcp.methods.iterative.outlook import Outlook
from sparselcp.methods.iterative.relaxation import Relaxation
from sparselcp.methods.iterative.rounds import Rounds
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace

FINE, WARM_FINE = 0.015, 0.006  # down to these Rayleigh quotients sweeps may win, without and with a start
OMEGA = 1.4  # for a symmetric M; with drift, over-relaxation diverges
FEW = 0.1  # times √n: while more than these change sides in a round, one cycle is enough
CREEP, LEAP_EVERY = 0.45, 4  # rounds leave this share of the changes, or more, while a free boundary creeps
CYCLES, FINAL_CYCLES, FINAL_REDUCTION = 30, 60, 1e-3
REPORT = 10  # rounds between reports to the driver
# Costs in sweeps. They do not grow with n, while that of factorising does.
ROUND_COST, CYCLE_COST, FACTORISING_BUDGETS = 4, 7, 5
PROBATION = 0.1  # of the budget: early on, the residual says little about the rate


def is_fine_mesh(run: Run) -> bool:
    """Whether the multigrid goes before the sweeps."""
    mesh = run.workspace.remember(Outlook).mesh
    return mesh is not None and mesh.suits_multigrid(FINE if run.start is None else WARM_FINE)


def is_coarse_mesh(run: Run) -> bool:
    mesh = run.workspace.remember(Outlook).mesh
    return mesh is not None and mesh.suits_multigrid() and not is_fine_mesh(run)


def hierarchy(workspace: Workspace) -> Level:
    mesh, matrix = workspace.remember(Outlook).mesh, workspace.remember(Outlook).relaxation
    assert mesh and isinstance(matrix, Relaxation)
    top = Level(matrix, mesh.smooth_vector(matrix))
    top.coarsen(8 if mesh.is_solid and mesh.is_symmetric else 4)
    return top


def multigrid(run: Run) -> Steps:
    top, outlook, tol = run.workspace.remember(hierarchy), run.workspace.remember(Outlook), run.options.tol
    if top.coarsest_size > max(COARSEST, top.n / 100):
        return "M does not coarsen"
    matrix, is_symmetric = top.matrix, bool(outlook.mesh and outlook.mesh.is_symmetric)
    matrix.pose(run.problem.q, run.problem.lower, run.problem.upper)
    start = None if run.start is None else matrix.inward(run.best).copy()
    rounds = Rounds(top, matrix.problem, OMEGA if is_symmetric else 1.0, start, run.deadline)
    progress, cycles, unreported = _Progress(FACTORISING_BUDGETS * outlook.budget), 0, 0
    few, recent = FEW * math.sqrt(top.n), []
    while True:
        changes, size = rounds.pin_strays() if cycles > 1 else (0, 0.0)
        changes, size = (changes, size) if changes else rounds.choose_free_set()
        progress.note(size, ROUND_COST + CYCLE_COST * cycles)
        correct = rounds.descend if is_symmetric and progress.stalls > 2 and changes < few else rounds.correct
        if not changes or (unreported := unreported + 1) == REPORT or progress.is_due or run.seconds_left <= 0:
            step, unreported = run.offer(matrix.outward(rounds.x)), 0
            yield step
            if not progress.promises(step.residual / tol):
                return "the cycles will not beat factorising"
            wanted = max(FINAL_REDUCTION, 0.3 * tol / max(step.residual, tol))
            del step
        recent.append(changes)
        if len(recent) >= LEAP_EVERY and changes > max(10 * few, CREEP**2 * recent[-3]):
            rounds.leap()
            recent, cycles = [], 1
        elif not changes:
            cycles = correct(FINAL_CYCLES, wanted)
        elif changes < few and progress.stalls:
            cycles = correct(CYCLES, 0.3 ** min(progress.stalls, 4))
        else:
            cycles = correct(1, 0.0)


class _Progress:
    """The least residual against the work spent."""

    def __init__(self, budget: float) -> None:
        self._budget, self._trail, self._mark, self._judged = budget, [(0.0, math.inf)], math.inf, 0.0
        self.stalls = 0  # rounds since the residual last halved

    def note(self, size: float, cost: float) -> None:
        spent, least = self._trail[-1]
        self._trail.append((spent + cost, min(least, size) if size < math.inf else math.nan))
        self._mark, self.stalls = (size, 0) if size < self._mark / 2 else (self._mark, self.stalls + 1)

    @property
    def is_due(self) -> bool:
        return not self._trail[-1][1] > 0 or self._trail[-1][0] > self._judged + PROBATION * self._budget

    def promises(self, excess: float) -> bool:
        """Whether the rate over the latter half of the run would remove this factor within the budget."""
        spent, least = self._trail[-1]
        self._judged = spent
        if spent < PROBATION * self._budget or not least > 0:
            return least > 0
        then, before = next(point for point in reversed(self._trail) if point[0] <= spent / 2)
        gain = math.log(before / least)
        return spent < 2 * self._budget and math.log(max(excess, 2.0)) * (spent - then) < gain * self._budget
