"""The one loop that runs stages. It owns termination, limits, the history, callbacks and the log."""

import math
import time
from collections.abc import Callable, Iterable

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.engine import log, messages, plans
from sparselcp.engine.results import result_of
from sparselcp.labels import Names
from sparselcp.methods.refinement import refine
from sparselcp.newton.factors import OutOfTime, TooLarge
from sparselcp.newton.system import NewtonFailure
from sparselcp.result import Details, Record, Result, StageReport, Stats, Status
from sparselcp.run.stage import Stage
from sparselcp.run.state import Proved, Run, Step

Watch = Callable[[Step], None]
FINISHING_PATIENCE = 2  # steps after a solution that may fail to halve its residual
REFINEMENTS = 2  # that may fail in one stage


class Driver:
    def __init__(self, run: Run, begin: float, labels: Names | None, *, is_correcting: bool = False) -> None:
        self._run, self._begin, self._options, self._labels = run, begin, run.options, labels
        self._history: list[Record] = []
        self._reports: list[StageReport] = []
        self._stage_name = self._remedy = ""
        self._halt: Status | None = None  # ends the whole run, even from within a block
        self._cut_short: Status | None = None  # the limit that left a witness as the answer
        self._is_correcting, self._failed_refinements = is_correcting, 0
        self._host_errors = np.geterr()

    def solve(self) -> Result:
        """Run the stages until one of them ends the run."""
        run = self._run
        run.workspace.begin_run(run.deadline)
        if self._options.verbose:
            log.heading(run.problem)
        # Overflow and 0/0 are ordinary events in a diverging iteration; the checks catch what they produce.
        with np.errstate(all="ignore"):
            status, _ = self._run_stages(run, self._record)
            return self._result(self._reviewed(status))

    def _reviewed(self, status: Status) -> Status:
        """The status stands, unless the user interrupts. A solution may give way to a smaller one."""
        run, stage = self._run, plans.review(self._solve_part)
        if self._limit() or self._stage_name == stage.name or not stage.applies(run):
            return status
        claim, begin, done = run.claim, time.perf_counter(), len(self._history)
        self._stage_name = stage.name
        ending, outcome = self._run_stage(run, stage, self._record)
        self._report(StageReport(stage.name, outcome, len(self._history) - done, time.perf_counter() - begin))
        status, run.claim = (ending, None) if ending is Status.INTERRUPTED else (status, claim)
        return status

    def _solve_part(self, part: Run, whole_x: Callable[[Vector], Vector]) -> str | None:
        """Run the stages on a block or a softened problem. Their iterations count for the stage that asked."""

        def watch(step: Step) -> None:
            self._run.kappa = max(self._run.kappa, part.kappa)
            self._record(step._replace(x=whole_x(step.x)))

        _, outcome = self._run_stages(part, watch)
        return outcome if self._limit() else None

    def _run_stages(self, run: Run, watch: Watch, stages: Iterable[Stage] = ()) -> tuple[Status, str]:
        """How the run ended, and its last stage's outcome."""
        status, is_whole = None, run is self._run
        for stage in stages or plans.plan(run, self._solve_part if is_whole else None):
            if not stage.applies(run):
                continue
            begin, done = time.perf_counter(), len(self._history)
            if is_whole:
                self._stage_name = stage.name
            status, outcome = self._run_stage(run, stage, watch)
            if is_whole:
                self._report(StageReport(stage.name, outcome, len(self._history) - done, time.perf_counter() - begin))
            if status:
                break
        if status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT) and plans.REST.applies(run):
            status = self._run_stage(run, plans.REST, watch)[0] or status
        limited = status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT) and not stage.patient
        if run.witness and (status is None or limited):
            self._cut_short = status if is_whole else None
            status, run.claim = run.witness.status, run.witness
        return status or (Status.ITERATION_LIMIT if run.is_slow else Status.STALLED), outcome

    def _run_stage(self, run: Run, stage: Stage, watch: Watch) -> tuple[Status | None, str]:
        before = run.best if run.solved else None
        try:
            status, outcome = self._iterate(run, stage, watch)
        except Proved as proof:
            run.claim, status, outcome = proof.claim, proof.claim.status, proof.claim.status.value
        except NewtonFailure as failure:
            status, outcome = None, str(failure)
        except OutOfTime:
            status, outcome = Status.TIME_LIMIT, Status.TIME_LIMIT.value
        except TooLarge as shortage:
            self._halt, self._remedy = Status.STALLED, messages.MORE_MEMORY
            status, outcome = Status.STALLED, str(shortage)
        if run.needs_correction and self._makes_claims(run):
            run.withdraw()
        if run.solved and status is not Status.INTERRUPTED and run.best is not before:
            run.claim, status, outcome = None, Status.SOLVED, Status.SOLVED.value
            if before is None:
                run.workspace.keep(plans.Standings).note_winner(stage.name)
        return status, outcome

    def _iterate(self, run: Run, stage: Stage, watch: Watch) -> tuple[Status | None, str]:
        steps = stage.steps(run)
        status, self._failed_refinements = None if stage.free else self._limit(), 0
        mark, idle = math.inf, 0
        while status is None:
            try:
                step = next(steps)
            except StopIteration as end:
                self._confirm(run)
                return self._limit(), end.value
            watch(step)
            self._confirm(run)
            if run.solved:
                mark, idle = (run.measured.residual, 0) if run.measured.residual < mark / 2 else (mark, idle + 1)
            is_done = run.solved and (run.is_finished or not stage.finishes or idle == FINISHING_PATIENCE)
            status = self._halt or (Status.SOLVED if is_done else self._limit())
        steps.close()
        return status, status.value

    def _makes_claims(self, run: Run) -> bool:
        """A block, a softened problem or a correction is solved to rounding, and only the whole is confirmed."""
        return run is self._run and not self._is_correcting

    def _confirm(self, run: Run) -> None:
        """Find the correction that the best point needs, or take it back."""
        if not (run.needs_correction and self._makes_claims(run)):
            return
        if self._halt or self._failed_refinements == REFINEMENTS or not refine(run, correct):
            self._failed_refinements = min(self._failed_refinements + 1, REFINEMENTS)
            run.withdraw()

    def _limit(self) -> Status | None:
        if self._halt:
            return self._halt
        if self._options.max_iter is not None and len(self._history) >= self._options.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self._run.seconds_left <= 0 else None

    def _record(self, step: Step) -> None:
        count, kappa = len(self._history) + 1, self._run.kappa
        self._history.append(
            record := Record(count, self._stage_name, step.gap, float(step.theta), kappa, step.residual)
        )
        if self._options.verbose:
            log.iteration(record)
        if self._options.callback is not None:
            with np.errstate(**self._host_errors):
                if self._options.callback(record._replace(x=step.x.copy())):
                    self._halt = Status.INTERRUPTED

    def _report(self, report: StageReport) -> None:
        self._reports.append(report)
        if self._options.verbose:
            log.stage_end(report)

    def _result(self, status: Status) -> Result:
        run, ledger, history = self._run, self._run.workspace.ledger, tuple(self._history)
        s, residual, _, _ = run.measured
        stats = Stats(
            tuple(self._reports), dict(ledger.factorizations), time.perf_counter() - self._begin, ledger.seconds
        )
        message = messages.explain(status, run, len(history), stats, self._remedy, self._cut_short, self._labels)
        if self._options.verbose:
            log.line(message)
        details = (message, len(history), run.kappa, run.claim.certificate if run.claim else None, history, stats)
        return result_of(status, run.best, s, residual, self._labels, (Details, *details))


def correct(part: Run) -> None:
    """Solve for a correction. That is part of the check, so its iterations are neither counted nor reported."""
    driver = Driver(part, time.perf_counter(), None, is_correcting=True)
    driver._run_stages(part, driver._record, plans.correction(part))
