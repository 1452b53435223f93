"""The one place where a run becomes a `Result`."""

from typing import NamedTuple

from sparselcp.arrays import Vector
from sparselcp.engine.messages import SOLVED
from sparselcp.result import Certificate, Record, Result, StageReport, Stats, Status


class Details(NamedTuple):
    """The fields of a result that tell how it came about."""

    message: str
    iterations: int
    kappa: float
    certificate: Certificate | None
    history: tuple[Record, ...]
    stats: Stats


def result_of(status: Status, x: Vector, s: Vector, residual: float, details: Details) -> Result:
    message, *rest = details
    return Result(status, message, x, s, residual, *rest)  # type: ignore[arg-type]


def one_step(stage: str, gap: float, residual: float, seconds: float) -> Details:
    """For a run that one iteration of one stage solved."""
    stats = Stats((StageReport(stage, Status.SOLVED.value, 1, seconds),), {}, seconds, 0.0)
    return Details(SOLVED, 1, 0.0, None, (Record(1, stage, gap, 1.0, 0.0, residual),), stats)
