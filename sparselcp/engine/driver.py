"""The one driver: it runs stages, and owns termination, limits, history, callbacks and the log."""

import time
from collections.abc import Iterable

import numpy as np

from sparselcp.certificates.witness import Claim
from sparselcp.engine import log, messages
from sparselcp.newton.factors import TooLarge
from sparselcp.newton.system import NewtonFailure
from sparselcp.result import Record, Result, StageReport, Stats, Status
from sparselcp.run.state import Proved, Run, Stage, Step


class Driver:
    def __init__(self, run: Run, begin: float) -> None:
        self._run, self._begin, self._options = run, begin, run.options
        self._history: list[Record] = []
        self._reports: list[StageReport] = []
        self._claim: Claim | None = None
        self._remedy = ""
        self._host_errors = np.geterr()

    def solve(self, stages: Iterable[Stage]) -> Result:
        """Run the stages until one of them ends the run."""
        run, status = self._run, None
        run.workspace.begin_run()
        if self._options.verbose:
            log.heading(run.problem)
        # Overflow and 0/0 are ordinary events in a diverging iteration; the checks catch what they produce.
        with np.errstate(all="ignore"):
            for stage in stages:
                if stage.applies(run) and (status := self._run_stage(stage)):
                    break
            limited = status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT) and not stage.patient
            if run.witness and (status is None or limited):
                status, self._claim = run.witness.status, run.witness
            return self._result(status or Status.STALLED)

    def _run_stage(self, stage: Stage) -> Status | None:
        begin, done = time.perf_counter(), len(self._history)
        try:
            status, outcome = self._follow(stage)
        except Proved as proof:
            self._claim = proof.claim
            status, outcome = proof.claim.status, proof.claim.status.value
        except NewtonFailure as failure:
            status, outcome = None, str(failure)
        except TooLarge as shortage:
            status, outcome, self._remedy = Status.STALLED, str(shortage), messages.MORE_MEMORY
        if self._run.solved and status is not Status.INTERRUPTED:
            status, outcome, self._claim = Status.SOLVED, Status.SOLVED.value, None
            self._run.workspace.note_winner(stage.name)
        self._reports.append(StageReport(stage.name, outcome, len(self._history) - done, time.perf_counter() - begin))
        if self._options.verbose:
            log.stage_end(self._reports[-1])
        return status

    def _follow(self, stage: Stage) -> tuple[Status | None, str]:
        steps = stage.steps(self._run)
        status = None if stage.free else self._limit()
        while status is None:
            try:
                step = next(steps)
            except StopIteration as end:
                return Status.TIME_LIMIT if self._run.seconds_left <= 0 else None, end.value
            if self._record(stage, step):
                status = Status.INTERRUPTED
            else:
                status = Status.SOLVED if self._run.solved else self._limit()
        steps.close()
        return status, status.value

    def _limit(self) -> Status | None:
        if self._options.max_iter is not None and len(self._history) >= self._options.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self._run.seconds_left <= 0 else None

    def _record(self, stage: Stage, step: Step) -> bool:
        """Note an iteration; true if the callback wants to stop."""
        record = Record(len(self._history) + 1, stage.name, step.gap, float(step.theta), self._run.kappa, step.residual)
        self._history.append(record)
        if self._options.verbose:
            log.iteration(record)
        if self._options.callback is None:
            return False
        with np.errstate(**self._host_errors):
            return bool(self._options.callback(record._replace(x=step.x.copy())))

    def _result(self, status: Status) -> Result:
        run, ledger = self._run, self._run.workspace.ledger
        s, residual, _, _ = run.measured
        stats = Stats(
            tuple(self._reports), dict(ledger.factorizations), time.perf_counter() - self._begin, ledger.seconds
        )
        certificate = self._claim.certificate if self._claim else None
        history = tuple(self._history)
        result = Result(status, "", run.best, s, residual, len(history), run.kappa, certificate, history, stats)
        result.message = messages.explain(result, run.problem, self._options, self._remedy)
        if self._options.verbose:
            log.line(result.message)
        return result
