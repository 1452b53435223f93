"""A few constraints beside a large definite block K, which keeps its own fast stage.

Newton's method on their multipliers p. Solves with K give x for this p, and how x would follow each multiplier if no
bound were met. That makes the Schur complement, whose small LCP gives the next p. A singular K that only
those constraints hold is left to the later stages.
"""

from collections.abc import Generator
from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.border import Border
from sparselcp.lcp.methods.conditioning import PartCondition
from sparselcp.lcp.state import Run
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.run.problem import LCP
from sparselcp.run.stage import SHORTCUTS, Part, Progress, Steps
from sparselcp.run.workspace import Workspace

RESPONSE_TOL = 1e-3  # each of Newton's steps can then gain as many digits
FIRST_TOL = 1e-3  # of a solve for x
TOL_SHARE = 1e-2  # later, this share of how far p has just moved x
NEWTON_STEPS = 14  # a run that needs more is cycling

NO_SHORTCUT = "no shortcut solves the definite block"


def has_thin_border(run: Run) -> bool:
    border = run.workspace.remember(Border)
    return border.is_thin and not run.problem.M.is_dense and len(border.rows) > 0


def schur_complement(run: Run) -> Steps:
    border = run.workspace.remember(Border)
    problem = run.problem
    _, q, lower, upper = problem
    rows = border.rows
    core = border.core
    x = run.best.copy()
    B = np.ascontiguousarray(border.B[:, core])
    C = border.C[:, core]
    workspace = run.workspace.child("core", border.K)
    responses = np.zeros(B.shape)
    was_free = np.empty(0, bool)
    start = None if run.start is None else x[core]
    tol = FIRST_TOL

    def solve(part: LCP, start: Vector | None, tol: float) -> Generator[Part, Any, Vector | None]:
        own = workspace if part.M is border.K else Workspace(part.M, "auto")
        trial = run.part(part, start, own, tol=tol, atol=0.0)
        return trial.best if not (yield Part(trial, SHORTCUTS, lambda _: x)) and trial.solved else None

    for _ in range(NEWTON_STEPS):
        loaded = LCP(border.K, q[core] + x[rows] @ B, lower[core], upper[core])
        found = yield from solve(loaded, start, tol)
        if found is None:
            return NO_SHORTCUT
        x[core] = found
        is_free = (lower[core] < found) & (found < upper[core])
        step = run.offer(x)
        if run.solved:  # the evidence for x is that for the block's own problem
            check = run.restated(loaded, found, workspace)
            yield Part(check, SHORTCUTS, lambda _: x)
            block = (lower < x) & (x < upper)
            yield PartCondition(check.measured.condition * border.dependence(block, run.test.scaling.column))
        yield step
        yield Progress(0.0)  # all the work is in the parts
        is_free = is_free if (abs(C) @ is_free).all() else lower[core] < upper[core]
        room = np.where(is_free, np.inf, 0.0)
        for i in range(0 if np.array_equal(is_free, was_free) else len(rows)):
            last = responses[i] if len(was_free) else None
            found = yield from solve(LCP(border.K, B[i], -room, room), last, RESPONSE_TOL)
            if found is None:
                return NO_SHORTCUT
            responses[i] = found
        schur = border.C[:, rows] + C @ responses.T
        was_free = is_free
        if not np.isfinite(schur).all():
            return "it overflows"
        small = LCP(in_own_form(schur), border.C @ x + q[rows], lower[rows] - x[rows], upper[rows] - x[rows])
        found = yield from solve(small, None, RESPONSE_TOL**2)
        if found is None:
            return "the Schur complement gives no step"
        change = np.zeros(problem.n)
        change[rows] = found
        change[core] = found @ responses
        x[:] = problem.moved(x, change)
        moved = abs(change[core]).max() / (abs(x[core]).max() or 1.0)
        start = x[core]
        tol = float(np.clip(TOL_SHARE * moved**2, min(tol / 10, run.options.tol / 4), tol))
    return f"{NEWTON_STEPS} of Newton's steps were not enough"
