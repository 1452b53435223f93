"""Friction, as the engine takes it."""

from collections.abc import Generator
from typing import Any

from sparselcp.data.result import Status
from sparselcp.engine.kind import Ending, ProblemKind
from sparselcp.friction.state import Run
from sparselcp.friction.table import table_for
from sparselcp.run.stage import Part, Progress
from sparselcp.run.state import Step
from sparselcp.run.table import Stage

_SOLVED = "Solved: x is within its cones and bounds, and meets Coulomb's law to the tolerance."
_MESSAGES = {
    Status.ITERATION_LIMIT: "Stopped at max_iter = {options.max_iter}. {best} Raise max_iter to go further.",
    Status.TIME_LIMIT: "Stopped at time_limit = {options.time_limit} s. {best} Raise time_limit to go further.",
    Status.INTERRUPTED: "Interrupted. {best}",
    Status.STALLED: (
        "Stalled ({reason}). {best} With friction there may be no solution, as when a jammed body is pushed apart. "
        "A little softness on the diagonal of M often helps, or a looser tol."
    ),
}


class Check:
    """The run has measured any solution on the user's own data, and the residual is the whole claim."""

    def __init__(self, run: Run, _: Stage) -> None:
        self._run = run

    def lets_stop(self, report: Step | Progress) -> bool:
        return self._run.solved

    def confirm(self) -> Generator[Part, Any, None]:
        yield from ()


def explain(run: Run, ending: Ending) -> str:
    if ending.status is Status.SOLVED:
        return _SOLVED
    best = (
        f"x is the best point found: it is within its cones, with a relative residual of {run.measured.residual:.2g}."
    )
    return _MESSAGES[ending.status].format(options=run.options, best=best, reason=ending.stats.stages[-1].outcome)


FRICTION_KIND = ProblemKind(table_for, Run, Check, explain, lambda _: _SOLVED)
