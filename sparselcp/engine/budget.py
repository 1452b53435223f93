"""Holding a stage to its budget. One rule serves all: stop when the work so far and its forecast exceed it."""

import math
from bisect import bisect_right

from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.stage import Progress, interior_point_work
from sparselcp.run.table import Stage

PROBATION = 0.15  # of the budget: early on, the error says little about the rate
TRANSIENT = 3.0  # times 1 / best_rate: for so long, even the error of a sound iteration may grow


class Budget:
    def __init__(self, stage: Stage, M: Matrix) -> None:
        self._stage = stage
        self._M = M
        self._works: list[float] = []
        self._errors: list[float] = []  # the least, at each of those

    def refusal(self, report: Progress) -> str | None:
        """Why the stage must stop now, if it must. Overflow and NaN count as no progress."""
        if not self._allows(report.work):
            return "its budget is spent"
        if not report.error < math.inf:
            return "it overflows"
        self._works.append(report.work)
        self._errors.append(min([report.error, *self._errors[-1:]]))
        return None if self._allows(report.work + self._forecast(report)) else "its rate will not beat factorising"

    def _forecast(self, report: Progress) -> float:
        """The work that remains, at the rate of the latter half of the run."""
        if not self._errors[-1] > report.goal > 0:
            return 0.0
        rate = report.best_rate or math.inf
        half = bisect_right(self._works, report.work / 2) - 1
        if half >= 0 and report.work > max(PROBATION * self._limit(at_least=True), TRANSIENT / rate):
            rate = min(rate, math.log(self._errors[half] / self._errors[-1]) / (report.work - self._works[half]))
        return math.log(self._errors[-1] / report.goal) / rate if rate > 0 else math.inf

    def _allows(self, work: float) -> bool:
        return work <= self._limit(at_least=True) or work <= self._limit(at_least=False)

    def _limit(self, *, at_least: bool) -> float:
        stage = self._stage
        return (
            stage.share * interior_point_work(self._M, at_least=at_least) if stage.share else stage.effort or math.inf
        )
