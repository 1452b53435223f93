"""The one loop that runs stages. It owns termination, budgets, limits, the history, callbacks and the log."""

import math
import time
from collections.abc import Callable

from sparselcp.data.labels import Names
from sparselcp.data.result import Details, Record, Result, StageReport, Stats, Status
from sparselcp.engine import log
from sparselcp.engine.budget import Budget
from sparselcp.engine.results import result_of
from sparselcp.host import errors_ignored, host_settings
from sparselcp.lcp import messages, table
from sparselcp.lcp.methods.reduction.refinement import confirm_as_it_stands, refine
from sparselcp.linalg.newton.factors import OutOfTime, TooLarge
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp.run.stage import ALL_KINDS, FOR_TRIALS, Kind, Kinds, Part, Progress, Stage, Steps
from sparselcp.run.state import Proved, Run, Step
from sparselcp.thresholds import FINISHING_STEPS, ROUNDING

Watch = Callable[[Step], None]
Ending = tuple[Status | None, str]  # how a stage ended the run, if it did, and its outcome
FAILED_REFINEMENTS = 2  # in one stage. Its further points are then as likely to be diverging.
# On a singular block no evidence shows x to be far off. So above this many goals, a closing gap is waited for,
ROUGH = 100.0
ROUGH_STEP = 0.25  # and an idle step counts for this much, since an interior point method may need a few to centre.
_LIMITS = Status.ITERATION_LIMIT, Status.TIME_LIMIT


class Driver:
    def __init__(self, run: Run, begin: float, labels: Names | None) -> None:
        self._run, self._begin, self._options, self._labels = run, begin, run.options, labels
        self._history: list[Record] = []
        self._reports: list[StageReport] = []
        self._stage_name = self._remedy = ""
        self._halt: Status | None = None  # ends the whole run, even from within a block
        self._cut_short: Status | None = None  # the limit that left a witness as the answer
        self._failed_refinements = 0

    def solve(self) -> Result:
        """Run the stages until one of them ends the run."""
        run = self._run
        run.is_whole = True
        run.workspace.begin_run(run.deadline)
        if self._options.verbose:
            log.heading(run.problem)
        with errors_ignored():
            return self._result(self._reviewed(self._run_stages(run, ALL_KINDS, self._record)[0]))

    def _reviewed(self, status: Status) -> Status:
        """The status stands, unless the user interrupts. A solution may give way to a smaller one."""
        run, claim = self._run, self._run.claim
        if self._limit() or self._stage_name == table.REVIEW.name or not table.REVIEW.serves(run):
            return status
        ending, _ = self._run_stage(run, table.REVIEW, ALL_KINDS, self._record)
        status, run.claim = (ending, None) if ending is Status.INTERRUPTED else (status, claim)
        return status

    def _solve_part(self, whole: Run, request: Part, kinds: Kinds, watch: Watch) -> str | None:
        part, name = request.run, self._stage_name

        def watch_part(step: Step) -> None:
            whole.kappa = max(whole.kappa, part.kappa)
            watch(step._replace(x=request.whole_x(step.x)) if self._options.callback else step)

        part.is_whole = whole.is_whole and request.is_equivalent
        kinds = tuple(kind for kind in request.kinds if kind in kinds)
        _, outcome = self._run_stages(part, kinds, watch_part)
        self._stage_name = name
        return outcome if self._limit() else None

    def _run_stages(self, run: Run, kinds: Kinds, watch: Watch) -> tuple[Status, str]:
        """How the run ended, and its last stage's outcome."""
        for stage in table.stages(run, kinds):
            status, outcome = self._run_stage(run, stage, kinds, watch)
            if status:
                break
        if status in _LIMITS and run.try_rest():
            self._guarded(run, lambda: self._confirm(run, table.START))
            status = Status.SOLVED if run.solved else status
        if run.solved and stage.kind is not Kind.REDUCTION and stage is not table.START:
            run.workspace.winner = stage.name
        if run.witness and (status is None or (status in _LIMITS and not stage.is_patient)):
            self._cut_short = status if run is self._run else None
            status, run.claim = run.witness.status, run.witness
        return status or (Status.ITERATION_LIMIT if run.is_slow else Status.STALLED), outcome

    def _run_stage(self, run: Run, stage: Stage, kinds: Kinds, watch: Watch) -> Ending:
        begin, done, before = time.perf_counter(), len(self._history), run.best if run.solved else None
        reported = len(self._reports)
        if run.is_whole:
            self._stage_name, self._failed_refinements = stage.name, 0
        status, outcome = self._guarded(run, lambda: self._iterate(run, stage, kinds, watch)) or (None, "")
        status, outcome = self._guarded(run, lambda: self._confirm(run, stage)) or (status, outcome)
        if run.solved and run.is_whole and not run.is_confirmed:
            run.withdraw()
        if run.solved and status is not Status.INTERRUPTED and run.best is not before:
            run.claim, status, outcome = None, Status.SOLVED, Status.SOLVED.value
        if run.is_whole:
            inner = self._reports[reported:]
            iterations = len(self._history) - done - sum(report.iterations for report in inner)
            seconds = time.perf_counter() - begin - sum(report.seconds for report in inner)
            self._reports.append(StageReport(stage.name, outcome, iterations, seconds))
            if self._options.verbose:
                log.stage_end(self._reports[-1])
        return status, outcome

    def _guarded(self, run: Run, work: Callable[[], Ending | None]) -> Ending | None:
        """What the work returns, or the ending that it raises."""
        try:
            return work()
        except Proved as proof:
            run.claim = proof.claim
            return proof.claim.status, proof.claim.status.value
        except NewtonFailure as failure:
            return None, str(failure)
        except OutOfTime:
            return Status.TIME_LIMIT, Status.TIME_LIMIT.value
        except TooLarge as shortage:
            self._halt, self._remedy = Status.STALLED, messages.MORE_MEMORY
            return Status.STALLED, str(shortage)

    def _iterate(self, run: Run, stage: Stage, kinds: Kinds, watch: Watch) -> Ending:
        steps = _within_budget(run, stage, lambda part: self._solve_part(run, part, kinds, watch))
        finishing = _Finishing()
        status = None if stage.is_free else self._limit()
        while status is None:
            try:
                step = next(steps)
            except StopIteration as end:
                return self._limit(), end.value
            if isinstance(step, Step):
                watch(step)
                if run.solved:
                    finishing.note(run, step)
            is_over = run.solved and (run.is_finished or not stage.finishes or finishing.idle >= FINISHING_STEPS)
            if is_over:
                self._confirm(run, stage)
            status = self._halt or (Status.SOLVED if is_over and run.solved else self._limit())
        steps.close()
        return status, status.value

    def _confirm(self, run: Run, stage: Stage) -> None:
        """Find the evidence and the correction that the best point needs, or take the point back."""
        if not (run.solved and run.is_whole) or run.is_confirmed:
            return
        # A start that is merely rough goes on to the stages, whose work is counted and watched.
        may_correct = run.needs_correction or not stage.is_free
        if may_correct and not self._halt and self._failed_refinements < FAILED_REFINEMENTS:
            refine(run, correct, stage.estimates)
        elif not self._halt:
            confirm_as_it_stands(run, stage.estimates)
        if not run.is_confirmed:
            self._failed_refinements += 1
            run.withdraw()

    def _limit(self) -> Status | None:
        if self._halt:
            return self._halt
        if self._options.max_iter is not None and len(self._history) >= self._options.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self._run.seconds_left <= 0 else None

    def _record(self, step: Step) -> None:
        figures = step.gap, float(step.theta), self._run.kappa, step.residual
        record = Record(len(self._history) + 1, self._stage_name, *figures, None, step.mu, step.proximity, step.kind)
        self._history.append(record)
        if self._options.verbose:
            log.iteration(record)
        if self._options.callback is not None:
            with host_settings():
                if self._options.callback(record._replace(x=step.x.copy())):
                    self._halt = Status.INTERRUPTED

    def _result(self, status: Status) -> Result:
        run, ledger, history = self._run, self._run.workspace.ledger, tuple(self._history)
        measured = run.measured
        seconds = time.perf_counter() - self._begin
        stats = Stats(tuple(self._reports), dict(ledger.factorizations), seconds, ledger.seconds)
        message = messages.explain(status, run, len(history), stats, self._remedy, self._cut_short, self._labels)
        if self._options.verbose:
            log.line(message)
        details = (message, len(history), run.kappa, run.claim.certificate if run.claim else None, history, stats)
        result = result_of(status, run.best, measured.s, measured.residual, self._labels, (Details, *details))
        result.v = run.problem.M.velocity(run.best)
        return result


