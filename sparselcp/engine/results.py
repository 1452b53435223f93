"""The one place where a run becomes a `Result`."""

from collections.abc import Callable
from typing import Any

from sparselcp.arrays import Vector
from sparselcp.data.labels import Names
from sparselcp.data.result import Details, Record, Result, StageReport, Stats, Status
from sparselcp.run.compiled import Outcome

_new = object.__new__


def result_of(
    status: Status, x: Vector, s: Vector, residual: float, labels: Names | None, details: tuple[Any, ...]
) -> Result:
    """`details` is a function and its arguments, none of which may change. It is called when a detail is first read."""
    result: Any = _new(Result)
    result.status = status
    result.x = x
    result.s = s
    result.residual = residual
    result.labels = labels
    result.v = None
    result._details = details
    return result


def one_step(stage: str, message_for: Callable[[float], str], outcome: Outcome, seconds: float) -> Details:
    """For a problem that a compiled call settled."""
    _, residual, gap, _, condition = outcome
    stats = Stats((StageReport(stage, Status.SOLVED.value, 1, seconds),), {}, seconds, 0.0)
    return Details(message_for(condition), 1, 0.0, None, (Record(1, stage, gap, 1.0, 0.0, residual),), stats)
