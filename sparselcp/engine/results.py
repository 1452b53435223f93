"""The one place where a run becomes a `Result`."""

from typing import Any

from sparselcp.arrays import Vector
from sparselcp.data.labels import Names
from sparselcp.data.result import Details, Record, Result, StageReport, Stats, Status
from sparselcp.lcp.messages import solved

_new = object.__new__


def result_of(
    status: Status, x: Vector, s: Vector, residual: float, labels: Names | None, details: tuple[Any, ...]
) -> Result:
    """`details` is a function and its arguments, none of which may change. It is called when a detail is first read."""
    result: Any = _new(Result)
    result.status, result.x, result.s, result.residual, result._details = status, x, s, residual, details
    result.labels = labels
    return result


def one_step(stage: str, gap: float, residual: float, condition: float, seconds: float) -> Details:
    """For a run that one iteration of one stage solved."""
    stats = Stats((StageReport(stage, Status.SOLVED.value, 1, seconds),), {}, seconds, 0.0)
    return Details(solved(condition), 1, 0.0, None, (Record(1, stage, gap, 1.0, 0.0, residual),), stats)