class _Finishing:
    """Counts the steps after a solution that gain nothing."""

    def __init__(self) -> None:
        self.idle = 0.0
        self._residual = self._gap = math.inf

    def note(self, run: Run, step: Step) -> None:
        measured = run.measured
        is_rough = measured.residual > ROUGH * run.goal and step.gap > ROUNDING * (abs(run.best) @ measured.terms)
        if measured.residual < self._residual / 2 or (is_rough and step.gap < self._gap / 2):
            self.idle = 0.0
            self._residual = measured.residual
            self._gap = step.gap
        else:
            self.idle += ROUGH_STEP if is_rough else 1


def _within_budget(run: Run, stage: Stage, solve: Callable[[Part], str | None]) -> Steps:
    """The stage's steps, until its budget or the time refuses more. Its last x is then offered and handed on."""
    steps, budget = stage.steps(run), Budget(stage, run.problem.M)
    try:
        while True:
            step = next(steps)
            while isinstance(step, Part):
                step = steps.send(solve(step))
            if isinstance(step, Progress) and (why := budget.refusal(step) or (run.seconds_left <= 0 and "no time")):
                if step.x is not None and step.error < math.inf:
                    run.guess = step.x
                    yield run.offer(step.x)
                return why
            yield step
    except StopIteration as end:
        return str(end.value)
    finally:
        steps.close()


def correct(part: Run) -> None:
    """Solve for a correction. That is part of the check, so its iterations are neither counted nor reported."""
    if part.workspace.ledger.factorizations:  # then the factors are at hand
        part.workspace.winner = table.PIVOTING.name
    driver = Driver(part, time.perf_counter(), None)
    driver._run_stages(part, FOR_TRIALS, driver._record)
